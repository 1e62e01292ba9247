//! The same requests to CometBFT and to the devnet. Every difference in shape must be in the manual.

use std::{collections::BTreeSet, fs};

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_client::Tx;
use consent_tests::{
    Devnet, http,
    messages::{enroll, grant, numbered, revoke},
    root,
};
use futures::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio_tungstenite::{connect_async, tungstenite::Message};
use x_consent::Digest;

use crate::rig::{CHAIN_ID, Network, wait};

const BASIC: &str = "veid.basic";

/// The manual's words, the endings of the requests' names, and those of the paths in their replies.
type Intended = (&'static str, &'static [&'static str], &'static [&'static str]);

const INTENDED: [Intended; 6] = [
    ("`broadcast_evidence` do not exist", &["consensus_state", "broadcast_evidence"], &[""]),
    (
        "is worded otherwise",
        &["bare", "positional", "malformed", "hex", "unparseable"],
        &["error.data"],
    ),
    ("A parse error has `id: null`", &["unparseable"], &["reply.id"]),
    ("An unknown method by GET", &["GET unknown"], &[".reply"]),
    ("A query path that is not UTF-8", &["GET path"], &[""]),
    (
        "Zero-valued fields are written out",
        &["event"],
        &[".events", ".validator_updates", ".index", ".code", ".codespace", ".info", ".log"],
    ),
];

/// Each request's name, and its reply with the HTTP status.
type Replies = Vec<(String, Value)>;

fn request(method: &str, params: Value) -> String {
    json!({ "jsonrpc": "2.0", "id": 7, "method": method, "params": params }).to_string()
}

fn over_http(url: &str) -> Replies {
    let mut replies = Replies::new();
    let mut send = |name: &str, line: &str, body: &str| {
        let (status, reply) = http(url, line, body).unwrap();
        replies.push((name.into(), json!({ "status": status, "reply": reply })));
        reply["result"].clone()
    };
    let mut call = |name: &str, params| {
        send(name, "POST /", &request(name.split(' ').next().unwrap(), params))
    };

    let alice = numbered(1);
    let sign = |tx: Tx, sequence| BASE64_STANDARD.encode(tx.sign(&alice, CHAIN_ID, sequence));
    let good = sign(Tx::new(&enroll(&alice)).and(&grant(&alice, BASIC)), 0);
    let height = call("broadcast_tx_commit", json!({ "tx": good }))["height"].clone();
    call("broadcast_tx_commit failing", json!({ "tx": sign(Tx::new(&enroll(&alice)), 1) }));
    call("broadcast_tx_commit refused", json!({ "tx": "AAAA" }));
    call("broadcast_tx_sync duplicate", json!({ "tx": good }));
    call("broadcast_tx_sync refused", json!({ "tx": sign(Tx::new(&enroll(&alice)), 9) }));
    call("broadcast_tx_sync oversized", json!({ "tx": BASE64_STANDARD.encode(vec![0; 600_000]) }));
    call("broadcast_tx_sync", json!({ "tx": sign(Tx::new(&grant(&alice, BASIC)), 2) }));
    call("broadcast_tx_async", json!({ "tx": sign(Tx::new(&grant(&alice, BASIC)), 3) }));
    call("broadcast_tx_commit later", json!({ "tx": sign(Tx::new(&enroll(&numbered(1))), 4) }));
    call("check_tx", json!({ "tx": "AAAA" }));

    for method in [
        "health",
        "status",
        "net_info",
        "genesis",
        "genesis_chunked",
        "abci_info",
        "unconfirmed_txs",
        "num_unconfirmed_txs",
        "blockchain",
        "no_such_method",
        "subscribe",
        "consensus_state",
        "dump_consensus_state",
        "broadcast_evidence",
    ] {
        call(method, json!({}));
    }
    for method in ["block", "header", "commit", "block_results", "validators", "consensus_params"] {
        call(method, json!({ "height": height }));
        for (case, height) in [
            ("first", json!("1")),
            ("zero", json!("0")),
            ("future", json!("999999")),
            ("bare", json!(1)),
        ] {
            call(&format!("{method} {case}"), json!({ "height": height }));
        }
    }
    let hash =
        call("block again", json!([height]))["block_id"]["hash"].as_str().unwrap().to_owned();
    let tx_hash = Digest::of(BASE64_STANDARD.decode(&good).unwrap());
    let [block_hash, tx_hash, no_hash] =
        [&hex::decode(&hash).unwrap()[..], tx_hash.as_bytes(), &[7; 32]]
            .map(|bytes| BASE64_STANDARD.encode(bytes));
    let granted = format!("ConsentGranted.user_address='{}'", alice.address());
    let wallet = hex::encode(x_consent::keys::wallet(alice.address()).as_bytes());
    for (name, params) in [
        ("block positional", json!(["1", "2"])),
        ("block_by_hash", json!({ "hash": block_hash })),
        ("block_by_hash unknown", json!({ "hash": no_hash })),
        ("header_by_hash", json!({ "hash": hash })),
        ("header_by_hash unknown", json!({ "hash": "07".repeat(32) })),
        ("blockchain inverted", json!({ "minHeight": "2", "maxHeight": "1" })),
        ("blockchain negative", json!({ "minHeight": "-1" })),
        ("validators page", json!({ "page": "2" })),
        ("genesis_chunked beyond", json!({ "chunk": "5" })),
        ("tx", json!({ "hash": tx_hash })),
        ("tx proven", json!({ "hash": tx_hash, "prove": true })),
        ("tx unknown", json!({ "hash": no_hash })),
        ("tx_search", json!({ "query": granted, "prove": true })),
        ("tx_search nothing", json!({ "query": "No.such='event'" })),
        ("tx_search malformed", json!({ "query": "a OR b" })),
        ("tx_search page", json!({ "query": granted, "page": "9" })),
        ("tx_search order", json!({ "query": granted, "order_by": "up" })),
        ("block_search", json!({ "query": "block.height=2" })),
        ("block_search nothing", json!({ "query": "No.such='event'" })),
        ("abci_query", json!({ "path": "/consent.v1.Query/Params" })),
        (
            "abci_query proven",
            json!({ "path": "/store/consent/key", "data": wallet, "prove": true }),
        ),
        ("abci_query unknown", json!({ "path": "/nowhere" })),
        ("abci_query future", json!({ "path": "/consent.v1.Query/Params", "height": "999999" })),
        ("abci_query negative", json!({ "path": "/consent.v1.Query/Params", "height": "-1" })),
        ("abci_query hex", json!({ "data": "xyz" })),
    ] {
        call(name, params);
    }

    let batch = format!("[{},{}]", request("health", json!({})), request("health", json!({})));
    send("batch", "POST /", &batch);
    send("unparseable", "POST /", "{");
    for (name, path) in [
        ("GET", "status"),
        ("GET height", "block?height=2"),
        ("GET future", "block?height=999999"),
        ("GET malformed", "block?height=x"),
        ("GET unknown", "nowhere"),
        ("GET path", "abci_query?path=0xff"),
    ] {
        send(name, &format!("GET /{path}"), "");
    }
    replies
}

async fn over_a_socket(url: &str) -> Replies {
    let (mut socket, _) = connect_async(url.replace("http", "ws") + "/websocket").await.unwrap();
    let alice = numbered(1);
    let tx = BASE64_STANDARD.encode(Tx::new(&revoke(&alice, BASIC)).sign(&alice, CHAIN_ID, 5));
    let mut steps = vec![
        ("socket health".to_owned(), request("health", json!({}))),
        ("subscribe malformed".into(), request("subscribe", json!({ "query": "a OR b" }))),
        ("unsubscribe unknown".into(), request("unsubscribe", json!({ "query": "a.b='c'" }))),
        ("subscribe once".into(), request("subscribe", json!({ "query": "a.b='c'" }))),
        ("subscribe twice".into(), request("subscribe", json!({ "query": "a.b='c'" }))),
        ("unsubscribe".into(), request("unsubscribe", json!({ "query": "a.b='c'" }))),
    ];
    let kinds = ["NewBlock", "NewBlockHeader", "NewBlockEvents", "Tx"];
    let subscribe = |kind| request("subscribe", json!({ "query": format!("tm.event='{kind}'") }));
    steps.extend(kinds.map(|kind| (format!("subscribe {kind}"), subscribe(kind))));
    steps.push((
        "socket broadcast_tx_sync".into(),
        request("broadcast_tx_sync", json!({ "tx": tx })),
    ));

    let (mut replies, mut events) = (Replies::new(), Vec::<Value>::new());
    let of_the_block = |events: &[Value]| {
        let height =
            events.iter().find_map(|event| event.pointer("/result/data/value/TxResult/height"))?;
        let places = ["block/header/height", "header/height", "height", "TxResult/height"];
        let at = |place| {
            events
                .iter()
                .find(|event| event.pointer(&format!("/result/data/value/{place}")) == Some(height))
                .cloned()
        };
        places.into_iter().map(at).collect::<Option<Vec<_>>>()
    };
    socket.send(Message::text(&steps[0].1)).await.unwrap();
    for _ in 0..10_000 {
        let Message::Text(text) = socket.next().await.unwrap().unwrap() else { continue };
        let frame: Value = serde_json::from_str(&text).unwrap();
        if frame["result"]["data"].is_object() {
            events.push(frame);
        } else {
            replies.push((steps[replies.len()].0.clone(), frame));
            if let Some((_, next)) = steps.get(replies.len()) {
                socket.send(Message::text(next)).await.unwrap();
            }
        }
        if let Some(found) = of_the_block(&events).filter(|_| replies.len() == steps.len()) {
            replies.extend(kinds.map(|kind| format!("{kind} event")).into_iter().zip(found));
            return replies;
        }
    }
    panic!("the events did not come");
}

/// Adds the path of each place where the two differ in type, in keys, or in a code or its wording.
fn compare(real: &Value, ours: &Value, path: &str, found: &mut BTreeSet<String>) {
    let wording = |text: &str| {
        text.split(' ')
            .filter(|word| !word.contains(|c: char| c.is_ascii_digit()))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let is_exact =
        ["status", "code", "message", "codespace", "jsonrpc"].iter().any(|key| path.ends_with(key))
            || path.ends_with("reply.id");
    let same = match (real, ours) {
        (Value::Object(a), Value::Object(b)) => {
            for key in a.keys().chain(b.keys()) {
                match a.get(key).zip(b.get(key)) {
                    Some((a, b)) => compare(a, b, &format!("{path}.{key}"), found),
                    None => drop(found.insert(format!("{path}.{key}"))),
                }
            }
            true
        }
        (Value::Array(a), Value::Array(b)) => {
            a.iter().zip(b).for_each(|(a, b)| compare(a, b, path, found));
            true
        }
        (Value::String(a), Value::String(b)) if path.ends_with("error.data") => {
            wording(a) == wording(b)
        }
        _ if is_exact => real == ours,
        _ => std::mem::discriminant(real) == std::mem::discriminant(ours),
    };
    if !same {
        found.insert(path.into());
    }
}

#[test]
#[ignore = "needs CometBFT: scripts/test-network"]
fn the_devnet_answers_in_cometbfts_shapes_but_for_what_the_manual_lists() {
    let mut network = Network::of(1, "");
    network.start("");
    let devnet = Devnet::start(&format!("--genesis {}", network.path("genesis.json").display()));
    let [real, ours] = [&network.nodes[0].url, &devnet.url]
        .map(|url| [over_http(url), wait(over_a_socket(url))].concat());

    let (manual, mut unused) =
        (fs::read_to_string(root().join("docs/wire.md")).unwrap(), INTENDED.to_vec());
    for ((name, real), (_, ours)) in real.iter().zip(&ours) {
        let mut paths = BTreeSet::new();
        compare(real, ours, "", &mut paths);
        for path in paths {
            let covers = |(_, names, paths): &&Intended| {
                names.iter().any(|end| name.ends_with(end))
                    && paths.iter().any(|end| path.ends_with(end))
            };
            let intended = INTENDED.iter().find(covers);
            let intended =
                intended.unwrap_or_else(|| panic!("{name} differs at {path}:\n{real}\n{ours}"));
            assert!(manual.contains(intended.0), "the manual does not say: {}", intended.0);
            unused.retain(|other| other != intended);
        }
    }
    assert!(unused.is_empty(), "these no longer differ: {unused:?}");
}
