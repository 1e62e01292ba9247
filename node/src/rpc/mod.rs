//! CometBFT 0.38's JSON-RPC, over POST, GET and WebSocket.
//!
//! `params` and `call` turn a request into a typed call, `reads` and `actions` answer it, and
//! `render` writes CometBFT's JSON.

mod actions;
mod call;
mod envelope;
mod http;
mod params;
mod publish;
mod reads;
mod render;
mod socket;

use std::sync::Arc;

pub use http::serve;
use serde_json::Value;

use self::{call::Call, envelope::RpcError, publish::Publications};
use crate::devnet::Devnet;

/// The largest request body or socket message, as in CometBFT.
const MAX_REQUEST_BYTES: usize = 1_000_000;

struct Rpc {
    devnet: Arc<Devnet>,
    address: String,
    publications: Publications,
}

impl Rpc {
    async fn answer(self: &Arc<Self>, call: Call) -> Result<Value, RpcError> {
        match call {
            Call::Read(read) => self.blocking(move |rpc| rpc.read(read)).await,
            Call::Broadcast(wait, tx) => self.broadcast(wait, tx).await,
            Call::Warp(warp) => self.warp(warp).await,
            Call::Mine(blocks) => self.mine(blocks).await,
            Call::Subscription(_) => Err(RpcError::MethodNotFound),
        }
    }

    /// Runs what reads the disk or checks signatures away from the threads that serve sockets.
    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T, RpcError> + Send + 'static,
    ) -> Result<T, RpcError> {
        let rpc = self.clone();
        tokio::task::spawn_blocking(move || work(&rpc)).await?
    }
}
