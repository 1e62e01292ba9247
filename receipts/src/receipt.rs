//! Reading and verifying, in any format.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Digest, Error, PublicKey, Result, Trust, agent, aoc, json, kantara, signed, text};

/// The formats of receipt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Kantara Consent Receipt v1.1.
    Kantara,
    /// SignedReceipt v1.
    #[serde(rename = "signedreceipt")]
    Signed,
    /// AOC consent token.
    Aoc,
    /// Agent receipt.
    Agent,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Kantara => "kantara",
            Self::Signed => "signedreceipt",
            Self::Aoc => "aoc",
            Self::Agent => "agent",
        })
    }
}

/// A well-formed receipt. Believe nothing in it before [`Receipt::verify`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "one for each `Format`")]
pub enum Receipt {
    Kantara(Box<kantara::Receipt>),
    Signed(Box<signed::Chain>),
    Aoc(Box<aoc::Token>),
    Agent(Box<agent::Receipt>),
}

/// What can be known offline. Whether the consent still stands is not part of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub struct Verdict {
    /// The key that signed it, if it is authentic and, for a chain, whole.
    pub signature: Result<PublicKey>,
    /// Whether the time lies in the receipt's own window.
    pub time: Result<()>,
}

impl Verdict {
    /// The signer if both checks passed, or else the first failure.
    pub fn into_result(self) -> Result<PublicKey> {
        let signer = self.signature?;
        self.time.map(|()| signer)
    }
}

/// Reads a receipt in any format, within the [`limits`](crate::limits).
pub fn parse(bytes: &[u8]) -> Result<Receipt> {
    let text = text::decode(bytes)?;
    if !text.content.trim_start().starts_with(['{', '[']) {
        return Ok(Receipt::Kantara(kantara::Receipt::from_jwt(&text.content)?.into()));
    }
    let documents = json::parse_many(&text.content)?;
    let (first, rest) = documents.split_first().ok_or(Error::UnknownFormat)?;
    Ok(match detect(first)? {
        Format::Signed => match text.oddity {
            Some(oddity) => return Err(Error::ForbiddenForm(oddity)),
            None => Receipt::Signed(signed::Chain::read(first, rest)?.into()),
        },
        _ if !rest.is_empty() => return Err(Error::SeveralDocuments),
        Format::Kantara => Receipt::Kantara(kantara::Receipt::from_json(first)?.into()),
        Format::Aoc => Receipt::Aoc(aoc::Token::read(first)?.into()),
        Format::Agent => Receipt::Agent(agent::Receipt::read(first)?.into()),
    })
}

/// The format with the most of its own members present. Counting lets a receipt lack a member, or
/// carry an unknown one that another format uses, and still be judged by its own rules.
fn detect(document: &Value) -> Result<Format> {
    let mut scores = [
        (Format::Kantara, ["consentReceiptID", "piiPrincipalId", "piiControllers", "services"]),
        (Format::Signed, ["v", "chain", "claims", "sig"]),
        (Format::Aoc, ["token_id", "grantee", "issued_at", "expires_at"]),
        (Format::Agent, ["receipt_id", "agent_id", "delegator", "constraints"]),
    ]
    .map(|(format, marks)| (marks.iter().filter_map(|mark| document.get(mark)).count(), format));
    scores.sort_by_key(|&(score, _)| score);
    match scores {
        [.., (0, _)] => Err(Error::UnknownFormat),
        [.., (second, _), (best, _)] if second == best => Err(Error::AmbiguousFormat),
        [.., (_, format)] => Ok(format),
    }
}

impl Receipt {
    /// Its format.
    pub fn format(&self) -> Format {
        match self {
            Self::Kantara(_) => Format::Kantara,
            Self::Signed(_) => Format::Signed,
            Self::Aoc(_) => Format::Aoc,
            Self::Agent(_) => Format::Agent,
        }
    }

    /// Its id. For a chain, the `jti` of the last receipt.
    pub fn id(&self) -> &str {
        match self {
            Self::Kantara(receipt) => &receipt.claims().id,
            Self::Signed(chain) => &chain.last().jti,
            Self::Aoc(token) => &token.claims().token_id,
            Self::Agent(receipt) => &receipt.claims().receipt_id,
        }
    }

    /// The SHA-256 of the signed bytes, which neither re-saving the file nor another form of the
    /// signature changes. For a chain, that of the last receipt, which commits to all before it.
    pub fn digest(&self) -> Digest {
        Digest::of(self.signed_content())
    }

    /// The bytes under the signature.
    pub fn signed_content(&self) -> &str {
        match self {
            Self::Kantara(receipt) => &receipt.signed,
            Self::Signed(chain) => &chain.last().signed,
            Self::Aoc(token) => &token.signed,
            Self::Agent(receipt) => &receipt.signed,
        }
    }

    /// Who says that they signed it. For an AOC token, the subject.
    pub fn issuer(&self) -> &str {
        match self {
            Self::Kantara(receipt) => receipt.claims().issuer(),
            Self::Signed(chain) => &chain.last().iss,
            Self::Aoc(token) => &token.claims().subject,
            Self::Agent(receipt) => &receipt.claims().issuer,
        }
    }

    /// Who consented: an address, or in an AOC token a DID.
    pub fn subject(&self) -> &str {
        match self {
            Self::Kantara(receipt) => &receipt.claims().principal,
            Self::Signed(chain) => &chain.last().sub,
            Self::Aoc(token) => &token.claims().subject,
            Self::Agent(receipt) => &receipt.claims().delegator,
        }
    }

    /// The grantee or agent that alone may present it.
    pub fn grantee(&self) -> Option<&str> {
        match self {
            Self::Kantara(_) | Self::Signed(_) => None,
            Self::Aoc(token) => Some(&token.claims().grantee),
            Self::Agent(receipt) => Some(&receipt.claims().agent_id),
        }
    }

    /// When it expires.
    pub fn expires_at(&self) -> Option<u64> {
        match self {
            Self::Kantara(receipt) => receipt.claims().exp,
            Self::Signed(_) => None,
            Self::Aoc(token) => Some(token.claims().expires_at),
            Self::Agent(receipt) => Some(receipt.claims().exp),
        }
    }

    /// How often it may be used, or `None` for no limit.
    pub fn uses(&self) -> Option<u64> {
        if let Self::Agent(receipt) = self { Some(receipt.claims().uses) } else { None }
    }

    /// Its content for people. The lines quote the receipt, so escape them for the display.
    pub fn render(&self) -> Vec<String> {
        match self {
            Self::Kantara(receipt) => receipt.claims().render(),
            Self::Signed(chain) => chain.render(),
            Self::Aoc(token) => token.claims().render(),
            Self::Agent(receipt) => receipt.claims().render(),
        }
    }

    /// Checks the signature and, apart from it, the time.
    ///
    /// An AOC token's DID names its own key, so it needs no trust: a bundle is not consulted, but
    /// [`Trust::Key`] must be the subject's.
    pub fn verify(&self, trust: &Trust, now: u64) -> Verdict {
        let (signature, time) = match self {
            Self::Kantara(receipt) => (receipt.signer(trust), receipt.claims().check_time(now)),
            Self::Signed(chain) => (chain.verify_from(None, trust), chain.check_time(now)),
            Self::Aoc(token) => (token.trusted_signer(trust), token.check_time(now)),
            Self::Agent(receipt) => (receipt.signer(trust, now), receipt.check_time(now)),
        };
        Verdict { signature, time }
    }
}
