//! The vault over HTTP: under the devnet's own RPC, or on a listener of its own.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Path, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use consent_vault::{Error, MAX_REQUEST_BYTES, Vault};
use serde_json::json;
use tendermint_proto::v0_38::abci::TxResult;
use tokio::{net::TcpListener, sync::Semaphore, time::timeout};
use x_consent::StoreError;

use super::{Rpc, listener::accept};
use crate::devnet::ClockKind;

pub(super) const PATH: &str = "/vault";
/// Each may hold a 16 MiB payload a few times over.
const MAX_AT_ONCE: usize = 16;
/// For a turn, and then again for the body.
const TIMEOUT: Duration = Duration::from_secs(20);

impl Rpc {
    /// Serves `vault` under `/vault`, and tells clients so.
    pub fn attach_vault(&self, vault: Arc<Vault>) {
        self.vault.get_or_init(|| vault);
        self.devnet.advertise_vault(PATH);
    }

    /// On the manual clock, the vault's confirmations commit before the call that caused them returns.
    pub(super) async fn await_vault(&self) {
        if let Some(vault) = self.vault.get().filter(|_| self.devnet.clock() == ClockKind::Manual)
            && let Err(error) = vault.catch_up().await
        {
            tracing::warn!(%error, "the vault cannot catch up");
        }
    }

    pub(super) fn concerns_vault(&self, tx: &TxResult) -> Result<bool, StoreError> {
        let swept = self.devnet.blocks.record(tx.height as u64)?.events;
        let mut events = tx.result.iter().flat_map(|result| &result.events).chain(&swept);
        Ok(events.any(|event| matches!(event.r#type.as_str(), "ErasureDue" | "PayloadStored")))
    }
}

/// Serves a vault on its own, until it is dropped.
pub async fn serve_vault(listener: TcpListener, vault: Arc<Vault>) {
    accept(listener, routes(vault)).await;
}

pub(super) fn routes(vault: Arc<Vault>) -> Router {
    let turns = Arc::new(Semaphore::new(MAX_AT_ONCE));
    Router::new().route("/{*path}", get(answer).post(answer)).with_state((vault, turns))
}

async fn answer(
    State((vault, turns)): State<(Arc<Vault>, Arc<Semaphore>)>,
    Path(path): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let refuse = |status: StatusCode, name: &str, why: &str| {
        (status, json!({ "error": name, "message": why }).to_string()).into_response()
    };
    let from_a_page = headers.get("sec-fetch-site").is_some_and(|site| site != "none");
    if headers.contains_key(header::ORIGIN) || from_a_page {
        return refuse(
            StatusCode::FORBIDDEN,
            "invalid_request",
            "the vault takes no request from a web page",
        );
    }
    if path == "metrics" {
        return super::http::metrics_page(vault.metrics().await);
    }
    let Ok(Ok(turn)) = timeout(TIMEOUT, turns.acquire_owned()).await else {
        return refuse(StatusCode::SERVICE_UNAVAILABLE, Error::UNAVAILABLE, "the vault is busy");
    };
    let Ok(Ok(body)) = timeout(TIMEOUT, to_bytes(body, MAX_REQUEST_BYTES)).await else {
        let why = format!(
            "a request must be at most {MAX_REQUEST_BYTES} bytes, and arrive within {TIMEOUT:?}"
        );
        return refuse(StatusCode::BAD_REQUEST, "invalid_request", &why);
    };
    // Its own task, so that a client which hangs up cannot interrupt the vault and so seal it.
    let work = tokio::spawn(async move { (vault.handle(&path, &body).await, turn) });
    match work.await {
        Ok(((status, body), _)) => {
            (StatusCode::from_u16(status).unwrap_or_default(), body).into_response()
        }
        Err(_) => {
            refuse(StatusCode::SERVICE_UNAVAILABLE, Error::UNAVAILABLE, "the vault is stopping")
        }
    }
}
