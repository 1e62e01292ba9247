//! Turning deadlines that have come into recorded expiries and their events.

use super::Edit;
use crate::{
    Address, Block, Error, Event, Keeper, ScopeId, StoreWrite,
    deadline::{Deadline, Due, Standing, has_come},
    wallet::{Settings, Status},
};

impl<S: StoreWrite> Keeper<S> {
    pub(super) fn expire(
        &self,
        block: Block,
        user: Address,
        scope: &ScopeId,
    ) -> Result<Edit, Error> {
        let mut edit = self.open(block, self.wallet(user)?)?;
        edit.keep_wake();
        let scope = self.scope(scope)?.id;
        let consent = edit.wallet.consents.get(&scope);
        match consent.map(|consent| edit.wallet.standing(consent, block.time)) {
            Some(Standing::Expired(_)) => Ok(edit),
            Some(Standing::Active(deadline)) => {
                Err(Error::NotYetExpired { scope, until: deadline.at })
            }
            Some(Standing::Revoked(_)) | None => Err(Error::ConsentNotGranted(scope)),
        }
    }
}

impl Edit {
    pub(super) fn settle_all(&mut self) {
        while let Some(due) = self.due() {
            self.settle(due);
        }
    }

    /// Steps come in order of deadline, so a queue that lags emits what a prompt one would have.
    pub(super) fn due(&self) -> Option<Due> {
        self.wallet
            .next_due(self.now())
            .filter(|(at, _)| has_come(*at, self.now()))
            .map(|(_, due)| due)
    }

    pub(super) fn items_in(&self, due: &Due) -> usize {
        match due {
            Due::Global => self.wallet.unended().count().max(1),
            _ => 1,
        }
    }

    pub(super) fn settle(&mut self, due: Due) {
        match due {
            Due::Global => {
                self.lapse_where(|_| true);
                self.set_settings(Settings { global_expires_at: None, ..self.wallet.settings });
            }
            Due::Consent(_, scope) => self.lapse_where(|id| *id == scope),
            Due::Warning(scope) => self.warn(&scope),
            Due::Delegation(delegate) => self.expire_delegate(delegate),
            Due::Erasure(key_id) => self.condemn(key_id),
            Due::Grant(scope, provider) => {
                let consent = self.wallet.consents.get_mut(&scope);
                let grant = consent.and_then(|consent| consent.grants.remove(&provider));
                let event = Event::on_grant("ProviderGrantExpired", &scope, provider);
                let expired_at = grant.and_then(|grant| grant.expires_at);
                self.record_change(event.with_optional("expired_at", expired_at));
            }
        }
    }

    /// A warning changes nothing, and so has no audit entry.
    fn warn(&mut self, scope: &ScopeId) {
        let now = self.now();
        let days =
            self.wallet.consents.get_mut(scope).and_then(|consent| consent.warned.advance(now));
        if let Some(Deadline { at, cause }) =
            self.wallet.consents.get(scope).map(|c| self.wallet.deadline(c))
        {
            let event = Event::on_scope("ConsentExpiring", scope).with("expires_at", at);
            self.announce(event.with_optional("days", days).with("cause", cause));
        }
    }

    fn lapse_where(&mut self, chosen: impl Fn(&ScopeId) -> bool) {
        let lapses = self.wallet.unended().filter(|(id, _)| chosen(id));
        let lapses = lapses.map(|(id, consent)| (id.clone(), self.wallet.deadline(consent)));
        for (scope, deadline) in lapses.collect::<Vec<_>>() {
            let Deadline { at, cause } = deadline;
            let event = Event::on_scope("ConsentExpired", &scope);
            let event = event.with("expired_at", at).with("cause", cause);
            self.end(&scope, Status::Expired(deadline), event);
        }
    }
}
