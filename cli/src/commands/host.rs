//! What the authority decides for a network: who may sign, and when its rules change.

use consent_proto::v1 as pb;
use serde_json::json;

use super::Outcome;
use crate::{output, session::Session};

#[derive(Debug, clap::Args)]
pub(crate) struct Signers {
    /// A signer to admit, by address or key name. May be repeated
    #[arg(long, value_name = "WHO", conflicts_with = "remove")]
    add: Vec<String>,
    /// A signer who from now on may only withdraw. May be repeated
    #[arg(long, value_name = "WHO")]
    remove: Vec<String>,
}

impl Signers {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let mut addresses = Vec::new();
        for who in self.add.iter().chain(&self.remove) {
            addresses.push(session.address(who).await?.to_string());
        }
        if !self.add.is_empty() {
            return session.send(|authority| pb::MsgListSigners { authority, addresses }).await;
        }
        if !self.remove.is_empty() {
            return session.send(|authority| pb::MsgUnlistSigners { authority, addresses }).await;
        }
        let listed = session.client.listed_signers(None).await?;
        let names = session.names_for_text().await?;
        let json = json!({ "listed_only": listed.is_some(), "addresses": listed.as_deref().unwrap_or_default() });
        Ok(session.report(json, || match &listed {
            Some(listed) => output::table(
                ["LISTED SIGNER"],
                listed.iter().map(|who| [names.of(who).to_owned()]),
            ),
            None => "This chain admits every signer.".into(),
        }))
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Upgrade {
    /// The application version that takes over. A node that lacks it stops at that height
    #[arg(long, value_name = "N", requires = "at_height")]
    to_version: Option<u64>,
    /// The first block that it executes
    #[arg(long, value_name = "HEIGHT", requires = "to_version")]
    at_height: Option<u64>,
    /// Drop the plan
    #[arg(long, conflicts_with = "to_version")]
    cancel: bool,
}

impl Upgrade {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let asked = self.to_version.zip(self.at_height);
        let upgrade = asked.map(|(version, height)| pb::Upgrade { version, height });
        if upgrade.is_some() || self.cancel {
            return session.send(|authority| pb::MsgScheduleUpgrade { authority, upgrade }).await;
        }
        let plan = session.client.query(&pb::QueryUpgradeRequest {}, None).await?.upgrade;
        let json = plan.map(|plan| json!({ "version": plan.version, "height": plan.height }));
        Ok(session.report(json!({ "upgrade": json }), || match plan {
            Some(pb::Upgrade { version, height }) => {
                format!("Application version {version} starts at height {height}.")
            }
            None => "No upgrade is planned.".into(),
        }))
    }
}
