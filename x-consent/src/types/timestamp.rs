use std::{fmt, str::FromStr};

use borsh::{BorshDeserialize, BorshSerialize};
use time::{OffsetDateTime, format_description::well_known::Rfc3339};

use super::{
    Period, excerpt,
    period::{SECOND, total_nanos},
};
use crate::Error;

/// An instant from 1970 to the end of 9999, in nanoseconds, written in RFC 3339.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Timestamp(u128);

super::as_text!(Timestamp);

impl Timestamp {
    /// The start of 1970.
    pub const EPOCH: Self = Self(0);
    /// The last nanosecond of 9999.
    pub const MAX: Self = Self(253_402_300_800 * SECOND - 1);

    /// The instant this many nanoseconds after the start of 1970.
    pub fn from_unix_nanos(nanos: i128) -> Result<Self, Error> {
        Self::in_range(nanos.try_into().ok()).ok_or_else(out_of_range)
    }

    /// Nanoseconds since the start of 1970.
    pub const fn unix_nanos(self) -> u128 {
        self.0
    }

    /// A later instant, unless it is past [`Self::MAX`].
    pub fn checked_add(self, period: Period) -> Option<Self> {
        Self::in_range(self.0.checked_add(period.0))
    }

    /// A later instant, or [`Self::MAX`].
    pub fn saturating_add(self, period: Period) -> Self {
        self.checked_add(period).unwrap_or(Self::MAX)
    }

    /// An earlier instant, or [`Self::EPOCH`].
    pub fn saturating_sub(self, period: Period) -> Self {
        Self(self.0.saturating_sub(period.0))
    }

    /// The time since `earlier`, or zero if it is not earlier.
    pub fn since(self, earlier: Self) -> Period {
        Period(self.0.saturating_sub(earlier.0))
    }

    fn in_range(nanos: Option<u128>) -> Option<Self> {
        nanos.map(Self).filter(|time| *time <= Self::MAX)
    }
}

fn out_of_range() -> Error {
    Error::InvalidTime("a time must lie between the years 1970 and 9999".into())
}

impl FromStr for Timestamp {
    type Err = Error;

    /// Takes any offset. A bare date is 00:00 UTC; a time with no offset is refused.
    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = |suffix: &str| OffsetDateTime::parse(&format!("{text}{suffix}"), &Rfc3339);
        if let Ok(time) = parse("").or_else(|_| parse("T00:00:00Z")) {
            return Self::from_unix_nanos(time.unix_timestamp_nanos());
        }
        let advice = match ["Z", ":00Z"].into_iter().find(|suffix| parse(suffix).is_ok()) {
            Some(suffix) => format!("has no offset; for UTC write {text}{suffix}"),
            None => "is not a valid time; write it as 2030-01-31 or 2030-01-31T12:00:00Z".into(),
        };
        Err(Error::InvalidTime(format!("{} {advice}", excerpt(text))))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = OffsetDateTime::from_unix_timestamp_nanos(self.0 as i128).ok();
        match time.and_then(|time| time.format(&Rfc3339).ok()) {
            Some(text) => f.write_str(&text),
            // Only damaged storage gets here, and an error would make `to_string` panic.
            None => write!(f, "{}ns", self.0),
        }
    }
}

impl From<Timestamp> for prost_types::Timestamp {
    fn from(time: Timestamp) -> Self {
        Self { seconds: (time.0 / SECOND) as i64, nanos: (time.0 % SECOND) as i32 }
    }
}

impl TryFrom<prost_types::Timestamp> for Timestamp {
    type Error = Error;

    fn try_from(wire: prost_types::Timestamp) -> Result<Self, Error> {
        Self::in_range(total_nanos(wire.seconds, wire.nanos)).ok_or_else(out_of_range)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_offset_and_a_bare_date_are_read_as_utc() {
        let cases = [
            ("2030-02-01", "2030-02-01T00:00:00Z"),
            ("2030-02-01T02:30:00+02:30", "2030-02-01T00:00:00Z"),
            ("2030-02-01t00:00:00.500z", "2030-02-01T00:00:00.5Z"),
            ("9999-12-31T23:59:59.999999999Z", "9999-12-31T23:59:59.999999999Z"),
        ];
        for (text, utc) in cases {
            assert_eq!(text.parse::<Timestamp>().unwrap().to_string(), utc);
        }
    }

    #[test]
    fn a_refused_time_says_what_to_write() {
        let cases = [
            ("2030-02-01T09:00:00", "for UTC write 2030-02-01T09:00:00Z"),
            ("2030-02-01T09:00", "for UTC write 2030-02-01T09:00:00Z"),
            ("2030-02-30", "is not a valid time"),
            ("01/02/2030", "write it as 2030-01-31"),
            ("1969-12-31", "between the years 1970 and 9999"),
            ("9999-12-31T23:00:00-05:00", "between the years 1970 and 9999"),
        ];
        for (text, advice) in cases {
            let error = text.parse::<Timestamp>().unwrap_err();
            assert!(error.to_string().contains(advice), "{text}: {error}");
        }
    }
}
