//! Joining from a peer's snapshot. Only the height and the app hash are trusted, as CometBFT's
//! light client has checked those.

use bytes::Bytes;
use tendermint_proto::v0_38::abci::{
    RequestApplySnapshotChunk, RequestOfferSnapshot, ResponseApplySnapshotChunk,
    ResponseOfferSnapshot, response_apply_snapshot_chunk::Result as Applied,
    response_offer_snapshot::Result as Offered,
};
use x_consent::{Digest, Entry, keys::is_derived};

use super::{FORMAT, HASH_BYTES};
use crate::{Error, network::Node};

const MAX_CHUNKS: u32 = 65_536;

pub(in crate::network) struct Restore {
    height: u64,
    app_hash: Bytes,
    chunk_hashes: Bytes,
    applied: usize,
    last_key: Vec<u8>,
}

impl Node {
    pub(in crate::network) fn offer_snapshot(
        &self,
        RequestOfferSnapshot { snapshot, app_hash }: RequestOfferSnapshot,
    ) -> Result<ResponseOfferSnapshot, Error> {
        let (mut restore, mut app) = (self.restore.lock(), self.app.lock());
        let snapshot = snapshot.unwrap_or_default();
        let is_whole = (1..=MAX_CHUNKS).contains(&snapshot.chunks)
            && (1..i64::MAX as u64).contains(&snapshot.height)
            && snapshot.metadata.len() == snapshot.chunks as usize * HASH_BYTES
            && *snapshot.hash == *Digest::of(&snapshot.metadata).as_bytes();
        *restore = None;
        let result = if snapshot.format != FORMAT {
            Offered::RejectFormat
        } else if !is_whole {
            Offered::Reject
        } else if !app.begin_restore()? {
            Offered::Abort
        } else {
            self.checker.lock().reset()?;
            let (height, chunk_hashes) = (snapshot.height, snapshot.metadata);
            *restore =
                Some(Restore { height, app_hash, chunk_hashes, applied: 0, last_key: Vec::new() });
            Offered::Accept
        };
        Ok(ResponseOfferSnapshot { result: result.into() })
    }

    pub(in crate::network) fn apply_chunk(
        &self,
        RequestApplySnapshotChunk { index, chunk, sender }: RequestApplySnapshotChunk,
    ) -> Result<ResponseApplySnapshotChunk, Error> {
        let answer = |result: Applied| ResponseApplySnapshotChunk {
            result: result.into(),
            ..Default::default()
        };
        let mut current = self.restore.lock();
        let Some(restore) = current.as_mut().filter(|restore| restore.applied == index as usize)
        else {
            return Ok(answer(Applied::RetrySnapshot));
        };
        let mut hashes = restore.chunk_hashes.chunks(HASH_BYTES).skip(restore.applied);
        let (wanted, is_last) = (hashes.next(), hashes.next().is_none());
        if wanted != Some(Digest::of(&chunk).as_bytes()) {
            let (refetch_chunks, reject_senders) = (vec![index], vec![sender]);
            return Ok(ResponseApplySnapshotChunk {
                refetch_chunks,
                reject_senders,
                ..answer(Applied::Retry)
            });
        }
        match self.apply(restore, &chunk, is_last)? {
            Ok(()) if !is_last => return Ok(answer(Applied::Accept)),
            Ok(()) => tracing::info!(height = restore.height, "restored a snapshot"),
            Err(why) => {
                tracing::warn!(height = restore.height, "rejecting a snapshot: {why}");
                *current = None;
                return Ok(answer(Applied::RejectSnapshot));
            }
        }
        *current = None;
        self.checker.lock().reset()?;
        Ok(answer(Applied::Accept))
    }

    /// The inner error is the snapshot's fault, and the outer this node's.
    fn apply(
        &self,
        restore: &mut Restore,
        chunk: &[u8],
        is_last: bool,
    ) -> Result<Result<(), &'static str>, Error> {
        let Ok(entries) = borsh::from_slice::<Vec<Entry>>(chunk) else {
            return Ok(Err("a chunk does not decode"));
        };
        // The tree's keys sort first, and a state is never without them.
        if entries.first().is_none_or(|(key, _)| restore.applied == 0 && is_derived(key)) {
            return Ok(Err("a chunk lacks entries"));
        }
        for (key, value) in &entries {
            if *key <= restore.last_key || key.starts_with(&[0xff]) || value.is_empty() {
                return Ok(Err("its entries are out of order, or not the state's"));
            }
            restore.last_key.clone_from(key);
        }
        let mut app = self.app.lock();
        let app_hash = app.restore(restore.height, entries)?;
        restore.applied += 1;
        let tree_is_whole = is_last || is_derived(&restore.last_key);
        if tree_is_whole && app_hash != *restore.app_hash {
            return Ok(Err("it does not have the trusted app hash"));
        }
        if is_last && !app.finish_restore(restore.height)? {
            return Ok(Err("a queue, an index, an audit trail or a ciphertext is not the state's"));
        }
        Ok(Ok(()))
    }
}
