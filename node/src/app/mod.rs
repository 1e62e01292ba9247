//! The application, as ABCI's three connections: [`App`] for consensus, [`Checker`] for the
//! mempool and [`Queries`] for reads. They share only the database, and so can run at once.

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
mod unknown_fields;

pub use checker::Checker;
pub use genesis::AppState;
pub use queries::Queries;
use tendermint::{
    AppHash, Time,
    abci::{request, response},
};
use x_consent::{Block, Keeper, Timestamp};

use self::{authenticate::Mode, execute::Context};
use crate::{
    Error,
    db::{Batch, SharedDb},
    state::{self, Commit, Latest, Overlay, Writes},
};

/// The version of the rules that this release executes. The state records it.
pub const APP_VERSION: u64 = 1;

/// The consensus connection. Nothing is durable before [`App::commit`].
pub struct App {
    db: SharedDb,
    last: Option<Commit>,
    /// Goes to disk with the first block, so that a crash before it leaves an empty database.
    genesis: Writes,
    finalized: Option<(Commit, Batch)>,
}

impl App {
    /// The application over `db`, at its last commit.
    pub fn open(db: SharedDb) -> Result<Self, Error> {
        let last = Commit::last(&*db)?;
        if last.is_some() {
            let found = keys::chain().require(&Latest(&*db))?.app_version;
            if found > APP_VERSION {
                let what = "the chain's application".into();
                return Err(Error::Newer { what, found, known: APP_VERSION });
            }
        }
        Ok(Self { db, last, genesis: Writes::new(), finalized: None })
    }

    /// Stages the genesis state and returns its hash. It may be repeated until the first commit.
    pub fn init_chain(
        &mut self,
        request: &request::InitChain,
    ) -> Result<response::InitChain, Error> {
        if self.last.is_some() {
            return Err(Error::Protocol("InitChain came after the first block".into()));
        }
        let block = Block::new(request.initial_height.value(), timestamp(request.time)?);
        let app_state: AppState = serde_json::from_slice(&request.app_state_bytes)
            .map_err(|error| Error::Genesis(error.to_string()))?;
        let mut store = Overlay::new(Latest(&*self.db));
        app_state.import(&mut store, &request.chain_id, block.time)?;
        self.genesis = store.into_writes();
        let (commit, _) = state::stage(&*self.db, None, block, &self.genesis)?;
        Ok(response::InitChain { app_hash: app_hash(commit)?, ..Default::default() })
    }

    /// Puts withdrawals first, then takes transactions while they fit, counting their protobuf framing as CometBFT does.
    pub fn prepare_proposal(&self, request: request::PrepareProposal) -> response::PrepareProposal {
        // A subject's own always counts, since their enrollment may be in this very block.
        let is_entitled = |message: &x_consent::Msg| {
            let ask = |last: Commit| {
                Keeper::new(Latest(&*self.db)).may_withdraw(last.block(), message).ok()
            };
            message.withdraws() == Some(message.signer()) || self.last.and_then(ask).unwrap_or(true)
        };
        let mut room = request.max_tx_bytes;
        let fits = |tx: &bytes::Bytes| {
            room -= (1 + prost::length_delimiter_len(tx.len()) + tx.len()) as i64;
            room >= 0
        };
        response::PrepareProposal {
            txs: ordering::withdrawals_first(request.txs, is_entitled)
                .into_iter()
                .take_while(fits)
                .collect(),
        }
    }

    /// Sweeps the expiry queue, then executes each transaction. An error must stop the node.
    pub fn finalize_block(
        &mut self,
        request: &request::FinalizeBlock,
    ) -> Result<response::FinalizeBlock, Error> {
        let block = Block::new(request.height.value(), timestamp(request.time)?);
        if self.last.is_some_and(|last| block.height != last.height + 1 || block.time <= last.time)
        {
            return Err(Error::Protocol(format!("{block:?} does not follow the last commit")));
        }
        let mut store = Overlay::new(Latest(&*self.db));
        store.absorb(self.genesis.clone());
        let context = Context::new(&store, block, Mode::Execute)?;

        let events = Keeper::new(&mut store).begin_block(block)?;
        let results = request.txs.iter().map(|tx| context.run(&mut store, tx));
        let tx_results = results.collect::<Result<_, _>>()?;

        let (commit, batch) = state::stage(&*self.db, self.last, block, &store.into_writes())?;
        self.finalized = Some((commit, batch));
        Ok(response::FinalizeBlock {
            events: events.into_iter().map(execute::to_abci).collect(),
            tx_results,
            validator_updates: Vec::new(),
            consensus_param_updates: None,
            app_hash: app_hash(commit)?,
        })
    }

    /// Makes the finalized block durable, in one synced batch with the driver's own writes.
    pub fn commit(&mut self, driver_writes: Batch) -> Result<(), Error> {
        let finalized = self.finalized.take();
        let (commit, mut batch) =
            finalized.ok_or_else(|| Error::Protocol("Commit came before FinalizeBlock".into()))?;
        batch.append(driver_writes);
        self.db.write(batch)?;
        self.last = Some(commit);
        self.genesis.clear();
        Ok(())
    }
}

fn timestamp(time: Time) -> Result<Timestamp, Error> {
    Ok(Timestamp::from_unix_nanos(time.unix_timestamp_nanos())?)
}

fn app_hash(commit: Commit) -> Result<AppHash, Error> {
    Ok(commit.app_hash.to_vec().try_into()?)
}
