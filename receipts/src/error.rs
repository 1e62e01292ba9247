//! Every reason for a refusal.

use crate::{KeyType, aoc::Invariant, limits, timestamp::show};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a receipt or key was not read, issued or accepted. Messages may quote the input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("too large: the limit is {limit} {unit}")]
    TooLarge { limit: usize, unit: &'static str },
    #[error("too deep: the limit is {} levels of nesting", limits::MAX_DEPTH)]
    TooDeep,
    #[error("it is not valid {0} text")]
    Encoding(&'static str),
    #[error("it is not valid JSON: {0}")]
    Json(String),
    #[error("duplicate key {0:?}")]
    DuplicateKey(String),
    #[error("the number {0} is beyond 2^53-1, so a signature would not cover it exactly")]
    InexactNumber(String),
    #[error("it is not a Kantara receipt, SignedReceipt, AOC token or agent receipt")]
    UnknownFormat,
    #[error("it has the marks of more than one receipt format")]
    AmbiguousFormat,
    #[error("the file holds several documents, and only a SignedReceipt chain may")]
    SeveralDocuments,
    #[error("it is not a valid JWT: {0}")]
    Jwt(&'static str),
    #[error("SignedReceipt forbids {0}: it must be UTF-8 with LF line endings and no BOM")]
    ForbiddenForm(&'static str),
    #[error("`{field}` {problem}")]
    Field { field: String, problem: &'static str },
    #[error("unsupported version {0:?}")]
    UnsupportedVersion(String),
    #[error("`alg: none` is refused: a receipt must be signed")]
    AlgNone,
    #[error("unsupported algorithm {0:?}")]
    UnsupportedAlgorithm(String),

    #[error("it carries no signature")]
    Unsigned,
    #[error("the signature is in DER, and only the 64 bytes of r and s are accepted")]
    DerSignature,
    #[error("the signature does not match: the receipt was altered, or signed by another key")]
    BadSignature,
    #[error("no trusted key has the kid {kid:?} for the issuer {issuer:?}")]
    UntrustedKey { issuer: String, kid: String },
    #[error("the key {kid:?} was not in use at {}: it is newer, or was retired", show(*.at))]
    KeyNotInUse { kid: String, at: u64 },
    #[error("the key is {found}, where {expected} is needed")]
    WrongKeyType { expected: KeyType, found: KeyType },
    #[error("unusable key: {0}")]
    Key(String),
    #[error("unusable trust bundle: {0}")]
    Bundle(String),
    #[error("it is not valid until {}", show(*.0))]
    NotYetValid(u64),
    #[error("it expired at {}", show(*.0))]
    Expired(u64),

    #[error("gap in the chain: seq {found} stands where seq {expected} should")]
    Gap { expected: u64, found: u64 },
    #[error("fork in the chain: two different receipts have seq {0}")]
    Fork(u64),
    #[error("broken chain: the prev_hash of seq {0} does not match its predecessor")]
    BrokenLink(u64),
    #[error("the chain's `{field}` changes at seq {seq}")]
    MixedChain { field: &'static str, seq: u64 },
    #[error("cut tail: the chain ends at seq {found}, but is known to reach seq {expected}")]
    CutTail { expected: u64, found: u64 },

    #[error("{invariant}: {detail}")]
    Invariant { invariant: Invariant, detail: String },
    #[error("the presenter has not proved control of the grantee's DID: {0}")]
    Presenter(&'static str),
    #[error("the token is for the purpose {0:?} only")]
    OtherPurpose(String),
    #[error("unusable DID: {0}")]
    Did(&'static str),

    #[error("this format needs an expiry, and the consent has no deadline")]
    ExpiryRequired,
    #[error("it cannot supersede a receipt with another {0}")]
    CannotSupersede(&'static str),
}

impl Error {
    /// A stable name for its kind, such as `invalid_signature`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::TooLarge { .. } => "too_large",
            Self::TooDeep => "too_deep",
            Self::DuplicateKey(_) => "duplicate_key",
            Self::AlgNone | Self::UnsupportedAlgorithm(_) => "unsupported_algorithm",
            Self::Unsigned | Self::DerSignature | Self::BadSignature => "invalid_signature",
            Self::UntrustedKey { .. } | Self::KeyNotInUse { .. } => "untrusted_key",
            Self::WrongKeyType { .. } | Self::Key(_) | Self::Bundle(_) => "invalid_key",
            Self::NotYetValid(_) => "not_yet_valid",
            Self::Expired(_) => "receipt_expired",
            Self::Gap { .. } => "chain_gap",
            Self::Fork(_) => "chain_fork",
            Self::BrokenLink(_) | Self::MixedChain { .. } => "broken_chain",
            Self::CutTail { .. } => "cut_tail",
            Self::Invariant { .. } => "invariant_violated",
            Self::Presenter(_) => "presenter_unproved",
            _ => "invalid_receipt",
        }
    }

    pub(crate) fn field(field: impl Into<String>, problem: &'static str) -> Self {
        Self::Field { field: field.into(), problem }
    }

    pub(crate) fn key(reason: impl ToString) -> Self {
        Self::Key(reason.to_string())
    }

    pub(crate) fn algorithm(name: &str) -> Self {
        if name.eq_ignore_ascii_case("none") {
            Self::AlgNone
        } else {
            Self::UnsupportedAlgorithm(name.into())
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Json(error.to_string())
    }
}
