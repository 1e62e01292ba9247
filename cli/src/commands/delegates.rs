//! `delegate` and `undelegate`.

use consent_proto::v1 as pb;

use super::Outcome;
use crate::{flags::ExpiryFlags, session::Session};

#[derive(Debug, clap::Args)]
pub(crate) struct Undelegate {
    /// The delegate, by address or key name
    #[arg(long, value_name = "WHO")]
    to: String,
}

impl Undelegate {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let delegate_address = session.address(&self.to).await?.to_string();
        session.send(|user_address| pb::MsgUndelegate { user_address, delegate_address }).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Delegate {
    /// The delegate, by address or key name
    #[arg(long, value_name = "WHO")]
    to: String,
    #[command(flatten)]
    expiry: ExpiryFlags,
}

impl Delegate {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let (delegate_address, expiry) =
            (session.address(&self.to).await?.to_string(), self.expiry.to_wire());
        session
            .send(|user_address| pb::MsgDelegate { user_address, delegate_address, expiry })
            .await
    }
}
