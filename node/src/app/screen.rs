//! Decoding a transaction and checking its signatures: once, on any thread, with no state.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::Mutex;

use super::{decode::Tx, failure::Refusal};

/// A transaction's bytes, and what they decode to.
#[derive(Clone)]
pub(crate) struct Screened {
    pub bytes: Bytes,
    pub(super) tx: Result<Arc<Tx>, Refusal>,
}

/// Remembers what the mempool holds. A hit and a miss give the same result and the same gas.
#[derive(Clone, Default)]
pub(crate) struct Screen(Arc<Mutex<Generations>>);

/// What a recheck does not renew is gone after two commits, so the mempool's limits bound this.
#[derive(Default)]
struct Generations {
    current: HashMap<Bytes, Arc<Tx>>,
    previous: HashMap<Bytes, Arc<Tx>>,
}

impl Screened {
    pub(super) fn new(bytes: Bytes) -> Self {
        Self { tx: Tx::decode(&bytes).map(Arc::new), bytes }
    }

    /// Checks each signature that comes with its key, and returns whether none is bad.
    /// Authentication reads the verdicts.
    pub(crate) fn verify(&self, chain_id: &str) -> bool {
        self.tx.iter().all(|tx| tx.verify_ahead(chain_id))
    }
}

impl Screen {
    pub(crate) fn decode(&self, bytes: Bytes) -> Screened {
        let known = {
            let kept = self.0.lock();
            kept.current.get(&bytes).or_else(|| kept.previous.get(&bytes)).cloned()
        };
        match known {
            Some(tx) => Screened { bytes, tx: Ok(tx) },
            None => Screened::new(bytes),
        }
    }

    pub(super) fn keep(&self, screened: &Screened) {
        if let Ok(tx) = &screened.tx {
            self.0.lock().current.insert(screened.bytes.clone(), tx.clone());
        }
    }

    pub(super) fn age(&self) {
        let _old = {
            let kept = &mut *self.0.lock();
            std::mem::replace(&mut kept.previous, std::mem::take(&mut kept.current))
        };
    }
}
