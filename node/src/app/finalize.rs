//! Executing a block.
//!
//! Signatures are most of the work and need no state. So the block is executed and hashed as if
//! they were all good, while other cores check them. If one is not, all of that is thrown away and
//! the block is executed again, knowing each verdict. Nothing leaves here before they are all in.

use std::sync::{
    OnceLock,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use bytes::Bytes;
use tendermint::{
    AppHash,
    abci::{request, response},
};
use x_consent::{Block, Keeper};

use super::{
    App, Screened, app_hash,
    authenticate::Mode,
    execute::{Context, to_abci},
    keys, timestamp,
};
use crate::{
    Error,
    parallel::{ahead, beside},
    state::{Commit, Fetched, Latest, Overlay, Staged, Writes},
};

/// What a block did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finalized {
    /// ABCI's answer.
    pub response: response::FinalizeBlock,
    /// The application version that this block started, which the next header must carry.
    pub new_version: Option<u64>,
}

/// A block's transactions, each decoded by the first thread to want it, with the records that it will read.
struct Prepared<'a> {
    app: &'a App,
    bytes: &'a [Bytes],
    txs: Decoded,
    /// Set at the first bad signature, so that forgeries buy little execution.
    has_forgery: AtomicBool,
}

pub(super) type Decoded = Vec<OnceLock<(Screened, Fetched)>>;

impl App {
    /// Sweeps the expiry queue, then executes each transaction. An error must stop the node.
    pub fn finalize_block(&mut self, request: &request::FinalizeBlock) -> Result<Finalized, Error> {
        let (mut finalized, app_hash) = self.finalize_and(request, |finalized| finalized)?;
        finalized.response.app_hash = app_hash;
        Ok(finalized)
    }

    /// As [`Self::finalize_block`], but `record` gets the results while their app hash is worked
    /// out. It may be called twice, and then only its second answer counts.
    pub(crate) fn finalize_and<T: Send>(
        &mut self,
        request: &request::FinalizeBlock,
        record: impl Fn(Finalized) -> T + Sync,
    ) -> Result<(T, AppHash), Error> {
        let block = Block::new(request.height.value(), timestamp(request.time)?);
        let follows =
            |last: Commit| block.height == last.height + 1 && Some(block.time) > last.time;
        if !self.state.last().is_none_or(follows) {
            return Err(Error::Protocol(format!("{block:?} does not follow the last commit")));
        }
        self.finalized = None;
        let chain = keys::chain().require(&Overlay::over(self.state.latest(), &self.genesis))?;
        let (txs, count) = (Prepared::new(self, &request.txs), request.txs.len());
        let is_signed = |at: usize| txs.get(at).0.verify(&chain.chain_id);

        // Every transaction is decoded before any is verified, since execution waits for the first.
        let step = |step: usize| match step.checked_sub(count) {
            None => _ = txs.get(step),
            Some(at) if !is_signed(at) => txs.has_forgery.store(true, Relaxed),
            Some(_) => {}
        };
        let presumed = ahead(2 * count, step, |finish_steps| {
            let attempt = self.attempt(block, &txs, Mode::Presume, &record, finish_steps);
            (0..count).all(is_signed).then_some(attempt)
        });
        let (staged, recorded) = presumed
            .unwrap_or_else(|| self.attempt(block, &txs, Mode::Execute, &record, &|| ()))?;
        let app_hash = app_hash(staged.commit)?;
        self.finalized = Some((staged, txs.txs));
        Ok((recorded, app_hash))
    }

    fn attempt<T: Send>(
        &self,
        block: Block,
        txs: &Prepared,
        mode: Mode,
        record: &(impl Fn(Finalized) -> T + Sync),
        when_idle: &dyn Fn(),
    ) -> Result<(Staged, T), Error> {
        let base = self.state.latest();
        let (writes, finalized) = self.execute(&base, block, txs, mode)?;
        let items = writes.len();
        let stage = || {
            let staged = self.state.stage(block, base, writes);
            when_idle();
            staged
        };
        let (staged, recorded) = beside(items, stage, || record(finalized));
        Ok((staged?, recorded))
    }

    fn execute(
        &self,
        base: &Latest,
        block: Block,
        txs: &Prepared,
        mode: Mode,
    ) -> Result<(Writes, Finalized), Error> {
        let mut store = Overlay::new(base);
        store.absorb(self.genesis.clone());
        let new_version = self.release.upgrade(&mut store, block)?;
        let context = Context::new(&store, block)?;
        let events = Keeper::new(&mut store).begin_block(block)?;
        let run = |at| {
            let (tx, fetched) = txs.get(at);
            base.adopt(fetched);
            context.run(&mut store, tx, mode)
        };
        // An attempt that is cut short is thrown away.
        let goes_on = |_: &usize| mode != Mode::Presume || !txs.has_forgery.load(Relaxed);
        let response = response::FinalizeBlock {
            tx_results: (0..txs.bytes.len())
                .take_while(goes_on)
                .map(run)
                .collect::<Result<_, _>>()?,
            events: events.into_iter().map(to_abci).collect(),
            validator_updates: Vec::new(),
            consensus_param_updates: None,
            app_hash: AppHash::default(),
        };
        Ok((store.into_parts().1, Finalized { response, new_version }))
    }
}

impl<'a> Prepared<'a> {
    fn new(app: &'a App, bytes: &'a [Bytes]) -> Self {
        Self {
            app,
            bytes,
            txs: bytes.iter().map(|_| OnceLock::new()).collect(),
            has_forgery: false.into(),
        }
    }

    fn get(&self, at: usize) -> &(Screened, Fetched) {
        self.txs[at].get_or_init(|| {
            let screened = self.app.screen.decode(self.bytes[at].clone());
            // Only the first message's, so that an unauthenticated transaction costs two reads at most.
            let first = screened.tx.iter().filter_map(|tx| tx.messages.first());
            let keys = first.flat_map(|(_, message)| {
                let (account, wallet) =
                    (keys::account(message.signer()), x_consent::keys::wallet(message.subject()));
                [account.as_bytes().to_vec(), wallet.as_bytes().to_vec()]
            });
            let fetched = Fetched::of(&**self.app.state.db(), keys);
            (screened, fetched)
        })
    }
}
