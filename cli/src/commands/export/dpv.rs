//! A subject's consents as ISO/IEC TS 27560 records.

use std::collections::BTreeMap;

use consent_proto::v1 as pb;
use consent_receipts::{
    Profile,
    dpv::{self, Status},
};
use serde_json::Value;
use x_consent::{Address, Timestamp};

use crate::{
    commands::receipt::facts::{self, seconds, wire_seconds},
    failure::Failure,
    session::Session,
};

/// A receipt that holds every record, or one scope's newest record.
pub(super) async fn document(
    session: &Session,
    user: Address,
    scope: Option<&str>,
    profile: &Profile,
) -> Result<Value, Failure> {
    let tip = session.client.tip().await?;
    let records = records(session, user, tip.height).await?;
    let none = |what: &str| {
        Failure::refused("consent_not_granted", format!("{user} has never consented to {what}"))
    };
    Ok(match scope {
        None if records.is_empty() => return Err(none("anything")),
        None => dpv::receipt(&records, profile, seconds(tip.time))?,
        Some(scope) => {
            let scope = session.scope(scope).await;
            let record = records.iter().rfind(|record| record.consent.scope == scope);
            dpv::record(record.ok_or_else(|| none(&scope))?, profile)?
        }
    })
}

/// One consent for one purpose, from its grant to its end, as the audit trail tells it.
struct Story {
    serial: u64,
    /// Its last terms, with every provider that was ever granted under it.
    terms: pb::Consent,
    events: Vec<dpv::Event>,
}

impl Story {
    fn is_live(&self) -> bool {
        self.events
            .last()
            .is_some_and(|last| matches!(last.status, Status::Given | Status::Renewed))
    }
}

/// Adds an entry to the stories of its scope.
fn hear(stories: &mut Vec<Story>, user: &str, entry: &pb::AuditEntry) {
    let text = |key: &str| entry.details.get(key).cloned().unwrap_or_default();
    let time = |key: &str| text(key).parse::<Timestamp>().ok();
    let event = |status| {
        let at = time("expired_at").map(seconds).or(wire_seconds(entry.time));
        let mut event = dpv::Event::new(status, at.unwrap_or_default());
        event.until = time("expires_at")
            .map(seconds)
            .filter(|_| matches!(status, Status::Given | Status::Renewed));
        event.by = Some(entry.actor.clone()).filter(|actor| !actor.is_empty() && actor != user);
        event
    };
    let ended = || event(if entry.actor == user { Status::Withdrawn } else { Status::Revoked });
    let terms = |providers| pb::Consent {
        scope_id: text("scope_id"),
        purpose: text("purpose"),
        restrictions: text("restrictions").lines().map(Into::into).collect(),
        granted_at: time("granted_at").map(Into::into),
        deadline: time("expires_at").map(Into::into),
        notice_version: text("notice_version").parse().unwrap_or_default(),
        providers,
        ..Default::default()
    };
    match (entry.action.as_str(), stories.last_mut().filter(|story| story.is_live())) {
        ("ConsentGranted" | "ConsentModified" | "ConsentRefreshed", live) => match live {
            Some(story) if story.terms.purpose == text("purpose") => {
                story.terms = terms(std::mem::take(&mut story.terms.providers));
                story.events.push(event(Status::Renewed));
            }
            // Another purpose is another consent, though its providers carry over.
            earlier => {
                let providers = earlier.map(|story| {
                    story.events.push(ended());
                    story.terms.providers.clone()
                });
                let (terms, events) =
                    (terms(providers.unwrap_or_default()), vec![event(Status::Given)]);
                stories.push(Story { serial: entry.sequence, terms, events });
            }
        },
        ("ProviderGranted", Some(story)) => {
            let (provider_address, purpose) = (text("provider_address"), text("purpose"));
            let grant = pb::ProviderGrant { provider_address, purpose, ..Default::default() };
            story.terms.providers.retain(|earlier| *earlier != grant);
            story.terms.providers.push(grant);
        }
        ("ConsentRevoked", Some(story)) => story.events.push(ended()),
        ("ConsentExpired", Some(story)) => story.events.push(event(Status::Expired)),
        _ => {}
    }
}

/// The trail outlives a closed wallet. An open one adds what the queue has not yet recorded.
async fn records(
    session: &Session,
    user: Address,
    height: u64,
) -> Result<Vec<dpv::Record>, Failure> {
    let (user_address, mut by_scope) = (user.to_string(), BTreeMap::<_, Vec<Story>>::new());
    for entry in session.client.audit_trail(user, Some(height)).await? {
        if let Some(scope) = entry.details.get("scope_id") {
            hear(by_scope.entry(scope.clone()).or_default(), &user_address, &entry);
        }
    }
    let mut stories: Vec<_> = by_scope.into_values().flatten().collect();
    if stories.iter().any(Story::is_live) {
        let asked = pb::QueryWalletRequest { user_address: user_address.clone() };
        let wallet = session.client.query(&asked, Some(height)).await?.wallet.unwrap_or_default();
        for story in stories.iter_mut().filter(|story| story.is_live()) {
            let lapsed = wallet
                .consents
                .iter()
                .find(|c| c.scope_id == story.terms.scope_id && c.status == "expired");
            story.events.extend(
                lapsed
                    .and_then(|c| wire_seconds(c.deadline))
                    .map(|at| dpv::Event::new(Status::Expired, at)),
            );
        }
    }
    let mut records = Vec::new();
    for Story { serial, terms, events } in stories {
        let mut record =
            dpv::Record::new(facts::consent(session, &user_address, &terms, height).await?, events);
        record.serial = serial;
        records.push(record);
    }
    Ok(records)
}
