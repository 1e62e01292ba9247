//! The `label: value` lines of a readable receipt.

use std::fmt::Display;

use serde_json::Value;

use crate::timestamp;

pub(crate) struct Lines(pub(crate) Vec<String>);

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
}

pub(crate) fn yes_no(flag: bool) -> &'static str {
    if flag { "yes" } else { "no" }
}

/// A value without JSON's quotes, where that loses nothing.
pub(crate) fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}
