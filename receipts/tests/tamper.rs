//! Changing anything that is signed fails verification, and no input panics.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::*;
use proptest::{
    prelude::*,
    sample::Index,
    test_runner::{Config, RngSeed, TestRunner},
};
use serde_json::{Value, json};

fn runner(cases: u32) -> TestRunner {
    let rng_seed = RngSeed::Fixed(8785);
    TestRunner::new(Config { cases, rng_seed, failure_persistence: None, ..Config::default() })
}

/// A receipt as JSON that can be edited, and written back under its old signature.
struct Specimen {
    format: Format,
    parts: Value,
    trust: Trust,
    jwt_signature: String,
}

impl Specimen {
    fn all() -> Vec<Self> {
        let mut all: Vec<_> = FORMATS.map(|format| Self::new(format, &key(format))).into();
        all.push(Self::new(Format::Kantara, &other_key(KeyType::P256)));
        all
    }

    fn new(format: Format, key: &SigningKey) -> Self {
        let text = issue_with(&options(format), key).unwrap().text;
        let (signed, jwt_signature) = text.trim().rsplit_once('.').unwrap();
        let decode = |part| serde_json::from_slice::<Value>(&unb64(part)).unwrap();
        let parts = match format {
            Format::Kantara => signed.split('.').map(decode).collect(),
            Format::Signed => text.lines().map(document).collect(),
            _ => json!([document(&text)]),
        };
        let trust = Trust::Key(key.public_key().clone());
        Self { format, parts, trust, jwt_signature: jwt_signature.into() }
    }

    fn verifies(&self, parts: &Value) -> bool {
        let parts = parts.as_array().unwrap().iter().map(Value::to_string);
        let text = match self.format {
            Format::Kantara => {
                parts.map(|part| b64(part) + ".").collect::<String>() + &self.jwt_signature
            }
            _ => parts.collect::<Vec<_>>().join("\n"),
        };
        // The signature alone must fail: a changed time is not to be caught by the clock.
        parse(text.as_bytes()).is_ok_and(|r| r.verify(&self.trust, NOW).signature.is_ok())
    }

    fn signed_fields(&self) -> Vec<String> {
        let mut found = Vec::new();
        pointers(&self.parts, "", &mut found);
        found.retain(|pointer| pointer.matches('/').count() > 1 && !pointer.contains("/signature"));
        found
    }
}

fn pointers(value: &Value, at: &str, found: &mut Vec<String>) {
    found.push(at.into());
    for (i, item) in value.as_array().into_iter().flatten().enumerate() {
        pointers(item, &format!("{at}/{i}"), found);
    }
    for (name, member) in value.as_object().into_iter().flatten() {
        pointers(member, &format!("{at}/{name}"), found);
    }
}

/// A different value of the same type, which is the kind most likely to get past the parser.
fn altered(value: &Value, place: Index, step: u8) -> Value {
    let mut value = value.clone();
    match &mut value {
        Value::Null => value = step.into(),
        Value::Bool(flag) => *flag ^= true,
        Value::Number(number) => *number = (number.as_u64().unwrap() + u64::from(step)).into(),
        Value::String(text) => {
            let mut letters: Vec<_> = text.chars().collect();
            let (letter, digit) = (place.get_mut(&mut letters), char::from(b'0' + step));
            *letter = if *letter == digit { '0' } else { digit };
            *text = letters.into_iter().collect();
        }
        Value::Array(items) => items.push(format!("added.{step}").into()),
        Value::Object(members) => drop(members.insert("added".into(), step.into())),
    }
    value
}

#[test]
fn changing_or_removing_any_signed_field_fails() {
    for specimen in Specimen::all() {
        assert!(specimen.verifies(&specimen.parts));
        let fields = specimen.signed_fields();
        assert!(fields.len() >= 10);
        for field in fields {
            let mut parts = specimen.parts.clone();
            remove(&mut parts, &field);
            assert!(!specimen.verifies(&parts), "{} without {field}", specimen.format);
            let outcome = runner(4).run(&(any::<Index>(), 1..10_u8), |(place, step)| {
                let mut parts = specimen.parts.clone();
                let value = parts.pointer_mut(&field).unwrap();
                *value = altered(value, place, step);
                prop_assert!(!specimen.verifies(&parts), "{} {field}", specimen.format);
                Ok(())
            });
            outcome.unwrap();
        }
    }
}

#[test]
fn only_an_aoc_token_ignores_an_added_field() {
    for specimen in Specimen::all() {
        let mut parts = specimen.parts.clone();
        parts[0]["chain_note"] = "added".into();
        assert_eq!(specimen.verifies(&parts), specimen.format == Format::Aoc);
    }
}

#[test]
fn a_damaged_file_is_refused_or_says_the_same() {
    for format in FORMATS {
        let (issued, trust) = (issued(format), trust(format));
        let outcome = runner(200).run(&(any::<Index>(), any::<u8>()), |(place, byte)| {
            let mut bytes = issued.text.clone().into_bytes();
            *place.get_mut(&mut bytes) = byte;
            if let Ok(receipt) = parse(&bytes) {
                prop_assert!(!receipt.render().is_empty());
                let authentic = receipt.verify(&trust, NOW).signature.is_ok();
                prop_assert!(!authentic || receipt.digest() == issued.digest);
            }
            Ok(())
        });
        outcome.unwrap();
    }
}
