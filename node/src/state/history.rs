//! Every value that a key has had. Rows are never changed, so readers need no lock or snapshot.
//!
//! A row's key is the state key with each `00` written `00 ff`, then `00 01`, then the inverted
//! height. That keeps state keys in order, and each one's rows together, newest first.

use x_consent::{Entry, StoreError, StoreRead};

use crate::db::{Batch, Db, Order, Table};

const TERMINATOR: [u8; 2] = [0, 1];
const AFTER_TERMINATOR: [u8; 2] = [0, 2];

/// State values are never empty, so an empty row stands for a deletion.
pub(super) fn record(batch: &mut Batch, key: &[u8], height: u64, value: Option<&[u8]>) {
    batch.put(Table::History, row_key(key, height), value.unwrap_or_default());
}

/// The state as it was after one block.
#[derive(Clone, Copy)]
pub(crate) struct AtHeight<'a> {
    db: &'a dyn Db,
    height: u64,
}

impl<'a> AtHeight<'a> {
    pub(crate) fn new(db: &'a dyn Db, height: u64) -> Self {
        Self { db, height }
    }

    fn first_row(&self, start: &[u8], end: &[u8]) -> Result<Option<Entry>, StoreError> {
        Ok(self.db.range(Table::History, start, end, Order::Ascending, 1)?.pop())
    }
}

impl StoreRead for AtHeight<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        let row = self.first_row(&row_key(key, self.height), &after_rows(key))?;
        Ok(row.map(|(_, value)| value).filter(|value| !value.is_empty()))
    }

    fn range(&self, start: &[u8], end: &[u8], limit: usize) -> Result<Vec<Entry>, StoreError> {
        let (mut cursor, end) = (escape(start), escape(end));
        let mut entries = Vec::new();
        while entries.len() < limit {
            let Some((row, value)) = self.first_row(&cursor, &end)? else { break };
            let (key, written_at) = parse_row_key(&row).ok_or(StoreError::Corrupt(row))?;
            if written_at > self.height {
                cursor = row_key(&key, self.height);
                continue;
            }
            cursor = after_rows(&key);
            if !value.is_empty() {
                entries.push((key, value));
            }
        }
        Ok(entries)
    }
}

fn escape(key: &[u8]) -> Vec<u8> {
    key.split(|byte| *byte == 0).collect::<Vec<_>>().join(&[0, 0xff][..])
}

fn row_key(key: &[u8], height: u64) -> Vec<u8> {
    [&escape(key)[..], &TERMINATOR, &(!height).to_be_bytes()].concat()
}

fn after_rows(key: &[u8]) -> Vec<u8> {
    [&escape(key)[..], &AFTER_TERMINATOR].concat()
}

fn parse_row_key(row: &[u8]) -> Option<(Vec<u8>, u64)> {
    let (rest, height) = row.split_last_chunk()?;
    let mut escaped = rest.strip_suffix(&TERMINATOR)?.iter();
    let mut key = Vec::new();
    while let Some(&byte) = escaped.next() {
        key.push(byte);
        if byte == 0 {
            escaped.next()?;
        }
    }
    Some((key, !u64::from_be_bytes(*height)))
}
