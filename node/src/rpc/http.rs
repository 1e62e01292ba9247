//! The three entrances: POST, GET and WebSocket.

use std::{collections::HashMap, sync::Arc, time::Duration};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Path, Query, State, WebSocketUpgrade},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use consent_receipts::Bundle;
use serde_json::Value;
use tokio::{net::TcpListener, sync::Semaphore, time::timeout};

use super::{
    Call, MAX_REQUEST_BYTES, Rpc, RpcError, call::Entrance, envelope, listener::accept,
    params::Params, socket, vault,
};

const MAX_SOCKETS: u32 = 256;
/// CosmJS batches 20 requests by default.
const MAX_BATCH: usize = 100;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
/// When the node stops, how long a slow subscriber has to read as far as its error.
const GRACE: Duration = Duration::from_secs(10);

const FRONT_PAGE: &str = "consentd devnet: CometBFT 0.38 JSON-RPC.
POST a request here, GET /status or another method, or open a WebSocket at /websocket.
";

#[derive(Clone)]
struct Server {
    rpc: Arc<Rpc>,
    sockets: Arc<Semaphore>,
}

async fn metrics(State(server): State<Server>) -> Response {
    metrics_page(server.rpc.metrics().await)
}

pub(super) fn metrics_page(page: Result<String, impl ToString>) -> Response {
    match page {
        Ok(page) => ([(header::CONTENT_TYPE, consent_serve::OPEN_METRICS)], page).into_response(),
        Err(why) => (StatusCode::SERVICE_UNAVAILABLE, why.to_string()).into_response(),
    }
}

/// The bundle that was set, or else the made-up controller's.
async fn key_bundle(State(server): State<Server>) -> Response {
    let bundle = || server.rpc.key_bundle.get_or_init(|| Bundle::devnet().unwrap_or_default());
    ([(header::CONTENT_TYPE, "application/x-pem-file")], bundle().to_pem()).into_response()
}

/// Serves the RPC until the devnet stops.
pub async fn serve(listener: TcpListener, rpc: Arc<Rpc>) {
    let devnet = rpc.devnet.clone();
    let vault = rpc.vault.get().cloned().map(vault::routes).unwrap_or_default();
    let sockets = Arc::new(Semaphore::new(MAX_SOCKETS as usize));
    let router = Router::new()
        .route("/", get(FRONT_PAGE).post(by_post))
        .route("/websocket", get(by_socket))
        .route(consent_receipts::signed::WELL_KNOWN_PATH, get(key_bundle))
        .route("/metrics", get(metrics))
        .route("/{method}", get(by_get))
        .with_state(Server { rpc, sockets: sockets.clone() })
        .nest(vault::PATH, vault);

    tokio::select! {
        () = accept(listener, router) => {}
        () = devnet.stopped() => {}
    }
    let _ = timeout(GRACE, sockets.acquire_many(MAX_SOCKETS)).await;
}

async fn by_post(State(server): State<Server>, headers: HeaderMap, body: Body) -> Response {
    let refuse =
        |why| json(StatusCode::BAD_REQUEST, &envelope::anonymous(RpcError::InvalidRequest(why)));
    let body = match timeout(BODY_TIMEOUT, to_bytes(body, MAX_REQUEST_BYTES)).await {
        Ok(Ok(body)) => body,
        Ok(Err(error)) => {
            return refuse(format!(
                "request body too large (over {MAX_REQUEST_BYTES} bytes) or cut short: {error}"
            ));
        }
        Err(_) => return refuse(format!("the body took over {BODY_TIMEOUT:?} to arrive")),
    };
    let requests = match envelope::parse_json(&body) {
        Ok(Value::Array(batch)) if batch.len() > MAX_BATCH => {
            return refuse(format!("a batch holds at most {MAX_BATCH} requests"));
        }
        Ok(Value::Array(batch)) => batch,
        Ok(single) => vec![single],
        Err(error) => return json(StatusCode::INTERNAL_SERVER_ERROR, &envelope::anonymous(error)),
    };
    let entrance =
        if headers.contains_key(header::ORIGIN) { Entrance::Other } else { Entrance::Program };
    let mut replies = Vec::new();
    for request in requests {
        replies.extend(server.rpc.respond(request, entrance).await);
    }
    match replies.as_slice() {
        [] => StatusCode::OK.into_response(),
        [only] => json(StatusCode::OK, only),
        _ => json(StatusCode::OK, &replies.into()),
    }
}

async fn by_get(
    State(server): State<Server>,
    Path(method): Path<String>,
    Query(arguments): Query<HashMap<String, String>>,
) -> Response {
    let call = Call::parse(&method, Params::Url(arguments), Entrance::Other);
    let outcome = async { server.rpc.answer(call?, Entrance::Other).await }.await;
    let status = match outcome {
        Ok(_) => StatusCode::OK,
        Err(RpcError::MethodNotFound) => StatusCode::NOT_FOUND,
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR,
    };
    json(status, &envelope::reply(&(-1).into(), outcome))
}

async fn by_socket(State(server): State<Server>, upgrade: WebSocketUpgrade) -> Response {
    let Ok(permit) = server.sockets.try_acquire_owned() else {
        let why = format!("the node has its {MAX_SOCKETS} WebSockets\n");
        return (StatusCode::SERVICE_UNAVAILABLE, why).into_response();
    };
    let upgrade = upgrade.max_message_size(MAX_REQUEST_BYTES).max_frame_size(MAX_REQUEST_BYTES);
    upgrade.on_upgrade(|connection| async move {
        socket::serve(server.rpc, connection).await;
        drop(permit);
    })
}

fn json(status: StatusCode, body: &Value) -> Response {
    let headers =
        [(header::CONTENT_TYPE, "application/json"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (status, headers, body.to_string()).into_response()
}
