//! The server: its routes, its limits, and how it refuses.

mod api;
mod chart;
mod explorer;
mod lists;
mod metrics;
mod openapi;

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Json, Router,
    extract::{Query, State},
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::{IntoResponse, Response},
    routing::get,
};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use serde_json::json;
use tokio::{
    net::TcpListener,
    sync::Semaphore,
    time::{sleep, timeout},
};

use crate::{Error, follow::Progress, store::Store};

const MAX_CONNECTIONS: usize = 128;
/// For a request's headers, and so also for an idle connection.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// So that a client that never reads its answer gives its place up.
const CONNECTION_LIFE: Duration = Duration::from_secs(300);
const HEAD_BYTES: usize = 32 << 10;
const POLICY: &str = "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; \
                      base-uri 'none'; frame-ancestors 'none'";

#[derive(Clone)]
struct App {
    store: Store,
    progress: Arc<Progress>,
    /// In the order in which they were configured.
    receivers: Vec<String>,
}

type Parameters = Query<Vec<(String, String)>>;

/// A refusal, in the CLI's form.
struct Problem(StatusCode, &'static str, String);

impl Problem {
    fn invalid(message: impl ToString) -> Self {
        Self(StatusCode::BAD_REQUEST, "invalid_request", message.to_string())
    }

    fn internal(cause: impl ToString) -> Self {
        Self(StatusCode::INTERNAL_SERVER_ERROR, "internal", cause.to_string())
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::internal(error)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1, "message": self.2 }))).into_response()
    }
}

pub(crate) fn router(store: Store, progress: Arc<Progress>, receivers: Vec<String>) -> Router {
    let style =
        ([(header::CONTENT_TYPE, "text/css")], include_str!("../../templates/explorer.css"));
    let mut router = Router::new()
        .route("/", get(explorer::page))
        .route("/explorer.css", get(style))
        .route("/metrics", get(metrics::scrape))
        .route("/v1/status", get(api::status))
        .route("/v1/openapi.json", get(async || Json(openapi::description())));
    for list in &lists::LISTS {
        let page =
            move |State(app): State<App>, Query(asked): Parameters| api::page(app, list, asked);
        router = router.route(list.path, get(page));
    }
    let missing = "there is no such path; /v1/openapi.json lists them";
    router
        .fallback(async move || Problem(StatusCode::NOT_FOUND, "not_found", missing.into()))
        .layer(map_response(protect))
        .with_state(App { store, progress, receivers })
}

async fn protect(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in headers {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Serves until it is dropped. Past the limit, new connections wait to be accepted.
pub(crate) async fn serve(listener: TcpListener, router: Router) -> Result<Infallible, Error> {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let place = places.clone().acquire_owned().await;
        let Ok((stream, _)) = listener.accept().await else {
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let conversation = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(HEAD_BYTES)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tokio::spawn(async move {
            // A connection that fails is the client's to retry.
            let _ = timeout(CONNECTION_LIFE, conversation).await;
            drop(place);
        });
    }
}
