//! Tests of a provider's attributes, in fixed point so that every machine agrees.

use std::{fmt, str::FromStr};

use borsh::{BorshDeserialize, BorshSerialize};

use super::{Slug, excerpt};
use crate::Error;

const PLACES: usize = 6;
const WHOLE_DIGITS: usize = 12;
const ONE: u64 = 1_000_000;

/// A number in millionths.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub(crate) struct Decimal(i64);

super::as_text!(Decimal);

impl FromStr for Decimal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (sign, unsigned) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
        let fits = |digits: &str, most| {
            (1..=most).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit())
        };
        let millionths = (fits(whole, WHOLE_DIGITS) && fits(fraction, PLACES))
            .then(|| format!("{whole}{fraction:0<PLACES$}"));
        millionths
            .and_then(|digits| digits.parse::<i64>().ok())
            .map(|value| Self(sign * value))
            .ok_or_else(|| {
                let rule = format!(
                    "with at most {WHOLE_DIGITS} digits before the point and {PLACES} after"
                );
                Error::InvalidCondition(format!(
                    "{} is not a number such as 4.5, {rule}",
                    excerpt(text)
                ))
            })
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, size) = (if self.0 < 0 { "-" } else { "" }, self.0.unsigned_abs());
        let text = format!("{sign}{}.{:0PLACES$}", size / ONE, size % ONE);
        f.write_str(text.trim_end_matches('0').trim_end_matches('.'))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
enum Operator {
    Below,
    AtMost,
    Equal,
    NotEqual,
    AtLeast,
    Above,
}

/// Of two spellings, the first is the one that is written.
const OPERATORS: [(&str, Operator); 7] = [
    ("<", Operator::Below),
    ("<=", Operator::AtMost),
    ("=", Operator::Equal),
    ("==", Operator::Equal),
    ("!=", Operator::NotEqual),
    (">=", Operator::AtLeast),
    (">", Operator::Above),
];

/// Such as `rating>4.5`.
#[derive(Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Condition {
    pub attribute: Slug,
    operator: Operator,
    bound: Decimal,
}

super::as_text!(Condition);

impl Condition {
    pub(crate) fn holds_for(&self, value: Decimal) -> bool {
        match self.operator {
            Operator::Below => value < self.bound,
            Operator::AtMost => value <= self.bound,
            Operator::Equal => value == self.bound,
            Operator::NotEqual => value != self.bound,
            Operator::AtLeast => value >= self.bound,
            Operator::Above => value > self.bound,
        }
    }
}

impl FromStr for Condition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_sign = |c| matches!(c, '<' | '=' | '>' | '!');
        let (attribute, rest) = text.split_at(text.find(is_sign).unwrap_or(text.len()));
        let (sign, bound) = rest.split_at(rest.find(|c| !is_sign(c)).unwrap_or(rest.len()));
        let operator = OPERATORS.iter().find(|(spelling, _)| *spelling == sign);
        let (Ok(attribute), Some((_, operator))) = (attribute.trim_matches(' ').parse(), operator)
        else {
            return Err(Error::InvalidCondition(format!(
                "{} is not a condition such as rating>4.5",
                excerpt(text)
            )));
        };
        Ok(Self { attribute, operator: *operator, bound: bound.trim_matches(' ').parse()? })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = OPERATORS
            .iter()
            .find(|(_, operator)| *operator == self.operator)
            .map_or("", |(sign, _)| sign);
        write!(f, "{}{sign}{}", self.attribute, self.bound)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operator_holds_exactly_where_it_should() {
        let values = ["-4.5", "4.499999", "4.50", "4.500001"].map(|text| text.parse().unwrap());
        let cases = [
            ("<", "1100"),
            ("<=", "1110"),
            ("=", "0010"),
            ("==", "0010"),
            ("!=", "1101"),
            (">=", "0011"),
            (">", "0001"),
        ];
        for (sign, expected) in cases {
            let condition: Condition = format!("rating {sign} 4.5").parse().unwrap();
            assert_eq!(
                values.map(|value| u8::from(condition.holds_for(value)).to_string()).concat(),
                expected
            );
            assert_eq!(condition.to_string(), format!("rating{}4.5", sign.replace("==", "=")));
        }
    }

    #[test]
    fn a_number_reads_back_and_is_never_rounded_or_guessed() {
        for text in ["0", "100", "-0.000001", "999999999999.999999"] {
            assert_eq!(text.parse::<Decimal>().unwrap().to_string(), text);
        }
        for text in [
            "a>4,5",
            "a>4.5000001",
            "a>1e3",
            "a>",
            "a>.5",
            "a>+1",
            "a=>1",
            ">1",
            "A>1",
            "a",
            "a>1000000000000",
        ] {
            assert!(matches!(text.parse::<Condition>(), Err(Error::InvalidCondition(_))), "{text}");
        }
    }
}
