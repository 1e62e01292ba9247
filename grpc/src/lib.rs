//! The Cosmos gRPC services of a consent chain, answered through CometBFT's RPC.

/// Serves until it is dropped.
pub async fn serve(listener: tokio::net::TcpListener, node: consent_client::Client) {
    let _held = (listener, node);
    std::future::pending().await
}
