use std::{
    collections::BTreeMap,
    fs,
    io::{BufRead, BufReader, ErrorKind, Read, Write},
    net::{TcpListener, TcpStream},
};

use base64::prelude::{BASE64_STANDARD, Engine};
use consent_tests::{Devnet, eventually};
use hmac::{Hmac, Mac};
use serde_json::Value;
use sha2::Sha256;

use crate::rig::{Indexer, column, run_all};

/// It keeps its port while it plays dead, so that no one else can take it.
struct Receiver(TcpListener);

struct Delivery {
    stream: TcpStream,
    headers: BTreeMap<String, String>,
    body: String,
}

impl Receiver {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn url(&self) -> String {
        format!("http://{}/hook?token=hush", self.0.local_addr().unwrap())
    }

    fn next(&self) -> Delivery {
        eventually("a delivery", || Delivery::read(self.0.accept().ok()?.0))
    }
}

impl Delivery {
    fn read(stream: TcpStream) -> Option<Self> {
        stream.set_nonblocking(false).unwrap();
        let mut reader = BufReader::new(&stream);
        let head = reader.by_ref().lines().map_while(Result::ok).take_while(|l| !l.is_empty());
        let pair = |line: String| line.split_once(": ").map(|(k, v)| (k.to_owned(), v.to_owned()));
        let headers: BTreeMap<_, _> = head.filter_map(pair).collect();
        let mut body = vec![0; headers.get("content-length")?.parse().unwrap()];
        reader.read_exact(&mut body).ok()?;
        Some(Self { stream, headers, body: String::from_utf8(body).unwrap() })
    }

    /// Checks the signature, answers, and returns the id and the body.
    fn answer(mut self, secret: &str, status: &str) -> (String, Value) {
        let [id, time, signature] =
            ["id", "timestamp", "signature"].map(|name| &self.headers[&format!("webhook-{name}")]);
        let key = BASE64_STANDARD.decode(secret.trim().strip_prefix("whsec_").unwrap()).unwrap();
        let signature = BASE64_STANDARD.decode(signature.strip_prefix("v1,").unwrap()).unwrap();
        let mac = Hmac::<Sha256>::new_from_slice(&key).unwrap();
        mac.chain_update(format!("{id}.{time}.{}", self.body)).verify_slice(&signature).unwrap();
        let answer = format!("HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: 0\r\n\r\n");
        self.stream.write_all(answer.as_bytes()).unwrap();
        (id.clone(), serde_json::from_str(&self.body).unwrap())
    }
}

#[test]
fn a_receiver_that_was_down_gets_every_alert_afterwards_signed_and_in_order() {
    let (devnet, receiver, elsewhere) = (Devnet::manual(), Receiver::new(), Receiver::new());
    let flags = format!("--webhook {} --webhook-secret-file secret", receiver.url());
    let indexer = Indexer::start(&devnet, &flags);
    let secret = fs::read_to_string(devnet.path("secret")).unwrap();
    fs::write(devnet.path("photo"), "a face").unwrap();
    run_all(
        &devnet,
        &[
            "enroll --from alice --share-with-providers",
            "grant --from alice --scope veid.basic --purpose KYC --expires-in 10d",
            "payload put --from alice --scope veid.basic --file photo",
            "request-identity-access --from bank --user alice --scope veid.basic --purpose Loan",
            "grant-provider --from alice --scope veid.basic --provider clinic",
        ],
    );
    drop(receiver.next());
    eventually("a failure", || indexer.process.stderr().contains("trying again").then_some(()));
    assert!(!indexer.process.stderr().contains("hush"));
    drop(indexer);

    // A run that leaves the receiver out keeps its alerts too.
    let indexer = Indexer::start(&devnet, "");
    run_all(
        &devnet,
        &[
            "dev warp 4d",
            "revoke-provider --from alice --scope veid.basic --provider clinic",
            "revoke --from alice --scope veid.basic",
            "erase --from alice --scope veid.basic --yes",
        ],
    );
    indexer.catch_up(&devnet);
    drop(indexer);
    while receiver.0.accept().is_ok() {}

    let indexer = Indexer::start(&devnet, &flags);
    assert_eq!(indexer.metric(r#"webhook_backlog{webhook="1"}"#), 5);
    let redirect = format!("307 Temporary Redirect\r\nlocation: {}", elsewhere.url());
    let refused =
        [&redirect, "503 Service Unavailable"].map(|s| receiver.next().answer(&secret, s));
    let taken: Vec<_> = (0..5).map(|_| receiver.next().answer(&secret, "204 No Content")).collect();
    assert!(refused.iter().all(|attempt| *attempt == taken[0]));
    assert_eq!(elsewhere.0.accept().unwrap_err().kind(), ErrorKind::WouldBlock);

    let (mut ids, alerts): (Vec<_>, Vec<_>) = taken.into_iter().unzip();
    ids.sort();
    ids.dedup();
    assert_eq!(ids.len(), 5);
    let types =
        "access.requested consent.expiring access.revoked consent.revoked erasure.confirmed";
    assert_eq!(column(&alerts, "/type").join(" "), types);
    assert_eq!(column(&alerts, "/data/attributes/user_address"), [devnet.address("alice"); 5]);

    // What was taken is not sent again.
    let backlog = || indexer.metric(r#"webhook_backlog{webhook="1"}"#);
    eventually("the outbox to empty", || (backlog() == 0).then_some(()));
    drop(indexer);
    let _indexer = Indexer::start(&devnet, &flags);
    devnet
        .ok("request-identity-access --from clinic --user alice --scope veid.basic --purpose Care");
    assert_eq!(
        receiver.next().answer(&secret, "200 OK").1["data"]["attributes"]["purpose"],
        "Care"
    );
}
