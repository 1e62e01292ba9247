//! `authority`: what the account named in genesis may order.

use consent_proto::v1 as pb;

use super::{Outcome, commands};
use crate::{failure::Failure, session::Session};

commands!(AuthorityCommand {
    /// Defer the erasure of a subject's payloads. Revocation still takes effect
    Hold(Hold) = "authority hold --from authority --user alice --reason 'case 12/2030'",
    /// Lift a hold, and let what is due be erased
    Release(Release) = "authority release --from authority --user alice",
});

#[derive(Debug, clap::Args)]
pub(crate) struct Hold {
    /// The subject, by address or key name
    #[arg(long, value_name = "WHO")]
    user: String,
    /// One scope [default: all of them]
    #[arg(long)]
    scope: Option<String>,
    /// Why. It is public
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

impl Hold {
    async fn run(self, session: &Session) -> Outcome {
        let (user_address, scope_id, reason) = self.to_wire(session).await?;
        session
            .send(|authority| pb::MsgPlaceHold { authority, user_address, scope_id, reason })
            .await
    }

    async fn to_wire(&self, session: &Session) -> Result<(String, String, String), Failure> {
        let user = session.address(&self.user).await?.to_string();
        Ok((user, self.scope.clone().unwrap_or_default(), self.reason.clone().unwrap_or_default()))
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Release {
    #[command(flatten)]
    hold: Hold,
}

impl Release {
    async fn run(self, session: &Session) -> Outcome {
        let (user_address, scope_id, reason) = self.hold.to_wire(session).await?;
        session
            .send(|authority| pb::MsgReleaseHold { authority, user_address, scope_id, reason })
            .await
    }
}
