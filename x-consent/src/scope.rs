//! Scopes, and the notices that tell a subject what they consent to.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{
    Address, ScopeId, Timestamp,
    types::{Description, NoticeText, PolicyUrl},
};

/// A category of data that a subject can consent to.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scope {
    pub(crate) id: ScopeId,
    pub(crate) description: Description,
    /// Consent to a special category ends after the legal period, however much it is used.
    #[serde(default)]
    pub(crate) special_category: bool,
    /// Dependencies are one level deep: a scope listed here needs nothing itself.
    #[serde(default)]
    pub(crate) needs: Vec<ScopeId>,
    /// The provider whose custom scope it is.
    pub(crate) owner: Option<Address>,
    pub(crate) notice_version: u32,
    /// The version and time of each, oldest first, so that the gate need not read a notice.
    #[serde(default)]
    pub(crate) material_revisions: Vec<(u32, Timestamp)>,
}

/// One version of a scope's notice. It never changes.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Notice {
    pub scope: ScopeId,
    pub version: u32,
    pub text: NoticeText,
    pub policy_url: Option<PolicyUrl>,
    #[serde(default)]
    pub material: bool,
    pub published_at: Timestamp,
}

/// How far the queue has got through the consents that a material revision ended.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cursor {
    pub scope: ScopeId,
    pub version: u32,
    pub revised_at: Timestamp,
    /// The first subject not yet visited.
    pub next: Address,
}

impl Scope {
    /// When a consent to this version of the notice ended, if it has.
    pub(crate) fn outdates(&self, version: u32) -> Option<Timestamp> {
        self.material_revisions.iter().find(|(revision, _)| *revision > version).map(|(_, at)| *at)
    }
}

const BIOMETRIC: &str = "veid.biometric";
const HISTORY: &str = "veid.verification_history";
/// A real chain puts its own notices in genesis.
const EXAMPLE_POLICY: &str = "https://example.org/privacy";

const STANDARD: [(&str, &str, &[&str]); 7] = [
    ("veid.basic", "Your name, birth date and address", &[]),
    (BIOMETRIC, "Templates of your face, and liveness scores", &[]),
    ("veid.device_fingerprint", "Your browser, operating system and kind of device", &[]),
    ("veid.document", "Scans of your identity documents, and the text read from them", &[]),
    ("veid.geo_location", "Your country and region, but not your exact position", &[]),
    ("veid.trust_score", "A score computed about you, with its factors and confidence", &[HISTORY]),
    (HISTORY, "When you were verified, with what result and by which model", &[]),
];
const STANDARD_NOTICE: &str = "Only the providers that you name may use it, for the purpose that you state. You can withdraw at any time.";

pub(crate) fn standard_scopes() -> (Vec<Scope>, Vec<Notice>) {
    let define = |(id, description, needs): (&str, &str, &[&str])| {
        let scope = Scope {
            id: id.parse().ok()?,
            description: description.parse().ok()?,
            special_category: id == BIOMETRIC,
            needs: needs.iter().flat_map(|id| id.parse()).collect(),
            owner: None,
            notice_version: 1,
            material_revisions: Vec::new(),
        };
        let notice = Notice {
            scope: scope.id.clone(),
            version: 1,
            text: STANDARD_NOTICE.parse().ok()?,
            policy_url: EXAMPLE_POLICY.parse().ok(),
            material: false,
            published_at: Timestamp::EPOCH,
        };
        Some((scope, notice))
    };
    STANDARD.into_iter().filter_map(define).unzip()
}
