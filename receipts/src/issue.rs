//! Issuing, in any format.

use rand_core::CryptoRngCore;

use crate::{Consent, Digest, Format, Profile, Receipt, Result, SigningKey};
use crate::{agent, aoc, kantara, parse, signed};

/// The format to issue, with what only it needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Options {
    /// A JWT: RS256 with the controller's RSA key, or ES256 with its P-256 key.
    Kantara(kantara::Options),
    /// A chain with one receipt for each entry, oldest first, under the controller's P-256 key.
    Signed(Vec<signed::Entry>),
    /// A token under the subject's secp256k1 key.
    Aoc(aoc::Options),
    /// A receipt under the issuer's Ed25519 key.
    Agent(agent::Options),
}

/// A new receipt, and what to anchor. [`parse`] finds the same values in the text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Issued {
    /// Its format.
    pub format: Format,
    /// The file's content, ending in a newline.
    pub text: String,
    /// See [`Receipt::id`].
    pub id: String,
    /// See [`Receipt::digest`].
    pub digest: Digest,
    /// When it expires.
    pub expires_at: Option<u64>,
    /// How often it may be used, or `None` for no limit.
    pub uses: Option<u64>,
    /// Where the chain ends, for a SignedReceipt.
    pub head: Option<signed::Head>,
}

/// Issues a receipt at the time `now`. The caller vouches that the consent is live.
pub fn issue(
    consent: &Consent,
    profile: &Profile,
    options: &Options,
    key: &SigningKey,
    now: u64,
    rng: &mut dyn CryptoRngCore,
) -> Result<Issued> {
    consent.check()?;
    profile.check()?;
    consent.expiry(None, now)?;
    let text = match options {
        Options::Kantara(options) => kantara::issue(consent, profile, options, key, now, rng),
        Options::Signed(entries) => signed::issue(consent, profile, entries, key),
        Options::Aoc(options) => aoc::issue(consent, options, key, now, rng),
        Options::Agent(options) => agent::issue(consent, profile, options, key, now, rng),
    }? + "\n";
    // Reading it back applies every limit and invariant, so nothing unreadable is handed out.
    let receipt = parse(text.as_bytes())?;
    Ok(Issued {
        format: receipt.format(),
        id: receipt.id().into(),
        digest: receipt.digest(),
        expires_at: receipt.expires_at(),
        uses: receipt.uses(),
        head: if let Receipt::Signed(chain) = &receipt { Some(chain.head()) } else { None },
        text,
    })
}

pub(crate) fn random<const N: usize>(rng: &mut dyn CryptoRngCore) -> [u8; N] {
    let mut bytes = [0; N];
    rng.fill_bytes(&mut bytes);
    bytes
}

pub(crate) fn random_uuid(rng: &mut dyn CryptoRngCore) -> String {
    uuid::Builder::from_random_bytes(random(rng)).into_uuid().to_string()
}
