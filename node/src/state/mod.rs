//! The application's state at every height.

mod history;
mod merkle;
mod overlay;

use borsh::{BorshDeserialize, BorshSerialize};
pub(crate) use history::AtHeight;
pub(crate) use merkle::prove;
pub(crate) use overlay::{Overlay, Writes};
use x_consent::{Block, Entry, StoreError, StoreRead, Timestamp};

use crate::db::{Batch, Db, Order, Table, from_borsh, to_borsh};

/// What the application remembers of a block. Height and time are here, and not in the tree, so
/// that an empty block leaves the app hash alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Commit {
    pub height: u64,
    pub time: Timestamp,
    /// The tree counts from 0, whatever the chain's first height.
    pub tree_version: u64,
    pub app_hash: [u8; 32],
}

impl Commit {
    pub(crate) fn last(db: &dyn Db) -> Result<Option<Self>, StoreError> {
        let entry = db.edge(Table::Commits, Order::Descending)?;
        entry.map(|(key, value)| from_borsh(&key, &value)).transpose()
    }

    pub(crate) fn at(db: &dyn Db, height: u64) -> Result<Option<Self>, StoreError> {
        let key = height.to_be_bytes();
        db.get(Table::Commits, &key)?.map(|value| from_borsh(&key, &value)).transpose()
    }

    pub(crate) fn block(self) -> Block {
        Block::new(self.height, self.time)
    }

    pub(crate) fn first_height(self) -> u64 {
        self.height - self.tree_version
    }
}

/// Turns a block's writes into its commit and the batch that would make it durable.
pub(crate) fn stage(
    db: &dyn Db,
    parent: Option<Commit>,
    block: Block,
    writes: &Writes,
) -> Result<(Commit, Batch), StoreError> {
    let Block { height, time, .. } = block;
    let tree_version = parent.map_or(0, |parent| parent.tree_version + 1);
    let mut batch = Batch::default();
    let app_hash = merkle::update(db, tree_version, height, writes, &mut batch)?;
    for (key, value) in writes {
        history::record(&mut batch, key, height, value.as_deref());
        match value {
            Some(value) => batch.put(Table::Latest, key.clone(), value.clone()),
            None => batch.delete(Table::Latest, key.clone()),
        }
    }
    let commit = Commit { height, time, tree_version, app_hash };
    batch.put(Table::Commits, height.to_be_bytes(), to_borsh(&commit)?);
    Ok((commit, batch))
}

/// The newest state. It moves at each commit, so only the thread that commits may read it.
pub(crate) struct Latest<'a>(pub &'a dyn Db);

impl StoreRead for Latest<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        self.0.get(Table::Latest, key)
    }

    fn range(&self, start: &[u8], end: &[u8], limit: usize) -> Result<Vec<Entry>, StoreError> {
        self.0.range(Table::Latest, start, end, Order::Ascending, limit)
    }
}

#[cfg(test)]
mod tests {
    use consent_client::verify_proof;
    use proptest::{collection::vec, option, prelude::*, test_runner::RngSeed};
    use x_consent::{MemoryStore, StoreWrite, keys::is_derived};

    use super::*;
    use crate::db::{END, MemoryDb};

    /// Few, short keys that are prefixes of each other and contain the escape's own bytes.
    fn key() -> impl Strategy<Value = Vec<u8>> {
        vec(prop::sample::select(vec![0x00, 0x01, 0x80, 0xff]), 1..4)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(64) })]

        #[test]
        fn every_height_reads_and_proves_as_a_plain_map_did_then(
            blocks in vec(vec((key(), option::of(vec(any::<u8>(), 1..3))), 0..12), 1..8),
            probes in vec((key(), key(), 1..6usize), 6),
        ) {
            let db = MemoryDb::default();
            let mut model = MemoryStore::default();
            let mut past: Vec<(Commit, MemoryStore)> = Vec::new();
            for (height, mut writes) in (7..).zip(blocks) {
                // ICS-23 cannot prove absence from an empty tree, and a chain's never is.
                writes.push((vec![0x42], Some(vec![1])));
                let mut overlay = Overlay::new(Latest(&db));
                for (key, value) in writes {
                    for store in [&mut overlay as &mut dyn StoreWrite, &mut model] {
                        match value.clone() {
                            Some(value) => store.put(key.clone(), value)?,
                            None => store.delete(key.clone())?,
                        }
                    }
                }
                for (start, end, limit) in &probes {
                    prop_assert_eq!(overlay.range(start, end, *limit)?, model.range(start, end, *limit)?);
                }
                let parent = past.last().map(|(commit, _)| *commit);
                let block = Block::new(height, Timestamp::EPOCH);
                let (commit, batch) = stage(&db, parent, block, &overlay.into_writes())?;
                db.write(batch)?;
                past.push((commit, model.clone()));
            }
            for (commit, model) in past {
                let view = AtHeight::new(&db, commit.height);
                prop_assert_eq!(view.range(&[], END, 100)?, model.range(&[], END, 100)?);
                for (key, end, limit) in &probes {
                    prop_assert_eq!(view.range(key, end, *limit)?, model.range(key, end, *limit)?);
                    let value = model.get(key)?;
                    prop_assert_eq!(&view.get(key)?, &value);
                    if !is_derived(key) {
                        let proof = prove(&db, commit, key)?;
                        let holds = |value| verify_proof(&proof, &commit.app_hash, key, value).is_ok();
                        prop_assert!(holds(value.as_deref()));
                        prop_assert!(!holds(Some(b"forged")));
                        prop_assert_eq!(holds(None), value.is_none());
                    }
                }
            }
        }
    }
}
