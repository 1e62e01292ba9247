//! The wire itself: forms of request, errors, limits and search.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_client::Tx;
use consent_tests::{
    Devnet, http_client,
    messages::{account, enroll},
    vector, vector_path,
};
use serde_json::{Value, json};

fn enrollment() -> Vec<u8> {
    Tx::new(&enroll(&account("alice"))).sign(&account("alice"), "consent-devnet", 0)
}

#[tokio::test]
async fn a_call_means_the_same_by_name_by_position_and_in_a_url() {
    let devnet = Devnet::manual();
    let tx = format!("tx=0x{}", hex::encode(enrollment()));
    assert_eq!(devnet.get(&format!("/check_tx?{tx}")).await.1["result"]["code"], 0);
    let hash = devnet.get(&format!("/broadcast_tx_commit?{tx}")).await.1["result"]["hash"].take();
    let (hash, base64) = (
        hash.as_str().unwrap(),
        BASE64_STANDARD.encode(hex::decode(hash.as_str().unwrap()).unwrap()),
    );
    let calls = [
        ("block", json!({ "height": "1", "unknown": 0 }), json!(["1"]), "height=1".to_owned()),
        (
            "tx",
            json!({ "hash": base64, "prove": true }),
            json!([base64, true]),
            format!("hash=0x{hash}&prove=true"),
        ),
        (
            "tx_search",
            json!({ "query": "tx.height=2" }),
            json!(["tx.height=2", false, null, null, ""]),
            "query=\"tx.height=2\"".into(),
        ),
        (
            "abci_query",
            json!({ "path": "/store/consent/key", "data": "10" }),
            json!(["/store/consent/key", "10", "0", false]),
            "path=\"/store/consent/key\"&data=0x10".into(),
        ),
        ("unconfirmed_txs", json!({}), json!([null]), String::new()),
        ("num_unconfirmed_txs", json!(null), json!([]), String::new()),
    ];
    for (method, named, positional, url) in calls {
        let (status, by_url) = devnet.get(&format!("/{method}?{url}")).await;
        assert_eq!((status, &by_url["id"]), (200, &json!(-1)), "{by_url}");
        assert_eq!(devnet.call(method, named).await["result"], by_url["result"]);
        assert_eq!(devnet.call(method, positional).await["result"], by_url["result"]);
    }
}

#[tokio::test]
async fn errors_have_cometbfts_codes_and_words() {
    let devnet = Devnet::manual();
    let tx = json!({ "tx": BASE64_STANDARD.encode(enrollment()) });
    devnet.call("broadcast_tx_commit", tx.clone()).await;
    let oversized = json!({ "tx": BASE64_STANDARD.encode(vec![0; 600_000]) });
    let cases = [
        ("consensus_state", json!({}), -32601, ""),
        ("subscribe", json!({ "query": "tm.event='Tx'" }), -32601, ""),
        ("block", json!({ "height": 1 }), -32602, "height must be an integer in a string"),
        ("block", json!(["1", "2"]), -32602, "expected 1 parameters, got 2"),
        ("broadcast_tx_sync", json!({ "tx": "%" }), -32602, "tx must be base64"),
        ("block", json!({ "height": "0" }), -32603, "height must be greater than 0, but got 0"),
        (
            "commit",
            json!({ "height": "3" }),
            -32603,
            "height 3 must be less than or equal to the current blockchain height 2",
        ),
        (
            "blockchain",
            json!(["9", "1"]),
            -32603,
            "min height 9 can't be greater than max height 1",
        ),
        ("genesis_chunked", json!(["1"]), -32603, "there are 1 chunks, 1 is invalid"),
        ("tx", json!({ "hash": "q80=" }), -32603, "tx (ABCD) not found"),
        (
            "tx_search",
            json!({ "query": "tx.height>0", "page": "2" }),
            -32603,
            "page should be within [1, 1] range, given 2",
        ),
        (
            "tx_search",
            json!({ "query": "tx.height>0", "page": i64::MIN.to_string() }),
            -32603,
            "page should be within",
        ),
        ("tx_search", json!({ "query": "a OR b" }), -32603, "failed to parse query"),
        (
            "block_search",
            json!({ "query": "a EXISTS", "order_by": "up" }),
            -32603,
            "expected order_by",
        ),
        ("broadcast_tx_sync", tx, -32603, "tx already exists in cache"),
        (
            "broadcast_tx_async",
            oversized,
            -32603,
            "Tx too large. Max size is 524288, but got 600000",
        ),
    ];
    for (method, params, code, words) in cases {
        let error = devnet.call(method, params).await["error"].take();
        assert_eq!(error["code"], code, "{method}: {error}");
        assert!(error["data"].as_str().unwrap_or_default().starts_with(words), "{method}: {error}");
    }
    assert_eq!(devnet.get("/block?height=0").await.0, 500);
    assert_eq!(
        devnet.call("broadcast_tx_sync", json!({ "tx": "AAAA" })).await["result"]["code"],
        2
    );
    assert_eq!(devnet.ok("status")["height"], 2);
}

#[tokio::test]
async fn batches_ids_and_bodies_follow_the_transports_rules() {
    let devnet = Devnet::manual();
    let health = |id: Value| json!({ "jsonrpc": "2.0", "id": id, "method": "health" });
    let (_, replies) = devnet
        .post(
            json!([health(json!(123_456_789_012u64)), health(Value::Null), health(json!("a"))])
                .to_string(),
        )
        .await;
    assert_eq!(
        (&replies[0]["id"], &replies[1]["id"], &replies[2]),
        (&json!(123_456_789_012u64), &json!("a"), &Value::Null)
    );
    assert_eq!(devnet.post(json!([health(json!(1))]).to_string()).await.1["id"], 1);

    let refused = [
        ("{".to_owned(), 500, -32700),
        ("[".repeat(100_000), 500, -32700),
        ("7".to_owned(), 200, -32600),
        (json!(vec![health(json!(1)); 101]).to_string(), 400, -32600),
        (" ".repeat(1_000_001), 400, -32600),
    ];
    for (body, status, code) in refused {
        let (got, reply) = devnet.post(body).await;
        assert_eq!(
            (got, &reply["error"]["code"], reply.get("id")),
            (status, &json!(code), Some(&Value::Null))
        );
    }
}

#[tokio::test]
async fn a_web_page_cannot_control_time() {
    let devnet = Devnet::manual();
    assert_eq!(devnet.get("/dev_mine").await.0, 500);
    let request = http_client().post(&devnet.url).header("Origin", "http://example.test");
    let reply = request
        .json(&json!({ "id": 1, "method": "dev_warp", "params": { "by": "1y" } }))
        .send()
        .await
        .unwrap();
    assert!(reply.text().await.unwrap().contains("no web page"));
    assert_eq!(devnet.ok("status")["height"], 1);
}

#[tokio::test]
async fn a_search_matches_within_one_event_and_pages_in_order() {
    let devnet = Devnet::manual();
    devnet.ok("enroll --from alice --consent-basic --consent-document --consent-purpose KYC");
    let hash =
        devnet.ok("enroll --from bob --consent-basic --consent-purpose 'AML check'")["tx_hash"]
            .take();
    devnet.ok("revoke --from alice --scope veid.basic");
    devnet.consent("revoke --from bob --scope veid.document").fails(1, "consent_not_granted", "");
    let (alice, hash) = (devnet.address("alice"), hash.as_str().unwrap().to_lowercase());

    let heights = async |params: Value| {
        let found = devnet.call("tx_search", params).await["result"].take();
        let heights =
            found["txs"].as_array().unwrap().iter().map(|tx| tx["height"].as_str().unwrap());
        format!("{} of {}", heights.collect::<String>(), found["total_count"].as_str().unwrap())
    };
    let cases = [
        ("tx.height >= 2".to_owned(), "2345 of 4"),
        ("tx.height > 2.5 AND tx.height < 5".into(), "34 of 2"),
        ("tx.height = 99999999999999999999999".into(), " of 0"),
        ("ConsentGranted.scope_id = 'veid.basic'".into(), "23 of 2"),
        (
            format!(
                "ConsentGranted.scope_id = 'veid.basic' AND ConsentGranted.user_address = '{alice}'"
            ),
            "2 of 1",
        ),
        (
            "ConsentGranted.scope_id = 'veid.basic' AND ConsentGranted.audit_sequence = 3".into(),
            " of 0",
        ),
        ("ConsentGranted.purpose CONTAINS 'ML c'".into(), "3 of 1"),
        ("ConsentRevoked.reason EXISTS".into(), "4 of 1"),
        (format!("message.sender = '{alice}'"), "24 of 2"),
        (format!("tx.fee_payer = '{}'", devnet.address("bob")), "35 of 2"),
        (format!("tx.hash = '{hash}' AND tx.height = 1"), "3 of 1"),
        ("tx.hash = 'ABCD'".into(), " of 0"),
    ];
    for (query, expected) in cases {
        assert_eq!(heights(json!({ "query": query })).await, expected, "{query}");
    }
    assert_eq!(
        heights(
            json!({ "query": "tx.height > 0", "page": "2", "per_page": "3", "order_by": "desc" })
        )
        .await,
        "2 of 4"
    );

    devnet.ok("dev mine 600");
    let found = devnet
        .call(
            "block_search",
            json!({ "query": "block.height > 0", "page": "6", "per_page": "999" }),
        )
        .await;
    let first = &found["result"]["blocks"][0]["block"]["header"]["height"];
    assert_eq!((first, &found["result"]["total_count"]), (&json!("105"), &json!("605")));
    assert_eq!(
        devnet.call("blockchain", json!({})).await["result"]["block_metas"]
            .as_array()
            .unwrap()
            .len(),
        20
    );
}

/// Every key of the recorded value is there, with a value of the same JSON type.
fn assert_same_shape(recorded: &Value, ours: &Value, path: &str) {
    match (recorded, ours) {
        (Value::Object(fields), Value::Object(ours)) => {
            for (key, value) in fields {
                assert_same_shape(
                    value,
                    ours.get(key).unwrap_or_else(|| panic!("{path}/{key} is missing")),
                    &format!("{path}/{key}"),
                );
            }
        }
        (Value::Array(recorded), Value::Array(ours)) => {
            recorded
                .iter()
                .zip(ours)
                .for_each(|(recorded, ours)| assert_same_shape(recorded, ours, path));
        }
        // Go writes empty bytes and empty lists as null.
        (Value::Null, _) | (Value::String(_), Value::Null) => {}
        _ => assert_eq!(
            std::mem::discriminant(recorded),
            std::mem::discriminant(ours),
            "{path}: {ours}"
        ),
    }
}

#[tokio::test]
async fn recorded_requests_get_replies_of_the_recorded_shape() {
    let Some(requests) = vector_path("cometbft-rpc-v0_38/outgoing") else { return };
    let devnet = Devnet::manual();
    devnet.ok("enroll --from alice");
    devnet.ok("dev mine 10");
    let mut compared = 0;
    for file in fs::read_dir(requests).unwrap().map(Result::unwrap) {
        let name = file.file_name().into_string().unwrap();
        // Subscriptions have their own tests, and this chain has neither that hash nor consensus.
        if ["subscribe_", "block_by_hash", "consensus_state"]
            .iter()
            .any(|skipped| name.starts_with(skipped))
        {
            continue;
        }
        let (_, ours) = devnet.post(fs::read_to_string(file.path()).unwrap()).await;
        assert_same_shape(
            &vector(&format!("cometbft-rpc-v0_38/incoming/{name}")).unwrap(),
            &ours,
            &name,
        );
        compared += 1;
    }
    assert_eq!(compared, 19);
}
