//! Who is refused a plaintext, and what a listener or a meddler on the wire gains.

use std::sync::Arc;

use async_trait::async_trait;
use consent_client::{Client, Tx};
use consent_proto::{QueryRequest, v1 as pb};
use consent_tests::messages::{account, numbered, revoke, share};
use consent_vault::{Error, Identity, KeyStore, Link, Remote, Vault};
use futures::FutureExt;
use parking_lot::Mutex;
use serde_json::json;

use crate::rig::*;

async fn shared(rig: &Rig, remote: &Remote) {
    rig.put(remote, "alice", BASIC).await.unwrap();
    rig.client
        .submit(&account("bank"), &Tx::new(&share(&account("bank"), &account("alice"), BASIC)))
        .await
        .unwrap();
    assert_eq!(read(remote, "bank", "alice", BASIC).await, plaintext("alice", BASIC));
}

#[tokio::test]
async fn a_read_that_races_an_erasure_or_a_revocation_loses() {
    let alice = account("alice");
    for (tx, error) in [
        (erasure(&alice, BASIC), "payload_erased"),
        (Tx::new(&revoke(&alice, BASIC)), "consent_not_granted"),
    ] {
        let rig = Rig::new().await;
        shared(&rig, &rig.remote().await).await;
        // It lands just after the chain has told the vault that the read is allowed.
        let racer = Mutex::new(Some(tx));
        let node = rig.meddled(move |request, node| {
            let tx = racer
                .lock()
                .take_if(|_| request["params"]["path"] == pb::QueryReleaseRequest::PATH);
            async move {
                let answer = node.call(request).await;
                if let Some(tx) = tx {
                    Client::in_process(node).submit(&account("alice"), &tx).await.unwrap();
                }
                answer
            }
            .boxed()
        });
        assert_eq!(
            read(&rig.remote_to(rig.vault_with(node)).await, "bank", "alice", BASIC).await,
            error
        );
    }
}

#[tokio::test]
async fn after_a_revocation_only_the_subject_can_fetch() {
    let rig = Rig::new().await;
    let remote = rig.remote().await;
    shared(&rig, &remote).await;
    assert_eq!(read(&remote, "bob", "alice", BASIC).await, "provider_not_authorized");
    rig.client
        .submit(&account("alice"), &Tx::new(&revoke(&account("alice"), BASIC)))
        .await
        .unwrap();
    assert_eq!(read(&remote, "bank", "alice", BASIC).await, "consent_not_granted");
    assert_eq!(read(&remote, "alice", "alice", BASIC).await, plaintext("alice", BASIC));
}

/// A path, its request and its reply.
type Exchange = (String, Vec<u8>, Vec<u8>);

/// Keeps all that goes by.
struct Wiretap(Arc<Vault>, Mutex<Vec<Exchange>>);

#[async_trait]
impl Link for Wiretap {
    async fn post(&self, path: &str, body: Vec<u8>) -> Result<(u16, Vec<u8>), Error> {
        let (status, answer) = self.0.handle(path, &body).await;
        self.1.lock().push((path.into(), body, answer.clone()));
        Ok((status, answer))
    }
}

#[tokio::test]
async fn a_captured_request_shows_nothing_and_cannot_be_played_again() {
    let rig = Rig::new().await;
    let tap = Arc::new(Wiretap(rig.vault_with(rig.client.clone()), Mutex::default()));
    shared(&rig, &Remote::over(&rig.client, tap.clone()).await.unwrap()).await;
    let Wiretap(vault, captured) = Arc::into_inner(tap).unwrap();
    let requests: Vec<_> =
        captured.into_inner().into_iter().filter(|(path, ..)| path == "request").collect();
    assert_eq!(requests.len(), 2);

    let replay = async |vault: Arc<Vault>| {
        for (path, request, answer) in &requests {
            assert!(
                ![request, answer]
                    .iter()
                    .any(|bytes| String::from_utf8_lossy(bytes).contains(BASIC))
            );
            let (status, refusal) = vault.handle(path, request).await;
            assert!(status == 400 && String::from_utf8(refusal).unwrap().contains("nonce_spent"));
        }
    };
    replay(vault).await;
    replay(rig.vault_with(rig.client.clone())).await;
}

/// Holds each request back while the chain's time moves on.
struct Delay(Arc<Vault>, Client);

#[async_trait]
impl Link for Delay {
    async fn post(&self, path: &str, body: Vec<u8>) -> Result<(u16, Vec<u8>), Error> {
        self.1.warp_by("1m".parse()?).await?;
        Ok(self.0.handle(path, &body).await)
    }
}

#[tokio::test]
async fn a_request_that_is_held_back_expires() {
    let rig = Rig::new().await;
    shared(&rig, &rig.remote().await).await;
    let delayed = Remote::over(
        &rig.client,
        Arc::new(Delay(rig.vault_with(rig.client.clone()), rig.client.clone())),
    );
    assert_eq!(read(&delayed.await.unwrap(), "alice", "alice", BASIC).await, "request_expired");
}

#[tokio::test]
async fn a_plaintext_goes_to_no_one_but_the_chains_custodian() {
    /// Passes off a session key of its own under the vault's signature.
    struct Impostor(Arc<Vault>);

    #[async_trait]
    impl Link for Impostor {
        async fn post(&self, path: &str, body: Vec<u8>) -> Result<(u16, Vec<u8>), Error> {
            assert_eq!(path, "session", "the client sent its request");
            let (status, mut session) = self.0.handle(path, &body).await;
            session[5] ^= 1;
            Ok((status, session))
        }
    }

    let rig = Rig::new().await;
    let remote = Remote::over(&rig.client, Arc::new(Impostor(rig.vault_with(rig.client.clone()))))
        .await
        .unwrap();
    assert!(
        rig.put(&remote, "alice", BASIC)
            .await
            .unwrap_err()
            .to_string()
            .contains("not signed by the custodian")
    );
    drop(remote);
    let stranger = Vault::new(
        KeyStore::open(rig.disk()).unwrap(),
        Identity::new(numbered(1)).unwrap(),
        rig.client.clone(),
    );
    assert!(stranger.catch_up().await.unwrap_err().to_string().contains("another custodian"));
}

#[tokio::test]
async fn a_vault_whose_node_is_behind_or_stale_refuses() {
    let rig = Rig::at("2020-01-01").await;
    shared(&rig, &rig.remote().await).await;

    // This node has not seen the revocation that the reader's node has.
    let status = rig.rpc.door().call(json!({ "id": 1, "method": "status" })).await.unwrap();
    rig.client
        .submit(&account("alice"), &Tx::new(&revoke(&account("alice"), BASIC)))
        .await
        .unwrap();
    let behind = rig.meddled(move |mut request, node| {
        let status = status.clone();
        request["params"]["height"] = status["result"]["sync_info"]["latest_block_height"].clone();
        async move {
            if request["method"] == "status" { Some(status) } else { node.call(request).await }
        }
        .boxed()
    });
    let remote = rig.remote_to(rig.vault_with(behind)).await;
    let refusal =
        remote.get(&account("bank"), account("alice").address(), BASIC, None).await.unwrap_err();
    assert!(
        refusal.name() == "vault_unavailable"
            && refusal.to_string().contains("has not reached height")
    );
    drop(remote);

    let stale = rig.as_real_chain();
    let remote = rig.remote_to(rig.vault_with(stale)).await;
    let refusal =
        remote.get(&account("alice"), account("alice").address(), BASIC, None).await.unwrap_err();
    assert!(refusal.name() == "vault_unavailable" && refusal.to_string().contains("over 1m old"));
}

#[tokio::test]
async fn a_client_stops_reading_a_reply_that_no_vault_would_give() {
    use std::io::{Read, Write};

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let impostor = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        assert!(stream.read(&mut [0; 4_096]).unwrap() > 0);
        stream.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n").unwrap();
        (0..200).take_while(|_| stream.write_all(&vec![0; 1 << 20]).is_ok()).count()
    });
    let rig = Rig::new().await;
    let remote = consent_vault::Remote::connect(&rig.client, Some(&url)).await.unwrap();
    let refusal = remote.put(&account("alice"), BASIC, b"data", false).await.unwrap_err();
    assert!(refusal.to_string().contains("is over 16842752 bytes"), "{refusal}");
    let mebibytes_sent = tokio::task::spawn_blocking(|| impostor.join().unwrap()).await.unwrap();
    assert!(mebibytes_sent < 200);
}
