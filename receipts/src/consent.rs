//! The facts that every format is issued from.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Error, Result, text::require_filled};

/// One subject's consent to one scope. Times are Unix seconds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Consent {
    /// The chain that holds it.
    pub chain_id: String,
    /// The subject's address.
    pub subject: String,
    /// The scope's id, such as `veid.trust_score`.
    pub scope: String,
    /// What the data is for, in free text.
    pub purpose: String,
    /// The special category of the data, such as `biometric`, if it has one.
    pub special_category: Option<String>,
    /// Limits that the subject set.
    pub restrictions: Vec<String>,
    /// When it was given.
    pub granted_at: u64,
    /// When it lapses. No receipt outlasts it.
    pub deadline: Option<u64>,
    /// The providers that the data may be disclosed to.
    pub recipients: Vec<String>,
    /// Other purposes, each with the providers that were granted the data for it.
    pub other_uses: BTreeMap<String, Vec<String>>,
    /// The version of the notice that the subject saw.
    pub notice_version: u32,
    /// Where that notice is, if not at the profile's policy URL.
    pub policy_url: Option<String>,
}

impl Consent {
    /// A consent with no deadline, restriction or recipient. Set the other fields afterwards.
    pub fn new(
        chain_id: impl Into<String>,
        subject: impl Into<String>,
        scope: impl Into<String>,
        purpose: impl Into<String>,
        granted_at: u64,
    ) -> Self {
        Self {
            chain_id: chain_id.into(),
            subject: subject.into(),
            scope: scope.into(),
            purpose: purpose.into(),
            granted_at,
            ..Self::default()
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        require_filled(
            "consent",
            &[("chain_id", &self.chain_id), ("subject", &self.subject), ("scope", &self.scope)],
        )
    }

    /// The purpose, or for a consent that states none, its scope.
    pub(crate) fn stated_purpose(&self) -> &str {
        if self.purpose.trim().is_empty() { &self.scope } else { &self.purpose }
    }

    /// Each purpose with its recipients, the consent's own first.
    pub(crate) fn uses(&self) -> impl Iterator<Item = (&str, &[String])> {
        let others = self.other_uses.iter().map(|(purpose, to)| (purpose.as_str(), to.as_slice()));
        std::iter::once((self.stated_purpose(), self.recipients.as_slice())).chain(others)
    }

    /// The earlier of the deadline and the expiry asked for, which must lie ahead.
    pub(crate) fn expiry(&self, wanted: Option<u64>, now: u64) -> Result<Option<u64>> {
        match self.deadline.into_iter().chain(wanted).min() {
            Some(expiry) if expiry <= now => Err(Error::Expired(expiry)),
            expiry => Ok(expiry),
        }
    }

    /// The facts that a format has no field for, where it signs extra members.
    pub(crate) fn extension(&self) -> Value {
        json!({
            "chain_id": self.chain_id,
            "scope": self.scope,
            "notice_version": self.notice_version,
            "restrictions": self.restrictions,
        })
    }
}
