//! A node that prunes, that is behind, whose mempool is full, or whose answers make no sense.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_client::{Client, Tx};
use consent_proto::{QueryRequest, v1 as pb};
use consent_tests::messages::{account, share};
use consent_vault::Remote;
use futures::{FutureExt, future::join_all};
use prost::Message;
use serde_json::json;

use crate::rig::*;

#[tokio::test]
async fn confirmations_are_split_until_a_full_mempool_takes_them() {
    let rig = Rig::new().await;
    let (remote, mut ids) = (rig.remote().await, Vec::new());
    for scope in [BASIC, DOCUMENT] {
        ids.push(rig.put(&remote, "alice", scope).await.unwrap());
    }
    drop(remote);
    rig.erase("alice", BASIC).await;
    rig.erase("alice", DOCUMENT).await;

    let node = rig.meddled(|request, node| {
        let tx = BASE64_STANDARD.decode(request["params"]["tx"].as_str().unwrap_or_default());
        if String::from_utf8_lossy(&tx.unwrap()).matches("MsgConfirmErasure").count() < 2 {
            return async move { node.call(request).await }.boxed();
        }
        let error = json!({ "code": -32603, "message": "", "data": "mempool is full: 5000" });
        async move { Some(json!({ "jsonrpc": "2.0", "id": request["id"], "error": error })) }
            .boxed()
    });
    rig.vault_with(node).catch_up().await.unwrap();
    for id in ids {
        assert_eq!(rig.state(id).await, "destroyed");
    }
}

#[tokio::test]
async fn a_height_that_is_pruned_while_it_is_read_gives_way_to_a_later_one_but_no_earlier() {
    let rig = Rig::new().await;
    let id = rig.put(&rig.remote().await, "alice", BASIC).await.unwrap();
    let before = rig.client.tip().await.unwrap().height;
    rig.erase("alice", BASIC).await;

    // It has no height that is asked for by number, and takes `newest` for its newest.
    let node = |newest: u64| {
        rig.meddled(move |mut request, node| {
            if request["method"] == "abci_query" {
                let height = &mut request["params"]["height"];
                *height = if height.is_null() { newest } else { 1_000_000 }.to_string().into();
            }
            async move { node.call(request).await }.boxed()
        })
    };
    let error = rig.vault_with(node(before)).catch_up().await.unwrap_err();
    assert!(error.to_string().contains("no state at height"), "{error}");
    let remote = rig.remote_to(rig.vault_with(node(0))).await;
    assert!(remote.certificate(id).await.unwrap().certificate.is_destroyed());
    assert!(!rig.is_on_disk(id));
}

#[tokio::test]
async fn only_a_few_requests_wait_for_a_height_that_never_comes() {
    const REQUESTS: usize = 40;
    let (rig, ahead, polls) = (Rig::new().await, Rig::new().await, Arc::new(AtomicUsize::new(0)));
    ahead.erase("alice", BASIC).await;
    let counted = polls.clone();
    let vault = rig.vault_with(rig.meddled(move |request, node| {
        counted.fetch_add((request["method"] == "abci_info").into(), SeqCst);
        async move { node.call(request).await }.boxed()
    }));
    let remote = Remote::over(&ahead.client, vault).await.unwrap();
    let answers = join_all((0..REQUESTS).map(|_| read(&remote, "bob", "bob", BASIC))).await;
    assert_eq!(answers, ["vault_unavailable"; REQUESTS]);
    // One that waits asks for the tip 30 times.
    assert!((30..REQUESTS * 20).contains(&polls.load(SeqCst)), "{polls:?}");
}

/// A client whose answers to `Q` go through `garble`.
fn garbling<Q: QueryRequest + 'static>(rig: &Rig, garble: fn(&mut Q::Response)) -> Client {
    rig.meddled(move |request, node| {
        async move {
            let is_garbled = request["params"]["path"] == Q::PATH;
            let mut answer = node.call(request).await?;
            if is_garbled {
                let value = &mut answer["result"]["response"]["value"];
                let bytes = BASE64_STANDARD.decode(value.as_str().unwrap()).unwrap();
                let mut response = Q::Response::decode(bytes.as_slice()).unwrap();
                garble(&mut response);
                *value = BASE64_STANDARD.encode(response.encode_to_vec()).into();
            }
            Some(answer)
        }
        .boxed()
    })
}

#[tokio::test]
async fn a_record_or_a_share_that_cannot_be_read_is_not_passed_over() {
    let (rig, bank) = (Rig::new().await, account("bank"));
    let id = rig.put(&rig.remote().await, "alice", BASIC).await.unwrap();
    rig.client.submit(&bank, &Tx::new(&share(&bank, &account("alice"), BASIC))).await.unwrap();
    rig.erase("alice", BASIC).await;

    let node = garbling::<pb::QueryPayloadsRequest>(&rig, |page| page.payloads[0].key_id.clear());
    let error = rig.vault_with(node).catch_up().await.unwrap_err();
    assert_eq!(error.name(), "vault_unavailable", "{error}");

    let node = garbling::<pb::QueryAuditTrailRequest>(&rig, |page| {
        page.entries.iter_mut().for_each(|entry| entry.actor.clear());
    });
    let error = rig.remote_to(rig.vault_with(node)).await.certificate(id).await.unwrap_err();
    assert!(error.to_string().contains("names no provider"), "{error}");
}
