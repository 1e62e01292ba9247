//! Turning deadlines that have come into recorded expiries and their events.

use super::Edit;
use crate::{
    Address, Block, Error, Event, Keeper, ScopeId, StoreError, StoreWrite,
    deadline::{Deadline, Due, Standing, has_come},
    keys,
    wallet::{Settings, Status},
};

impl<S: StoreWrite> Keeper<S> {
    /// Sweeps the expiry queue. Call it at the start of every block, before the transactions.
    ///
    /// It does at most [`max_due_per_block`](crate::Params::max_due_per_block) items; the rest wait.
    /// An item is one lapse, or a wake that finds nothing due. Only a global expiry, which cannot
    /// be split, can exceed a cap that is smaller than one wallet.
    pub fn begin_block(&mut self, block: Block) -> Result<Vec<Event>, Error> {
        let params = self.params()?;
        let cap = params.max_due_per_block as usize;
        let (start, end) = keys::wakes_due(block.time);
        let mut spent = 0;
        let mut events = Vec::new();
        for (key, value) in self.store.range(start.as_bytes(), end.as_bytes(), cap)? {
            let wallet = keys::wallet(start.decode(&value)?).load(&self.store)?;
            let mut edit =
                Edit::new(block, params.clone(), wallet.ok_or(StoreError::Corrupt(key))?);
            if edit.due().is_none() {
                spent += 1;
            }
            while let Some(due) = edit.due() {
                let items = edit.items_in(&due);
                if spent > 0 && spent + items > cap {
                    spent = cap;
                    break;
                }
                spent += items;
                edit.settle(due);
            }
            events.extend(edit.save(&mut self.store)?);
            if spent >= cap {
                break;
            }
        }
        Ok(events)
    }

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
    fn due(&self) -> Option<Due> {
        self.wallet.next_due().filter(|(at, _)| has_come(*at, self.now())).map(|(_, due)| due)
    }

    fn items_in(&self, due: &Due) -> usize {
        match due {
            Due::Global => self.wallet.unended().count().max(1),
            Due::Consent(..) | Due::Grant(..) | Due::Erasure(_) => 1,
        }
    }

    fn settle(&mut self, due: Due) {
        match due {
            Due::Global => {
                self.lapse_where(|_| true);
                self.set_settings(Settings { global_expires_at: None, ..self.wallet.settings });
            }
            Due::Consent(_, scope) => self.lapse_where(|id| *id == scope),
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
