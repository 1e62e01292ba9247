//! Transactions that have passed CheckTx and wait for a block, in order of arrival.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use tendermint::abci::{
    request::{self, CheckTxKind},
    response,
};
use tendermint_proto::v0_38::abci::TxResult;
use tokio::sync::oneshot;
use x_consent::{Address, StoreError};

use crate::{
    Error,
    app::{Checker, limits},
    chain::{BlockStore, FullBlock, Searched, tx_hash},
    db::SharedDb,
};

const MAX_TXS: usize = 5_000;
const MAX_BYTES: usize = 64 << 20;
/// Room beyond those limits that only withdrawals may use: small ones, and a few for each signer.
const RESERVED_TXS: usize = 1_000;
const RESERVED_TX_BYTES: usize = 4 << 10;
const RESERVED_PER_SIGNER: usize = 8;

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
    reserved_for: Option<Address>,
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
        let is_full = txs >= MAX_TXS || bytes + tx.len() > MAX_BYTES;
        let reserved_for = if is_full {
            Some(self.reserve(&tx)?.ok_or(MempoolError::Full { txs, bytes })?)
        } else {
            None
        };
        if self.hashes.contains(&hash) || self.has_succeeded(&hash)? {
            return Err(MempoolError::Duplicate);
        }
        let (sender, fate) = oneshot::channel();
        let check =
            self.check(Waiting { hash, tx, reserved_for, fate: sender }, CheckTxKind::New)?;
        Ok(Admission { check, fate })
    }

    /// Whose share of the reserved room the transaction may take, if anyone's.
    fn reserve(&self, tx: &[u8]) -> Result<Option<Address>, Error> {
        let taken: Vec<_> =
            self.waiting.iter().filter_map(|waiting| waiting.reserved_for).collect();
        if tx.len() > RESERVED_TX_BYTES || taken.len() >= RESERVED_TXS {
            return Ok(None);
        }
        let has_room = |signer: &Address| {
            taken.iter().filter(|other| *other == signer).count() < RESERVED_PER_SIGNER
        };
        Ok(self.checker.withdrawer(tx)?.filter(has_room))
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use consent_client::{Key, Tx};
    use consent_tests::messages::{account, enroll, grant, revoke, share};

    use super::*;
    use crate::{
        chain::{Chain, GenesisFile},
        db::{Batch, MemoryDb},
    };

    #[test]
    fn a_full_mempool_still_takes_a_few_withdrawals_from_each_enrolled_subject() {
        let [alice, bob, bank] = ["alice", "bob", "bank"].map(account);
        let sign =
            |key: &Key, tx: Tx, sequence| Bytes::from(tx.sign(key, "consent-devnet", sequence));
        let db: SharedDb = Arc::new(MemoryDb::default());
        let genesis = GenesisFile::devnet("2030-01-01".parse().unwrap()).unwrap();
        let mut chain = Chain::create(db.clone(), &genesis, Batch::default()).unwrap();
        chain
            .append(
                "2030-01-02".parse().unwrap(),
                vec![sign(&alice, Tx::new(&enroll(&alice)), 0)],
                Batch::default(),
            )
            .unwrap();

        let mut mempool = Mempool::new(db).unwrap();
        let mut admits = |key: &Key, tx, sequence| match mempool.admit(sign(key, tx, sequence)) {
            Err(MempoolError::Full { .. }) => false,
            admission => admission.unwrap().check.code.is_ok(),
        };
        let (flood, withdrawal) =
            (Tx::new(&share(&bank, &alice, "veid.basic")), Tx::new(&revoke(&alice, "veid.basic")));
        assert!((0..MAX_TXS as u64).all(|sequence| admits(&bank, flood.clone(), sequence)));
        assert!(!admits(&bank, flood, MAX_TXS as u64));
        assert!(!admits(&bob, Tx::new(&revoke(&bob, "veid.basic")), 0), "bob is not enrolled");
        assert!(!admits(&alice, withdrawal.clone().and(&grant(&alice, "veid.basic")), 1));
        assert_eq!(
            (1..20).take_while(|sequence| admits(&alice, withdrawal.clone(), *sequence)).count(),
            RESERVED_PER_SIGNER
        );
    }
}
