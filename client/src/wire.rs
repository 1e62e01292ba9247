//! Reading the chain's protobuf answers.

use consent_proto::v1 as pb;
use x_consent::Timestamp;

/// A time, unless it is absent or outside the years that the chain can hold.
pub fn time(wire: Option<prost_types::Timestamp>) -> Option<Timestamp> {
    wire?.try_into().ok()
}

/// When a provider's grant ends, which is with its consent at the latest.
pub fn grant_end(consent: &pb::Consent, grant: &pb::ProviderGrant) -> Option<Timestamp> {
    [consent.deadline, grant.expires_at].into_iter().filter_map(time).min()
}
