//! A node that prunes the state while the indexer reads it.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};

use consent_client::Tx;
use consent_proto::{QueryRequest, SdkCode, v1 as pb};
use consent_tests::{
    Devnet,
    messages::{enroll, grant, numbered},
    serve,
};
use futures::{StreamExt, stream};
use serde_json::json;

use crate::{
    relay::relay,
    rig::{Indexer, column},
};

/// A batch that names over 200 subjects, and over a tenth as many as the index has, reads everyone.
/// These newcomers are over a tenth of the residents, but not of both together.
const RESIDENTS: u32 = 1_900;
const NEWCOMERS: u32 = 201;

async fn consent(devnet: &Devnet, numbers: Range<u32>) {
    let client = devnet.client();
    let join = async |number| {
        let user = numbered(number);
        let tx = Tx::new(&enroll(&user)).and(&grant(&user, "veid.basic"));
        client.submit(&user, &tx).await.unwrap();
    };
    stream::iter(numbers).for_each_concurrent(50, join).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_refresh_that_is_tried_again_stays_full() {
    let devnet = Devnet::manual();
    devnet.ok("enroll --from alice");
    devnet.ok("request-identity-access --from bank --user alice --scope veid.basic --purpose Loan");
    consent(&devnet, 0..RESIDENTS).await;
    Indexer::start(&devnet, "").catch_up(&devnet);
    consent(&devnet, RESIDENTS..RESIDENTS + NEWCOMERS).await;

    // Payloads are read once every wallet is back in the index, and before any request is.
    let has_pruned = Arc::new(AtomicBool::new(false));
    let (client, pruned) = (devnet.client(), has_pruned.clone());
    let router = relay(&devnet, move |request, mut reply| {
        let prunes = request["params"]["path"] == pb::QueryPayloadsRequest::PATH
            && !pruned.swap(true, SeqCst);
        let client = client.clone();
        async move {
            if prunes {
                client.mine(1).await.unwrap();
                reply["result"]["response"] = json!({ "codespace": SdkCode::CODESPACE, "code": SdkCode::InvalidHeight as u32 });
            }
            reply
        }
    });
    let indexer = Indexer::start(&devnet, &format!("--node {}", serve(router).await));
    indexer.catch_up(&devnet);

    assert!(has_pruned.load(SeqCst));
    assert_eq!(indexer.metric("active_consents"), u64::from(RESIDENTS + NEWCOMERS));
    assert_eq!(column(&indexer.all("/v1/requests?limit=9"), "/purpose"), ["Loan"]);
}
