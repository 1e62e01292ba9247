//! Unix seconds to and from RFC 3339, and validity windows.

use time::{OffsetDateTime, format_description::well_known::Rfc3339};

use crate::{Error, Result};

pub(crate) fn format(seconds: u64) -> Result<String> {
    i64::try_from(seconds)
        .ok()
        .and_then(|seconds| OffsetDateTime::from_unix_timestamp(seconds).ok())
        .and_then(|time| time.format(&Rfc3339).ok())
        .ok_or_else(|| Error::field(seconds.to_string(), "is a time after the year 9999"))
}

/// For people, so a time that has no date is still shown.
pub(crate) fn show(seconds: u64) -> String {
    format(seconds).unwrap_or_else(|_| format!("Unix time {seconds}"))
}

/// Rounds a fraction up: for a whole `now`, `bound <= now` then holds exactly when it did before.
pub(crate) fn parse(text: &str) -> Option<u64> {
    let time = OffsetDateTime::parse(text, &Rfc3339).ok()?;
    Some(u64::try_from(time.unix_timestamp()).ok()? + u64::from(time.nanosecond() > 0))
}

/// Checks `from <= now < until`.
pub(crate) fn within(from: Option<u64>, until: Option<u64>, now: u64) -> Result<()> {
    match (from, until) {
        (Some(from), _) if now < from => Err(Error::NotYetValid(from)),
        (_, Some(until)) if now >= until => Err(Error::Expired(until)),
        _ => Ok(()),
    }
}
