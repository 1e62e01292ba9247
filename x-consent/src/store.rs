//! What the keeper needs from its host: ordered bytes.

use std::collections::BTreeMap;

/// A key and its value.
pub type Entry = (Vec<u8>, Vec<u8>);

/// A failure of the store. The keeper never reads one as "no record".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The host's gas meter ran out. Unlike the others, this is the same on every node.
    #[error("out of gas")]
    OutOfGas,
    /// The record at this key is missing or does not decode.
    #[error("the record at key {} is damaged", hex::encode(.0))]
    Corrupt(Vec<u8>),
    /// The host could not read or write.
    #[error("storage failed: {0}")]
    Backend(String),
}

/// A store that can be read. Queries get only this.
pub trait StoreRead {
    /// The value at `key`.
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError>;

    /// The first `limit` entries with `start <= key < end`, in order of key.
    fn range(&self, start: &[u8], end: &[u8], limit: usize) -> Result<Vec<Entry>, StoreError>;
}

/// A store that can be written. Reads must see earlier writes.
pub trait StoreWrite: StoreRead {
    /// Sets `key` to `value`, which is never empty.
    fn put(&mut self, key: Vec<u8>, value: Vec<u8>) -> Result<(), StoreError>;

    /// Removes `key`, if it is there.
    fn delete(&mut self, key: Vec<u8>) -> Result<(), StoreError>;
}

macro_rules! read_through {
    ($($reference:ty),*) => {$(
        impl<S: StoreRead + ?Sized> StoreRead for $reference {
            fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
                (**self).get(key)
            }

            fn range(&self, start: &[u8], end: &[u8], limit: usize) -> Result<Vec<Entry>, StoreError> {
                (**self).range(start, end, limit)
            }
        }
    )*};
}
read_through!(&S, &mut S);

impl<S: StoreWrite + ?Sized> StoreWrite for &mut S {
    fn put(&mut self, key: Vec<u8>, value: Vec<u8>) -> Result<(), StoreError> {
        (**self).put(key, value)
    }

    fn delete(&mut self, key: Vec<u8>) -> Result<(), StoreError> {
        (**self).delete(key)
    }
}

/// A store in memory, for tests and examples.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MemoryStore(BTreeMap<Vec<u8>, Vec<u8>>);

impl StoreRead for MemoryStore {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.0.get(key).cloned())
    }

    fn range(&self, start: &[u8], end: &[u8], limit: usize) -> Result<Vec<Entry>, StoreError> {
        let entries = self.0.range(start.to_vec()..).take_while(|(key, _)| key.as_slice() < end);
        Ok(entries.take(limit).map(|(key, value)| (key.clone(), value.clone())).collect())
    }
}

impl StoreWrite for MemoryStore {
    fn put(&mut self, key: Vec<u8>, value: Vec<u8>) -> Result<(), StoreError> {
        self.0.insert(key, value);
        Ok(())
    }

    fn delete(&mut self, key: Vec<u8>) -> Result<(), StoreError> {
        self.0.remove(&key);
        Ok(())
    }
}
