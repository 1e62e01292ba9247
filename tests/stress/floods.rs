//! What others pile on a wallet changes neither whether a withdrawal works nor what it costs.

use consent_client::{Key, Tx};
use consent_proto::v1 as pb;
use consent_tests::{
    Devnet,
    messages::{account, admit, enroll, grant, numbered, revoke, share},
};
use consent_vault::Remote;
use serde_json::json;
use x_consent::Digest;

use crate::rig::{report, size};

const BASIC: &str = "veid.basic";

/// A subject who has a payload, and on whom others have piled `count` each of requests, receipts,
/// revoked receipts and shares.
async fn besieged(devnet: &Devnet, number: u32, count: usize) -> Key {
    let (client, key) = (devnet.client(), numbered(number));
    let [bank, clinic] = ["bank", "clinic"].map(account);
    let consents = Tx::new(&enroll(&key)).and(&grant(&key, BASIC)).and(&admit(&key, BASIC, &bank));
    client.submit(&key, &consents).await.unwrap();
    let vault = Remote::connect(&client, None).await.unwrap();
    let upload = vault.put(&key, BASIC, b"data", false).await.unwrap();
    client.submit(&key, &Tx::new(&upload)).await.unwrap();

    let user = || key.address().to_string();
    let wallet = client.query(&pb::QueryWalletRequest { user_address: user() }, None).await;
    let consent_version = wallet.unwrap().wallet.unwrap().consent_version;
    let anchor = |receipt_id: String| pb::MsgAnchorReceipt {
        issuer_address: bank.address().to_string(),
        user_address: user(),
        scope_id: BASIC.into(),
        consent_version,
        digest: Digest::of(&receipt_id).to_string(),
        receipt_id,
        format: "kantara".into(),
        ..Default::default()
    };
    let of_the_bank = |tx: Tx, item: &usize| {
        let revocation = pb::MsgRevokeReceipt {
            signer: bank.address().to_string(),
            user_address: user(),
            receipt_id: format!("revoked-{item}"),
            reason: "r".repeat(512),
        };
        let tx = tx.and(&anchor(format!("live-{item}"))).and(&anchor(format!("revoked-{item}")));
        tx.and(&revocation).and(&share(&bank, &key, BASIC))
    };
    // The clinic has no grant. A scope of its own for each request keeps them all pending.
    let of_the_clinic = |tx: Tx, item: &usize| {
        let (provider_address, name) = (clinic.address().to_string(), format!("s{number}-{item}"));
        let request = pb::MsgRequestAccess {
            provider_address: provider_address.clone(),
            user_address: user(),
            scope_id: format!("provider.{provider_address}.{name}"),
            purpose: "p".repeat(512),
            duration: None,
        };
        let (purpose, description, policy_url) = ("p".into(), "d".into(), String::new());
        tx.and(&pb::MsgRegisterScope { provider_address, name, purpose, description, policy_url })
            .and(&request)
    };
    let mut empty = Tx::new(&enroll(&key));
    empty.body.messages.clear();
    for items in (0..count).collect::<Vec<_>>().chunks(100) {
        client.submit(&bank, &items.iter().fold(empty.clone(), of_the_bank)).await.unwrap();
        client.submit(&clinic, &items.iter().fold(empty.clone(), of_the_clinic)).await.unwrap();
    }
    key
}

/// The gas of the transactions with an event of this kind about the subject.
async fn gas(devnet: &Devnet, event: &str, key: &Key) -> Vec<String> {
    let query = format!("{event}.user_address = '{}'", key.address());
    let found = devnet.call("tx_search", json!({ "query": query })).await;
    let txs = found["result"]["txs"].as_array().unwrap().iter();
    txs.map(|tx| tx["tx_result"]["gas_used"].as_str().unwrap().into()).collect()
}

#[tokio::test]
async fn a_withdrawal_and_its_confirmation_cost_the_same_however_much_others_have_added() {
    let (devnet, flood) = (Devnet::manual(), size(100, 2_000));
    let client = devnet.client();
    let withdrawal = |name, key: &Key| {
        let user_address = key.address().to_string();
        match name {
            "revoke" => Tx::new(&revoke(key, BASIC)),
            "revoke-all" => Tx::new(&pb::MsgRevokeAllConsents { user_address, reason: "".into() }),
            "erase" => Tx::new(&pb::MsgErase { user_address, scope_id: BASIC.into(), all: false }),
            _ => Tx::new(&pb::MsgCloseAccount { user_address }),
        }
    };
    // An account's first transaction has another size, so the custodian's is got out of the way.
    let first = besieged(&devnet, 0, 0).await;
    client.submit(&first, &withdrawal("erase", &first)).await.unwrap();

    let mut number = 0;
    for (name, confirmations) in
        [("revoke", 0), ("revoke-all", 0), ("erase", 1), ("close-account", 1)]
    {
        let mut costs = Vec::new();
        for count in [1, flood] {
            number += 1;
            let key = besieged(&devnet, number, count).await;
            // Times go into the audit trail as text, which is then of one length.
            devnet.ok(&format!("dev warp --to 2030-01-01T00:{number:02}:00Z"));
            client.submit(&key, &withdrawal(name, &key)).await.unwrap();
            costs.push((
                gas(&devnet, "ConsentRevoked", &key).await,
                gas(&devnet, "KeyDestroyed", &key).await,
            ));
        }
        assert_eq!((costs[0].0.len(), costs[0].1.len()), (1, confirmations), "{name}");
        assert_eq!(costs[0], costs[1], "{name}");
        report(format!(
            "{name} and its confirmation, after 1 or {flood} of each: gas {:?}",
            costs[0]
        ));
    }
}
