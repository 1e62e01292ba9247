//! A JSON-RPC relay to a devnet, whose replies a test can delay or alter.

use axum::{Json, Router, routing::post};
use consent_tests::Devnet;
use serde_json::Value;

/// Sends each request to the devnet, and answers with what `alter` makes of it and its reply.
pub(crate) fn relay<F: Future<Output = Value> + Send>(
    devnet: &Devnet,
    alter: impl Fn(Value, Value) -> F + Clone + Send + Sync + 'static,
) -> Router {
    let (url, http) = consent_client::http_client(&devnet.url).unwrap();
    let pass = move |Json(request): Json<Value>| async move {
        let reply = http.post(url).json(&request).send().await.unwrap().json().await.unwrap();
        Json(alter(request, reply).await)
    };
    Router::new().route("/", post(pass))
}
