//! Typed reads from a JSON document, with errors that give the path.

use serde_json::{Map, Value};

use crate::{Error, Result, limits, timestamp};

/// A place in a document, which may hold nothing.
pub(crate) struct Field<'a> {
    path: String,
    value: Option<&'a Value>,
}

impl<'a> Field<'a> {
    pub(crate) fn root(value: &'a Value) -> Self {
        Self { path: String::new(), value: Some(value) }
    }

    pub(crate) fn get(&self, name: &str) -> Self {
        let path = if self.path.is_empty() { name.into() } else { format!("{}.{name}", self.path) };
        Self { path, value: self.value.and_then(|value| value.get(name)) }
    }

    /// A member with two spellings. Both at once could be read two ways, so that is refused.
    pub(crate) fn either(&self, name: &str, alias: &str) -> Result<Self> {
        let (usual, other) = (self.get(name), self.get(alias));
        match (usual.value, other.value) {
            (Some(_), Some(_)) => Err(usual.error("is given under both of its spellings")),
            (None, Some(_)) => Ok(other),
            _ => Ok(usual),
        }
    }

    pub(crate) fn error(&self, problem: &'static str) -> Error {
        Error::field(&self.path, problem)
    }

    pub(crate) fn value(&self) -> Result<&'a Value> {
        self.value.ok_or_else(|| self.error("is missing"))
    }

    pub(crate) fn optional<T>(&self, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        self.value.map(|_| read(self)).transpose()
    }

    pub(crate) fn string(&self) -> Result<String> {
        self.value()?.as_str().map(Into::into).ok_or_else(|| self.error("must be a string"))
    }

    /// A string that is not empty.
    pub(crate) fn text(&self) -> Result<String> {
        Some(self.string()?).filter(|text| !text.is_empty()).ok_or_else(|| self.error("is empty"))
    }

    pub(crate) fn flag(&self) -> Result<bool> {
        self.value()?.as_bool().ok_or_else(|| self.error("must be true or false"))
    }

    pub(crate) fn integer(&self) -> Result<u64> {
        let number = self.value()?.as_u64().filter(|&number| number <= limits::MAX_INTEGER);
        number.ok_or_else(|| self.error("must be an integer from 0 to 2^53-1"))
    }

    pub(crate) fn time(&self) -> Result<u64> {
        timestamp::parse(&self.string()?)
            .ok_or_else(|| self.error("must be an RFC 3339 time with an offset, from 1970 on"))
    }

    pub(crate) fn object(&self) -> Result<&'a Map<String, Value>> {
        self.value()?.as_object().ok_or_else(|| self.error("must be an object"))
    }

    pub(crate) fn list<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let items = self.value()?.as_array().ok_or_else(|| self.error("must be an array"))?;
        let item = |(i, value)| Self { path: format!("{}[{i}]", self.path), value: Some(value) };
        items.iter().enumerate().map(|entry| read(&item(entry))).collect()
    }

    pub(crate) fn non_empty_list<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        Some(self.list(read)?).filter(|list| !list.is_empty()).ok_or_else(|| self.error("is empty"))
    }
}
