//! Step 2: each trigger.

use consent_client::{Tx, wire};
use consent_proto::v1 as pb;
use x_consent::Timestamp;

use super::{Drill, NEEDS_TIME, cast::Specimen};
use crate::failure::Failure;

impl Drill {
    /// The slow triggers go first, so that the provider's share of the others is still fresh when
    /// the next step tries to use it.
    pub(super) async fn erase(&mut self) -> Result<(), Failure> {
        for trigger in ["revocation", "expiry", "request", "closure"] {
            let claim = format!("The trigger {trigger} ends in a certificate");
            let chosen: Vec<_> = self
                .specimens
                .iter()
                .filter(|specimen| specimen.trigger == Some(trigger))
                .collect();
            if chosen.is_empty() {
                self.record.skip(&claim, NEEDS_TIME)?;
                continue;
            }
            let (mut findings, mut certificates) = (Vec::new(), Vec::new());
            for specimen in chosen {
                let early = self.pull(trigger, specimen).await?;
                let certificate = self.vault.await_certificate(specimen.id).await?;
                let statement = &certificate.certificate;
                let is_wrong = !statement.is_destroyed() || statement.trigger != trigger;
                let wrong = is_wrong
                    .then(|| format!("it says {} for {}", statement.outcome, statement.trigger));
                findings.push((specimen.label, early.or(wrong)));
                certificates.push(certificate);
            }
            self.record.check_each(&claim, findings);
            self.certificates.extend(certificates);
        }
        Ok(())
    }

    /// Returns what is wrong, if the payload went before its time.
    async fn pull(&self, trigger: &str, specimen: &Specimen) -> Result<Option<String>, Failure> {
        let (user_address, scope_id) = (specimen.user_address(), specimen.scope.to_owned());
        let tx = match trigger {
            "request" => Tx::new(&pb::MsgErase { user_address, scope_id, all: false }),
            "closure" => Tx::new(&pb::MsgCloseAccount { user_address }),
            "revocation" => {
                Tx::new(&pb::MsgRevokeConsent { user_address, scope_id, reason: String::new() })
            }
            _ => return self.wait_out(specimen).await,
        };
        self.share(specimen).await?;
        self.send(&specimen.owner, tx).await?;
        if trigger == "revocation" { self.wait_out(specimen).await } else { Ok(None) }
    }

    async fn wait_out(&self, specimen: &Specimen) -> Result<Option<String>, Failure> {
        let record = self.client.payload(specimen.id, None).await?.unwrap_or_default();
        let due = wire::time(record.erase_at).unwrap_or(Timestamp::EPOCH);
        self.client.warp_to(Timestamp::from_unix_nanos(due.unix_nanos() as i128 - 1)?).await?;
        let early = self.unreadable(&specimen.owner, specimen).await;
        self.client.warp_to(due).await?;
        Ok(early.map(|why| format!("it was gone a nanosecond before it was due ({why})")))
    }
}
