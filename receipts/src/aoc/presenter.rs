//! Proof that whoever shows a token controls the grantee's DID.

use rand_core::CryptoRngCore;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::token::{Token, decode_signature, encode_signature};
use crate::{Digest, Error, PublicKey, Result, SigningKey, did, issue::random, json};

/// Keeps a proof from passing for a token or anything else that the key signs.
const DOMAIN: &str = "x-consent/aoc-presentation/v1\n";
const LIFETIME: u64 = 300;

/// What a verifier asks a presenter to sign. Check the answer against your own copy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Challenge {
    /// The verifier's name, so that a presenter can tell a relayed challenge.
    pub audience: String,
    /// A value that the verifier has never used.
    pub nonce: String,
    /// When the verifier stops waiting.
    pub expires_at: u64,
}

impl Challenge {
    /// A random challenge that lasts five minutes.
    pub fn new(audience: impl Into<String>, now: u64, rng: &mut dyn CryptoRngCore) -> Self {
        let nonce = hex::encode(random::<32>(rng));
        Self { audience: audience.into(), nonce, expires_at: now.saturating_add(LIFETIME) }
    }

    /// The grantee's answer for this token: a signature in hex, after `0x`.
    pub fn prove(&self, token: &Token, grantee: &SigningKey) -> Result<String> {
        if !did::names(&token.claims().grantee, grantee.public_key()) {
            return Err(Error::Presenter("the key is not the grantee's"));
        }
        Ok(encode_signature(&grantee.sign(self.message(token)?.as_bytes())?))
    }

    /// Checks an answer alone. [`NonceRegistry::present`](super::NonceRegistry::present) also
    /// verifies the token and stops a replay.
    pub fn check(&self, token: &Token, proof: &str, now: u64) -> Result<()> {
        if now >= self.expires_at {
            return Err(Error::Presenter("the challenge has expired"));
        }
        let (grantee, message) = (&token.claims().grantee, self.message(token)?);
        let proof =
            decode_signature(proof).ok_or(Error::Presenter("the proof is not 0x and hex"))?;
        let valid = match did::resolve(grantee) {
            Ok(key) => key.verify(message.as_bytes(), &proof).is_ok(),
            Err(_) if did::is_secp256k1(grantee) => PublicKey::recover(message.as_bytes(), &proof)
                .is_ok_and(|key| did::names(grantee, &key)),
            Err(_) => return Err(Error::Presenter("that DID does not resolve offline")),
        };
        if valid { Ok(()) } else { Err(Error::Presenter("the proof does not match")) }
    }

    fn message(&self, token: &Token) -> Result<String> {
        let body = json!({ "challenge": self, "token": Digest::of(&token.signed) });
        Ok(format!("{DOMAIN}{}", json::canonical(&body)?))
    }
}
