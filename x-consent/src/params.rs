use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Digest, Period};

/// The example data processing agreement whose hash is the default [`Params::agreement_hash`].
pub const DEFAULT_AGREEMENT: &str = include_str!("../provider-agreement.txt");

/// The module's parameters. Records store their deadlines, so a period applies to later writes.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Params {
    /// The most items that a block takes from the expiry queue.
    pub max_due_per_block: u32,
    /// The hash of the agreement that a provider accepts by registering.
    pub agreement_hash: Digest,
    /// How long consent to a special category lasts after its last grant, and its payload at most.
    pub legal_period: Period,
    /// How long consents outlast the subject's last activity.
    pub inactive_period: Period,
    /// How long a consent outlasts its last use.
    pub dormant_period: Period,
    /// How long a payload outlasts its consent's expiry.
    pub expiry_retention: Period,
    /// How long a payload outlasts its consent's revocation.
    pub revocation_retention: Period,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            max_due_per_block: 1_000,
            agreement_hash: Digest::of(DEFAULT_AGREEMENT),
            legal_period: Period::from_days(7 * 365),
            inactive_period: Period::from_days(2 * 365),
            dormant_period: Period::from_days(365),
            expiry_retention: Period::from_days(90),
            revocation_retention: Period::from_days(30),
        }
    }
}

impl Params {
    /// The name of a parameter that is zero, which none may be.
    pub(crate) fn first_zero(&self) -> Option<&'static str> {
        let zeros = [
            ("max_due_per_block", self.max_due_per_block == 0),
            ("legal_period", self.legal_period.is_zero()),
            ("inactive_period", self.inactive_period.is_zero()),
            ("dormant_period", self.dormant_period.is_zero()),
            ("expiry_retention", self.expiry_retention.is_zero()),
            ("revocation_retention", self.revocation_retention.is_zero()),
        ];
        zeros.into_iter().find_map(|(name, zero)| zero.then_some(name))
    }
}
