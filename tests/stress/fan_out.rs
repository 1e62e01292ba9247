//! One large block, to many subscribers.
//!
//! The binary makes a block as soon as it has a transaction. So the devnet runs in this process, on
//! real sockets, over a database whose writes can be held up while the mempool fills.

use std::{
    fs,
    sync::{Arc, Condvar, Mutex},
};

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_client::Tx;
use consent_node::{
    db::{Batch, Db, MemoryDb, Order, Table},
    devnet::{ClockKind, Devnet, Options},
    rpc::{self, Rpc},
};
use consent_tests::{
    Socket, eventually, http,
    messages::{enroll, numbered},
};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;
use tokio::{net::TcpListener, task::JoinSet};
use x_consent::{Entry, StoreError};

use crate::rig::{CHAIN_ID, report, request, size};

#[derive(Clone, Copy, Default, PartialEq)]
enum Gate {
    #[default]
    Open,
    Shut,
    Reached,
}

#[derive(Default)]
struct GatedDb {
    inner: MemoryDb,
    gate: Mutex<Gate>,
    moved: Condvar,
}

impl GatedDb {
    fn set(&self, gate: Gate) {
        *self.gate.lock().unwrap() = gate;
        self.moved.notify_all();
    }
}

impl Db for GatedDb {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        self.inner.get(table, key)
    }

    fn range(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, StoreError> {
        self.inner.range(table, start, end, order, limit)
    }

    fn write(&self, batch: Batch) -> Result<(), StoreError> {
        let mut gate = self.gate.lock().unwrap();
        while *gate != Gate::Open {
            *gate = Gate::Reached;
            gate = self.moved.wait(gate).unwrap();
        }
        self.inner.write(batch)
    }
}

fn call(url: &str, method: &str, params: Value) -> Value {
    let (_, mut reply) = http(url, "POST /", &request(method, params).to_string()).unwrap();
    assert_eq!(reply.get("error"), None);
    reply["result"].take()
}

fn announced(frame: &str) -> Value {
    serde_json::from_str::<Value>(frame).unwrap()["result"]["data"]["value"].take()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn one_large_block_reaches_every_subscriber_whole_while_a_stalled_one_is_dropped() {
    let (count, subscribers) = size((500, 10), (5_000, 100));
    let (log, db, mut options) =
        (NamedTempFile::new().unwrap(), Arc::new(GatedDb::default()), Options::default());
    tracing_subscriber::fmt().with_writer(Arc::new(log.reopen().unwrap())).init();
    options.clock = Some(ClockKind::Manual);
    let devnet = Devnet::start(db.clone(), &options).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(rpc::serve(listener, Rpc::new(devnet.clone(), address)));
    let url = format!("http://{address}");

    // The producer is held in block 2, which is empty.
    db.set(Gate::Shut);
    let mining = std::thread::spawn({
        let url = url.clone();
        move || call(&url, "dev_mine", json!({}))
    });
    eventually("the producer", || (*db.gate.lock().unwrap() == Gate::Reached).then_some(()));
    let sign = |key| BASE64_STANDARD.encode(Tx::new(&enroll(&key)).sign(&key, CHAIN_ID, 0));
    let txs: Vec<_> = (0..count as u32).map(numbered).map(sign).collect();
    for tx in &txs {
        assert_eq!(call(&url, "broadcast_tx_sync", json!([tx]))["code"], 0);
    }

    // Blocks 2 and 4 have three announcements, and block 3 has one more for each transaction.
    let (frames, mut readers) = (3 + 3 + count + 3, JoinSet::new());
    for number in 0..subscribers {
        let mut socket = Socket::open(&url).await;
        socket.subscribe("tm.event EXISTS").await;
        readers.spawn(async move {
            let (mut digest, mut kept) = (Sha256::new(), Vec::new());
            for _ in 0..frames {
                let frame = socket.next_text().await.unwrap();
                digest.update(&frame);
                kept.extend((number == 0).then_some(frame));
            }
            (digest.finalize(), kept)
        });
    }
    // It asks for more than the kernel will hold for it.
    let (mut stalled, copies) = (Socket::open(&url).await, 20);
    for copy in 0..copies {
        stalled.subscribe(&format!("tm.event = 'Tx'{}", " AND tm EXISTS".repeat(copy))).await;
    }
    db.set(Gate::Open);
    mining.join().unwrap();
    eventually("the large block", || (devnet.height() == 3).then_some(()));
    assert_eq!(call(&url, "dev_mine", json!({}))["height"], "4");

    let heard = readers.join_all().await;
    assert!(heard.iter().all(|(digest, _)| *digest == heard[0].0));
    let heard: Vec<_> = heard.iter().flat_map(|(_, kept)| kept).map(|it| announced(it)).collect();
    assert_eq!(heard[3]["block"]["data"]["txs"], json!(txs));
    for (index, (event, tx)) in heard[6..].iter().zip(&txs).enumerate() {
        let event = &event["TxResult"];
        assert_eq!(json!([event["height"], event["index"], event["tx"]]), json!(["3", index, tx]));
        assert!(event["result"]["events"].to_string().contains("WalletEnrolled"));
    }
    assert_eq!(heard[frames - 1]["height"], "4");

    let drops = || fs::read_to_string(&log).unwrap().matches("took no frame").count();
    eventually("the drop", || (drops() > 0).then_some(()));
    let (mut taken, mut frame) = (0, stalled.next_text().await.unwrap());
    while !announced(&frame).is_null() {
        assert_eq!(announced(&frame)["TxResult"]["index"], taken / copies);
        (taken, frame) = (taken + 1, stalled.next_text().await.unwrap());
    }
    assert!(frame.contains("events are complete through height 2"), "{frame}");
    assert_eq!(call(&url, "dev_mine", json!({}))["height"], "5");
    devnet.stop().unwrap();
    report(format!("{count} transactions in one block reached {subscribers} subscribers"));
}
