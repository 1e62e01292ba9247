//! The `label: value` lines of a readable receipt.

use std::fmt::Display;

use serde_json::{Map, Value};

use crate::timestamp;

pub(crate) struct Lines(Vec<String>);

impl Lines {
    pub(crate) fn new(title: &str) -> Self {
        Self(vec![title.into()])
    }

    pub(crate) fn add(&mut self, label: &str, value: impl Display) {
        self.0.push(format!("{label}: {value}"));
    }

    pub(crate) fn maybe(&mut self, label: &str, value: Option<impl Display>) {
        if let Some(value) = value {
            self.add(label, value);
        }
    }

    pub(crate) fn list(&mut self, label: &str, values: &[String]) {
        self.maybe(label, (!values.is_empty()).then(|| values.join(", ")));
    }

    pub(crate) fn time(&mut self, label: &str, seconds: impl Into<Option<u64>>) {
        self.maybe(label, seconds.into().map(timestamp::show));
    }

    /// The `consent` member that we sign. No rule reads its restrictions, so a person must.
    pub(crate) fn consent(&mut self, consent: &Map<String, Value>) {
        self.maybe("Chain", consent.get("chain_id").map(plain));
        self.maybe("Scope", consent.get("scope").map(plain));
        self.maybe("Notice version", consent.get("notice_version").map(plain));
        let restrictions = consent.get("restrictions").and_then(Value::as_array);
        self.list(
            "Restrictions",
            &restrictions.into_iter().flatten().map(plain).collect::<Vec<_>>(),
        );
    }

    pub(crate) fn finish(self) -> Vec<String> {
        self.0
    }
}

pub(crate) fn yes_no(flag: bool) -> &'static str {
    if flag { "yes" } else { "no" }
}

/// A value without JSON's quotes, where that loses nothing.
pub(crate) fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}
