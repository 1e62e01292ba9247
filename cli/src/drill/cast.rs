//! Step 1: the made-up subjects and their payloads.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    rc::Rc,
};

use consent_client::{Key, Tx};
use consent_proto::v1::{self as pb, msg_store_payload::Content};
use consent_vault::forensics::{self, Recovered};
use x_consent::{Digest, KeyId, Period};

use super::{Drill, NEEDS_FILES, made_up_key};
use crate::failure::Failure;

const PURPOSE: &str = "Erasure drill: a made-up subject";
pub(super) const BACKUP: &str = "before.backup";

/// Who owns a payload, its label and scope, whether it is off chain, and what erases it.
const CAST: [(usize, &str, &str, bool, Option<&str>); 8] = [
    (0, "erased on request", "veid.basic", false, Some("request")),
    (0, "erased on request, off chain", "veid.biometric", true, Some("request")),
    (0, "neighbour in the same wallet", "veid.document", false, None),
    (1, "erased after revocation", "veid.basic", false, Some("revocation")),
    (2, "neighbour in another wallet", "veid.basic", false, None),
    (3, "erased after expiry", "veid.basic", false, Some("expiry")),
    (2, "neighbour off chain", "veid.biometric", true, None),
    (4, "erased by closure", "veid.basic", false, Some("closure")),
];

pub(super) struct Specimen {
    pub label: &'static str,
    pub owner: Rc<Key>,
    pub scope: &'static str,
    /// `None` for a neighbour, which must survive.
    pub trigger: Option<&'static str>,
    pub plaintext: Vec<u8>,
    pub id: KeyId,
    pub record: pb::Payload,
    /// What the vault's files gave away before the erasure: the key, and any off-chain ciphertext.
    pub stolen: Option<(Recovered, Vec<u8>)>,
}

impl Specimen {
    pub(super) fn user_address(&self) -> String {
        self.owner.address().to_string()
    }

    pub(super) fn stored_height(&self) -> u64 {
        self.record.stored.unwrap_or_default().height
    }
}

impl Drill {
    pub(super) async fn store(&mut self) -> Result<(), Failure> {
        let params =
            self.client.query(&pb::QueryParamsRequest {}, None).await?.params.unwrap_or_default();
        let provider_address = self.provider.address().to_string();
        let name = "Erasure drill: a made-up provider".into();
        let register = pb::MsgRegisterProvider {
            provider_address,
            name,
            agreement_hash: params.agreement_hash,
        };
        self.send(&self.provider, Tx::new(&register)).await?;

        let mut owners = BTreeMap::new();
        for (owner, label, scope, off_chain, trigger) in CAST {
            if self.stage.is_none() && matches!(trigger, Some("revocation" | "expiry")) {
                continue;
            }
            let owner = match owners.entry(owner) {
                Entry::Occupied(known) => Rc::clone(known.get()),
                Entry::Vacant(new) => Rc::clone(new.insert(Rc::new(self.enroll().await?))),
            };
            self.add_specimen(owner, label, scope, off_chain, trigger).await?;
        }

        let (mut own, mut shared) = (Vec::new(), Vec::new());
        for specimen in &self.specimens {
            own.push((specimen.label, self.unreadable(&specimen.owner, specimen).await));
            self.share(specimen).await?;
            shared.push((specimen.label, self.unreadable(&self.provider, specimen).await));
        }
        self.record.check_each("Each subject decrypts their payload", own);
        self.record.check_each("A provider decrypts each payload after a share", shared);
        self.rehearse().await
    }

    async fn enroll(&self) -> Result<Key, Failure> {
        let key = made_up_key()?;
        let settings =
            Some(pb::SettingsUpdate { share_with_providers: Some(true), ..Default::default() });
        let enroll = pb::MsgEnroll {
            user_address: key.address().to_string(),
            settings,
            ..Default::default()
        };
        self.send(&key, Tx::new(&enroll)).await?;
        Ok(key)
    }

    async fn add_specimen(
        &mut self,
        owner: Rc<Key>,
        label: &'static str,
        scope: &'static str,
        off_chain: bool,
        trigger: Option<&'static str>,
    ) -> Result<(), Failure> {
        let (user_address, scope_id) = (owner.address().to_string(), scope.to_owned());
        let admit = pb::MsgGrantProvider {
            user_address: user_address.clone(),
            scope_id: scope_id.clone(),
            provider_address: self.provider.address().to_string(),
            ..Default::default()
        };
        let expiry = (trigger == Some("expiry")).then(|| Period::from_days(1).into());
        let grant = pb::MsgGrantConsent {
            user_address,
            scope_id,
            purpose: PURPOSE.into(),
            expiry,
            ..Default::default()
        };
        self.send(&owner, Tx::new(&grant).and(&admit)).await?;

        // Unguessable and incompressible, so that a scan would find it even in a compressed file.
        let plaintext = Digest::of(made_up_key()?.public_key()).as_bytes().to_vec();
        let upload = self.vault.put(&owner, scope, &plaintext, off_chain).await?;
        let id = upload.key_id.parse()?;
        let filed = async {
            self.send(&owner, Tx::new(&upload)).await?;
            Ok::<_, Failure>(self.client.payload(id, None).await?.unwrap_or_default())
        };
        let filed = filed.await;
        // It may be on the chain even after a failure, and then it must be erased with the rest.
        let record = filed.as_ref().cloned().unwrap_or_default();
        self.specimens.push(Specimen {
            label,
            owner,
            scope,
            trigger,
            plaintext,
            id,
            record,
            stolen: None,
        });
        filed.map(drop)
    }

    /// Takes the backup, and shows that the later attacks work while the keys are there.
    async fn rehearse(&mut self) -> Result<(), Failure> {
        const CLAIM: &str =
            "Before erasure, the vault's files give up every key, and each opens its ciphertext";
        let Some(stage) = &self.stage else {
            self.record.skip("The vault is backed up", NEEDS_FILES)?;
            return self.record.skip(CLAIM, NEEDS_FILES);
        };
        let dir = stage.vault_dir();
        let backed_up = stage.run(&["vault", "backup", "--output", BACKUP]).await?["keys"].take();
        let in_backup = forensics::keys_in_backup(&stage.path(BACKUP), &dir)?.len();
        let is_whole = backed_up == self.specimens.len() && in_backup == self.specimens.len();
        self.record.check("The vault is backed up", is_whole, format!("{in_backup} keys"));

        for specimen in &mut self.specimens {
            let key = forensics::keys_in_vault(&dir)?.into_iter().find(|key| key.id == specimen.id);
            specimen.stolen = key.zip(Some(forensics::ciphertext(&dir, specimen.id)?));
        }
        let (keys, mut findings) = (forensics::keys_in_vault(&dir)?, Vec::new());
        for specimen in &self.specimens {
            let opens = self.opened_by_any(&keys, specimen).await?;
            findings.push((specimen.label, (!opens).then(|| "no key opened it".to_owned())));
        }
        self.record.check_each(CLAIM, findings);
        self.rehearse_scan()
    }

    pub(super) async fn share(&self, specimen: &Specimen) -> Result<u64, Failure> {
        let share = pb::MsgShareIdentityWithProvider {
            provider_address: self.provider.address().to_string(),
            user_address: specimen.user_address(),
            scope_id: specimen.scope.into(),
            ..Default::default()
        };
        self.send(&self.provider, Tx::new(&share)).await
    }

    /// What is wrong, if the vault does not give `reader` the very plaintext.
    pub(super) async fn unreadable(&self, reader: &Key, specimen: &Specimen) -> Option<String> {
        match self.vault.get(reader, specimen.owner.address(), specimen.scope, None).await {
            Ok((_, plaintext)) => {
                (*plaintext != specimen.plaintext).then(|| "other bytes came back".into())
            }
            Err(error) => Some(format!("{}: {error}", error.name())),
        }
    }

    /// Tries each key on the ciphertext from the block that stored it, or on the copy that was stolen.
    pub(super) async fn opened_by_any(
        &self,
        keys: &[Recovered],
        specimen: &Specimen,
    ) -> Result<bool, Failure> {
        let uploads =
            self.client.messages_at::<pb::MsgStorePayload>(specimen.stored_height()).await?;
        let ciphertext = match uploads
            .into_iter()
            .find(|upload| upload.key_id == specimen.record.key_id)
        {
            Some(pb::MsgStorePayload { content: Some(Content::Ciphertext(bytes)), .. }) => bytes,
            _ => {
                specimen.stolen.as_ref().map(|(_, off_chain)| off_chain.clone()).unwrap_or_default()
            }
        };
        if Digest::of(&ciphertext).to_string() != specimen.record.ciphertext_hash {
            return Err(Failure::refused(
                "payload_corrupt",
                format!("the drill has no ciphertext of {}", specimen.id),
            ));
        }
        Ok(keys.iter().any(|key| key.open(&specimen.record, &ciphertext).is_some()))
    }
}
