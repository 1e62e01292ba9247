//! Transactions that have passed CheckTx and wait for a block, in order of arrival.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use tendermint::abci::{
    request::{self, CheckTxKind},
    response,
};
use tendermint_proto::v0_38::abci::TxResult;
use tokio::sync::oneshot;
use x_consent::StoreError;

use crate::{
    Error,
    app::{Checker, limits},
    chain::{BlockStore, FullBlock, Searched, tx_hash},
    db::SharedDb,
};

const MAX_TXS: usize = 5_000;
const MAX_BYTES: usize = 64 << 20;

/// The wording is CometBFT's, which clients match on.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MempoolError {
    #[error("Tx too large. Max size is {}, but got {}", limits::TX_BYTES, .0)]
    TooLarge(usize),
    #[error("tx already exists in cache")]
    Duplicate,
    #[error(
        "mempool is full: number of txs {txs} (max: {MAX_TXS}), total txs bytes {bytes} (max: {MAX_BYTES})"
    )]
    Full { txs: usize, bytes: usize },
    #[error("the node is stopping")]
    Closed,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    App(#[from] Error),
}

pub(crate) struct Admission {
    pub check: response::CheckTx,
    /// Resolves at once if the check failed, and else when the transaction leaves the mempool.
    pub fate: oneshot::Receiver<Fate>,
}

pub(crate) enum Fate {
    Committed(TxResult),
    Refused(response::CheckTx),
}

struct Waiting {
    hash: [u8; 32],
    tx: Bytes,
    fate: oneshot::Sender<Fate>,
}

pub(crate) struct Mempool {
    db: SharedDb,
    checker: Checker,
    waiting: Vec<Waiting>,
    hashes: HashSet<[u8; 32]>,
    bytes: usize,
    closed: bool,
}

impl Mempool {
    pub(super) fn new(db: SharedDb) -> Result<Self, Error> {
        let (checker, hashes) = (Checker::new(db.clone())?, HashSet::new());
        Ok(Self { db, checker, waiting: Vec::new(), hashes, bytes: 0, closed: false })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(crate) fn txs(&self) -> Vec<Bytes> {
        self.waiting.iter().map(|waiting| waiting.tx.clone()).collect()
    }

    pub(crate) fn dry_run(&self, tx: Bytes) -> Result<response::CheckTx, Error> {
        self.checker.dry_run(&request::CheckTx { tx, kind: CheckTxKind::New })
    }

    pub(super) fn admit(&mut self, tx: Bytes) -> Result<Admission, MempoolError> {
        let (txs, bytes, hash) = (self.waiting.len(), self.bytes, tx_hash(&tx));
        if self.closed {
            return Err(MempoolError::Closed);
        }
        if tx.len() > limits::TX_BYTES {
            return Err(MempoolError::TooLarge(tx.len()));
        }
        if txs >= MAX_TXS || bytes + tx.len() > MAX_BYTES {
            return Err(MempoolError::Full { txs, bytes });
        }
        if self.hashes.contains(&hash) || self.has_succeeded(&hash)? {
            return Err(MempoolError::Duplicate);
        }
        let (sender, fate) = oneshot::channel();
        let check = self.check(Waiting { hash, tx, fate: sender }, CheckTxKind::New)?;
        Ok(Admission { check, fate })
    }

    /// Answers those who wait on the block's transactions, and checks the rest against its state.
    pub(super) fn update(&mut self, block: FullBlock) -> Result<(), Error> {
        let mut committed: HashMap<_, _> =
            block.txs.into_iter().map(|tx| (tx_hash(&tx.tx), tx)).collect();
        let fresh = Self { closed: self.closed, ..Self::new(self.db.clone())? };
        for waiting in std::mem::replace(self, fresh).waiting {
            match committed.remove(&waiting.hash) {
                Some(result) => waiting.resolve(Fate::Committed(result)),
                None => drop(self.check(waiting, CheckTxKind::Recheck)?),
            }
        }
        Ok(())
    }

    /// Admits nothing more.
    pub(super) fn close(&mut self) {
        self.closed = true;
    }

    /// Drops what still waits, which tells those who wait on it.
    pub(super) fn abandon(&mut self) {
        self.close();
        self.waiting.clear();
    }

    fn check(&mut self, waiting: Waiting, kind: CheckTxKind) -> Result<response::CheckTx, Error> {
        let check = self.checker.check_tx(&request::CheckTx { tx: waiting.tx.clone(), kind })?;
        if check.code.is_ok() {
            self.hashes.insert(waiting.hash);
            self.bytes += waiting.tx.len();
            self.waiting.push(waiting);
        } else {
            waiting.resolve(Fate::Refused(check.clone()));
        }
        Ok(check)
    }

    /// As in CometBFT's cache, a transaction that failed in its block is not a duplicate.
    fn has_succeeded(&self, hash: &[u8]) -> Result<bool, StoreError> {
        let blocks = BlockStore::new(self.db.clone());
        let Some(position) = blocks.by_hash(Searched::Txs, hash, u64::MAX)? else {
            return Ok(false);
        };
        Ok(blocks.tx(position)?.result.is_some_and(|result| result.code == 0))
    }
}

impl Waiting {
    /// Only `broadcast_tx_commit` stays to listen.
    fn resolve(self, fate: Fate) {
        let _ = self.fate.send(fate);
    }
}
