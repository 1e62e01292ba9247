//! The state of one height, as a genesis would give it.

use x_consent::{Block, MemoryStore, StoreRead};

use super::{AppState, Queries, keys};
use crate::{
    Error,
    db::END,
    state::{AtHeight, Commit},
};

pub(crate) struct Exported {
    pub chain_id: String,
    pub app_version: u64,
    pub block: Block,
    pub state: AppState,
}

impl Queries {
    /// The state after the block at `height`, or after the last.
    pub(crate) fn export(&self, height: Option<u64>) -> Result<Option<Exported>, Error> {
        let Some(kept) = self.heights()? else { return Ok(None) };
        let (first, last) = kept.into_inner();
        let height = height.unwrap_or(last);
        let block = Commit::at(&*self.db, height)?.and_then(Commit::block);
        let block = block.ok_or(Error::NoSuchHeight { height, first, last })?;
        let store = AtHeight::new(&*self.db, height);
        let keys::ChainInfo { chain_id, app_version } = keys::chain().require(&store)?;
        let state = AppState::export(&store, block.time)?;
        Ok(Some(Exported { chain_id, app_version, block, state }))
    }

    /// Exports the state after `height` and imports it again, which must give the same bytes under
    /// every key, derived ones included. It returns how many there are.
    pub fn check_round_trip(&self, height: u64) -> Result<u64, Error> {
        let missing = || Error::Protocol("there is no state".into());
        let Exported { chain_id, app_version, block, state } =
            self.export(Some(height))?.ok_or_else(missing)?;
        let (stored, mut imported) = (AtHeight::new(&*self.db, height), MemoryStore::default());
        state.import(&mut imported, &chain_id, app_version, block.time)?;
        let entries = stored.range(&[], END, usize::MAX)?;
        if entries != imported.range(&[], END, usize::MAX)? {
            return Err(Error::ReplayMismatch { height, what: "the state that its export gives" });
        }
        Ok(entries.len() as u64)
    }
}
