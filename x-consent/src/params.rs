use borsh::{BorshDeserialize, BorshSerialize};
use consent_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use crate::{Digest, Error, Period, limits, msg::unless_empty};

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
    /// How long an access request is pending.
    pub request_period: Period,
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
            request_period: Period::from_days(30),
        }
    }
}

impl Params {
    /// Each period with its name.
    pub(crate) fn periods(&mut self) -> [(&'static str, &mut Period); 6] {
        [
            ("legal_period", &mut self.legal_period),
            ("inactive_period", &mut self.inactive_period),
            ("dormant_period", &mut self.dormant_period),
            ("expiry_retention", &mut self.expiry_retention),
            ("revocation_retention", &mut self.revocation_retention),
            ("request_period", &mut self.request_period),
        ]
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let invalid = |why| Err(Error::InvalidRequest(why));
        if !(1..=limits::DUE_PER_BLOCK).contains(&self.max_due_per_block) {
            return invalid(format!(
                "max_due_per_block must be from 1 to {}",
                limits::DUE_PER_BLOCK
            ));
        }
        match self.clone().periods().into_iter().find(|(_, period)| period.is_zero()) {
            Some((name, _)) => invalid(format!("{name} is zero")),
            None => Ok(()),
        }
    }

    /// These parameters, but for the fields that `update` sets.
    pub(crate) fn updated(mut self, update: &pb::Params) -> Result<Self, Error> {
        let asked = [
            update.legal_period,
            update.inactive_period,
            update.dormant_period,
            update.expiry_retention,
            update.revocation_retention,
            update.request_period,
        ];
        for ((_, period), asked) in self.periods().into_iter().zip(asked) {
            *period = asked.map_or(Ok(*period), Period::try_from)?;
        }
        if update.max_due_per_block != 0 {
            self.max_due_per_block = update.max_due_per_block;
        }
        self.agreement_hash = unless_empty(&update.agreement_hash)?.unwrap_or(self.agreement_hash);
        self.validate().map(|()| self)
    }
}
