//! An audit trail as a chain. It uses no clock and no randomness, so that issuing a longer trail
//! extends the shorter one and does not fork it.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ulid::Ulid;

use super::{ALGORITHM, VERSION};
use crate::{Consent, Digest, Error, KeyType, Profile, Result, SigningKey, json, limits};

/// One event of an audit trail.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// When it happened, which becomes `iat`.
    pub at: u64,
    /// What happened, which becomes `claims.consent`. It must be the same at every issue.
    pub claims: Value,
}

impl Entry {
    /// An event at this time.
    pub fn new(at: u64, claims: Value) -> Self {
        Self { at, claims }
    }
}

pub(crate) fn issue(
    consent: &Consent,
    profile: &Profile,
    entries: &[Entry],
    key: &SigningKey,
) -> Result<String> {
    key.key_type().require(KeyType::P256)?;
    let first = entries.first().ok_or_else(|| Error::field("entries", "is empty"))?;
    limits::check_chain(entries.len())?;
    let kid = key.public_key().kid();
    // Whatever would change the earlier receipts starts a new chain, which is no fork of the old.
    let identity =
        json!([consent.chain_id, consent.subject, consent.scope, profile.url, kid, first]);
    let chain_id = derive_ulid(first.at, &identity)?;

    let mut lines: Vec<String> = Vec::with_capacity(entries.len());
    for (seq, entry) in entries.iter().enumerate() {
        let prev_hash = lines.last().map(Digest::of);
        let mut receipt = json::as_signed(&json!({
            "v": VERSION,
            "alg": ALGORITHM,
            "kid": kid,
            "iss": profile.url,
            "sub": consent.subject,
            "iat": entry.at,
            "jti": derive_ulid(entry.at, &json!([chain_id, prev_hash, entry]))?,
            "chain": { "chain_id": chain_id, "seq": seq, "prev_hash": prev_hash },
            "claims": { "consent": entry.claims },
        }))?;
        let signature = key.sign(json::canonical(&receipt)?.as_bytes())?;
        receipt["sig"] = BASE64_URL_SAFE_NO_PAD.encode(signature).into();
        lines.push(json::canonical(&receipt)?);
    }
    Ok(lines.join("\n"))
}

fn derive_ulid(at: u64, content: &Value) -> Result<String> {
    let hash = Digest::of(json::canonical(content)?);
    Ok(format!("{}", Ulid::from_parts(at.saturating_mul(1000), u128::from_be_bytes(hash.half()))))
}
