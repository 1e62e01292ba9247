use std::{collections::BTreeSet, fs};

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_proto::{QueryRequest, v1 as pb};
use consent_tests::{Devnet, messages::account};
use prost::Message;
use serde_json::{Value, json};
use x_consent::{Address, Block, Digest, Genesis, Keeper, MemoryStore, Timestamp};

const SCOPES: [&str; 4] = ["veid.basic", "veid.biometric", "veid.document", "veid.geo_location"];
const DEADLINE: &str = "2030-02-01T00:00:00Z";

/// 10,000 consents, each granted to the bank, in wallets of one to four.
fn crowd() -> (Value, Vec<(String, &'static str)>) {
    // Within a day of the deadline, so that no warning is among what the queue does.
    let block = Block::new(1, "2030-01-31T23:59:59.999999999Z".parse().unwrap());
    let (bank, mut genesis) = (account("bank").address(), Genesis::default());
    genesis.add_provider(bank, "Bank", block.time).unwrap();
    let mut keeper = Keeper::new(MemoryStore::default());
    keeper.init_genesis("crowd", block.time, &genesis).unwrap();

    let mut consents = Vec::new();
    for number in 0..4_000usize {
        let user =
            Address::from_bytes(*Digest::of(number.to_string()).as_bytes().first_chunk().unwrap())
                .to_string();
        let scopes = &SCOPES[..=number % 4];
        let expiry = Some(DEADLINE.parse::<Timestamp>().unwrap().into());
        let terms = |scope: &&str| pb::ConsentTerms {
            scope_id: (*scope).into(),
            purpose: "KYC".into(),
            expiry,
            ..Default::default()
        };
        let settings =
            Some(pb::SettingsUpdate { share_with_providers: Some(true), ..Default::default() });
        let enroll = pb::MsgEnroll {
            user_address: user.clone(),
            settings,
            consents: scopes.iter().map(terms).collect(),
        };
        keeper.execute(block, &enroll.try_into().unwrap()).unwrap();
        for scope in scopes {
            let (user_address, scope_id, provider_address) =
                (user.clone(), (*scope).into(), bank.to_string());
            let admit = pb::MsgGrantProvider {
                user_address,
                scope_id,
                provider_address,
                ..Default::default()
            };
            keeper.execute(block, &admit.try_into().unwrap()).unwrap();
            consents.push((user.clone(), *scope));
        }
    }
    let state = json!({ "consent": keeper.export_genesis(block.time).unwrap() });
    (json!({ "genesis_time": block.time, "chain_id": "crowd", "app_state": state }), consents)
}

async fn verdicts(devnet: &Devnet, consents: &[(String, &str)]) -> BTreeSet<(bool, String)> {
    let request = |(user, scope): &(String, &str)| {
        let (user_address, scope_id, provider_address) =
            (user.clone(), (*scope).into(), devnet.address("bank").into());
        let check = pb::QueryCheckRequest {
            user_address,
            scope_id,
            provider_address,
            ..Default::default()
        };
        let params = json!({ "path": pb::QueryCheckRequest::PATH, "data": hex::encode(check.encode_to_vec()) });
        json!({ "id": 1, "method": "abci_query", "params": params })
    };
    let mut verdicts = BTreeSet::new();
    for batch in consents.chunks(100) {
        let (_, replies) =
            devnet.post(batch.iter().map(request).collect::<Value>().to_string()).await;
        assert_eq!(replies.as_array().unwrap().len(), batch.len());
        for reply in replies.as_array().unwrap() {
            let value = BASE64_STANDARD
                .decode(reply["result"]["response"]["value"].as_str().unwrap())
                .unwrap();
            let verdict = pb::QueryCheckResponse::decode(&*value).unwrap();
            verdicts.insert((verdict.allowed, verdict.error));
        }
    }
    verdicts
}

#[tokio::test]
async fn ten_thousand_consents_are_denied_at_once_and_swept_a_thousand_a_block() {
    let (genesis, consents) = crowd();
    assert_eq!(consents.len(), 10_000);
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, genesis.to_string()).unwrap();
    let devnet = Devnet::start(&format!("--clock manual --genesis {}", file.path().display()));
    let client = devnet.client();

    assert_eq!(verdicts(&devnet, &consents).await, [(true, String::new())].into());
    let first = client.warp_to(DEADLINE.parse().unwrap()).await.unwrap();
    assert_eq!(verdicts(&devnet, &consents).await, [(false, "consent_expired".into())].into());

    // The queue goes in order of address bytes, so it reaches this wallet last.
    let (last, scope) =
        consents.iter().max_by_key(|(user, _)| user.parse::<Address>().unwrap()).unwrap();
    devnet.consent(&format!("share --from bank --user {last} --scope {scope}")).fails(
        1,
        "consent_expired",
        DEADLINE,
    );

    client.mine(9).await.unwrap();
    let (mut sizes, mut swept) = (Vec::new(), BTreeSet::new());
    for height in first..=first + 10 {
        let events = client.block_events(height).await.unwrap().events;
        sizes.push(events.len());
        for event in events {
            assert_eq!(
                (event.kind.as_str(), event.get("expired_at")),
                ("ConsentExpired", Some(DEADLINE))
            );
            swept
                .insert(["user_address", "scope_id"].map(|key| event.get(key).unwrap().to_owned()));
        }
    }
    assert_eq!(sizes, [&[1_000; 10][..], &[0]].concat());
    assert_eq!(swept.len(), 10_000);
}
