use std::{collections::BTreeSet, thread, time::Duration};

use consent_client::{Error, Key, Tx};
use consent_proto::v1 as pb;
use consent_tests::{
    Devnet, eventually,
    messages::{account, admit, enroll, grant, numbered, revoke, share},
};
use serde_json::{Map, Value, json};
use x_consent::{Digest, Period};

use crate::{proxy::Proxy, rig::Indexer};

const SEED: &str = "indexer crashes";
const ROUNDS: u32 = 50;
const USERS: u32 = 10;
const SCOPES: [&str; 4] = ["veid.basic", "veid.biometric", "veid.document", "veid.geo_location"];

fn random(round: u32, what: &str, below: u8) -> u8 {
    Digest::of(format!("{SEED} {round} {what}")).as_bytes()[0] % below
}

/// 404 events, which leave a consent that expires in a day and a grant under it.
fn churn(user: &Key, bank: &Key) -> Tx {
    let day = pb::expiry::When::After(Period::from_days(1).into());
    let expiry = Some(pb::Expiry { when: Some(day) });
    let brief = pb::MsgGrantConsent { expiry, ..grant(user, SCOPES[0]) };
    let mut tx = Tx::new(&brief).and(&admit(user, SCOPES[0], bank));
    for scope in SCOPES[1..].iter().cycle().take(134) {
        tx = tx.and(&grant(user, scope)).and(&admit(user, scope, bank)).and(&revoke(user, scope));
    }
    tx
}

/// The module's events in the node's raw JSON, read with none of the client's code.
async fn block_results(devnet: &Devnet, tip: u64) -> Vec<Value> {
    let mut events = Vec::new();
    for height in 1..=tip {
        let (_, reply) = devnet.get(&format!("/block_results?height={height}")).await;
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let mut parts = vec![(false, list(&reply["result"]["finalize_block_events"]))];
        let txs = list(&reply["result"]["txs_results"]);
        parts.extend(txs.iter().map(|tx| (true, list(&tx["events"]))));
        for (in_tx, part) in parts {
            for event in part.iter().filter(|e| e["type"] != "tx" && e["type"] != "message") {
                let pair = |a: Value| (a["key"].as_str().unwrap().to_owned(), a["value"].clone());
                let attributes: Map<_, _> =
                    list(&event["attributes"]).into_iter().map(pair).collect();
                events.push(json!([height, in_tx, event["type"], attributes]));
            }
        }
    }
    events
}

#[tokio::test]
async fn the_index_equals_block_results_after_cuts_and_kills_and_so_does_a_rebuilt_one() {
    let mut devnet = Devnet::manual();
    let proxy = Proxy::to(&devnet.url);
    let flags = format!("--node http://{} --db index", proxy.address);
    let mut indexer = Indexer::start(&devnet, &flags);
    let (bank, mut denied, mut faults) = (account("bank"), Vec::new(), [0; 3]);

    for round in 0..ROUNDS {
        let (client, user) = (devnet.client(), numbered(round % USERS));
        if round < USERS {
            client.submit(&user, &Tx::new(&enroll(&user))).await.unwrap();
        }
        if round % 7 == 6 {
            client.warp_by(Period::from_days(2)).await.unwrap();
        }
        client.submit(&user, &churn(&user, &bank)).await.unwrap();
        // The first share would pass, so only the second is a denial.
        let shares = Tx::new(&share(&bank, &user, SCOPES[0])).and(&share(&bank, &user, SCOPES[1]));
        let Err(Error::Refused(refusal)) = client.submit(&bank, &shares).await else { panic!() };
        let hash = refusal.recorded.unwrap().0;
        denied.push(json!([hash, user.address(), SCOPES[1], "consent_not_granted"]));

        // Moves the fault about within the indexer's work on those blocks.
        thread::sleep(Duration::from_millis(random(round, "delay", 120).into()));
        let fault = usize::from(random(round, "fault", 5));
        match fault {
            0 => proxy.cut(),
            1 => devnet.restart_in_place("--clock manual"),
            2 => {
                indexer.process.kill();
                indexer = Indexer::start(&devnet, &flags);
            }
            _ => continue,
        }
        faults[fault] += 1;
    }
    assert!(faults.iter().all(|count| *count >= 3), "{faults:?}");

    let rebuilt = Indexer::start(&devnet, "--db rebuilt");
    let tip = indexer.catch_up(&devnet);
    let expected = block_results(&devnet, tip).await;
    assert!(expected.len() >= 20_000, "{}", expected.len());
    assert!(expected.iter().any(|event| event[1] == false && event[2] == "ConsentExpired"));

    let indexed = indexer.all("/v1/events?limit=1000");
    assert!(indexed.iter().zip(1..).all(|(event, id)| event["id"] == id));
    let (denials, events): (Vec<_>, Vec<_>) =
        indexed.iter().partition(|e| e["type"] == "ShareDenied");
    assert_eq!(events.len(), expected.len());
    for (e, expected) in events.iter().zip(&expected) {
        assert_eq!(
            &json!([e["height"], e["tx_hash"].is_string(), e["type"], e["attributes"]]),
            expected
        );
    }
    let denial = |event: &&Value| {
        let it = &event["attributes"];
        json!([event["tx_hash"], it["user_address"], it["scope_id"], it["reason"]])
    };
    assert_eq!(denials.iter().map(denial).collect::<Vec<_>>(), denied);

    rebuilt.catch_up(&devnet);
    assert!(rebuilt.all("/v1/events?limit=1000") == indexed);
    for path in ["/v1/access?limit=2", "/v1/expiring?within=10y"] {
        assert!(!indexer.all(path).is_empty());
        assert_eq!(rebuilt.all(path), indexer.all(path));
    }
    let metrics = |of: &Indexer| of.get("/metrics").1.lines().map(str::to_owned).collect();
    let [rebuilt, survivor]: [BTreeSet<_>; 2] = [&rebuilt, &indexer].map(metrics);
    assert_eq!(rebuilt, survivor);
}

#[test]
fn a_socket_that_goes_silent_loses_no_block() {
    let devnet = Devnet::manual();
    let proxy = Proxy::to(&devnet.url);
    let indexer = Indexer::start(&devnet, &format!("--node http://{}", proxy.address));
    eventually("a block to come over the subscription", || {
        devnet.ok("dev mine");
        indexer.catch_up(&devnet);
        (proxy.silence() > 0).then_some(())
    });
    devnet.ok("enroll --from alice");
    indexer.catch_up(&devnet);
    assert_eq!(indexer.all("/v1/events?type=WalletEnrolled").len(), 1);
}
