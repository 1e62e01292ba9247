use std::{
    fs,
    sync::{Arc, Mutex},
};

use consent_client::{Error, Tx};
use consent_tests::{
    Devnet, eventually,
    messages::{enroll, grant, numbered},
};
use serde_json::json;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_acknowledged_transaction_survives_kill_9_and_the_chain_replays() {
    let mut devnet = Devnet::start("--block-time 20ms");
    let acknowledged = Arc::new(Mutex::new(Vec::new()));
    for round in 1..=4u32 {
        let sender = |number: u32| {
            let (client, acknowledged, key) =
                (devnet.client(), acknowledged.clone(), numbered(round * 100 + number));
            tokio::spawn(async move {
                let mut tx = Tx::new(&enroll(&key));
                for _ in 0..10_000 {
                    match client.submit(&key, &tx).await {
                        Ok(committed) => acknowledged.lock().unwrap().push(committed),
                        Err(Error::Unreachable { .. } | Error::Unconfirmed { .. }) => return,
                        Err(other) => panic!("{other}"),
                    }
                    tx = Tx::new(&grant(&key, "veid.basic"));
                }
                panic!("the node was never killed");
            })
        };
        let senders: Vec<_> = (0..12).map(sender).collect();
        eventually("load", || {
            (acknowledged.lock().unwrap().len() >= round as usize * 101).then_some(())
        });
        devnet.process.kill();
        for sender in senders {
            sender.await.unwrap();
        }
        devnet.restart("--block-time 20ms");
    }

    let acknowledged = std::mem::take(&mut *acknowledged.lock().unwrap());
    let client = devnet.client();
    for committed in &acknowledged {
        let found = devnet
            .call("tx_search", json!({ "query": format!("tx.hash='{}'", committed.hash) }))
            .await;
        assert_eq!(found["result"]["txs"][0]["height"], committed.block.height.to_string());
        let event = &committed.block.events[0];
        let trail = client
            .audit_trail(event.get("user_address").unwrap().parse().unwrap(), None)
            .await
            .unwrap();
        let entry = &trail[event.get("audit_sequence").unwrap().parse::<usize>().unwrap() - 1];
        assert_eq!((entry.height, &entry.action), (committed.block.height, &event.kind));
    }
    let mut heights: Vec<_> = acknowledged.iter().map(|committed| committed.block.height).collect();
    heights.sort_unstable();
    heights.dedup();
    assert!(heights.len() < acknowledged.len(), "no two transactions shared a block");

    devnet.process.kill();
    assert!(
        devnet.consentd("replay").ok().json()["txs"].as_u64().unwrap() >= acknowledged.len() as u64
    );
}

#[test]
fn a_damaged_database_is_refused_and_never_rolled_back_or_replaced() {
    let mut devnet = Devnet::manual();
    devnet.ok("enroll --from alice --consent-basic --consent-purpose KYC");
    devnet.ok("revoke --from alice --scope veid.basic --reason NEEDLE");
    let status = devnet.ok("dev mine 2");
    devnet.process.kill();
    let files =
        || fs::read_dir(devnet.path("node/chain")).unwrap().map(|file| file.unwrap().path());
    let log =
        files().filter(|path| path.extension().is_some_and(|end| end == "log")).max().unwrap();

    let whole = fs::read(&log).unwrap();
    let mut damaged = whole.clone();
    damaged[whole.windows(6).position(|bytes| bytes == b"NEEDLE").unwrap()] ^= 1;
    fs::write(&log, damaged).unwrap();
    devnet.consentd("devnet --listen 127.0.0.1:0").fails(1, "storage", "Corruption");
    fs::write(&log, whole).unwrap();

    let current = devnet.path("node/chain/CURRENT");
    fs::rename(&current, devnet.path("CURRENT")).unwrap();
    for line in ["replay", "devnet --listen 127.0.0.1:0"] {
        devnet.consentd(line).fails(1, "storage", "CURRENT");
    }
    fs::rename(devnet.path("CURRENT"), current).unwrap();
    devnet.restart("");
    assert_eq!(devnet.ok("status")["height"], status["height"]);
}
