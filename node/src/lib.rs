//! The consent application, and a single-node devnet that drives it as CometBFT would.
//!
//! | module | job |
//! |---|---|
//! | [`db`] | ordered tables, on RocksDB or in memory |
//! | `state` | versioned values and the Merkle tree over them |
//! | [`app`] | the ABCI application: decode, authenticate, meter, dispatch |
//! | [`chain`] | CometBFT's blocks, their store and their search index |
//! | [`devnet`] | the mempool, the clock and the block producer |
//! | [`rpc`] | CometBFT's JSON-RPC, and the vault's routes |

pub mod app;
pub mod chain;
pub mod db;
pub mod devnet;
mod error;
pub mod rpc;
mod state;

pub use error::Error;
