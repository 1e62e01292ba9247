//! The layout of the store.
//!
//! | key | value |
//! |---|---|
//! | `0x00` to `0x0f` | left to the host |
//! | `0x10` | parameters |
//! | `0x11` scope id | scope |
//! | `0x12` address | provider |
//! | `0x13` address | wallet, with all its consents, grants and erasure schedules |
//! | `0x14` key id | a payload's permanent record |
//! | `0x15` | roles |
//! | `0x16` | the chain's id |
//! | `0x80` time, address | the expiry queue: the wallet that wakes then |
//! | `0x81` address, sequence | audit entry |
//! | `0x82` key id | ciphertext, until it is condemned |
//! | `0x83` address, sequence | the key id that the subject stored at that audit entry |
//! | `0x84` height, key id | the key id, condemned at that height |
//!
//! Times (16 bytes) and sequences (8 bytes) are big-endian, so that byte order is their order.
//!
//! Keys from `0x80` up are [derived](is_derived), and need not be in a Merkle tree: a wallet's audit
//! head commits to its entries, a payload's record to its ciphertext, and the rest are indexes.

use crate::{
    Address, AuditEntry, KeyId, KeyRecord, Params, Roles, ScopeId, Timestamp, Wallet,
    provider::Provider, record::Key, scope::Scope,
};

const PARAMS: u8 = 0x10;
const SCOPE: u8 = 0x11;
const PROVIDER: u8 = 0x12;
const WALLET: u8 = 0x13;
const KEY_RECORD: u8 = 0x14;
const ROLES: u8 = 0x15;
const CHAIN_ID: u8 = 0x16;
const FIRST_DERIVED: u8 = 0x80;
const WAKE: u8 = 0x80;
const AUDIT: u8 = 0x81;
const CIPHERTEXT: u8 = 0x82;
const OWNED: u8 = 0x83;
const CONDEMNED: u8 = 0x84;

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

/// Where a payload's record is.
pub fn key_record(id: KeyId) -> Key<KeyRecord> {
    Key::new(KEY_RECORD, &[id.as_bytes()])
}

pub(crate) fn key_records() -> Key<KeyRecord> {
    Key::new(KEY_RECORD, &[])
}

pub(crate) fn roles() -> Key<Roles> {
    Key::new(ROLES, &[])
}

pub(crate) fn chain_id() -> Key<String> {
    Key::new(CHAIN_ID, &[])
}

pub(crate) fn ciphertext(id: KeyId) -> Key<Vec<u8>> {
    Key::new(CIPHERTEXT, &[id.as_bytes()])
}

pub(crate) fn owned_key(user: Address, sequence: u64) -> Key<KeyId> {
    Key::new(OWNED, &[user.as_bytes(), &sequence.to_be_bytes()])
}

pub(crate) fn owned_keys(user: Address) -> Key<KeyId> {
    Key::new(OWNED, &[user.as_bytes()])
}

pub(crate) fn condemned_key(height: u64, id: KeyId) -> Key<KeyId> {
    Key::new(CONDEMNED, &[&height.to_be_bytes(), id.as_bytes()])
}

pub(crate) fn condemned_keys() -> Key<KeyId> {
    Key::new(CONDEMNED, &[])
}
