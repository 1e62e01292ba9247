//! Step 3, and again after the restore: every way back in.

use consent_client::Key;
use consent_proto::v1 as pb;
use consent_vault::forensics;
use x_consent::{ErrorCode, KeyId};

use super::{Drill, NEEDS_FILES, cast::Specimen};
use crate::failure::Failure;

impl Drill {
    pub(super) async fn attack(&mut self) -> Result<(), Failure> {
        let (mut own, mut shared, mut past) = (Vec::new(), Vec::new(), Vec::new());
        for specimen in self.erased() {
            own.push((specimen.label, self.unrefused(&specimen.owner, specimen, None).await));
            shared.push((specimen.label, self.unrefused(&self.provider, specimen, None).await));
            let then = self.key_id_when_stored(specimen).await?;
            past.push((
                specimen.label,
                self.unrefused(&specimen.owner, specimen, Some(then)).await,
            ));
        }
        self.record.check_each("The subject is refused", own);
        self.record.check_each("A provider who shared earlier is refused", shared);
        self.record.check_each("What the chain allowed at an old height is refused", past);

        const CLAIM: &str = "No key left in the vault opens the ciphertext from the old block";
        let Some(stage) = &self.stage else { return self.record.skip(CLAIM, NEEDS_FILES) };
        let (keys, mut findings) = (forensics::keys_in_vault(&stage.vault_dir())?, Vec::new());
        for specimen in self.erased() {
            let opens = self.opened_by_any(&keys, specimen).await?;
            findings.push((specimen.label, opens.then(|| "A KEY OPENED IT".to_owned())));
        }
        self.record.check_each(CLAIM, findings);
        Ok(())
    }

    /// Any other refusal is a fault too: a vault that is merely down proves nothing.
    async fn unrefused(
        &self,
        reader: &Key,
        specimen: &Specimen,
        key_id: Option<KeyId>,
    ) -> Option<String> {
        match self.vault.get(reader, specimen.owner.address(), specimen.scope, key_id).await {
            Ok(_) => Some("THE VAULT RELEASED IT".into()),
            Err(error) if error.name() == ErrorCode::PayloadErased.name() => None,
            Err(error) => Some(format!("refused with {}, not as erased: {error}", error.name())),
        }
    }

    async fn key_id_when_stored(&self, specimen: &Specimen) -> Result<KeyId, Failure> {
        let request = pb::QueryReleaseRequest {
            user_address: specimen.user_address(),
            scope_id: specimen.scope.into(),
            reader_address: specimen.user_address(),
            key_id: String::new(),
        };
        let allowed = self.client.query(&request, Some(specimen.stored_height())).await?;
        Ok(allowed.payload.unwrap_or_default().key_id.parse()?)
    }
}
