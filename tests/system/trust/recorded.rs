//! Commits that a real CometBFT 0.38 signed.

use std::sync::Arc;

use async_trait::async_trait;
use consent_client::{Client, Error, InProcess, Trust};
use consent_tests::vector;
use serde_json::{Value, json};

fn recorded(name: &str) -> Option<Value> {
    Some(vector(&format!("cometbft-rpc-v0_38/incoming/{name}.json"))?["result"].take())
}

/// A node that has one header, and the signed header after it.
struct Replay {
    header: Value,
    next: Value,
}

#[async_trait]
impl InProcess for Replay {
    async fn call(&self, request: Value) -> Option<Value> {
        let result = match request["method"].as_str()? {
            "status" => recorded("status")?,
            "abci_info" => {
                let mut info = recorded("abci_info")?;
                info["response"]["last_block_height"] = self.next["header"]["height"].clone();
                info
            }
            "header" => json!({ "header": self.header }),
            "commit" => json!({ "signed_header": self.next, "canonical": true }),
            _ => return None,
        };
        Some(json!({ "jsonrpc": "2.0", "id": request["id"], "result": result }))
    }
}

async fn app_hash(header: &Value, next: Value) -> Result<String, Error> {
    let genesis = recorded("genesis").unwrap()["genesis"].to_string();
    let trust = Trust::from_genesis(genesis.as_bytes()).unwrap();
    let height = header["height"].as_str().unwrap();
    let client = Client::in_process(Arc::new(Replay { header: header.clone(), next }));
    Ok(hex::encode_upper(client.attested(&trust, height.parse().ok()).await?.app_hash))
}

#[tokio::test]
async fn every_recorded_commit_verifies_under_the_recorded_genesis() {
    let Some(found) = recorded("block_search") else { return };
    let blocks = found["blocks"].as_array().unwrap();
    assert_eq!(blocks.len(), 45);
    for three in blocks.windows(3) {
        let [block, next, after] = [0, 1, 2].map(|index| &three[index]["block"]);
        let signed = json!({ "header": next["header"], "commit": after["last_commit"] });
        assert_eq!(app_hash(&block["header"], signed).await.unwrap(), next["header"]["app_hash"]);
    }
}

#[tokio::test]
async fn a_recorded_commit_fails_once_anything_signed_is_changed() {
    let Some(commit) = recorded("commit_at_height_10") else { return };
    let ninth = &recorded("block_search").unwrap()["blocks"][7]["block"]["header"];
    assert!(app_hash(ninth, commit["signed_header"].clone()).await.is_ok());
    for (pointer, value) in [
        ("/header/app_hash", json!("0100000000000000")),
        ("/header/time", json!("2023-05-17T14:12:53.088875125Z")),
        ("/commit/round", json!(1)),
        ("/commit/block_id/parts/total", json!(2)),
        ("/commit/signatures/0/timestamp", json!("2023-05-17T14:12:53.605374525Z")),
        ("/commit/signatures/0/block_id_flag", json!(3)),
    ] {
        let mut forged = commit["signed_header"].clone();
        *forged.pointer_mut(pointer).unwrap() = value;
        let error = app_hash(ninth, forged).await.unwrap_err();
        assert!(
            matches!(&error, Error::Untrusted(why) if why.name() == "invalid_commit"),
            "{error}"
        );
    }
}
