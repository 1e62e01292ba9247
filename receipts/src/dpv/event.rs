//! The changes of a consent's status.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Result, timestamp};

pub(super) const CONSENT_TYPE: &str = "dpv:ExplicitlyExpressedConsent";

/// A status from DPV. Only `Given` and `Renewed` allow processing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The controller asked.
    Requested,
    /// The subject agreed.
    Given,
    /// The subject agreed again, or to new terms.
    Renewed,
    /// The subject declined.
    Refused,
    /// The subject ended it.
    Withdrawn,
    /// Someone else ended it.
    Revoked,
    /// Its deadline passed.
    Expired,
    /// It was found not to be valid.
    Invalidated,
}

/// One change of status.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// The new status.
    pub status: Status,
    /// When it began.
    pub at: u64,
    /// When it was to lapse, as set at the time.
    pub until: Option<u64>,
    /// Who acted, if not the subject or, for what a subject does not do, the controller.
    pub by: Option<String>,
}

impl Event {
    /// An event with no deadline, by the usual party.
    pub fn new(status: Status, at: u64) -> Self {
        Self { status, at, until: None, by: None }
    }

    pub(super) fn node(&self) -> Result<Value> {
        let (subject, controller) = ("dpv:DataSubject", "dpv:DataController");
        let (term, usual) = match self.status {
            Status::Requested => ("dpv:ConsentRequested", controller),
            Status::Given => ("dpv:ConsentGiven", subject),
            Status::Renewed => ("dpv:RenewedConsentGiven", subject),
            Status::Refused => ("dpv:ConsentRefused", subject),
            Status::Withdrawn => ("dpv:ConsentWithdrawn", subject),
            Status::Revoked => ("dpv:ConsentRevoked", controller),
            Status::Expired => ("dpv:ConsentExpired", controller),
            Status::Invalidated => ("dpv:ConsentInvalidated", controller),
        };
        let by = match &self.by {
            Some(id) => json!({ "@type": "dpv:Entity", "dpv:hasIdentifier": id }),
            None => usual.into(),
        };
        Ok(json!({
            "@type": term,
            "dpv:hasLegalBasis": CONSENT_TYPE,
            "dpv:isIndicatedAtTime": timestamp::format(self.at)?,
            "dpv:isIndicatedBy": by,
            "dpv:hasIndicationMethod": "Recorded on chain",
            "dpv:hasDuration": duration(self.until, "The next change of status")?,
        }))
    }
}

/// Until a time, or without one until `event`.
pub(super) fn duration(until: Option<u64>, event: &str) -> Result<Value> {
    Ok(match until {
        Some(time) => json!({
            "@type": "dpv:UntilTimeDuration",
            "rdf:value": { "@type": "xsd:dateTime", "@value": timestamp::format(time)? },
        }),
        None => json!({ "@type": "dpv:UntilEventDuration", "rdf:value": event }),
    })
}
