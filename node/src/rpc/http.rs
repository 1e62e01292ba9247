//! The listener, and the three entrances behind it.

use std::{collections::HashMap, sync::Arc, time::Duration};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Path, Query, State, WebSocketUpgrade},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use serde_json::Value;
use tokio::{
    io::AsyncWriteExt,
    net::{TcpListener, TcpStream},
    sync::Semaphore,
    time::{sleep, timeout},
};

use super::{
    Call, MAX_REQUEST_BYTES, Rpc, RpcError,
    call::Entrance,
    envelope::{self, Request},
    params::Params,
    socket,
};
use crate::{Error, devnet::Devnet};

const MAX_CONNECTIONS: usize = 400;
const MAX_SOCKETS: u32 = 256;
/// CosmJS batches 20 requests by default.
const MAX_BATCH: usize = 100;
/// For a request's headers, and so also for an idle connection.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
/// How long sockets have to send their last events when the node stops.
const GRACE: Duration = Duration::from_secs(2);

const FRONT_PAGE: &str = "consentd devnet: CometBFT 0.38 JSON-RPC.
POST a request here, GET /status or another method, or open a WebSocket at /websocket.
";
const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: 21\r\n\r\ntoo many connections\n";

#[derive(Clone)]
struct Server {
    rpc: Arc<Rpc>,
    sockets: Arc<Semaphore>,
}

/// Serves the RPC until the devnet stops.
pub async fn serve(listener: TcpListener, devnet: Arc<Devnet>) -> Result<(), Error> {
    let address =
        listener.local_addr().map_err(Error::io("read the listener's address"))?.to_string();
    let rpc = Arc::new(Rpc { devnet: devnet.clone(), address, publications: Default::default() });
    let sockets = Arc::new(Semaphore::new(MAX_SOCKETS as usize));
    let router = Router::new()
        .route("/", get(FRONT_PAGE).post(by_post))
        .route("/websocket", get(by_socket))
        .route("/{method}", get(by_get))
        .with_state(Server { rpc, sockets: sockets.clone() });

    tokio::select! {
        () = accept(listener, router) => {}
        () = devnet.stopped() => {}
    }
    let _ = timeout(GRACE, sockets.acquire_many(MAX_SOCKETS)).await;
    Ok(())
}

async fn accept(listener: TcpListener, router: Router) {
    let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        match (listener.accept().await, connections.clone().try_acquire_owned()) {
            (Ok((stream, _)), Ok(permit)) => {
                let router = router.clone();
                tokio::spawn(async move {
                    converse(stream, router).await;
                    drop(permit);
                });
            }
            (Ok((mut stream, _)), Err(_)) => drop(stream.write_all(BUSY).await),
            (Err(error), _) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

/// A connection that fails is the client's to retry, so its errors are dropped.
async fn converse(stream: TcpStream, router: Router) {
    let _ = stream.set_nodelay(true);
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))
        .with_upgrades()
        .await;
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
        match Request::from_json(request) {
            Ok(Some(Request { id, method, params })) => {
                replies.push(envelope::reply(&id, server.call(&method, params, entrance).await));
            }
            Ok(None) => {}
            Err(error) => replies.push(envelope::anonymous(error)),
        }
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
    let outcome = server.call(&method, Params::Url(arguments), Entrance::Other).await;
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

impl Server {
    async fn call(
        &self,
        method: &str,
        params: Params,
        entrance: Entrance,
    ) -> Result<Value, RpcError> {
        self.rpc.answer(Call::parse(method, params, entrance)?).await
    }
}

fn json(status: StatusCode, body: &Value) -> Response {
    let headers =
        [(header::CONTENT_TYPE, "application/json"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    (status, headers, body.to_string()).into_response()
}
