//! Providers: their grants and their registry.

use consent_proto::v1 as pb;
use serde_json::json;
use x_consent::{DEFAULT_AGREEMENT, Digest};

use super::{Outcome, chain, commands};
use crate::{
    flags::{self, ExpiryFlags, ScopeFlag},
    output::{self, Names, moment, wire_time},
    session::Session,
};

#[derive(Debug, clap::Args)]
pub(crate) struct RevokeProvider {
    #[command(flatten)]
    scope: ScopeFlag,
    /// The provider, by address or key name
    #[arg(long, value_name = "WHO")]
    provider: String,
}

impl RevokeProvider {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let provider_address = session.address(&self.provider).await?.to_string();
        let scope_id = self.scope.id;
        session
            .send(|user_address| pb::MsgRevokeProvider { user_address, scope_id, provider_address })
            .await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct GrantProvider {
    #[command(flatten)]
    grant: RevokeProvider,
    /// What this provider may use the data for [default: the consent's purpose]
    #[arg(long, value_name = "TEXT")]
    purpose: Option<String>,
    #[command(flatten)]
    expiry: ExpiryFlags,
    /// Allow only this many shares
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    max_accesses: Option<u64>,
}

impl GrantProvider {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let provider_address = session.address(&self.grant.provider).await?.to_string();
        let purpose = flags::stated(self.purpose.as_ref())?;
        let message = |user_address| pb::MsgGrantProvider {
            user_address,
            scope_id: self.grant.scope.id,
            provider_address,
            purpose,
            max_accesses: self.max_accesses,
            expiry: self.expiry.to_wire(),
        };
        session.send(message).await
    }
}

commands!(ProviderCommand {
    /// Register your key as a provider, accepting the data processing agreement
    Register(Register) = "provider register --from carol --name 'Carol Lettings' --accept-agreement",
    /// Show the data processing agreement
    Agreement(Agreement) = "provider agreement",
    /// List the registered providers
    List(List) = "provider list",
    /// Show one provider
    Show(Show) = "provider show bank",
});

#[derive(Debug, clap::Args)]
pub(crate) struct Register {
    /// A name to show to subjects. It is public
    #[arg(long, value_name = "TEXT")]
    name: String,
    /// Accept the agreement with this SHA-256 or, with no hash, whichever the chain has now
    #[arg(long, value_name = "HASH", required = true, num_args = 0..=1)]
    accept_agreement: Option<Option<Digest>>,
}

impl Register {
    async fn run(self, session: &Session) -> Outcome {
        let agreement_hash = match self.accept_agreement.flatten() {
            Some(hash) => hash.to_string(),
            None => chain::params(session).await?.agreement_hash,
        };
        let name = self.name;
        session
            .send(|provider_address| pb::MsgRegisterProvider {
                provider_address,
                name,
                agreement_hash,
            })
            .await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Agreement {}

impl Agreement {
    async fn run(self, session: &Session) -> Outcome {
        let hash = chain::params(session).await?.agreement_hash;
        let text = (hash == Digest::of(DEFAULT_AGREEMENT).to_string()).then_some(DEFAULT_AGREEMENT);
        Ok(session.report(json!({ "agreement_hash": hash, "text": text }), || {
            let text =
                text.unwrap_or("This chain has its own agreement. Its operator has the text.\n");
            format!("{text}\nSHA-256: {}", output::plain(&hash))
        }))
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct List {}

impl List {
    async fn run(self, session: &Session) -> Outcome {
        let providers = session.client.providers(None).await?;
        let names = session.names_for_text().await?;
        let json = providers.iter().map(output::proto_json).collect::<Result<Vec<_>, _>>()?;
        Ok(session.report(json!({ "providers": json }), || provider_table(providers, &names)))
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Show {
    /// The provider, by address or key name [default: --from]
    #[arg(value_name = "WHO")]
    provider: Option<String>,
}

impl Show {
    async fn run(self, session: &Session) -> Outcome {
        let address = session.address_or_own(self.provider.as_deref(), "a provider").await?;
        let request = pb::QueryProviderRequest { provider_address: address.to_string() };
        let provider = session.client.query(&request, None).await?.provider.unwrap_or_default();
        let names = session.names_for_text().await?;
        Ok(session
            .report(output::proto_json(&provider)?, || provider_table(vec![provider], &names)))
    }
}

fn provider_table(providers: Vec<pb::Provider>, names: &Names) -> String {
    let row = |provider: pb::Provider| {
        let key = provider.provider_address.parse().ok().and_then(|address| names.get(address));
        [
            provider.name,
            provider.provider_address,
            key.unwrap_or_default().to_owned(),
            if provider.suspended { "suspended" } else { "active" }.to_owned(),
            wire_time(provider.registered_at).map(moment).unwrap_or_default(),
        ]
    };
    output::table(
        ["NAME", "ADDRESS", "KEY", "STATUS", "REGISTERED"],
        providers.into_iter().map(row),
    )
}
