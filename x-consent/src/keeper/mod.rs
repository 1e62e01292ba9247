//! The state machine's entry points.

mod authority;
mod consents;
mod edit;
mod erasure;
mod expiry;
mod payloads;
mod providers;

use edit::Edit;

use crate::{
    Address, Error, Event, Msg, Params, Roles, ScopeId, StoreRead, StoreWrite, Timestamp, Wallet,
    keys,
    msg::{Action, Change},
    scope::Scope,
};

/// The block being executed or queried. Its time is the only clock that the module knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The block's height.
    pub height: u64,
    /// The block's time. It must never go back.
    pub time: Timestamp,
}

impl Block {
    /// The block at this height and time.
    pub const fn new(height: u64, time: Timestamp) -> Self {
        Self { height, time }
    }
}

/// The consent module over a store. It holds nothing else, so make one wherever it is needed.
#[derive(Debug)]
pub struct Keeper<S> {
    pub(crate) store: S,
}

impl<S: StoreRead> Keeper<S> {
    /// A keeper over `store`, which may be a reference.
    pub const fn new(store: S) -> Self {
        Self { store }
    }

    /// The module's parameters.
    pub fn params(&self) -> Result<Params, Error> {
        Ok(keys::params().require(&self.store)?)
    }

    /// The authority and the custodian.
    pub fn roles(&self) -> Result<Roles, Error> {
        Ok(keys::roles().require(&self.store)?)
    }

    /// A subject's open wallet. This is row 1 of the gate.
    pub fn wallet(&self, user: Address) -> Result<Wallet, Error> {
        Some(self.any_wallet(user)?)
            .filter(|wallet| !wallet.closed)
            .ok_or(Error::WalletNotFound(user))
    }

    /// A wallet, open or closed.
    pub(crate) fn any_wallet(&self, user: Address) -> Result<Wallet, Error> {
        keys::wallet(user).load(&self.store)?.ok_or(Error::WalletNotFound(user))
    }

    /// Row 2 of the gate.
    pub(crate) fn scope(&self, id: &ScopeId) -> Result<Scope, Error> {
        keys::scope(id).load(&self.store)?.ok_or_else(|| Error::UnknownScope(id.clone()))
    }
}

impl<S: StoreWrite> Keeper<S> {
    /// Executes a message whose signer the host has authenticated.
    ///
    /// A refused message writes nothing. After [`Error::Store`] the host must discard the writes.
    pub fn execute(&mut self, block: Block, msg: &Msg) -> Result<Vec<Event>, Error> {
        let signer = msg.signer();
        let edit = match &msg.action {
            Action::Enroll { settings, consents } => {
                self.enroll(block, signer, *settings, consents)?
            }
            Action::Change(change) => self.change(block, signer, change)?,
            Action::Expire { user, scope } => self.expire(block, *user, scope)?,
            Action::Share(share) => self.share(block, share)?,
            Action::ConfirmErasure { key_id, destruction } => {
                self.confirm_erasure(block, signer, *key_id, destruction)?
            }
            Action::Order(order) => return self.obey(block, signer, order),
            Action::RegisterProvider { name, agreement_hash } => {
                return self.register_provider(block, signer, name, *agreement_hash);
            }
        };
        edit.save(&mut self.store)
    }

    /// Starts on a wallet by settling whatever is past its deadline, so that nothing can revive it.
    fn open(&self, block: Block, wallet: Wallet) -> Result<Edit, Error> {
        let mut edit = Edit::new(block, self.params()?, wallet);
        edit.settle_all();
        Ok(edit)
    }

    fn change(&self, block: Block, user: Address, change: &Change) -> Result<Edit, Error> {
        let mut edit = self.open(block, self.wallet(user)?)?;
        edit.act_as(user);
        edit.mark_subject_active();
        let settled = edit.event_count();
        match change {
            Change::Settings(update) => edit.update_settings(*update)?,
            Change::Grant(terms) => edit.grant(self.scope(&terms.scope)?, terms)?,
            Change::Modify(update) => edit.modify(&self.scope(&update.scope)?.id, update)?,
            Change::Refresh { scope, expiry } => edit.refresh(&self.scope(scope)?.id, *expiry)?,
            Change::Revoke { scope, reason } => edit.revoke(&self.scope(scope)?.id, reason)?,
            Change::RevokeAll { reason } => edit.revoke_where(reason, |_, _| true),
            Change::GrantProvider(terms) => self.grant_provider(&mut edit, terms)?,
            Change::RevokeProvider { scope, provider } => {
                edit.revoke_provider(&self.scope(scope)?.id, *provider);
            }
            Change::StorePayload(upload) => self.store_payload(&mut edit, upload)?,
            Change::Erase(Some(scope)) => edit.erase(&self.scope(scope)?.id)?,
            Change::Erase(None) => edit.erase_all(),
            Change::Close => edit.close(),
        }
        if edit.event_count() == settled {
            // The inactive deadline has moved all the same, and indexers need to know.
            edit.announce(Event::new("SubjectActive"));
        }
        Ok(edit)
    }
}
