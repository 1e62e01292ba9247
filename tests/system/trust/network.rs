//! A node that serves a devnet's true state under headers that the test signs, or forges.

use std::{
    collections::BTreeMap,
    fs,
    sync::Arc,
    time::{Duration, SystemTime},
};

use axum::{Json, Router, extract::State, routing::post};
use base64::prelude::{BASE64_STANDARD, Engine};
use consent_tests::{Devnet, Output};
use ed25519_consensus::SigningKey;
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};
use tendermint::{
    PublicKey, Time,
    block::{self, Header},
    validator::{Info, Set},
    vote::{self, Vote},
};
use tokio::runtime::Runtime;

pub(super) const CHAIN_ID: &str = "consent-net";
/// The block in which alice consents. She revokes in the next, and an empty one follows.
pub(super) const GRANTED: u64 = 3;
pub(super) const REVOKED: u64 = 4;
const LAST: u64 = 5;

#[derive(Clone, Copy)]
pub(super) enum Ballot {
    Yes,
    Nil,
    Absent,
}

/// In the order of a commit's signatures.
#[derive(Clone)]
pub(super) struct Validators(Vec<(SigningKey, Info)>);

impl Validators {
    pub(super) fn new(seed: u8, powers: &[u32]) -> Self {
        Self::of((seed..).map(|seed| [seed; 32].into()).zip(powers.iter().copied()))
    }

    pub(super) fn of(keys: impl IntoIterator<Item = (SigningKey, u32)>) -> Self {
        let member = |(key, power): (SigningKey, u32)| {
            let public = PublicKey::from_raw_ed25519(key.verification_key().as_bytes()).unwrap();
            (key, Info::new(public, power.into()))
        };
        let mut members: Vec<_> = keys.into_iter().map(member).collect();
        members.sort_by_key(|(_, info)| (std::cmp::Reverse(info.power), info.address));
        Self(members)
    }

    fn infos(&self) -> Vec<Info> {
        self.0.iter().map(|(_, info)| info.clone()).collect()
    }

    pub(super) fn hash(&self) -> tendermint::Hash {
        Set::without_proposer(self.infos()).hash()
    }

    /// A signed header as CometBFT writes it. Those past the end of `ballots` vote yes.
    pub(super) fn sign(&self, header: &Header, ballots: &[Ballot]) -> Value {
        let ballots = ballots.iter().chain([&Ballot::Yes].into_iter().cycle());
        let signatures = self.0.iter().zip(ballots).map(|((key, info), ballot)| {
            let (flag, block_id) = match ballot {
                Ballot::Yes => (2, Some(id_of(header))),
                Ballot::Nil => (3, None),
                Ballot::Absent => {
                    return json!({ "block_id_flag": 1, "validator_address": "",
                        "timestamp": "0001-01-01T00:00:00Z", "signature": null });
                }
            };
            let vote = Vote {
                vote_type: vote::Type::Precommit,
                height: header.height,
                round: 1_u8.into(),
                block_id,
                timestamp: Some(header.time),
                validator_address: info.address,
                validator_index: 0_u32.try_into().unwrap(),
                signature: None,
                extension: Vec::new(),
                extension_signature: None,
            };
            let signature = key.sign(&vote.into_signable_vec(header.chain_id.clone()));
            json!({ "block_id_flag": flag, "validator_address": info.address,
                "timestamp": header.time, "signature": BASE64_STANDARD.encode(signature.to_bytes()) })
        });
        let commit = json!({ "height": header.height, "round": 1, "block_id": id_of(header),
            "signatures": signatures.collect::<Vec<_>>() });
        json!({ "header": header, "commit": commit })
    }
}

fn id_of(header: &Header) -> block::Id {
    let part_set_header = block::parts::Header::new(1, header.data_hash.unwrap()).unwrap();
    block::Id { hash: header.hash(), part_set_header }
}

/// What the node says.
#[derive(Clone, Default)]
pub(super) struct Story {
    /// Signed headers, by the height that they are served for. There is none below `GRANTED`.
    pub blocks: BTreeMap<u64, Value>,
    /// What it gives as the newest block. The next is there when it is asked again.
    pub tip: u64,
    pub claims_devnet: bool,
    /// Answers each query from this height, whichever was asked for.
    pub state_height: Option<u64>,
}

impl Story {
    pub(super) fn header(&self, height: u64) -> Header {
        serde_json::from_value(self.blocks[&height]["header"].clone()).unwrap()
    }

    /// Edits every header, links them again, and has all of `validators` sign.
    pub(super) fn rewrite(&mut self, validators: &Validators, edit: impl Fn(&mut Header)) {
        let mut previous = None;
        for height in GRANTED..=LAST {
            let mut header = self.header(height);
            header.last_block_id = previous.or(header.last_block_id);
            (header.validators_hash, header.next_validators_hash) =
                (validators.hash(), validators.hash());
            edit(&mut header);
            previous = Some(id_of(&header));
            self.blocks.insert(height, validators.sign(&header, &[]));
        }
    }
}

pub(super) fn seconds_ago(seconds: u64) -> Time {
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap() - Duration::from_secs(seconds);
    Time::from_unix_timestamp(time.as_secs() as i64, 0).unwrap()
}

struct Node {
    devnet: Devnet,
    truth: Story,
    story: Mutex<Story>,
    /// Whether the header at the story's tip was fetched, after which the chain moves on.
    moved_on: Mutex<bool>,
}

/// Its genesis is in `genesis.json`, and alice's history up to her grant in `history.json`.
pub(super) struct Network {
    pub validators: Validators,
    node: Arc<Node>,
    url: String,
    _runtime: Runtime,
}

impl Network {
    pub(super) fn start(powers: &[u32]) -> Self {
        let (devnet, runtime) = (Devnet::manual(), Runtime::new().unwrap());
        devnet.ok("enroll --from alice");
        devnet.ok("grant --from alice --scope veid.basic --purpose KYC");
        devnet.ok("export --user alice --output history.json");
        devnet.ok("revoke --from alice --scope veid.basic");
        devnet.ok("dev mine");

        let validators = Validators::new(1, powers);
        let genesis = json!({ "chain_id": CHAIN_ID, "validators": validators.infos() });
        fs::write(devnet.path("genesis.json"), genesis.to_string()).unwrap();
        let mut truth = Story { tip: REVOKED, ..Story::default() };
        for height in GRANTED..=LAST {
            let commit = devnet.call("commit", json!({ "height": height.to_string() }));
            truth.blocks.insert(height, runtime.block_on(commit)["result"]["signed_header"].take());
        }

        let node =
            Arc::new(Node { devnet, truth, story: Mutex::default(), moved_on: false.into() });
        let router = Router::new().route("/", post(answer)).with_state(node.clone());
        let url = runtime.block_on(consent_tests::serve(router));
        let network = Self { validators, node, url, _runtime: runtime };
        drop(network.story());
        network
    }

    /// Goes back to the truth, freshly signed, for the test to change.
    pub(super) fn story(&self) -> MutexGuard<'_, Story> {
        let mut story = self.node.story.lock();
        *story = self.node.truth.clone();
        story.rewrite(&self.validators, |header| {
            (header.chain_id, header.time) = (CHAIN_ID.parse().unwrap(), seconds_ago(0));
        });
        story
    }

    pub(super) fn devnet(&self) -> &Devnet {
        &self.node.devnet
    }

    /// Runs `consent` on this node. `ALICE` stands for her address.
    pub(super) fn text(&self, line: &str) -> Output {
        *self.node.moved_on.lock() = false;
        let line = line.replace("ALICE", self.devnet().address("alice"));
        consent_tests::run(self.devnet().cli().env("CONSENT_NODE", &self.url), &line)
    }

    pub(super) fn consent(&self, line: &str) -> Output {
        self.text(&format!("--json {line}"))
    }
}

async fn answer(State(node): State<Arc<Node>>, Json(request): Json<Value>) -> Json<Value> {
    let (method, mut params) = (request["method"].as_str().unwrap(), request["params"].clone());
    let story = node.story.lock().clone();
    let tip = (story.tip + u64::from(*node.moved_on.lock())).to_string();
    let height = params["height"].as_str().and_then(|height| height.parse().ok());
    let mut reply = match (method, height.and_then(|height| story.blocks.get(&height))) {
        ("header", Some(signed)) => {
            *node.moved_on.lock() = true;
            json!({ "result": { "header": signed["header"] } })
        }
        ("commit", Some(signed)) => {
            json!({ "result": { "signed_header": signed, "canonical": true } })
        }
        ("status", _) => {
            let mut reply = node.devnet.call(method, params).await;
            let status = &mut reply["result"];
            status["node_info"]["network"] = story.blocks[&LAST]["header"]["chain_id"].clone();
            status["sync_info"]["earliest_block_height"] = GRANTED.to_string().into();
            status["sync_info"]["latest_block_height"] = tip.into();
            if !story.claims_devnet {
                status["validator_info"] = json!(Validators::new(200, &[1]).infos()[0]);
            }
            reply
        }
        ("abci_info", _) => {
            let mut reply = node.devnet.call(method, params).await;
            reply["result"]["response"]["last_block_height"] = tip.into();
            reply
        }
        ("abci_query", _) => {
            if let Some(height) = story.state_height {
                params["height"] = height.to_string().into();
            }
            node.devnet.call(method, params).await
        }
        _ => json!({ "error": { "code": -32603, "message": "Internal error", "data": "pruned" } }),
    };
    (reply["jsonrpc"], reply["id"]) = ("2.0".into(), request["id"].clone());
    Json(reply)
}
