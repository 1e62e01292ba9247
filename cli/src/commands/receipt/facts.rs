//! From the chain's answers to the facts that receipts state.

use consent_client::wire;
use consent_proto::v1 as pb;
use consent_receipts::{Consent, signed};
use serde_json::{Map, Value, json};
use x_consent::{Address, Timestamp};

use crate::{failure::Failure, session::Session};

/// Receipts count in whole seconds. Rounding down means that none outlasts its consent.
pub(in crate::commands) fn seconds(time: Timestamp) -> u64 {
    u64::try_from(prost_types::Timestamp::from(time).seconds).unwrap_or_default()
}

pub(in crate::commands) fn wire_seconds(time: Option<prost_types::Timestamp>) -> Option<u64> {
    wire::time(time).map(seconds)
}

pub(super) fn to_wire(seconds: u64) -> prost_types::Timestamp {
    prost_types::Timestamp { seconds: i64::try_from(seconds).unwrap_or(i64::MAX), nanos: 0 }
}

/// What the chain said of a live consent, all at one height.
pub(super) struct Basis {
    pub user: Address,
    pub height: u64,
    pub now: Timestamp,
    pub consent_version: u64,
    pub terms: pb::Consent,
}

impl Basis {
    pub(super) async fn read(
        session: &Session,
        user: Address,
        scope: Option<&str>,
    ) -> Result<Self, Failure> {
        let answer = session
            .client
            .query(&pb::QueryWalletRequest { user_address: user.to_string() }, None)
            .await?;
        let wallet = answer.wallet.unwrap_or_default();
        let active: Vec<_> =
            wallet.consents.iter().filter(|consent| consent.status == "active").collect();
        let scope_id = match (scope, active.as_slice()) {
            (Some(scope), _) => session.scope(scope).await,
            (None, [only]) => only.scope_id.clone(),
            (None, []) => {
                return Err(Failure::refused(
                    "consent_not_granted",
                    "the subject has no active consent",
                ));
            }
            (None, _) => {
                return Err(Failure::usage(
                    "the subject has several active consents; give --scope",
                ));
            }
        };
        // This one fails, with the gate's error, unless the consent is live.
        let asked = pb::QueryConsentRequest { user_address: user.to_string(), scope_id };
        let terms =
            session.client.query(&asked, Some(answer.height)).await?.consent.unwrap_or_default();
        let now = wire::time(answer.time).unwrap_or(Timestamp::EPOCH);
        Ok(Self {
            user,
            height: answer.height,
            now,
            consent_version: wallet.consent_version,
            terms,
        })
    }
}

/// A consent as it stood at `height`, with the policy link of the notice that it was given under.
pub(in crate::commands) async fn consent(
    session: &Session,
    user: &str,
    terms: &pb::Consent,
    height: u64,
) -> Result<Consent, Failure> {
    let asked = pb::QueryScopeRequest {
        scope_id: terms.scope_id.clone(),
        notice_version: terms.notice_version,
    };
    let answer = session.client.query(&asked, Some(height)).await?;
    let is_special = answer.scope.is_some_and(|scope| scope.special_category);
    let (chain_id, granted_at) = (session.client.chain_id().await?, wire_seconds(terms.granted_at));

    let mut consent = Consent::new(
        chain_id,
        user,
        &terms.scope_id,
        &terms.purpose,
        granted_at.unwrap_or_default(),
    );
    consent.special_category =
        terms.scope_id.rsplit('.').next().filter(|_| is_special).map(Into::into);
    consent.restrictions.clone_from(&terms.restrictions);
    consent.deadline = wire_seconds(terms.deadline);
    for grant in &terms.providers {
        let recipients = if grant.purpose == terms.purpose {
            &mut consent.recipients
        } else {
            consent.other_uses.entry(grant.purpose.clone()).or_default()
        };
        recipients.push(grant.provider_address.clone());
    }
    consent.notice_version = terms.notice_version;
    consent.policy_url =
        answer.notice.map(|notice| notice.policy_url).filter(|url| !url.is_empty());
    Ok(consent)
}

/// An audit entry, with all that its hash is made from.
pub(super) fn link(entry: pb::AuditEntry) -> signed::Entry {
    // The format forbids a carriage return, and anyone's purpose may have put one in the trail.
    let fit = |text: String| {
        if text.contains('\r') { json!({ "hex": hex::encode(text) }) } else { Value::String(text) }
    };
    let details: Map<_, _> =
        entry.details.into_iter().map(|(key, text)| (key, fit(text))).collect();
    let claims = json!({
        "sequence": entry.sequence,
        "height": entry.height.to_string(),
        "time": wire::time(entry.time),
        "actor": entry.actor,
        "action": entry.action,
        "details": details,
        "previous_hash": entry.previous_hash,
        "hash": entry.hash,
    });
    signed::Entry::new(wire_seconds(entry.time).unwrap_or_default(), claims)
}
