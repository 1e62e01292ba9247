use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::ScopeId;

/// A category of data that a subject can consent to.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Scope {
    pub id: ScopeId,
    pub description: String,
    /// Consent to a special category ends after the legal period, however much it is used.
    #[serde(default)]
    pub special_category: bool,
    /// Dependencies are one level deep: a scope listed here needs nothing itself.
    #[serde(default)]
    pub needs: Vec<ScopeId>,
}

const BIOMETRIC: &str = "veid.biometric";
const HISTORY: &str = "veid.verification_history";

const STANDARD: [(&str, &str, &[&str]); 7] = [
    ("veid.basic", "Your name, birth date and address", &[]),
    (BIOMETRIC, "Templates of your face, and liveness scores", &[]),
    ("veid.device_fingerprint", "Your browser, operating system and kind of device", &[]),
    ("veid.document", "Scans of your identity documents, and the text read from them", &[]),
    ("veid.geo_location", "Your country and region, but not your exact position", &[]),
    ("veid.trust_score", "A score computed about you, with its factors and confidence", &[HISTORY]),
    (HISTORY, "When you were verified, with what result and by which model", &[]),
];

pub(crate) fn standard_scopes() -> Vec<Scope> {
    let scope = |(id, description, needs): (&str, &str, &[&str])| {
        Some(Scope {
            id: id.parse().ok()?,
            description: description.to_owned(),
            special_category: id == BIOMETRIC,
            needs: needs.iter().flat_map(|id| id.parse()).collect(),
        })
    };
    STANDARD.into_iter().filter_map(scope).collect()
}
