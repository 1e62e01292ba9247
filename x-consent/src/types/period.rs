use std::{fmt, str::FromStr};

use borsh::{BorshDeserialize, BorshSerialize};

use super::excerpt;
use crate::Error;

pub(super) const SECOND: u128 = 1_000_000_000;
const DAY: u128 = 86_400 * SECOND;
/// Protobuf's limit for a duration: 10,000 years.
const MAX: u128 = 315_576_000_000 * SECOND;
const UNITS: [(&str, u128); 8] = [
    ("y", 365 * DAY),
    ("w", 7 * DAY),
    ("d", DAY),
    ("h", 3_600 * SECOND),
    ("m", 60 * SECOND),
    ("s", SECOND),
    ("ms", 1_000_000),
    ("ns", 1),
];

/// A span of time, written as `90s`, `15m`, `12h`, `30d`, `2w`, `1y` or a sum such as `1d12h`.
///
/// A year is 365 days.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Period(pub(super) u128);

super::as_text!(Period);

impl Period {
    /// A span of nanoseconds.
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos as u128)
    }

    /// A span of seconds.
    pub const fn from_secs(seconds: u32) -> Self {
        Self(seconds as u128 * SECOND)
    }

    /// A span of days.
    pub const fn from_days(days: u16) -> Self {
        Self(days as u128 * DAY)
    }

    /// Whether no time passes.
    pub const fn is_zero(self) -> bool {
        self.0 == 0
    }
}

impl FromStr for Period {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let invalid = |why: &str| Error::InvalidTime(format!("{} {why}", excerpt(text)));
        let malformed = || invalid("is not a duration; write it as 90s, 15m, 12h, 30d, 2w or 1y");
        let too_long = || invalid("is longer than 10,000 years");

        let mut rest = text;
        let mut total: u128 = 0;
        loop {
            let (digits, tail) = split_while(rest, |c| c.is_ascii_digit());
            let (unit, tail) = split_while(tail, |c| !c.is_ascii_digit());
            let unit = UNITS.iter().find(|(name, _)| *name == unit && !digits.is_empty());
            let (_, unit) = unit.ok_or_else(malformed)?;
            let count: u128 = digits.parse().map_err(|_| too_long())?;
            total = total.saturating_add(count.saturating_mul(*unit));
            if tail.is_empty() {
                return if total <= MAX { Ok(Self(total)) } else { Err(too_long()) };
            }
            rest = tail;
        }
    }
}

fn split_while(text: &str, keep: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !keep(c)).unwrap_or(text.len()))
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_zero() {
            return f.write_str("0s");
        }
        let mut rest = self.0;
        // "30d" reads better than "4w2d".
        for (name, unit) in UNITS.into_iter().filter(|(name, _)| *name != "w") {
            if rest >= unit {
                write!(f, "{}{name}", rest / unit)?;
                rest %= unit;
            }
        }
        Ok(())
    }
}

impl From<Period> for std::time::Duration {
    fn from(period: Period) -> Self {
        Self::new((period.0 / SECOND) as u64, (period.0 % SECOND) as u32)
    }
}

impl From<Period> for prost_types::Duration {
    fn from(period: Period) -> Self {
        Self { seconds: (period.0 / SECOND) as i64, nanos: (period.0 % SECOND) as i32 }
    }
}

impl TryFrom<prost_types::Duration> for Period {
    type Error = Error;

    fn try_from(wire: prost_types::Duration) -> Result<Self, Error> {
        total_nanos(wire.seconds, wire.nanos).filter(|nanos| *nanos <= MAX).map(Self).ok_or_else(
            || Error::InvalidTime("a duration must be between zero and 10,000 years".into()),
        )
    }
}

/// Joins protobuf's two fields, if neither is negative and the fraction is under a second.
pub(super) fn total_nanos(seconds: i64, nanos: i32) -> Option<u128> {
    let nanos = u128::try_from(nanos).ok().filter(|nanos| *nanos < SECOND)?;
    Some(u128::try_from(seconds).ok()? * SECOND + nanos)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unit_has_its_length_and_reads_back() {
        let cases = [
            ("90s", 90, "1m30s"),
            ("15m", 900, "15m"),
            ("12h", 43_200, "12h"),
            ("30d", 2_592_000, "30d"),
            ("2w", 1_209_600, "14d"),
            ("1y", 31_536_000, "1y"),
            ("1d12h", 129_600, "1d12h"),
            ("2000ms", 2, "2s"),
        ];
        for (text, seconds, shown) in cases {
            assert_eq!(text.parse(), Ok(Period::from_secs(seconds)));
            assert_eq!(Period::from_secs(seconds).to_string(), shown);
        }
    }

    #[test]
    fn a_duration_is_never_guessed() {
        // "1M" could be a minute or a month.
        for text in ["", "30", "d", "-1d", "1.5d", "1M", "1 d", "1d2", "١d"] {
            let error = text.parse::<Period>().unwrap_err();
            assert!(error.to_string().contains("is not a duration"), "{text}: {error}");
        }
        for text in ["10007y".to_owned(), "9".repeat(38) + "y", "9".repeat(50) + "s"] {
            assert!(text.parse::<Period>().unwrap_err().to_string().contains("10,000 years"));
        }
    }
}
