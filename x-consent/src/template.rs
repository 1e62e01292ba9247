use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{
    Digest, Error, Period, ScopeId,
    error::at_most,
    limits,
    scope::Scope,
    types::{Purpose, Restrictions, Slug},
};

/// A named bundle of scope consents. It only saves typing: the subject still signs the grant.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Template {
    pub name: Slug,
    pub items: Vec<Item>,
}

#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Item {
    pub scope: ScopeId,
    pub purpose: Purpose,
    pub duration: Option<Period>,
    #[serde(default)]
    pub restrictions: Restrictions,
}

impl Template {
    pub(crate) fn digest(&self) -> Digest {
        Digest::of_borsh(self)
    }

    /// A special category needs a consent of its own, and is never part of a bundle.
    pub(crate) fn validate(
        &self,
        scope: impl Fn(&ScopeId) -> Result<Scope, Error>,
    ) -> Result<(), Error> {
        at_most(limits::CONSENTS_PER_WALLET, "scopes in a template", self.items.len())?;
        for item in &self.items {
            if scope(&item.scope)?.special_category {
                return Err(Error::InvalidTemplate(format!(
                    "{} is a special category",
                    item.scope
                )));
            }
            if item.duration.is_some_and(Period::is_zero) {
                return Err(Error::InvalidExpiry("a duration is more than zero".into()));
            }
        }
        Ok(())
    }
}
