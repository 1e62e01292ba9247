//! The layout of the store.
//!
//! | key | value |
//! |---|---|
//! | `0x00` to `0x0f` | left to the host |
//! | `0x10` | parameters |
//! | `0x11` scope id | scope |
//! | `0x12` address | provider |
//! | `0x13` address | wallet, with all its consents and grants |
//! | `0x80` time, address | the expiry queue: the wallet that wakes then |
//! | `0x81` address, sequence | audit entry |
//!
//! Times (16 bytes) and sequences (8 bytes) are big-endian, so that byte order is their order.
//!
//! Keys from `0x80` up are [derived](is_derived), and need not be in a Merkle tree: the queue is an
//! index of the wallets' wake times, and a wallet's audit head commits to its entries. So a message
//! writes one provable key.

use crate::{
    Address, AuditEntry, Params, ScopeId, Timestamp, Wallet, provider::Provider, record::Key,
    scope::Scope,
};

const PARAMS: u8 = 0x10;
const SCOPE: u8 = 0x11;
const PROVIDER: u8 = 0x12;
const WALLET: u8 = 0x13;
const FIRST_DERIVED: u8 = 0x80;
const WAKE: u8 = 0x80;
const AUDIT: u8 = 0x81;

/// Whether the other records commit to the one at `key`. It must still be stored.
pub fn is_derived(key: &[u8]) -> bool {
    key.first().is_some_and(|prefix| *prefix >= FIRST_DERIVED)
}

/// Where a subject's wallet is.
pub fn wallet(user: Address) -> Key<Wallet> {
    Key::new(WALLET, &[user.as_bytes()])
}

pub(crate) fn wallets() -> Key<Wallet> {
    Key::new(WALLET, &[])
}

pub(crate) fn params() -> Key<Params> {
    Key::new(PARAMS, &[])
}

pub(crate) fn scope(id: &ScopeId) -> Key<Scope> {
    Key::new(SCOPE, &[id.as_str().as_bytes()])
}

pub(crate) fn scopes() -> Key<Scope> {
    Key::new(SCOPE, &[])
}

pub(crate) fn provider(address: Address) -> Key<Provider> {
    Key::new(PROVIDER, &[address.as_bytes()])
}

pub(crate) fn providers() -> Key<Provider> {
    Key::new(PROVIDER, &[])
}

pub(crate) fn wake(at: Timestamp, user: Address) -> Key<Address> {
    Key::new(WAKE, &[&at.unix_nanos().to_be_bytes(), user.as_bytes()])
}

/// The bounds of the wakes up to and including `now`.
pub(crate) fn wakes_due(now: Timestamp) -> (Key<Address>, Key<Address>) {
    (Key::new(WAKE, &[]), Key::new(WAKE, &[&(now.unix_nanos() + 1).to_be_bytes()]))
}

pub(crate) fn audit_entry(user: Address, sequence: u64) -> Key<AuditEntry> {
    Key::new(AUDIT, &[user.as_bytes(), &sequence.to_be_bytes()])
}

pub(crate) fn audit_trail(user: Address) -> Key<AuditEntry> {
    Key::new(AUDIT, &[user.as_bytes()])
}
