//! The application, as ABCI's connections: [`App`] for consensus, [`Checker`] for the mempool and
//! [`Queries`] for reads. They can run at once.

mod authenticate;
mod checker;
mod decode;
mod execute;
mod failure;
mod gas;
mod genesis;
mod keys;
pub mod limits;
mod ordering;
mod queries;
mod restore;
mod room;
mod screen;
mod unknown_fields;
mod upgrade;

pub use checker::Checker;
pub use genesis::AppState;
pub use queries::Queries;
pub use room::Room;
pub(crate) use screen::{Screen, Screened};
use tendermint::{
    AppHash, Time,
    abci::{request, response},
};
pub use upgrade::{Migration, Release};
use x_consent::{Block, Keeper, Timestamp};

use self::{authenticate::Mode, execute::Context};
use crate::{
    Error,
    db::{Batch, SharedDb},
    parallel::{beside, map_ahead},
    state::{Commit, Overlay, Staged, Writer, Writes},
};

/// The consensus connection. Nothing is durable before [`App::commit`].
pub struct App {
    state: Writer,
    release: Release,
    screen: Screen,
    /// Goes to disk with the first block, so that a crash before it leaves an empty database.
    genesis: Writes,
    finalized: Option<Staged>,
}

/// What a block did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finalized {
    /// ABCI's answer.
    pub response: response::FinalizeBlock,
    /// The application version that this block started, which the next header must carry.
    pub new_version: Option<u64>,
}

impl App {
    /// The application over `db`, at its last commit.
    pub fn open(db: SharedDb, release: Release) -> Result<Self, Error> {
        let state = Writer::open(db)?;
        if state.last().is_some() {
            release.require(keys::chain().require(&state.latest())?.app_version)?;
        }
        let (screen, genesis) = Default::default();
        Ok(Self { state, release, screen, genesis, finalized: None })
    }

    /// The height of the last commit.
    pub fn height(&self) -> Option<u64> {
        self.state.last().map(|last| last.height)
    }

    /// Stages the genesis state and returns its hash. It may be repeated until the first commit.
    pub fn init_chain(
        &mut self,
        request: &request::InitChain,
    ) -> Result<response::InitChain, Error> {
        if self.height().is_some() {
            return Err(Error::Protocol("InitChain came after the first block".into()));
        }
        let block = Block::new(request.initial_height.value(), timestamp(request.time)?);
        let version = request.consensus_params.version.as_ref().map_or(1, |v| v.app.max(1));
        self.release.require(version)?;
        let app_state = AppState::from_json(&request.app_state_bytes)?;
        self.state.clear_unfinished()?;
        let mut store = Overlay::new(self.state.latest());
        app_state.import(&mut store, &request.chain_id, version, block.time)?;
        drop(app_state);
        let (base, writes) = store.into_parts();
        let commit = self.state.stage(block, base, writes.clone())?.commit;
        self.genesis = writes;
        Ok(response::InitChain { app_hash: app_hash(commit)?, ..Default::default() })
    }

    /// Puts withdrawals first, then takes transactions while they fit, counting their protobuf
    /// framing as CometBFT does.
    pub fn prepare_proposal(&self, request: request::PrepareProposal) -> response::PrepareProposal {
        let (keeper, last) = (Keeper::new(self.state.latest()), self.state.last());
        // A subject's own always counts, since their enrollment may be in this very block.
        let is_entitled = |message: &x_consent::Msg| {
            let ask = |last: Commit| keeper.may_withdraw(last.block()?, message).ok();
            message.withdraws() == Some(message.signer()) || last.and_then(ask).unwrap_or(true)
        };
        let mut room = request.max_tx_bytes;
        let fits = |tx: &bytes::Bytes| {
            room -= (1 + prost::length_delimiter_len(tx.len()) + tx.len()) as i64;
            room >= 0
        };
        let txs: Vec<_> = request.txs.into_iter().map(|tx| self.screen.decode(tx)).collect();
        let ordered = ordering::withdrawals_first(&txs, is_entitled);
        response::PrepareProposal { txs: ordered.into_iter().take_while(fits).collect() }
    }

    /// Sweeps the expiry queue, then executes each transaction. An error must stop the node.
    pub fn finalize_block(&mut self, request: &request::FinalizeBlock) -> Result<Finalized, Error> {
        let (mut finalized, app_hash) = self.finalize_and(request, |finalized| finalized)?;
        finalized.response.app_hash = app_hash;
        Ok(finalized)
    }

    /// As [`Self::finalize_block`], but `record` gets the results while their app hash is worked out.
    pub(crate) fn finalize_and<T: Send>(
        &mut self,
        request: &request::FinalizeBlock,
        record: impl FnOnce(Finalized) -> T + Send,
    ) -> Result<(T, AppHash), Error> {
        let block = Block::new(request.height.value(), timestamp(request.time)?);
        let follows =
            |last: Commit| block.height == last.height + 1 && Some(block.time) > last.time;
        if !self.state.last().is_none_or(follows) {
            return Err(Error::Protocol(format!("{block:?} does not follow the last commit")));
        }
        self.finalized = None;
        let mut store = Overlay::new(self.state.latest());
        store.absorb(self.genesis.clone());
        let new_version = self.release.upgrade(&mut store, block)?;
        let context = Context::new(&store, block)?;

        let screen = |tx: &bytes::Bytes| self.screen.decode(tx.clone()).verified(&context.chain_id);
        let events = Keeper::new(&mut store).begin_block(block)?;
        let tx_results = map_ahead(&request.txs, screen, |txs| {
            txs.map(|tx| context.run(&mut store, tx, Mode::Execute)).collect::<Result<_, _>>()
        })?;
        let response = response::FinalizeBlock {
            events: events.into_iter().map(execute::to_abci).collect(),
            tx_results,
            validator_updates: Vec::new(),
            consensus_param_updates: None,
            app_hash: AppHash::default(),
        };

        let (base, writes) = store.into_parts();
        let (staged, recorded) = beside(
            writes.len(),
            || self.state.stage(block, base, writes),
            || record(Finalized { response, new_version }),
        );
        Ok((recorded, app_hash(self.finalized.insert(staged?).commit)?))
    }

    /// Makes the finalized block durable, in one synced batch with the driver's own writes.
    ///
    /// The state of heights below `keep_from` is pruned, a bounded amount at each commit.
    pub fn commit(&mut self, driver_writes: Batch, keep_from: u64) -> Result<(), Error> {
        let early = || Error::Protocol("Commit came before FinalizeBlock".into());
        self.state.commit(self.finalized.take().ok_or_else(early)?, driver_writes, keep_from)?;
        self.genesis.clear();
        Ok(())
    }
}

/// The lowest of the `keep` heights that end at `height`, or 0 to keep them all.
pub(crate) fn lowest_kept(height: u64, keep: Option<u64>) -> u64 {
    keep.map_or(0, |keep| (height + 1).saturating_sub(keep))
}

pub(crate) fn timestamp(time: Time) -> Result<Timestamp, Error> {
    Ok(Timestamp::from_unix_nanos(time.unix_timestamp_nanos())?)
}

fn app_hash(commit: Commit) -> Result<AppHash, Error> {
    Ok(commit.app_hash().to_vec().try_into()?)
}
