//! What the authority may order.

use std::collections::BTreeMap;

use super::Edit;
use crate::{
    Address, Block, Error, Event, Keeper, ScopeId, StoreWrite,
    error::at_most,
    keys, limits,
    msg::{Hold, Order},
    template::Template,
    types::{Decimal, Reason, Slug},
};

impl<S: StoreWrite> Keeper<S> {
    pub(super) fn require_authority(&self, signer: Address) -> Result<(), Error> {
        if self.roles()?.authority == Some(signer) {
            Ok(())
        } else {
            Err(Error::Unauthorized("the authority"))
        }
    }

    pub(super) fn obey(
        &mut self,
        block: Block,
        signer: Address,
        order: &Order,
    ) -> Result<Vec<Event>, Error> {
        self.require_authority(signer)?;
        let edit = match order {
            Order::PlaceHold(hold) => self.place_hold(block, signer, hold)?,
            Order::ReleaseHold(hold) => self.release_hold(block, signer, hold)?,
            Order::Revoke { user, scope, reason } => {
                self.revoke_by_order(block, signer, *user, scope.as_ref(), reason)?
            }
            Order::UpdateParams(update) => return self.update_params(update),
            Order::SetTemplate(template) => return self.set_template(template),
            Order::SetAttributes { provider, attributes } => {
                return self.set_attributes(*provider, attributes);
            }
            Order::SetListed { signers, listed } => return self.set_listed(signers, *listed),
            Order::ScheduleUpgrade(plan) => return self.schedule_upgrade(block, *plan),
            Order::SetSuspended { provider, suspended, reason } => {
                return self.set_suspended(*provider, *suspended, reason);
            }
        };
        edit.save(&mut self.store)
    }

    fn update_params(&mut self, update: &consent_proto::v1::Params) -> Result<Vec<Event>, Error> {
        let mut params = self.params()?.updated(update)?;
        keys::params().save(&mut self.store, &params)?;
        let event = Event::new("ParamsUpdated")
            .with("max_due_per_block", params.max_due_per_block)
            .with("agreement_hash", params.agreement_hash);
        Ok(vec![
            params
                .periods()
                .into_iter()
                .fold(event, |event, (name, period)| event.with(name, period)),
        ])
    }

    fn set_template(&mut self, template: &Template) -> Result<Vec<Event>, Error> {
        let key = keys::template(&template.name);
        if template.items.is_empty() {
            self.template(&template.name.to_string())?;
            key.delete(&mut self.store)?;
            return Ok(vec![Event::new("TemplateRemoved").with("name", &template.name)]);
        }
        template.validate(|id| self.scope(id))?;
        key.save(&mut self.store, template)?;
        let event = Event::new("TemplateSet")
            .with("name", &template.name)
            .with("digest", template.digest());
        Ok(vec![event.with_lines("scopes", template.items.iter().map(|item| &item.scope))])
    }

    fn set_attributes(
        &mut self,
        address: Address,
        changes: &BTreeMap<Slug, Option<Decimal>>,
    ) -> Result<Vec<Event>, Error> {
        let mut provider = self.provider(address)?;
        provider.attributes.retain(|name, _| !changes.contains_key(name));
        provider
            .attributes
            .extend(changes.iter().filter_map(|(name, value)| Some((name.clone(), (*value)?))));
        at_most(limits::ATTRIBUTES, "attributes of a provider", provider.attributes.len())?;
        keys::provider(address).save(&mut self.store, &provider)?;
        let all = provider.attributes.iter().map(|(name, value)| format!("{name}={value}"));
        Ok(vec![
            Event::new("ProviderAttributesSet")
                .with("provider_address", address)
                .with_lines("attributes", all),
        ])
    }

    fn set_suspended(
        &mut self,
        address: Address,
        suspended: bool,
        reason: &Reason,
    ) -> Result<Vec<Event>, Error> {
        let mut provider = self.provider(address)?;
        if std::mem::replace(&mut provider.suspended, suspended) == suspended {
            return Ok(Vec::new());
        }
        keys::provider(address).save(&mut self.store, &provider)?;
        let event = Event::new(if suspended { "ProviderSuspended" } else { "ProviderReinstated" });
        Ok(vec![event.with("provider_address", address).with("reason", reason)])
    }

    fn revoke_by_order(
        &self,
        block: Block,
        authority: Address,
        user: Address,
        scope: Option<&ScopeId>,
        reason: &Reason,
    ) -> Result<Edit, Error> {
        let mut edit = self.open(block, self.wallet(user)?)?;
        edit.act_as(authority);
        match scope {
            Some(scope) => edit.revoke(&self.scope(scope)?.id, reason)?,
            None => edit.revoke_where(reason, |_, _| true),
        }
        Ok(edit)
    }

    /// Opening the wallet settles what is already due, so a hold cannot reach back for it.
    fn place_hold(&self, block: Block, authority: Address, hold: &Hold) -> Result<Edit, Error> {
        let mut edit = self.open_for_hold(block, authority, hold)?;
        if edit.wallet.holds.insert(hold.scope.clone()) {
            edit.record(hold.event("HoldPlaced"));
        }
        Ok(edit)
    }

    fn release_hold(&self, block: Block, authority: Address, hold: &Hold) -> Result<Edit, Error> {
        let mut edit = self.open_for_hold(block, authority, hold)?;
        if !edit.wallet.holds.remove(&hold.scope) {
            return Err(Error::HoldNotFound(hold.user));
        }
        edit.record(hold.event("HoldReleased"));
        edit.settle_all();
        Ok(edit)
    }

    fn open_for_hold(&self, block: Block, authority: Address, hold: &Hold) -> Result<Edit, Error> {
        let mut edit = self.open(block, self.any_wallet(hold.user)?)?;
        hold.scope.as_ref().map(|scope| self.scope(scope)).transpose()?;
        edit.act_as(authority);
        Ok(edit)
    }
}

impl Hold {
    fn event(&self, kind: &str) -> Event {
        Event::new(kind).with_optional("scope_id", self.scope.as_ref()).with("reason", &self.reason)
    }
}
