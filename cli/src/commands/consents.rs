//! The life of a scope consent.

use consent_proto::v1 as pb;

use super::{Outcome, notices::Shown};
use crate::{
    flags::{self, ExpiryFlags, ScopeFlag, UserFlag},
    session::Session,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Grant {
    /// The scope, such as veid.basic. `consent scopes` lists them
    #[arg(long, required_unless_present = "template")]
    scope: Option<String>,
    /// Consent to each scope of a template instead. `consent templates` lists them
    #[arg(long, value_name = "NAME", conflicts_with_all = ["scope", "restrictions"])]
    template: Option<String>,
    #[command(flatten)]
    terms: Terms,
}

#[derive(Debug, clap::Args)]
struct Terms {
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
        let Terms { purpose, expiry, restrictions } = self.terms;
        let (purpose, expiry) = (flags::stated(purpose.as_ref())?, expiry.to_wire());
        if let Some(name) = self.template {
            let asked = pb::QueryTemplateRequest { name };
            let template = session.client.query(&asked, None).await?.template.unwrap_or_default();
            let shown = Shown::fetch(
                session,
                template.consents.iter().map(|terms| terms.scope_id.as_str()),
            )
            .await?;
            let (name, digest, notice_versions) =
                (template.name, template.digest, shown.versions());
            let message = |user_address| pb::MsgGrantTemplate {
                user_address,
                name,
                digest,
                purpose,
                expiry,
                notice_versions,
            };
            return shown.send(session, message).await;
        }
        let scope_id = session.scope(&self.scope.unwrap_or_default()).await;
        let shown = Shown::fetch(session, [scope_id.as_str()]).await?;
        let notice_version = shown.version_of(&scope_id);
        let message = |user_address| pb::MsgGrantConsent {
            user_address,
            scope_id,
            purpose,
            expiry,
            restrictions,
            notice_version,
        };
        shown.send(session, message).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Modify {
    #[command(flatten)]
    scope: ScopeFlag,
    #[command(flatten)]
    terms: Terms,
    /// Remove every restriction. Giving --restriction replaces them all
    #[arg(long, conflicts_with = "restrictions")]
    no_restrictions: bool,
}

impl Modify {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let Terms { purpose, expiry, restrictions: items } = self.terms;
        let scope_id = self.scope.resolve(session).await;
        let replaced = self.no_restrictions || !items.is_empty();
        let message = |user_address| pb::MsgModifyConsent {
            user_address,
            scope_id,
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
        let (scope_id, expiry) = (self.scope.resolve(session).await, self.expiry.to_wire());
        session.send(|user_address| pb::MsgRefreshConsent { user_address, scope_id, expiry }).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Revoke {
    #[command(flatten)]
    scope: ScopeFlag,
    #[command(flatten)]
    why: ReasonFlag,
}

#[derive(Debug, clap::Args)]
struct ReasonFlag {
    /// Why, if you care to say. It is public
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

impl Revoke {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let (scope_id, reason) =
            (self.scope.resolve(session).await, self.why.reason.unwrap_or_default());
        session.send(|user_address| pb::MsgRevokeConsent { user_address, scope_id, reason }).await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct RevokeAll {
    #[command(flatten)]
    why: ReasonFlag,
}

impl RevokeAll {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let reason = self.why.reason.unwrap_or_default();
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
            (self.user.resolve(session).await?.to_string(), self.scope.resolve(session).await);
        session.send(|sender| pb::MsgExpireConsent { sender, user_address, scope_id }).await
    }
}
