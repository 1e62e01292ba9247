//! SignedReceipt v1: an audit trail as a hash-linked chain of P-256 receipts.

mod chain;
mod envelope;
mod issue;

pub use chain::{Chain, Head};
pub use envelope::Envelope;
pub use issue::Entry;
pub(crate) use issue::issue;

use crate::{Error, Result, text::is_url};

/// Where, under its base URL, an issuer serves its [`Bundle`](crate::Bundle).
pub const WELL_KNOWN_PATH: &str = "/.well-known/signedreceipt-pubkey.pem";

const VERSION: &str = "v1";
const ALGORITHM: &str = "ecdsa-p256-sha256";

/// The URL of an issuer's keys. Whoever wrote the receipt chose it, so fetch it only when asked to.
pub fn bundle_url(issuer: &str) -> Result<String> {
    if !is_url(issuer) || !issuer.starts_with("https://") || issuer.contains(['?', '#', '@']) {
        return Err(Error::field("iss", "must be a plain https URL for its keys to be found"));
    }
    Ok(format!("{}{WELL_KNOWN_PATH}", issuer.strip_suffix('/').unwrap_or(issuer)))
}
