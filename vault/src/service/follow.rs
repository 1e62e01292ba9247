//! Catching up with the chain: destroy what it has condemned, then say so on it.

use std::{
    collections::HashSet,
    time::{Duration, SystemTime},
};

use consent_client::{Client, Error::BadAnswer, MAX_BLOCK_AGE, Tip};
use consent_proto::v1 as pb;
use x_consent::{KeyId, Timestamp};

use super::{Vault, confirm::Outcome};
use crate::{Error, store::Followed};

/// An unsealed vault's view of its chain.
#[derive(Clone)]
pub(super) struct Following {
    pub node: Client,
    pub chain_id: String,
    pub tip: Tip,
    is_devnet: bool,
}

#[derive(Default)]
struct Work {
    /// Condemned, destroyed elsewhere, or never filed.
    doomed: Vec<KeyId>,
    /// Condemned, and not yet confirmed on the chain.
    unconfirmed: Vec<KeyId>,
}

impl Vault {
    /// Does all that the chain asks up to its newest block, confirmations included, and returns
    /// that block. Any failure seals the vault until a later call succeeds.
    pub async fn catch_up(&self) -> Result<Tip, Error> {
        let view = self.current().await;
        self.metrics.note_serving(view.is_ok());
        Ok(view?.tip)
    }

    pub(super) async fn current(&self) -> Result<Following, Error> {
        self.sessions.lock().forget_old();
        let mut following = self.following.lock().await;
        // Taken, so that an error, or a caller that gives up halfway, leaves the vault sealed.
        let (mut view, mut reconciled) = match following.take() {
            Some(view) => (view, true),
            None => (self.introduce().await?, false),
        };
        loop {
            let tip = view.node.tip().await?;
            if reconciled && tip == view.tip {
                break;
            }
            view.tip = tip;
            let confirmed = self.advance(&view, reconciled).await?;
            reconciled = true;
            // The confirmations made a block, whose own sweep may have condemned more.
            if !confirmed {
                break;
            }
        }
        *following = Some(view.clone());
        view.check_fresh()?;
        Ok(view)
    }

    async fn introduce(&self) -> Result<Following, Error> {
        let node = self.node.reconnected();
        if node.roles().await?.custodian != Some(self.identity.custodian()) {
            return Err(Error::Sealed("the chain names another custodian, or none".into()));
        }
        let (chain_id, is_devnet) = (node.chain_id().await?.to_owned(), node.is_devnet().await?);
        Ok(Following { tip: node.tip().await?, node, chain_id, is_devnet })
    }

    /// Returns whether it confirmed anything.
    async fn advance(&self, view: &Following, reconciled: bool) -> Result<bool, Error> {
        let (followed, slots) =
            self.with_store(|store| Ok((store.followed().cloned(), store.slot_count()?))).await?;
        if let Some(followed) = &followed {
            view.check_has(followed).await?;
        }
        let work = match followed.as_ref().filter(|_| reconciled) {
            Some(followed) => self.work_since(view, followed.height).await?,
            None => self.work_in_all(view).await?,
        };
        let first_slot = followed.map_or(slots, |followed| followed.first_slot);
        let Tip { height, hash: block_hash, .. } = view.tip;
        let reached = Followed { chain_id: view.chain_id.clone(), height, block_hash, first_slot };
        if !work.doomed.is_empty() {
            // The node could have been replaced while it was being asked.
            view.check_has(&reached).await?;
        }

        let Work { doomed, unconfirmed } = work;
        let outcomes = self.with_store(move |store| {
            store.destroy(&doomed)?;
            store.settle_uploads(height);
            let outcome = |id| Ok(Outcome { id, destroyed_in: store.destroyed_in(id)? });
            unconfirmed.into_iter().map(outcome).collect::<Result<Vec<_>, _>>()
        });
        let outcomes = outcomes.await?;
        self.confirm(view, &outcomes).await?;
        self.with_store(|store| store.follow(reached)).await?;
        Ok(!outcomes.is_empty())
    }

    async fn work_since(&self, view: &Following, followed: u64) -> Result<Work, Error> {
        let (mut work, height) = (Work::default(), view.tip.height);
        let request =
            |pagination| pb::QueryErasuresRequest { from_height: followed + 1, pagination };
        let visit = |page: pb::QueryErasuresResponse| {
            for payload in &page.payloads {
                work.consider(key_id(payload)?, payload);
            }
            Ok(page.pagination)
        };
        view.each_page(Vec::new(), request, visit).await?;
        for id in self.with_store(move |store| Ok(store.unproven_by(height))).await? {
            if !view.is_filed(id).await? {
                work.doomed.push(id);
            }
        }
        Ok(work)
    }

    /// Every record on the chain against every slot: the files may be a restored backup.
    async fn work_in_all(&self, view: &Following) -> Result<Work, Error> {
        let (mut work, height) = (Work::default(), view.tip.height);
        // Two devnets that ran the same commands have the same block hashes. So there, an upload
        // from before a break in following may have been filed on the twin, and is never swept.
        let is_devnet = view.is_devnet;
        let unproven = self.with_store(move |store| {
            if is_devnet {
                store.exempt_uploads();
            }
            Ok(store.unproven_by(height))
        });
        let mut unfiled: HashSet<_> = unproven.await?.into_iter().collect();
        let mut live = Vec::new();
        let request =
            |pagination| pb::QueryPayloadsRequest { user_address: String::new(), pagination };
        let visit = |page: pb::QueryPayloadsResponse| {
            for payload in &page.payloads {
                let id = key_id(payload)?;
                unfiled.remove(&id);
                live.extend(payload.condemned.is_none().then_some(id));
                work.consider(id, payload);
            }
            Ok(page.pagination)
        };
        view.each_page(Vec::new(), request, visit).await?;
        work.doomed.extend(unfiled);
        let missing = self
            .with_store(move |store| Ok(live.into_iter().filter(|id| !store.is_live(*id)).count()))
            .await?;
        if missing > 0 {
            tracing::warn!(
                missing,
                "the vault lacks keys that are live on the chain; restore a backup, or they will be reported lost"
            );
        }
        Ok(work)
    }
}

/// A record that was passed over could be an erasure that is never carried out.
fn key_id(payload: &pb::Payload) -> Result<KeyId, Error> {
    payload.key_id.parse().map_err(|_| BadAnswer("a key record has no valid id".into()).into())
}

impl Work {
    fn consider(&mut self, id: KeyId, payload: &pb::Payload) {
        if payload.condemned.is_some() {
            self.doomed.push(id);
            self.unconfirmed.extend(payload.destroyed.is_none().then_some(id));
        }
    }
}

impl Following {
    async fn check_has(&self, block: &Followed) -> Result<(), Error> {
        let Followed { chain_id, height, block_hash, .. } = block;
        if self.node.block_hash(*height).await? != Some(*block_hash) {
            return Err(Error::Sealed(format!(
                "the node lacks block {height} of {chain_id}, which the vault followed: it is behind, or on another chain"
            )));
        }
        Ok(())
    }

    /// A devnet's time has nothing to do with the clock.
    fn check_fresh(&self) -> Result<(), Error> {
        let block_time =
            SystemTime::UNIX_EPOCH + Duration::from(self.tip.time.since(Timestamp::EPOCH));
        match block_time.elapsed() {
            Ok(lag) if lag > Duration::from(MAX_BLOCK_AGE) && !self.is_devnet => {
                Err(Error::Unavailable(format!(
                    "the node's newest block is over {MAX_BLOCK_AGE} old, so an expired consent could pass"
                )))
            }
            _ => Ok(()),
        }
    }
}
