//! The consent application, with its two drivers: CometBFT, and a single-node devnet.
//!
//! | module | job |
//! |---|---|
//! | [`db`] | ordered tables, on RocksDB or in memory |
//! | `state` | versioned values and the Merkle tree over them |
//! | [`app`] | the ABCI application: decode, authenticate, meter, dispatch |
//! | [`network`] | the ABCI server, state sync, and the files that CometBFT starts from |
//! | [`chain`] | CometBFT's blocks, their store and their search index |
//! | [`devnet`] | the mempool, the clock and the block producer |
//! | [`rpc`] | CometBFT's JSON-RPC, and the vault's routes |

pub mod app;
pub mod chain;
pub mod db;
pub mod devnet;
mod error;
mod home;
pub mod network;
mod parallel;
pub mod rpc;
mod state;
mod wall_clock;

pub use error::Error;
pub use home::Home;
pub use wall_clock::system_time;
