//! Providers: their grants and their registry.

use consent_client::wire;
use consent_proto::v1 as pb;
use serde_json::json;
use x_consent::{DEFAULT_AGREEMENT, Digest};

use super::{Outcome, chain, commands, notices};
use crate::{
    flags::{self, ExpiryFlags, ScopeFlag},
    output::{self, Names, moment},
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
        let scope_id = self.scope.resolve(session).await;
        session
            .send(|user_address| pb::MsgRevokeProvider { user_address, scope_id, provider_address })
            .await
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct GrantProvider {
    /// The scope, such as veid.basic
    #[arg(long, required_unless_present = "request_id")]
    scope: Option<String>,
    /// The provider, by address or key name
    #[arg(long, value_name = "WHO", required_unless_present = "request_id")]
    provider: Option<String>,
    /// Approve this request, on its own terms unless you give others
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    /// A test of the provider's attributes at each share, such as 'rating>4.5'. May be repeated
    #[arg(long = "condition", value_name = "TEST")]
    conditions: Vec<String>,
    /// What this provider may use the data for [default: the request's purpose, else the consent's]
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
        let provider_address = session
            .optional_address(self.provider.as_deref())
            .await?
            .iter()
            .map(ToString::to_string)
            .collect();
        let scope_id = session.scope(&self.scope.unwrap_or_default()).await;
        let purpose = flags::stated(self.purpose.as_ref())?;
        let message = |user_address| pb::MsgGrantProvider {
            user_address,
            scope_id,
            request_id: self.request_id.unwrap_or_default(),
            conditions: self.conditions,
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
    /// Define a scope of your own, which only you can be granted
    RegisterScope(RegisterScope) = "provider register-scope --from bank --name income --purpose 'Credit checks' --description Payslips",
    /// Publish a new version of the notice of a scope of your own
    Notice(notices::Revise) = "provider notice --from bank --scope provider.bank.income --text 'Now also for fraud checks' --material",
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
pub(crate) struct RegisterScope {
    /// The end of its id, provider.ADDRESS.NAME
    #[arg(long)]
    name: String,
    /// What the data is for. It becomes the scope's first notice
    #[arg(long, value_name = "TEXT")]
    purpose: String,
    /// The data that it covers
    #[arg(long, value_name = "TEXT")]
    description: String,
    /// A link to your policy
    #[arg(long, value_name = "URL")]
    policy_url: Option<String>,
}

impl RegisterScope {
    async fn run(self, session: &Session) -> Outcome {
        let Self { name, purpose, description, policy_url } = self;
        let policy_url = policy_url.unwrap_or_default();
        session
            .send(|provider_address| pb::MsgRegisterScope {
                provider_address,
                name,
                purpose,
                description,
                policy_url,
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
            wire::time(provider.registered_at).map(moment).unwrap_or_default(),
            provider.attributes.iter().map(|(name, value)| format!("{name}={value} ")).collect(),
        ]
    };
    output::table(
        ["NAME", "ADDRESS", "KEY", "STATUS", "REGISTERED", "ATTRIBUTES"],
        providers.into_iter().map(row),
    )
}
