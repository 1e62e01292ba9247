//! The limits that the RPC and the vault put on connections.

use axum::Router;
use consent_serve::Limits;
use tokio::net::TcpListener;

const LIMITS: Limits = Limits::new(400);

/// Serves until it is dropped.
pub(super) async fn accept(listener: TcpListener, router: Router) {
    match consent_serve::serve(listener, router, LIMITS).await {}
}
