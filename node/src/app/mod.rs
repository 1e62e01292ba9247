//! The application, as ABCI's connections: [`App`] for consensus, [`Checker`] for the mempool and
//! [`Queries`] for reads. They can run at once.

mod authenticate;
mod checker;
mod decode;
mod execute;
mod export;
mod failure;
mod finalize;
mod gas;
mod genesis;
mod keys;
pub mod limits;
mod ordering;
mod prepared;
mod queries;
mod restore;
mod room;
mod screen;
mod sdk_queries;
mod unknown_fields;
mod upgrade;

pub use checker::Checker;
pub use finalize::Finalized;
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

use crate::{
    Error,
    db::{Batch, SharedDb},
    parallel::beside,
    state::{Commit, Overlay, Staged, Writer, Writes},
};

/// The consensus connection. Nothing is durable before [`App::commit`].
pub struct App {
    state: Writer,
    release: Release,
    screen: Screen,
    /// Goes to disk with the first block, so that a crash before it leaves an empty database.
    genesis: Writes,
    /// With its transactions, which are freed on another core while the commit waits for the disk.
    finalized: Option<(Staged, prepared::Decoded)>,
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
        self.init_chain_from(request, AppState::from_json(&request.app_state_bytes)?)
    }

    /// As [`Self::init_chain`], for a driver that has read the request's state already.
    pub(crate) fn init_chain_from(
        &mut self,
        request: &request::InitChain,
        app_state: AppState,
    ) -> Result<response::InitChain, Error> {
        if self.height().is_some() {
            return Err(Error::Protocol("InitChain came after the first block".into()));
        }
        let block = Block::new(request.initial_height.value(), timestamp(request.time)?);
        let version = first_version(request);
        self.release.require(version)?;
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
        let mut known = std::collections::BTreeMap::new();
        // A subject's own always counts, since their enrollment may be in this very block.
        let is_entitled = |message: &x_consent::Msg| {
            let ask = |last: Commit| keeper.may_withdraw(last.block()?, message).ok();
            let (signer, party) = (message.signer(), message.withdraws());
            let question = (signer, party, message.subject());
            party == Some(signer)
                || *known.entry(question).or_insert_with(|| last.and_then(ask).unwrap_or(true))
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

    /// Makes the finalized block durable, in one synced batch with the driver's own writes.
    ///
    /// The state of heights below `keep_from` is pruned, a bounded amount at each commit.
    pub fn commit(&mut self, driver_writes: Batch, keep_from: u64) -> Result<(), Error> {
        let early = || Error::Protocol("Commit came before FinalizeBlock".into());
        let (staged, txs) = self.finalized.take().ok_or_else(early)?;
        let commit = || self.state.commit(staged, driver_writes, keep_from);
        let (committed, ()) = beside(txs.count, commit, move || drop(txs));
        committed?;
        self.genesis.clear();
        Ok(())
    }
}

/// The application version that a genesis asks for. CometBFT writes none as 0.
pub(crate) fn first_version(genesis: &request::InitChain) -> u64 {
    genesis.consensus_params.version.as_ref().map_or(1, |version| version.app.max(1))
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
