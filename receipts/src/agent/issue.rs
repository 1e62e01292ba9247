//! A consent's facts as an agent receipt.

use base64::prelude::{BASE64_STANDARD, Engine};
use rand_core::CryptoRngCore;
use serde_json::json;

use super::{ALGORITHM, Constraints, OfflinePolicy, SIGNATURE_PREFIX, USE_LIMIT};
use crate::issue::{random, random_uuid};
use crate::{Consent, Error, KeyType, Profile, Result, SigningKey, json, timestamp};

/// Choices for an agent receipt.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The agent.
    pub agent_id: String,
    /// The actions that it may take. If empty, the consent's scope is the one action.
    pub actions: Vec<String>,
    /// The limits on each transaction.
    pub constraints: Constraints,
    /// How often it may be used.
    pub uses: u64,
    /// When it may be accepted without a live status.
    pub offline_policy: Option<OfflinePolicy>,
    /// An expiry before the consent's deadline. Required if it has none.
    pub expires_at: Option<u64>,
}

impl Options {
    /// One unconstrained use, checked online, while the consent lasts.
    pub fn new(agent_id: impl Into<String>) -> Self {
        Self {
            agent_id: agent_id.into(),
            actions: Vec::new(),
            constraints: Constraints::default(),
            uses: 1,
            offline_policy: None,
            expires_at: None,
        }
    }
}

pub(crate) fn issue(
    consent: &Consent,
    profile: &Profile,
    options: &Options,
    key: &SigningKey,
    now: u64,
    rng: &mut dyn CryptoRngCore,
) -> Result<String> {
    key.key_type().require(KeyType::Ed25519)?;
    if options.uses == 0 {
        return Err(Error::field("uses", "must be at least 1"));
    }
    if options.constraints.max_amount.is_some() && options.constraints.currency.is_none() {
        return Err(Error::field("constraints.currency", "is required with max_amount"));
    }
    let expiry = consent.expiry(options.expires_at, now)?.ok_or(Error::ExpiryRequired)?;
    let id = random_uuid(rng);
    let own_scope = std::slice::from_ref(&consent.scope);
    let mut receipt = json!({
        "receipt_id": id,
        "issuer": profile.url,
        "delegator": consent.subject,
        "agent_id": options.agent_id,
        "scope": if options.actions.is_empty() { own_scope } else { &options.actions },
        "constraints": options.constraints,
        "nbf": timestamp::format(now)?,
        "exp": timestamp::format(expiry)?,
        "nonce": hex::encode(random::<32>(rng)),
        "revocation": { "type": "chain", "ref": format!("{}/{id}", consent.chain_id) },
        "consent": consent.extension(),
    });
    if options.uses > 1 {
        receipt["constraints"][USE_LIMIT] = options.uses.into();
    }
    if let Some(policy) = options.offline_policy {
        receipt["offline_policy"] = json!(policy);
    }
    let signature = BASE64_STANDARD.encode(key.sign(json::canonical(&receipt)?.as_bytes())?);
    receipt["signature"] = json!({
        "alg": ALGORITHM,
        "kid": key.public_key().kid(),
        "sig": format!("{SIGNATURE_PREFIX}{signature}"),
    });
    Ok(serde_json::to_string_pretty(&receipt)?)
}
