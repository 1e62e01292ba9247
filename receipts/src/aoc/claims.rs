//! The nine signed fields, and the invariants of their form.

use std::collections::BTreeSet;

use base64::{
    Engine, alphabet,
    engine::{GeneralPurpose, general_purpose::NO_PAD},
};
use serde::Serialize;
use serde_json::Value;
use uuid::{Uuid, Variant};

use super::Invariant::*;
use crate::{Result, did, fields::Field, render::Lines};

pub(super) const MAX_BYTES: usize = 256;
/// The specification's own example has spare bits that are not zero.
const NONCE: GeneralPurpose =
    GeneralPurpose::new(&alphabet::URL_SAFE, NO_PAD.with_decode_allow_trailing_bits(true));

/// The payload of a token.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Claims {
    /// Always 1.
    pub version: u8,
    /// Its UUID.
    pub token_id: String,
    /// The DID that consents and signs.
    pub subject: String,
    /// The DID that may present it.
    pub grantee: String,
    /// What for, as a code.
    pub purpose: String,
    /// The fields that may be read.
    pub scope: Vec<String>,
    /// When it becomes valid.
    pub issued_at: u64,
    /// When it stops being valid.
    pub expires_at: u64,
    /// Its nonce, in base64url.
    pub nonce: String,
}

impl Claims {
    pub(super) fn read(document: &Value) -> Result<Self> {
        let root = Field::root(document);
        let version = Fmt01.on(root.get("version").integer())?;
        Fmt01.require(version == 1, format_args!("UNSUPPORTED_VERSION {version}"))?;
        Scp01.on(root.get("scope").non_empty_list(|_| Ok(())))?;
        let claims = Self {
            version: 1,
            token_id: Fmt02.on(root.get("token_id").text())?,
            subject: Idt01.on(root.get("subject").text())?,
            grantee: Idt02.on(root.get("grantee").text())?,
            purpose: Fmt03.on(root.get("purpose").text())?,
            scope: Scp03.on(root.get("scope").list(Field::text))?,
            issued_at: Fmt04.on(root.get("issued_at").integer())?,
            expires_at: Fmt04.on(root.get("expires_at").integer())?,
            nonce: Non01.on(root.get("nonce").text())?,
        };
        claims.check()?;
        Ok(claims)
    }

    fn check(&self) -> Result<()> {
        Fmt02.require(is_uuid(&self.token_id), "`token_id` must be a lowercase RFC 4122 UUID")?;
        let coded = self.purpose.len() <= MAX_BYTES && is_word(&self.purpose, b'_');
        Fmt03.require(coded, "`purpose` must be 1 to 256 of a-z, 0-9 and _")?;
        Idt01.require(did::is_valid(&self.subject), "`subject` is not a DID")?;
        Idt02.require(did::is_valid(&self.grantee), "`grantee` is not a DID")?;
        let distinct = self.subject != self.grantee
            && !same_key(&self.subject, &self.grantee)
            && !same_key(&self.grantee, &self.subject);
        Idt03.require(distinct, "the subject and the grantee are the same party")?;
        let mut seen = BTreeSet::new();
        for field in &self.scope {
            Scp03.require(is_field_id(field), format_args!("{field:?} is not a field id"))?;
            Scp04.require(seen.insert(field), format_args!("the scope lists {field:?} twice"))?;
        }
        Tmp01.require(self.issued_at > 0, "`issued_at` must be positive")?;
        Tmp01.require(self.expires_at > self.issued_at, "`expires_at` must follow `issued_at`")?;
        Non02.require(self.nonce_bytes()?.len() >= 16, "`nonce` has fewer than 16 bytes")
    }

    pub(super) fn nonce_bytes(&self) -> Result<Vec<u8>> {
        let bytes = NONCE.decode(&self.nonce);
        bytes.map_err(|_| Non02.broken("`nonce` is not base64url without padding"))
    }

    pub(crate) fn render(&self) -> Vec<String> {
        let mut lines = Lines::new("AOC consent token (version 1)");
        lines.add("Id", &self.token_id);
        lines.add("Subject", &self.subject);
        lines.add("Grantee", &self.grantee);
        lines.add("Purpose", &self.purpose);
        lines.list("Fields", &self.scope);
        lines.time("Issued", self.issued_at);
        lines.time("Expires", self.expires_at);
        lines.finish()
    }
}

/// One key has both a `did:key` and a `did:aoc`.
fn same_key(did_key: &str, other: &str) -> bool {
    did::resolve(did_key).is_ok_and(|key| did::names(other, &key))
}

fn is_uuid(text: &str) -> bool {
    Uuid::try_parse(text)
        .is_ok_and(|id| id.get_variant() == Variant::RFC4122 && id.to_string() == text)
}

fn is_word(text: &str, joiner: u8) -> bool {
    let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == joiner;
    !text.is_empty() && text.bytes().all(allowed)
}

fn is_field_id(text: &str) -> bool {
    text.len() <= MAX_BYTES
        && (2..=8).contains(&text.split('.').count())
        && text.split('.').all(|segment| is_word(segment, b'-') && !segment.starts_with('-'))
}
