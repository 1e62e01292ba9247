//! `erase` and `close-account`.

use consent_proto::v1 as pb;
use prost::Name;
use serde_json::json;

use super::Outcome;
use crate::{failure::Failure, output, prompt, session::Session};

#[derive(Debug, clap::Args)]
pub(crate) struct Erase {
    /// The scope whose consent and payload go
    #[arg(long, required_unless_present = "all")]
    scope: Option<String>,
    /// Every scope
    #[arg(long, conflicts_with = "scope")]
    all: bool,
    #[command(flatten)]
    manner: CloseAccount,
}

impl Erase {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let what = format!("Revoke and erase {}", self.scope.as_deref().unwrap_or("every scope"));
        let (scope_id, all) = (session.scope(&self.scope.unwrap_or_default()).await, self.all);
        self.manner
            .send(session, &what, |user_address| pb::MsgErase { user_address, scope_id, all })
            .await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct CloseAccount {
    /// Do not wait for the certificates
    #[arg(long)]
    no_wait: bool,
    /// Do not ask first
    #[arg(long)]
    yes: bool,
}

impl CloseAccount {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let what = "Revoke and erase everything, and close the wallet";
        self.send(session, what, |user_address| pb::MsgCloseAccount { user_address }).await
    }

    async fn send<M: Name>(
        &self,
        session: &Session,
        what: &str,
        build: impl FnOnce(String) -> M,
    ) -> Outcome {
        let key = session.signer().await?;
        if !self.yes && session.scenario.is_none() {
            prompt::confirm(&format!("{what}? It cannot be undone."))?;
        }
        let mut sent = session.commit(&key, &build(session.principal(&key).await?)).await?;
        let events = &sent.committed.block.events;
        let condemned = events.iter().filter(|event| event.kind == "ErasureDue");
        let held = events.iter().filter(|event| {
            event.kind == "ErasureScheduled"
                && matches!(event.get("trigger"), Some("request" | "closure"))
        });
        let held: Vec<_> = held.filter_map(|event| event.get("key_id")).collect();

        let gather = async {
            let mut certificates = Vec::new();
            for key_id in
                condemned.filter_map(|event| event.get("key_id")).filter(|_| !self.no_wait)
            {
                certificates.push(session.vault().await?.await_certificate(key_id.parse()?).await?);
            }
            Ok::<_, Failure>(certificates)
        };
        let stands = "the erasure stands, and `consent certificate show` will have its certificate";
        let certificates =
            gather.await.map_err(|failure| failure.after(&sent.committed, stands))?;

        for certificate in &certificates {
            sent.text +=
                &format!("\n\n{}", output::certificate_text(&certificate.certificate, &sent.names));
        }
        if !held.is_empty() {
            sent.text += "\n\nA legal hold defers the erasure. No one can read the data meanwhile.";
        }
        (sent.json["certificates"], sent.json["held"]) = (json!(certificates), json!(held));
        let is_lost =
            certificates.iter().any(|certificate| !certificate.certificate.is_destroyed());
        if is_lost {
            let why = "the vault did not have a key, and so could not destroy it";
            (sent.json["error"], sent.json["message"]) = ("key_lost".into(), why.into());
        }
        Ok(session.report(sent.json, || sent.text).denied_if(is_lost))
    }
}
