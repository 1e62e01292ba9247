//! The state that some blocks changed, as the node had it after the last of them.
//!
//! Deadlines are read and not worked out here, so that the index cannot disagree with the gate.

use std::collections::BTreeSet;

use consent_client::{Client, Error, FullBlock};
use consent_proto::v1 as pb;
use futures::{StreamExt, TryStreamExt, stream};
use x_consent::{Address, ErrorCode, Event};

const SUBJECTS_AT_ONCE: usize = 8;

#[derive(Default)]
pub(crate) struct Snapshot {
    /// Whose rows it replaces. `None` is everyone's.
    pub subjects: Option<BTreeSet<Address>>,
    pub wallets: Vec<pb::Wallet>,
    pub requests: Vec<pb::AccessRequest>,
    pub payloads: Vec<pb::Payload>,
    /// Present if a provider's standing may have changed.
    pub providers: Option<Vec<pb::Provider>>,
}

impl Snapshot {
    pub(crate) async fn after(
        client: &Client,
        blocks: &[FullBlock],
        everything: bool,
    ) -> Result<Self, Error> {
        let height = blocks.last().map_or(0, |block| block.height);
        let events = || blocks.iter().flat_map(|block| &block.parts).flat_map(|part| &part.events);
        if everything || events().any(ends_consents_unnamed) {
            return Self::of_everyone(client, height).await;
        }
        let subjects: BTreeSet<Address> =
            events().filter_map(|event| event.get("user_address")?.parse().ok()).collect();
        let mut each = stream::iter(subjects.clone())
            .map(|subject| Self::of_subject(client, subject, height))
            .buffered(SUBJECTS_AT_ONCE);
        let mut all = Self { subjects: Some(subjects), ..Self::default() };
        while let Some(one) = each.try_next().await? {
            all.wallets.extend(one.wallets);
            all.requests.extend(one.requests);
            all.payloads.extend(one.payloads);
        }
        if events().any(|event| matches!(&*event.kind, "ProviderSuspended" | "ProviderReinstated"))
        {
            all.providers = Some(client.providers(Some(height)).await?);
        }
        Ok(all)
    }

    async fn of_everyone(client: &Client, height: u64) -> Result<Self, Error> {
        let mut payloads = Vec::new();
        let request = |pagination| pb::QueryPayloadsRequest { pagination, ..Default::default() };
        let keep = |page: pb::QueryPayloadsResponse| {
            payloads.extend(page.payloads);
            page.pagination
        };
        client.each_page(height, Vec::new(), request, keep).await?;
        // The node lists requests only by subject or by provider, and providers are the fewer.
        let (providers, mut requests) = (client.providers(Some(height)).await?, Vec::new());
        for provider in providers.iter().filter_map(|each| each.provider_address.parse().ok()) {
            requests.extend(client.requests(None, Some(provider), Some(height)).await?);
        }
        Ok(Self {
            subjects: None,
            wallets: client.wallets(Some(height)).await?,
            requests,
            payloads,
            providers: Some(providers),
        })
    }

    async fn of_subject(client: &Client, subject: Address, height: u64) -> Result<Self, Error> {
        let request = pb::QueryWalletRequest { user_address: subject.to_string() };
        let (wallet, requests, payloads) = tokio::join!(
            client.query(&request, Some(height)),
            client.requests(Some(subject), None, Some(height)),
            client.payloads(subject, Some(height)),
        );
        Ok(Self {
            wallets: or_closed(wallet)?.wallet.into_iter().collect(),
            requests: or_closed(requests)?,
            payloads: or_closed(payloads)?,
            ..Self::default()
        })
    }
}

/// A material revision ends consents at once, though the queue may take many blocks to name them.
fn ends_consents_unnamed(event: &Event) -> bool {
    event.kind == "NoticeRevised" && event.get("material") == Some("true")
}

fn or_closed<T: Default>(answer: Result<T, Error>) -> Result<T, Error> {
    match answer {
        Err(Error::Refused(no)) if no.module_code() == Some(ErrorCode::WalletNotFound) => {
            Ok(T::default())
        }
        answer => answer,
    }
}
