//! One receipt of a chain.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Map, Value};
use ulid::Ulid;

use super::{ALGORITHM, VERSION};
use crate::{Digest, Error, KeyType, PublicKey, Result, Trust, fields::Field, json, text};

/// One receipt. Members that are not listed here are signed too.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Envelope {
    /// Its id.
    pub jti: String,
    /// The issuer's base URL.
    pub iss: String,
    /// The issuer's key.
    pub kid: String,
    /// The subject.
    pub sub: String,
    /// When it was issued.
    pub iat: u64,
    /// The chain that it belongs to.
    pub chain_id: String,
    /// Its place there, from 0.
    pub seq: u64,
    /// The hash of its predecessor, signature included.
    pub prev_hash: Option<Digest>,
    /// What it attests.
    pub claims: Map<String, Value>,
    pub(crate) signed: String,
    /// The `prev_hash` of a successor to this form of it.
    pub(super) link: Digest,
    signature: Vec<u8>,
}

impl Envelope {
    pub(super) fn read(document: &Value) -> Result<Self> {
        if json::find(document, &has_carriage_return).is_some() {
            return Err(Error::ForbiddenForm("a carriage return inside a string"));
        }
        let document = &json::as_signed(document)?;
        let root = Field::root(document);
        let (version, alg) = (root.get("v").text()?, root.get("alg").text()?);
        if alg != ALGORITHM {
            return Err(Error::algorithm(&alg));
        }
        if version != VERSION {
            return Err(Error::UnsupportedVersion(version));
        }
        let iss = root.get("iss").text()?;
        if !text::is_url(&iss) {
            return Err(Error::field("iss", "must be an http or https URL"));
        }
        let chain = root.get("chain");
        let seq = chain.get("seq").integer()?;
        Ok(Self {
            jti: ulid(&root.get("jti"))?,
            iss,
            kid: root.get("kid").text()?,
            sub: root.get("sub").text()?,
            iat: root.get("iat").integer()?,
            chain_id: ulid(&chain.get("chain_id"))?,
            seq,
            prev_hash: prev_hash(&chain.get("prev_hash"), seq)?,
            claims: root.get("claims").object()?.clone(),
            signature: BASE64_URL_SAFE_NO_PAD
                .decode(root.get("sig").text()?)
                .map_err(|_| Error::field("sig", "must be base64url without padding"))?,
            signed: json::canonical_without(document, "sig")?,
            link: Digest::of(json::canonical(document)?),
        })
    }

    pub(super) fn signer<'a>(&self, trust: &'a Trust) -> Result<&'a PublicKey> {
        let key = trust.select(KeyType::P256, &self.iss, &self.kid, self.iat)?;
        key.verify(self.signed.as_bytes(), &self.signature)?;
        Ok(key)
    }
}

fn has_carriage_return(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains('\r'),
        Value::Object(members) => members.keys().any(|key| key.contains('\r')),
        _ => false,
    }
}

fn ulid(field: &Field<'_>) -> Result<String> {
    let text = field.text()?;
    // A first digit above 7 overflows 128 bits, which the library lets pass.
    if Ulid::from_string(&text).is_err() || !text.starts_with(|c| matches!(c, '0'..='7')) {
        return Err(field.error("must be a ULID of 26 Crockford characters"));
    }
    Ok(text)
}

fn prev_hash(field: &Field<'_>, seq: u64) -> Result<Option<Digest>> {
    if field.value()?.is_null() != (seq == 0) {
        return Err(field.error("must be null exactly when seq is 0"));
    }
    if seq == 0 {
        return Ok(None);
    }
    let (digits, mut hash) = (field.text()?, [0; 32]);
    if !text::is_lower_hex(&digits) || hex::decode_to_slice(digits, &mut hash).is_err() {
        return Err(field.error("must be 64 lowercase hex digits"));
    }
    Ok(Some(Digest(hash)))
}
