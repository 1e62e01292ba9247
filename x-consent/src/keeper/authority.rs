//! What the authority may order.

use super::Edit;
use crate::{
    Address, Block, Error, Event, Keeper, StoreWrite,
    msg::{Hold, Order},
};

impl<S: StoreWrite> Keeper<S> {
    pub(super) fn obey(
        &mut self,
        block: Block,
        signer: Address,
        order: &Order,
    ) -> Result<Vec<Event>, Error> {
        if self.roles()?.authority != Some(signer) {
            return Err(Error::Unauthorized("the authority"));
        }
        let edit = match order {
            Order::PlaceHold(hold) => self.place_hold(block, signer, hold)?,
            Order::ReleaseHold(hold) => self.release_hold(block, signer, hold)?,
        };
        edit.save(&mut self.store)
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
