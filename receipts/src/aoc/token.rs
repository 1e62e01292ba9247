//! The invariants of signature, time and access.

use serde_json::Value;

use super::{Claims, Invariant::*};
use crate::{Error, PublicKey, Result, Trust, did, fields::Field, json, limits, text, timestamp};

/// A token whose fields are well formed.
#[derive(Clone, Debug)]
pub struct Token {
    claims: Claims,
    pub(crate) signed: String,
    signature: String,
}

impl Token {
    pub(crate) fn read(document: &Value) -> Result<Self> {
        let claims = Claims::read(document)?;
        let signature = Sig02.on(Field::root(document).get("signature").text())?;
        Ok(Self { signed: json::canonical(&claims)?, claims, signature })
    }

    /// What it says.
    pub fn claims(&self) -> &Claims {
        &self.claims
    }

    /// Checks the signature and the time, and returns the subject's key.
    pub fn verify(&self, now: u64) -> Result<PublicKey> {
        let key = self.signer()?;
        self.check_time(now).map(|()| key)
    }

    /// Checks that it covers reading this field for this purpose code. It does not verify.
    pub fn allows(&self, field: &str, purpose: &str) -> Result<()> {
        let listed = self.claims.scope.iter().any(|listed| listed == field);
        Scp02.require(listed, format_args!("{field:?} is not in the scope"))?;
        if purpose != self.claims.purpose {
            return Err(Error::OtherPurpose(self.claims.purpose.clone()));
        }
        Ok(())
    }

    pub(super) fn signer(&self) -> Result<PublicKey> {
        let subject = &self.claims.subject;
        let resolves = did::is_secp256k1(subject);
        Sig03.require(resolves, "the subject is not the did:aoc or did:key of a secp256k1 key")?;
        let signature = decode_signature(&self.signature)
            .filter(|bytes| bytes.len() == 65)
            .ok_or_else(|| Sig01.broken("the signature must be 0x and 130 lowercase hex digits"))?;
        let key = Sig01.on(PublicKey::recover(self.signed.as_bytes(), &signature))?;
        Sig01.require(did::names(subject, &key), Error::BadSignature)?;
        Ok(key)
    }

    pub(crate) fn trusted_signer(&self, trust: &Trust) -> Result<PublicKey> {
        let key = self.signer()?;
        let other = matches!(trust, Trust::Key(pinned) if *pinned != key);
        Sig01.require(!other, "the subject's key is not the one that was trusted")?;
        Ok(key)
    }

    /// The looser window in which a token may be registered.
    pub(super) fn check_registrable(&self, now: u64) -> Result<()> {
        let Claims { issued_at, expires_at, .. } = self.claims;
        let latest = now.saturating_add(limits::CLOCK_SKEW);
        Tmp03.on(timestamp::within(Some(issued_at), None, latest))?;
        Tmp04.on(timestamp::within(None, Some(expires_at), now))
    }

    pub(crate) fn check_time(&self, now: u64) -> Result<()> {
        self.check_registrable(now)?;
        Tmp02.on(timestamp::within(Some(self.claims.issued_at), None, now))
    }
}

pub(super) fn encode_signature(signature: &[u8]) -> String {
    format!("0x{}", hex::encode(signature))
}

pub(super) fn decode_signature(signature: &str) -> Option<Vec<u8>> {
    hex::decode(signature.strip_prefix("0x").filter(|digits| text::is_lower_hex(digits))?).ok()
}
