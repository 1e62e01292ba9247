//! The CLI, given a node or a vault that misbehaves.

use std::{
    io::{Read, Write},
    net::TcpListener,
    thread,
};

use axum::{Json, Router, http::StatusCode};
use consent_tests::{Devnet, binary, run, serve};
use serde_json::json;

#[test]
fn a_reply_that_no_node_would_give_is_refused_by_its_declared_length() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let line = format!("status --json --node http://{}", listener.local_addr().unwrap());
    let node = thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        assert!(stream.read(&mut [0; 4_096]).unwrap() > 0);
        stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 2147483649\r\n\r\n").unwrap();
        stream
    });
    run(&mut binary("consent"), &line).fails(3, "node_unreachable", "is over 2147483648 bytes");
    node.join().unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_proxy_that_refuses_is_named_by_its_status_and_gets_the_urls_password() {
    let routes = Router::new().fallback(async |headers: axum::http::HeaderMap| {
        match headers.get("authorization") {
            Some(given) if given == "Basic bWU6c2VzYW1l" => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::UNAUTHORIZED,
        }
    });
    let url = serve(routes).await.replace("//", "//me:sesame@");
    let output = run(&mut binary("consent"), &format!("status --json --node {url}"));
    output.fails(3, "node_unreachable", "503 Service Unavailable");
    assert!(!output.stdout.contains("sesame"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_name_of_a_vaults_error_cannot_drive_the_terminal() {
    let refusal = json!({ "error": "no\u{1b}[2J", "message": "never\u{1b}[2J" });
    let routes = Router::new().fallback(async move || (StatusCode::FORBIDDEN, Json(refusal)));
    let (url, devnet) = (serve(routes).await, Devnet::manual());
    let line = format!("payload get --from alice --scope veid.basic --output copy --vault {url}");
    let said = run(&mut devnet.cli(), &line).stderr;
    assert!(said.starts_with("error: no") && said.contains("never"), "{said:?}");
    assert!(!said.contains('\u{1b}'), "{said:?}");
}

#[test]
fn the_password_of_a_vault_that_hangs_up_is_not_printed() {
    let (devnet, listener) = (Devnet::manual(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = listener.local_addr().unwrap();
    let hang_up = thread::spawn(move || drop(listener.accept()));
    let line = format!("payload get --from alice --scope veid.basic --vault me:sesame@{address}");
    devnet.consent(&line).fails(3, "vault_unavailable", &format!("at http://{address}:"));
    hang_up.join().unwrap();
}

#[tokio::test]
async fn a_reply_that_is_not_base64_is_an_error_to_the_client() {
    let result = json!({ "response": { "value": "AAAA=" } });
    let reply = json!({ "jsonrpc": "2.0", "id": 1, "result": result });
    let url = serve(Router::new().fallback(async move || Json(reply))).await;
    let error = consent_client::Client::new(&url).unwrap().roles().await.unwrap_err();
    assert!(error.to_string().contains("is not a CometBFT RPC"), "{error}");
}
