//! Requests that are too large, too deep or too slow, and replies that no one reads.

use std::{
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

use consent_client::Tx;
use consent_tests::{
    Devnet, Socket, connect, eventually,
    messages::{enroll, grant, numbered},
    soon,
};
use consent_vault::{MAX_REQUEST_BYTES, Remote};
use futures::{SinkExt, StreamExt, future::join_all};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_tungstenite::tungstenite::Message;

use crate::{
    big_chain::devnet_with,
    rig::{peak_mib, report, request, size},
};

const CAP_MIB: u64 = 1_024;
const BASIC: &str = "veid.basic";

/// A new subject enrolls, stores and reads back, and the node has kept under its cap.
async fn assert_unharmed(devnet: &Devnet, by: &str) {
    static SUBJECTS: AtomicU32 = AtomicU32::new(0);
    let (client, key) = (devnet.client(), numbered(SUBJECTS.fetch_add(1, Relaxed)));
    client.submit(&key, &Tx::new(&enroll(&key)).and(&grant(&key, BASIC))).await.unwrap();
    let (vault, data) = (Remote::connect(&client, None).await.unwrap(), vec![7; 100_000]);
    let upload = vault.put(&key, BASIC, &data, true).await.unwrap();
    client.submit(&key, &Tx::new(&upload)).await.unwrap();
    assert_eq!(*vault.get(&key, key.address(), BASIC, None).await.unwrap().1, data);

    let peak = peak_mib(devnet);
    report(format!("{by}: at most {peak} MiB"));
    assert!(peak < CAP_MIB, "{by}");
}

/// Sends what it can of a request whose body is said to have `length` bytes.
async fn begin(devnet: &Devnet, line: &str, length: usize, body: &[u8]) -> TcpStream {
    let mut stream = connect(&devnet.url).await;
    let head = format!("{line} HTTP/1.1\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n");
    for part in [head.as_bytes(), body] {
        // The node may have refused already.
        let _ = soon(stream.write_all(part)).await;
    }
    stream
}

/// What arrives before the node ends the connection.
async fn rest(mut stream: TcpStream) -> String {
    let mut answer = Vec::new();
    let _ = soon(stream.read_to_end(&mut answer)).await;
    String::from_utf8_lossy(&answer).into()
}

#[track_caller]
fn assert_says(answer: impl ToString, words: &str) {
    let answer = answer.to_string();
    assert!(answer.contains(words), "{words:?} is not in {answer:.400}");
}

/// Starts a gRPC call, and sends these bytes of it.
async fn grpc(
    devnet: &Devnet,
    method: &str,
    length: usize,
    message: &[u8],
) -> h2::client::ResponseFuture {
    let url = devnet.ready["grpc"].as_str().unwrap();
    let (sender, connection) = h2::client::handshake(connect(url).await).await.unwrap();
    tokio::spawn(connection);
    let head = axum::http::Request::post(format!("{url}/{method}"));
    let head = head.header("content-type", "application/grpc").body(()).unwrap();
    let (response, mut body) = sender.ready().await.unwrap().send_request(head, false).unwrap();
    let framed = [&[0][..], &(length as u32).to_be_bytes(), message].concat();
    body.send_data(framed.into(), message.len() == length).unwrap();
    response
}

async fn grpc_status(call: h2::client::ResponseFuture) -> u8 {
    soon(call).await.unwrap().headers()["grpc-status"].to_str().unwrap().parse().unwrap()
}

#[tokio::test]
async fn what_is_too_large_or_too_deep_is_refused_at_every_entrance() {
    let devnet = Devnet::manual();
    let mut socket = Socket::open(&devnet.url).await;
    let long_id = json!({ "id": "i".repeat(257), "method": "health" });
    for (text, words) in [
        ("[".repeat(200) + &"]".repeat(200), "recursion limit"),
        (r#"{"a":"#.repeat(150_000), "JSON values"),
        (request("health", json!(vec![0; 400_000])).to_string(), "JSON values"),
        (long_id.to_string(), "at most 256 bytes"),
        (request("tx_search", json!({ "query": "[,\"".repeat(100_000) })).to_string(), "512"),
    ] {
        assert_says(devnet.post(text.clone()).await.1, words);
        assert_says(socket.exchange(text).await, words);
    }
    socket.subscribe("tm.event = 'Tx'").await;
    // The node need not take the end of it.
    let _ = socket.0.send(Message::text(" ".repeat(1_000_001))).await;
    let after = soon(socket.0.next()).await;
    assert!(
        !matches!(&after, Some(Ok(Message::Text(text))) if !text.contains("too long")),
        "{after:?}"
    );

    // Neither waits for the terabyte.
    for (line, limit) in [("POST /", 1_000_000), ("POST /vault/request", MAX_REQUEST_BYTES)] {
        let stream = begin(&devnet, line, 1 << 40, &vec![b' '; limit + 1]).await;
        assert_says(rest(stream).await, &format!("{limit} bytes"));
    }
    let long_url = format!("GET /abci_query?data=0x{}", "0".repeat(100_000));
    assert_says(rest(begin(&devnet, &long_url, 0, b"").await).await, "414 URI Too Long");

    // Protobuf groups, each inside the last.
    let deep = vec![0x7b; 500_000];
    assert_says(devnet.post_to("/vault/request", deep.clone()).await.1, "invalid_request");
    for method in ["consent.v1.Query/Check", "cosmos.tx.v1beta1.Service/Simulate"] {
        assert_eq!(grpc_status(grpc(&devnet, method, deep.len(), &deep).await).await, 3);
        assert_eq!(grpc_status(grpc(&devnet, method, 1 << 31, b"").await).await, 11);
    }
    assert_unharmed(&devnet, "large and deep requests").await;
}

#[tokio::test]
async fn slow_senders_keep_no_one_waiting_and_are_cut_off() {
    let devnet = Devnet::manual();
    let (mut slow, nearly_all) = (Vec::new(), vec![b' '; MAX_REQUEST_BYTES - 1]);
    for _ in 0..60 {
        slow.push(begin(&devnet, "POST /vault/request", MAX_REQUEST_BYTES, &nearly_all).await);
        slow.push(begin(&devnet, "POST /", 1_000_000, &nearly_all[..999_999]).await);
    }
    for _ in 0..100 {
        slow.push(begin(&devnet, "POST /vault/session", 2, b" ").await);
    }
    let mut headless = connect(&devnet.url).await;
    headless.write_all(b"GET /status HT").await.unwrap();
    assert_unharmed(&devnet, "slow senders").await;

    for answer in join_all(slow.into_iter().map(rest)).await {
        assert_says(answer, "arrive");
    }
    assert_eq!(rest(headless).await, "");
}

#[tokio::test]
async fn huge_replies_are_bounded_whether_or_not_anyone_reads_them() {
    // Five blocks of 4 MB. What is in a block need not be a transaction.
    let junk = |block: u8| (0..8).map(|tx| vec![block * 8 + tx; 500_000]).collect();
    let devnet = devnet_with((0..5).map(junk));
    let block = request("block", json!(["2"]));

    let replies = devnet.post(json!(vec![&block; 100]).to_string()).await.1;
    let (run, refused) = replies.as_array().unwrap().split_at(4);
    assert!(run.iter().all(|reply| reply["result"]["block"]["header"]["height"] == "2"));
    assert_eq!(refused.len(), 96);
    refused.iter().for_each(|reply| assert_says(reply, "not run"));
    for (method, query) in [("tx_search", "tx.height > 0"), ("block_search", "block.height > 0")] {
        let page =
            async |size| devnet.call(method, json!({ "query": query, "per_page": size })).await;
        assert_says(&page("100").await["error"], "lower per_page");
        assert_eq!(page("2").await.get("error"), None);
    }
    assert_unharmed(&devnet, "a batch and searches").await;

    let mut unread = Vec::new();
    for _ in 0..size(40, 300) {
        unread.push(begin(&devnet, "GET /block?height=2", 0, b"").await);
    }
    assert_unharmed(&devnet, "blocks asked for by GET").await;
    for stream in &unread {
        soon(stream.readable()).await.unwrap();
    }
    let whole = devnet.call("block", json!(["2"])).await;
    assert_eq!(whole, run[0]);
    assert_unharmed(&devnet, "those, unread").await;
    // They were answered in no fixed order, so it is not known which were cut short.
    let (mut cut, length) = (0, whole.to_string().len());
    for stream in unread {
        cut += usize::from(rest(stream).await.len() < length);
    }
    assert!(cut > 0, "every reply was still held");

    let mut sockets = Vec::new();
    for _ in 0..size(3, 30) {
        let mut socket = Socket::open(&devnet.url).await;
        // Only a subscriber's end is logged.
        socket.subscribe("nothing EXISTS").await;
        for _ in 0..20 {
            socket.send(&block).await;
        }
        sockets.push(socket);
    }
    eventually("the drops", || {
        let drops = devnet.process.stderr().matches("dropping a subscriber").count();
        (drops == sockets.len()).then_some(())
    });
    assert_unharmed(&devnet, "unread sockets").await;
    drop(sockets);

    let mut calls = Vec::new();
    for _ in 0..size(40, 90) {
        let method = "cosmos.base.tendermint.v1beta1.Service/GetBlockByHeight";
        calls.push(soon(grpc(&devnet, method, 2, &[8, 2]).await).await.unwrap().into_body());
    }
    assert_unharmed(&devnet, "unread gRPC calls").await;
    for (mut body, is_kept) in [(calls.remove(0), false), (calls.pop().unwrap(), true)] {
        let mut bytes = 0;
        while let Some(Ok(chunk)) = soon(body.data()).await {
            body.flow_control().release_capacity(chunk.len()).unwrap();
            bytes += chunk.len();
        }
        assert_eq!(bytes > 4_000_000, is_kept, "{bytes} bytes came");
    }
}

#[tokio::test]
async fn queries_that_find_the_newest_block_stale_share_one_new_block() {
    let devnet = Devnet::start("--block-time 1h");
    let check = json!({ "path": "/consent.v1.Query/Check" });
    tokio::time::sleep(Duration::from_millis(1_100)).await;
    let first = devnet.client().tip().await.unwrap();
    let answers: Vec<Value> =
        join_all((0..100).map(|_| devnet.call("abci_query", check.clone()))).await;
    assert!(answers.iter().all(|answer| answer.get("result").is_some()));

    // However slow the machine, each such block comes a second or more after the last.
    let last = devnet.client().tip().await.unwrap();
    let seconds = Duration::from(last.time.since(first.time)).as_secs();
    assert!((1..=seconds).contains(&(last.height - first.height)), "{first:?} to {last:?}");
}
