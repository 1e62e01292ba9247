use std::{cell::RefCell, collections::BTreeMap};

use crate::{Entry, StoreError, StoreRead};

/// Asks a store for each key only once. It keeps every answer, so it is for one small query.
pub(super) struct ReadOnce<S> {
    store: S,
    seen: RefCell<BTreeMap<Vec<u8>, Option<Vec<u8>>>>,
}

impl<S> ReadOnce<S> {
    pub(super) fn new(store: S) -> Self {
        Self { store, seen: RefCell::default() }
    }
}

impl<S: StoreRead> StoreRead for ReadOnce<S> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        if let Some(value) = self.seen.borrow().get(key) {
            return Ok(value.clone());
        }
        let value = self.store.get(key)?;
        self.seen.borrow_mut().insert(key.into(), value.clone());
        Ok(value)
    }

    fn range(&self, start: &[u8], end: &[u8], limit: usize) -> Result<Vec<Entry>, StoreError> {
        self.store.range(start, end, limit)
    }
}
