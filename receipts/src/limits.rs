//! Sizes and tolerances.

use crate::{Error, Result};

/// Bytes in a file, before it is decoded.
pub const MAX_FILE_BYTES: usize = 8 << 20;
/// Bytes of UTF-8 in one receipt, or in one link of a chain.
pub const MAX_RECEIPT_BYTES: usize = 256 << 10;
/// Levels of JSON arrays and objects.
pub const MAX_DEPTH: usize = 32;
/// Receipts in one chain.
pub const MAX_CHAIN_LENGTH: usize = 10_000;
/// The largest integer that RFC 8785 can tell from its neighbours.
pub const MAX_INTEGER: u64 = (1 << 53) - 1;
/// Seconds by which an issuer's clock may run ahead, where a format allows any.
pub const CLOCK_SKEW: u64 = 300;

pub(crate) fn check_file(bytes: &[u8]) -> Result<()> {
    at_most(bytes.len(), MAX_FILE_BYTES, "bytes in a file")
}

pub(crate) fn check_receipt(text: &str) -> Result<()> {
    at_most(text.len(), MAX_RECEIPT_BYTES, "bytes in a receipt")
}

pub(crate) fn check_chain(length: usize) -> Result<()> {
    at_most(length, MAX_CHAIN_LENGTH, "receipts in a chain")
}

fn at_most(count: usize, limit: usize, unit: &'static str) -> Result<()> {
    if count <= limit { Ok(()) } else { Err(Error::TooLarge { limit, unit }) }
}
