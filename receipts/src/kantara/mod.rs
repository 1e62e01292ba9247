//! Kantara Consent Receipt v1.1, as a JWT that the controller signs.

mod claims;
mod issue;
mod jwt;
mod render;

use serde_json::Value;

pub use claims::{Claims, Controller, Purpose, Service};
pub(crate) use issue::issue;
pub use issue::{Options, Supersedes};

use crate::{Error, PublicKey, Result, Trust, json};

/// A receipt from a JWT, or from bare JSON, which can be read but never verifies.
#[derive(Clone, Debug)]
pub struct Receipt {
    claims: Claims,
    pub(crate) signed: String,
    seal: Option<jwt::Seal>,
}

impl Receipt {
    pub(crate) fn from_jwt(text: &str) -> Result<Self> {
        let jwt::Jwt { payload, signed, seal } = jwt::decode(text)?;
        Ok(Self { claims: Claims::read(&payload)?, signed, seal: Some(seal) })
    }

    pub(crate) fn from_json(document: &Value) -> Result<Self> {
        Ok(Self { claims: Claims::read(document)?, signed: json::canonical(document)?, seal: None })
    }

    /// What it says.
    pub fn claims(&self) -> &Claims {
        &self.claims
    }

    pub(crate) fn signer(&self, trust: &Trust) -> Result<PublicKey> {
        let seal = self.seal.as_ref().ok_or(Error::Unsigned)?;
        let at = self.claims.iat.unwrap_or(self.claims.consented_at);
        let key = trust.select(seal.kind, self.claims.issuer(), &seal.kid, at)?;
        key.verify(self.signed.as_bytes(), &seal.signature)?;
        Ok(key.clone())
    }
}
