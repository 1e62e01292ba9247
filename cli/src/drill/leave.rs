//! On a real network the made-up subjects close their accounts, and so leave no key behind.

use std::collections::BTreeSet;

use consent_client::Tx;
use consent_proto::v1 as pb;
use x_consent::ErrorCode;

use super::{Drill, cast::Specimen};

impl Drill {
    /// It also follows a step that could not finish, so it goes on past any failure of its own.
    pub(super) async fn leave(&mut self) {
        let certified: Vec<_> = self.certificates.iter().map(|it| it.certificate.key_id).collect();
        let (mut closed, mut findings) = (BTreeSet::new(), Vec::new());
        for specimen in self.specimens.iter().filter(|it| !certified.contains(&it.id)) {
            let is_open = closed.insert(specimen.owner.address());
            let mut fault = if is_open { self.close_account(specimen).await } else { None };
            if fault.is_none() {
                fault = self.undestroyed(specimen).await;
            }
            findings.push((specimen.label, fault));
        }
        if !findings.is_empty() {
            self.record.check_each("The drill erases its remaining keys as it leaves", findings);
        }
    }

    /// What is wrong, if the owner's account stays open.
    async fn close_account(&self, specimen: &Specimen) -> Option<String> {
        let close = pb::MsgCloseAccount { user_address: specimen.user_address() };
        let failure = self.send(&specimen.owner, Tx::new(&close)).await.err()?;
        (failure.name != ErrorCode::WalletNotFound.name()).then_some(failure.message)
    }

    /// What is wrong, if no certificate says that the key is destroyed.
    async fn undestroyed(&self, specimen: &Specimen) -> Option<String> {
        match self.vault.await_certificate(specimen.id).await {
            Ok(certificate) if certificate.certificate.is_destroyed() => None,
            Ok(_) => Some("its key was lost, not destroyed".to_owned()),
            Err(error) => Some(error.to_string()),
        }
    }
}
