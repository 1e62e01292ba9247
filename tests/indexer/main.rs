//! `consent indexer`, run as a process against a devnet.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod api;
mod crashes;
mod operating;
mod proxy;
mod rig;
mod unusual;
mod webhooks;
