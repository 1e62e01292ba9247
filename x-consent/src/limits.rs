//! The sizes that the module accepts. They are consensus rules.

/// The longest scope id, in bytes.
pub const SCOPE_ID_BYTES: usize = 128;
/// The longest purpose, in bytes.
pub const PURPOSE_BYTES: usize = 512;
/// The longest reason for a revocation, in bytes.
pub const REASON_BYTES: usize = 512;
/// The longest restriction, in bytes.
pub const RESTRICTION_BYTES: usize = 256;
/// The longest provider name, in bytes.
pub const PROVIDER_NAME_BYTES: usize = 128;
/// The most restrictions on one consent.
pub const RESTRICTIONS: usize = 16;
/// The most scopes in one wallet, whatever their status.
pub const CONSENTS_PER_WALLET: usize = 64;
/// The most provider grants in one wallet. A provider that has verified a scope keeps its place
/// until that consent ends.
pub const GRANTS_PER_WALLET: usize = 256;
/// The items in a page whose request names no limit.
pub const DEFAULT_PAGE_ITEMS: u64 = 100;
/// The most items in a page.
pub const PAGE_ITEMS: u64 = 1_000;
/// The size at which a page ends early, in bytes.
pub const PAGE_BYTES: usize = 1 << 20;
