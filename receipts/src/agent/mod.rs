//! The agent receipt: what an agent may do for a subject, decided for each transaction.

mod constraints;
mod decision;
mod issue;
mod receipt;
mod rules;

pub use constraints::Constraints;
pub use decision::{Context, Decision, POLICY_VERSION, Reason, Status};
pub use issue::Options;
pub(crate) use issue::issue;
pub use receipt::{Claims, OfflinePolicy, Receipt};

const ALGORITHM: &str = "Ed25519";
const SIGNATURE_PREFIX: &str = "base64:";
/// The constraint that turns single use into bounded use.
const USE_LIMIT: &str = "transaction_count_limit";
