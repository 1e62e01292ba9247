//! What a verifier remembers, to refuse a reused nonce.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Challenge, Invariant, Token};
use crate::{Digest, Result, limits};

/// The nonces seen so far. Persist it between runs. A call that fails changes nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NonceRegistry {
    /// By the hash of the decoded nonce, since spare bits give one nonce several spellings.
    tokens: BTreeMap<Digest, Binding>,
    /// The expiry of each answered challenge, by the hash of its nonce.
    challenges: BTreeMap<Digest, u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Binding {
    payload: Digest,
    expires_at: u64,
}

impl NonceRegistry {
    /// Binds an authentic token's nonce to it. That token may come again, and no other may.
    pub fn register(&mut self, token: &Token, now: u64) -> Result<()> {
        token.signer()?;
        token.check_registrable(now)?;
        let payload = Digest::of(&token.signed);
        let binding = self
            .tokens
            .entry(Digest::of(token.claims().nonce_bytes()?))
            .or_insert(Binding { payload, expires_at: token.claims().expires_at });
        Invariant::Non03
            .require(binding.payload == payload, "another token has this nonce (also INV-NON-04)")
    }

    /// Accepts a presentation once: a valid token, with the grantee's answer to a new challenge.
    pub fn present(
        &mut self,
        token: &Token,
        challenge: &Challenge,
        proof: &str,
        now: u64,
    ) -> Result<()> {
        token.verify(now)?;
        challenge.check(token, proof, now)?;
        let nonce = Digest::of(&challenge.nonce);
        let fresh = !self.challenges.contains_key(&nonce);
        Invariant::Non04.require(fresh, "this challenge has been answered before")?;
        self.register(token, now)?;
        self.challenges.insert(nonce, challenge.expires_at);
        Ok(())
    }

    /// Forgets what has expired, after a margin for a clock that steps back.
    pub fn prune(&mut self, now: u64) {
        let cutoff = now.saturating_sub(limits::CLOCK_SKEW);
        self.tokens.retain(|_, binding| binding.expires_at > cutoff);
        self.challenges.retain(|_, expires_at| *expires_at > cutoff);
    }
}
