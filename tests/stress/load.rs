//! Subjects who store, erase and consent until something fails, and the promises made to them.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    sync::Arc,
    time::SystemTime,
};

use consent_client::{Client, Committed, Key, Tx};
use consent_proto::v1 as pb;
use consent_tests::{
    Devnet,
    messages::{enroll, grant, numbered},
};
use consent_vault::{Error, Remote, forensics};
use parking_lot::Mutex;
use rand::{Rng, RngCore};
use serde_json::json;
use tokio::task::JoinSet;
use x_consent::{KeyId, Timestamp};

use crate::rig::random;

const SUBJECTS: u32 = 3;
const SCOPES: [&str; 2] = ["veid.basic", "veid.document"];

struct Stored {
    subject: u32,
    scope: &'static str,
    plaintext: Vec<u8>,
}

/// All that the node and the vault have acknowledged.
#[derive(Default)]
pub(crate) struct Promises {
    pub txs: Vec<Committed>,
    uploads: BTreeSet<KeyId>,
    stored: BTreeMap<KeyId, Stored>,
    erased: BTreeSet<KeyId>,
    certified: BTreeSet<KeyId>,
    /// Every key that the chain has been seen to call destroyed.
    gone: BTreeSet<KeyId>,
    rounds: u32,
    checked_txs: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Load(pub Arc<Mutex<Promises>>);

/// The keys that could be had from the vault's files at some moment, with how many copies of each.
pub(crate) struct Remains {
    keys: BTreeMap<KeyId, usize>,
    at: Timestamp,
}

impl Remains {
    pub(crate) fn of(devnet: &Devnet) -> Self {
        let nanos = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos();
        let (mut keys, at) = (BTreeMap::new(), Timestamp::from_unix_nanos(nanos as i128).unwrap());
        for key in forensics::keys_in_vault(&devnet.path("node/vault")).unwrap() {
            *keys.entry(key.id).or_default() += 1;
        }
        Self { keys, at }
    }

    pub(crate) fn has(&self, id: &KeyId) -> bool {
        self.keys.contains_key(id)
    }
}

impl Load {
    /// New subjects, each of whom ends with the error that stopped them.
    pub(crate) fn start(&self, devnet: &Devnet) -> JoinSet<Error> {
        let mut promises = self.0.lock();
        promises.rounds += 1;
        let live = |number| {
            let (load, client) = (self.clone(), devnet.client());
            async move { load.live(client, number).await.expect_err("nothing ever failed") }
        };
        (0..SUBJECTS).map(|subject| live(promises.rounds * SUBJECTS + subject)).collect()
    }

    async fn live(&self, client: Client, subject: u32) -> Result<(), Error> {
        let (key, mut random) = (numbered(subject), random(subject.into()));
        let vault = Remote::connect(&client, None).await?;
        let consents =
            SCOPES.iter().fold(Tx::new(&enroll(&key)), |tx, id| tx.and(&grant(&key, id)));
        self.submit(&client, &key, consents).await?;
        for _ in 0..10_000 {
            let (scope, off_chain) = (SCOPES[random.gen_range(0..2)], random.gen_bool(0.5));
            let mut plaintext = vec![0; 1 << random.gen_range(0..15)];
            random.fill_bytes(&mut plaintext);
            let upload = vault.put(&key, scope, &plaintext, off_chain).await?;
            let id = upload.key_id.parse()?;
            self.0.lock().uploads.insert(id);
            self.submit(&client, &key, Tx::new(&upload)).await?;
            self.0.lock().stored.insert(id, Stored { subject, scope, plaintext });
            if random.gen_bool(0.6) {
                let (user_address, scope_id) = (upload.user_address, upload.scope_id);
                let erase = Tx::new(&pb::MsgErase { user_address, scope_id, all: false });
                self.submit(&client, &key, erase.and(&grant(&key, scope))).await?;
                self.0.lock().erased.insert(id);
                assert!(vault.await_certificate(id).await?.certificate.is_destroyed());
                self.0.lock().certified.insert(id);
            }
        }
        Ok(())
    }

    async fn submit(&self, client: &Client, key: &Key, tx: Tx) -> Result<(), Error> {
        let committed = client.submit(key, &tx).await?;
        self.0.lock().txs.push(committed);
        Ok(())
    }

    /// Holds a node that is up again to its promises. `wreck` is from just after it failed.
    pub(crate) async fn audit(&self, devnet: &Devnet, wreck: &Remains) {
        let mut promises = std::mem::take(&mut *self.0.lock());
        promises.find_new_txs(devnet).await;
        for id in promises.certified.union(&promises.gone) {
            assert!(!wreck.has(id), "{id} was certified or confirmed, and is on the disk");
        }

        let (client, now) = (devnet.client(), Remains::of(devnet));
        let vault = Remote::connect(&client, None).await.unwrap();
        let payloads = payloads(&client).await;
        for (id, payload) in &payloads {
            if payload.condemned.is_none() {
                assert_eq!(now.keys.get(id), Some(&2), "{id} is live, and not in both files");
                continue;
            }
            let destroyed = payload.destroyed.unwrap_or_else(|| panic!("{id} is not confirmed"));
            let was_confirmed = Timestamp::try_from(destroyed.time.unwrap()).unwrap() < wreck.at;
            assert!(!(was_confirmed && wreck.has(id)), "{id} was confirmed beside its key");
            assert!(!now.has(id), "{id} is confirmed, and is on the disk");
            assert_eq!(forensics::ciphertext(&devnet.path("node/vault"), *id).unwrap(), b"");
            if promises.gone.insert(*id) {
                assert!(vault.certificate(*id).await.unwrap().certificate.is_destroyed());
            }
        }
        for id in promises.erased.union(&promises.gone) {
            assert_eq!(payloads[id].state, "destroyed");
        }
        for id in &promises.uploads {
            assert!(now.has(id) || promises.gone.contains(id), "the upload {id} is lost");
        }
        for (id, Stored { subject, scope, plaintext }) in std::mem::take(&mut promises.stored) {
            let key = numbered(subject);
            match vault.get(&key, key.address(), scope, Some(id)).await {
                Ok((_, read)) => assert!(*read == plaintext && !promises.gone.contains(&id)),
                Err(error) => {
                    assert_eq!(
                        (error.name(), &*payloads[&id].state),
                        ("payload_erased", "destroyed")
                    )
                }
            }
        }
        *self.0.lock() = promises;
    }

    /// Looks for every transaction once more, then kills the node and replays its chain.
    pub(crate) async fn conclude(self, mut devnet: Devnet) -> Promises {
        let mut promises = Promises { checked_txs: 0, ..std::mem::take(&mut *self.0.lock()) };
        promises.find_new_txs(&devnet).await;
        devnet.process.kill();
        let replayed = devnet.consentd("replay").ok().json()["txs"].as_u64().unwrap();
        assert!(replayed >= promises.txs.len() as u64);
        assert!(!promises.certified.is_empty() && promises.uploads.len() > promises.gone.len());
        promises
    }
}

impl Promises {
    async fn find_new_txs(&mut self, devnet: &Devnet) {
        for Committed { hash, block, .. } in &self.txs[self.checked_txs..] {
            let found = devnet.call("tx_search", json!({ "query": format!("tx.hash='{hash}'") }));
            let tx = found.await["result"]["txs"][0].take();
            assert_eq!(tx["height"], block.height.to_string(), "{hash} is lost");
            assert_eq!(tx["tx_result"]["code"], 0);
        }
        self.checked_txs = self.txs.len();
    }
}

impl fmt::Display for Promises {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (txs, uploads, gone) = (self.txs.len(), self.uploads.len(), self.gone.len());
        write!(f, "{txs} transactions, {uploads} uploads, {gone} keys destroyed")
    }
}

/// Each page is of the newest block, as the node may prune.
async fn payloads(client: &Client) -> BTreeMap<KeyId, pb::Payload> {
    let (mut all, mut key) = (BTreeMap::new(), Vec::new());
    loop {
        let pagination = Some(pb::PageRequest { key, limit: 1_000 });
        let request = pb::QueryPayloadsRequest { user_address: String::new(), pagination };
        let page = client.query(&request, None).await.unwrap();
        all.extend(page.payloads.into_iter().map(|it| (it.key_id.parse().unwrap(), it)));
        key = page.pagination.unwrap().next_key;
        if key.is_empty() {
            return all;
        }
    }
}
