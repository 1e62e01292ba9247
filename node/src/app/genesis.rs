use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use x_consent::{Genesis, Keeper, StoreRead, StoreWrite, Timestamp};

use super::keys::{self, Account, ChainInfo};
use crate::Error;

/// The `app_state` of a genesis file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AppState {
    /// Sequences carry over, so that no old transaction can be sent again.
    #[serde(default)]
    accounts: Vec<Account>,
    /// The consent module's state.
    pub consent: Genesis,
}

impl AppState {
    pub(crate) fn from_json(json: &[u8]) -> Result<Self, Error> {
        serde_json::from_slice(json).map_err(|error| Error::Genesis(error.to_string()))
    }

    /// Whether a chain can start from this state at `time`.
    pub fn validate(&self, time: Timestamp) -> Result<(), Error> {
        self.validate_accounts()?;
        Ok(self.consent.validate(time)?)
    }

    fn validate_accounts(&self) -> Result<(), Error> {
        let mut seen = BTreeSet::new();
        match self.accounts.iter().map(Account::address).find(|address| !seen.insert(*address)) {
            Some(twice) => Err(Error::Genesis(format!("the account {twice} is listed twice"))),
            None => Ok(()),
        }
    }

    pub(super) fn import(
        &self,
        store: &mut impl StoreWrite,
        chain_id: &str,
        app_version: u64,
        time: Timestamp,
    ) -> Result<(), Error> {
        self.validate_accounts()?;
        keys::chain().save(store, &ChainInfo { chain_id: chain_id.into(), app_version })?;
        for account in &self.accounts {
            keys::account(account.address()).save(store, account)?;
        }
        Ok(Keeper::new(store).init_genesis(chain_id, time, &self.consent)?)
    }

    pub(super) fn export(store: &impl StoreRead, time: Timestamp) -> Result<Self, Error> {
        let consent = Keeper::new(store).export_genesis(time)?;
        Ok(Self { accounts: keys::accounts().all(store)?, consent })
    }
}
