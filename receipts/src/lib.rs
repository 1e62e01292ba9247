//! Portable consent receipts.
