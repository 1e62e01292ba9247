//! `provider`: the registry of providers.

use consent_client::wire;
use consent_proto::v1 as pb;
use serde_json::json;
use x_consent::{DEFAULT_AGREEMENT, Digest};

use super::{Outcome, chain, commands, notices};
use crate::{
    output::{self, Names, moment},
    session::Session,
};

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
        let json = output::proto_list(&providers)?;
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
