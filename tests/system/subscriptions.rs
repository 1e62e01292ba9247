//! A subscriber gets every event in order, or else an error and a closed socket.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_client::{Error, Tx};
use consent_tests::{
    Devnet, Socket, eventually,
    messages::{enroll, numbered},
};
use serde_json::{Value, json};

/// The height that a subscription's last error names.
fn complete_through(why: &str) -> u64 {
    let (_, height) = why.split_once("events are complete through height ").unwrap();
    height.trim_end_matches(')').parse().unwrap()
}

#[tokio::test]
async fn a_block_is_announced_in_cometbfts_order_under_the_clients_own_id_and_text() {
    let mut devnet = Devnet::manual();
    let mut socket = Socket::open(&devnet.url).await;
    assert_eq!(
        socket.call(7, "subscribe", " tm.event  EXISTS").await,
        json!({ "jsonrpc": "2.0", "id": 7, "result": {} })
    );
    let refusals = [
        ("subscribe", "tm.event EXISTS", "already subscribed"),
        ("unsubscribe", "a EXISTS", "subscription not found"),
    ];
    for (method, query, error) in refusals {
        assert_eq!(socket.call(8, method, query).await["error"]["data"], error);
    }
    assert_eq!(socket.call(8, "subscribe", "malformed query").await["error"]["code"], -32603);

    let hash = devnet.ok("enroll --from alice")["tx_hash"].take();
    for kind in ["NewBlock", "NewBlockHeader", "NewBlockEvents", "Tx"] {
        let frame = socket.next().await.unwrap();
        assert_eq!(
            (&frame["id"], &frame["result"]["query"]),
            (&json!(7), &json!(" tm.event  EXISTS"))
        );
        assert_eq!(frame["result"]["data"]["type"], format!("tendermint/event/{kind}"));
        assert_eq!(frame["result"]["events"]["tx.hash"][0] == hash, kind == "Tx");
    }

    assert_eq!(socket.call(9, "unsubscribe_all", "").await["result"], json!({}));
    devnet.ok("enroll --from bob");
    assert_eq!(socket.call(10, "subscribe", "tm.event = 'Tx'").await["id"], 10);
    assert_eq!(devnet.process.terminate(), Some(0));
    let error = socket.next().await.unwrap()["error"].take();
    assert_eq!(error["code"], -32000);
    assert!(
        error["data"]
            .as_str()
            .unwrap()
            .contains("the node is stopping; events are complete through height 3")
    );
    assert_eq!(socket.next().await, None);
}

#[tokio::test]
async fn a_burst_far_past_cometbfts_buffer_reaches_a_late_reader_whole() {
    let devnet = Devnet::manual();
    let mut socket = Socket::open(&devnet.url).await;
    socket.call(1, "subscribe", "tm.event='Tx'").await;
    let txs =
        (0..600).map(numbered).map(|key| Tx::new(&enroll(&key)).sign(&key, "consent-devnet", 0));
    let txs: Vec<_> = txs.map(|tx| BASE64_STANDARD.encode(tx)).collect();
    for batch in txs.chunks(100) {
        let request = |tx| json!({ "id": 1, "method": "broadcast_tx_async", "params": [tx] });
        devnet.post(batch.iter().map(request).collect::<Value>().to_string()).await;
    }
    for tx in txs {
        assert_eq!(socket.next().await.unwrap()["result"]["data"]["value"]["TxResult"]["tx"], tx);
    }
}

#[tokio::test]
async fn a_stalled_subscriber_gets_an_unbroken_run_then_an_error_while_blocks_go_on() {
    const QUERIES: u64 = 100;
    let devnet = Devnet::manual();
    let mut socket = Socket::open(&devnet.url).await;
    for id in 0..=QUERIES {
        // A hundred different ways to ask for every block.
        let (padding, part) =
            (" AND tm EXISTS".repeat(id as usize / 5), &"NewBlock"[..id as usize % 5]);
        let query = format!("tm.event = 'NewBlock' AND tm.event CONTAINS '{part}'{padding}");
        let reply = socket.call(id, "subscribe", &query).await;
        assert_eq!(reply.get("error").is_some(), id == QUERIES, "{reply}");
    }
    assert_eq!(devnet.ok("dev mine 200")["height"], 201);
    eventually("the drop", || {
        devnet.process.stderr().contains("dropping a subscriber").then_some(())
    });

    let mut count = 0;
    let mut frame = socket.next().await.unwrap();
    while frame.get("result").is_some() {
        let height = &frame["result"]["data"]["value"]["block"]["header"]["height"];
        assert_eq!(
            (&frame["id"], height),
            (&json!(count % QUERIES), &json!((2 + count / QUERIES).to_string()))
        );
        (count, frame) = (count + 1, socket.next().await.unwrap());
    }
    let why = frame["error"]["data"].as_str().unwrap();
    let complete = complete_through(why);
    assert!(
        why.contains("took no frame") && (complete - 1) * QUERIES <= count,
        "{why} after {count}"
    );
    for id in 1..QUERIES {
        assert_eq!(socket.next().await.unwrap()["id"], id);
    }
    assert_eq!(socket.next().await, None);
}

#[tokio::test]
async fn the_clients_stream_resumes_after_a_crash_and_notices_a_reset() {
    let mut devnet = Devnet::manual();
    let mut stream = devnet.client().events_from(1);
    assert_eq!(stream.next().await.unwrap().height, 1);
    devnet.process.kill();
    assert!(matches!(stream.next().await, Err(Error::Unreachable { .. })));

    devnet.restart_in_place("");
    devnet.ok("enroll --from alice");
    assert_eq!(stream.next().await.unwrap().events[0].kind, "WalletEnrolled");

    devnet.restart_in_place("--reset --clock manual");
    devnet.ok("dev mine 5");
    let mut outcome = stream.next().await;
    if matches!(outcome, Err(Error::Unreachable { .. })) {
        // That was a connection to the node that was killed.
        outcome = stream.next().await;
    }
    assert!(matches!(outcome, Err(Error::ChainReset(2))), "{outcome:?}");
}

#[tokio::test]
async fn a_subscriber_that_is_behind_when_the_node_stops_is_told_how_far_it_got() {
    let mut devnet = Devnet::manual();
    let mut socket = Socket::open(&devnet.url).await;
    for id in 0..20 {
        socket
            .call(
                id,
                "subscribe",
                &format!("tm.event = 'NewBlock'{}", " AND tm EXISTS".repeat(id as usize)),
            )
            .await;
    }
    devnet.ok("dev mine 1000");
    let stopping = std::thread::spawn(move || devnet.process.terminate());
    let mut frames = 0;
    while let Some(frame) = socket.next().await.filter(|frame| frame.get("error").is_none()) {
        frames += u64::from(frame["id"] == 19);
        tokio::time::sleep(Duration::from_micros(100)).await;
    }
    let why = socket.next().await.unwrap()["error"]["data"].take();
    let complete = complete_through(why.as_str().unwrap());
    assert!(complete - 1 <= frames && complete < 1_001, "{why} after {frames}");
    assert_eq!(stopping.join().unwrap(), Some(0));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_clients_stream_skips_nothing_after_a_pause_in_reading() {
    let devnet = Devnet::manual();
    let (client, mut stream) = (devnet.client(), devnet.client().events_from(2));
    // With nothing to fetch, it subscribes.
    assert!(tokio::time::timeout(Duration::from_secs(1), stream.next()).await.is_err());
    client.mine(300).await.unwrap();
    for height in 2..=301 {
        assert_eq!(stream.next().await.unwrap().height, height);
    }
}
