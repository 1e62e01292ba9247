//! The life of a scope consent.

use consent_proto::v1 as pb;

use super::Outcome;
use crate::{
    flags::{ExpiryFlags, ScopeFlag, UserFlag},
    session::Session,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Grant {
    #[command(flatten)]
    scope: ScopeFlag,
    /// Why the data may be used. It is public
    #[arg(long, value_name = "TEXT")]
    purpose: Option<String>,
    #[command(flatten)]
    expiry: ExpiryFlags,
    /// A condition in your own words, shown with every share. May be repeated
    #[arg(long = "restriction", value_name = "TEXT")]
    restrictions: Vec<String>,
}

impl Grant {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let message = |user_address| pb::MsgGrantConsent {
            user_address,
            scope_id: self.scope.id,
            purpose: self.purpose.unwrap_or_default(),
            expiry: self.expiry.to_wire(),
            restrictions: self.restrictions,
        };
        session.send(message).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Modify {
    #[command(flatten)]
    terms: Grant,
    /// Remove every restriction. Giving --restriction replaces them all
    #[arg(long, conflicts_with = "restrictions")]
    no_restrictions: bool,
}

impl Modify {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let Grant { scope, purpose, expiry, restrictions: items } = self.terms;
        let replaced = self.no_restrictions || !items.is_empty();
        let message = |user_address| pb::MsgModifyConsent {
            user_address,
            scope_id: scope.id,
            purpose,
            expiry: expiry.to_wire(),
            restrictions: replaced.then_some(pb::Restrictions { items }),
        };
        session.send(message).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Refresh {
    #[command(flatten)]
    scope: ScopeFlag,
    #[command(flatten)]
    expiry: ExpiryFlags,
}

impl Refresh {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let (scope_id, expiry) = (self.scope.id, self.expiry.to_wire());
        session.send(|user_address| pb::MsgRefreshConsent { user_address, scope_id, expiry }).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Revoke {
    #[command(flatten)]
    scope: ScopeFlag,
    #[command(flatten)]
    why: RevokeAll,
}

impl Revoke {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let (scope_id, reason) = (self.scope.id, self.why.reason.unwrap_or_default());
        session.send(|user_address| pb::MsgRevokeConsent { user_address, scope_id, reason }).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct RevokeAll {
    /// Why, if you care to say. It is public
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

impl RevokeAll {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let reason = self.reason.unwrap_or_default();
        session.send(|user_address| pb::MsgRevokeAllConsents { user_address, reason }).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Expire {
    #[command(flatten)]
    user: UserFlag,
    #[command(flatten)]
    scope: ScopeFlag,
}

impl Expire {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let (user_address, scope_id) =
            (self.user.resolve(session).await?.to_string(), self.scope.id);
        session.send(|sender| pb::MsgExpireConsent { sender, user_address, scope_id }).await
    }
}
