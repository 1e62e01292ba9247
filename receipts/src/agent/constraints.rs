//! Limits on a transaction. Whatever cannot be shown to hold, fails.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Context, Reason, USE_LIMIT};

/// The limits to issue with. `None` sets no limit, and an empty list allows nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Constraints {
    /// The most that one transaction may be for, in minor units. It needs a currency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_amount: Option<u64>,
    /// The only currency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<String>,
    /// The merchants.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allowed_merchants: Option<Vec<String>>,
    /// The merchant category codes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allowed_mcc: Option<Vec<String>>,
    /// The channels, such as `ecom`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels: Option<Vec<String>>,
}

pub(super) fn check(constraints: &Map<String, Value>, context: &Context) -> Result<(), Reason> {
    const KNOWN: [&str; 6] =
        ["currency", "max_amount", "allowed_merchants", "allowed_mcc", "channels", USE_LIMIT];
    if constraints.keys().any(|name| !KNOWN.contains(&name.as_str())) {
        return Err(Reason::UnsupportedConstraint);
    }
    // Before the amount, which means nothing in another currency.
    if let Some(currency) = constraints.get("currency") {
        let currency = currency.as_str().ok_or(Reason::UnsupportedConstraint)?;
        if context.currency.as_deref().ok_or(Reason::MissingContext)? != currency {
            return Err(Reason::CurrencyMismatch);
        }
    }
    if let Some(limit) = constraints.get("max_amount") {
        let limit = limit.as_u64().filter(|_| constraints.contains_key("currency"));
        let limit = limit.ok_or(Reason::UnsupportedConstraint)?;
        if context.amount.ok_or(Reason::MissingContext)? > limit {
            return Err(Reason::AmountExceeded);
        }
    }
    for (name, value, refusal) in [
        ("allowed_merchants", &context.merchant, Reason::MerchantNotAllowed),
        ("allowed_mcc", &context.mcc, Reason::CategoryNotAllowed),
        ("channels", &context.channel, Reason::ChannelNotAllowed),
    ] {
        let Some(list) = constraints.get(name) else { continue };
        let list = list.as_array().filter(|list| list.iter().all(Value::is_string));
        let list = list.ok_or(Reason::UnsupportedConstraint)?;
        let value = value.as_deref().ok_or(Reason::MissingContext)?;
        if !list.iter().any(|allowed| allowed == value) {
            return Err(refusal);
        }
    }
    Ok(())
}
