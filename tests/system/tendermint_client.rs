//! Unmodified `tendermint-rpc`, over HTTP and over its WebSocket.

use consent_client::Tx;
use consent_tests::{
    Devnet, http_client,
    messages::{account, enroll, grant, numbered, revoke},
};
use futures::{StreamExt, future::join_all};
use prost::Message;
use sha2::{Digest, Sha256};
use tendermint::{
    Hash,
    block::CommitSig,
    crypto::default::signature::Verifier,
    merkle::{MerkleHash, simple_hash_from_byte_vectors},
    validator, vote,
};
use tendermint_rpc::{
    Client, HttpClient, Order, Paging, SubscriptionClient, WebSocketClient,
    event::EventData,
    query::{EventType, Query},
};

const CHAIN: &str = "consent-devnet";

fn http(devnet: &Devnet) -> HttpClient {
    HttpClient::builder(devnet.url.parse().unwrap()).client(http_client()).build().unwrap()
}

async fn socket(devnet: &Devnet) -> WebSocketClient {
    let url = format!("{}/websocket", devnet.url.replace("http", "ws"));
    let (client, driver) = WebSocketClient::new(url.as_str()).await.unwrap();
    tokio::spawn(driver.run());
    client
}

async fn every_method(rpc: impl Client + Sync) {
    let alice = account("alice");
    let tx = |sequence| Tx::new(&grant(&alice, "veid.basic")).sign(&alice, CHAIN, sequence);
    rpc.health().await.unwrap();
    assert!(rpc.net_info().await.unwrap().peers.is_empty());
    assert_eq!(rpc.genesis::<serde_json::Value>().await.unwrap().chain_id.as_str(), CHAIN);
    assert_eq!(rpc.genesis_chunked(0).await.unwrap().total, 1);

    let enrolled =
        rpc.broadcast_tx_commit(Tx::new(&enroll(&alice)).sign(&alice, CHAIN, 0)).await.unwrap();
    assert!(enrolled.tx_result.code.is_ok() && enrolled.height.value() == 2);
    let refused = rpc.broadcast_tx_commit(tx(9)).await.unwrap();
    assert_eq!((refused.check_tx.code.value(), refused.height.value()), (32, 0));
    assert_eq!(rpc.broadcast_tx_sync(tx(9)).await.unwrap().codespace, "sdk");
    assert!(rpc.broadcast_tx_sync(tx(1)).await.unwrap().code.is_ok());
    assert_eq!(
        rpc.broadcast_tx_async(tx(2)).await.unwrap().hash.as_bytes(),
        &Sha256::digest(tx(2))[..]
    );
    let tip = rpc.broadcast_tx_commit(tx(3)).await.unwrap().height;

    let block = rpc.latest_block().await.unwrap();
    let (hash, header) = (block.block_id.hash, &block.block.header);
    assert_eq!(rpc.status().await.unwrap().sync_info.latest_block_hash, hash);
    assert_eq!(rpc.abci_info().await.unwrap().last_block_height, tip);
    assert_eq!(rpc.block_by_hash(hash).await.unwrap().block.unwrap(), block.block);
    assert_eq!(rpc.header_by_hash(hash).await.unwrap().header.as_ref(), Some(header));
    assert!(rpc.block_by_hash(Hash::Sha256([0; 32])).await.unwrap().block.is_none());
    assert_eq!(rpc.header(tip).await.unwrap().header, *header);
    assert_eq!(rpc.blockchain(1u32, 99u32).await.unwrap().block_metas[0].block_id, block.block_id);
    assert_eq!(rpc.consensus_params(tip).await.unwrap().consensus_params.block.max_gas, -1);
    assert_eq!(rpc.tx(enrolled.hash, true).await.unwrap().tx_result, enrolled.tx_result);
    assert_eq!(rpc.block_results(2u32).await.unwrap().txs_results.unwrap(), [enrolled.tx_result]);

    let granted = Query::eq("ConsentGranted.user_address", alice.address().to_string());
    assert_eq!(
        rpc.tx_search(granted, false, 1, 2, Order::Descending).await.unwrap().total_count,
        3
    );
    let blocks =
        rpc.block_search(Query::lte("block.height", 2u64), 1, 9, Order::Ascending).await.unwrap();
    assert_eq!(blocks.total_count, 2);
    let proven = rpc
        .abci_query(Some("/store/consent/key".into()), [0x10], Some(2u32.into()), true)
        .await
        .unwrap();
    assert_eq!(
        (proven.height.value(), proven.proof.unwrap().ops[0].field_type.as_str()),
        (2, "ics23:jmt")
    );
}

#[tokio::test]
async fn every_method_works_over_http() {
    let devnet = Devnet::manual();
    every_method(http(&devnet)).await;
}

#[tokio::test]
async fn every_method_works_over_the_socket() {
    let devnet = Devnet::manual();
    every_method(socket(&devnet).await).await;
}

#[tokio::test]
async fn blocks_link_up_are_signed_and_commit_to_their_transactions() {
    let devnet = Devnet::manual();
    let rpc = http(&devnet);
    let txs = (0..40).map(numbered).map(|key| Tx::new(&enroll(&key)).sign(&key, CHAIN, 0));
    let sent = join_all(txs.map(|tx| rpc.broadcast_tx_commit(tx))).await;
    let tip = *devnet.client().mine(1).await.unwrap().end() as u32;

    for height in 1..tip {
        let (this, next) =
            (rpc.block(height).await.unwrap(), rpc.block(height + 1).await.unwrap().block);
        let (header, results) = (&this.block.header, rpc.block_results(height).await.unwrap());
        let validators = validator::Set::without_proposer(
            rpc.validators(height, Paging::All).await.unwrap().validators,
        );
        assert_eq!(
            (header.hash(), header.validators_hash),
            (this.block_id.hash, validators.hash())
        );
        assert_eq!(
            (next.header.last_block_id, &next.header.app_hash),
            (Some(this.block_id), &results.app_hash)
        );

        let commit = rpc.commit(height).await.unwrap().signed_header.commit;
        assert_eq!(next.last_commit.as_ref(), Some(&commit));
        let CommitSig::BlockIdFlagCommit { validator_address, timestamp, signature } =
            commit.signatures[0].clone()
        else {
            panic!("block {height} is not signed");
        };
        let precommit = vote::Vote {
            vote_type: vote::Type::Precommit,
            height: commit.height,
            round: commit.round,
            block_id: Some(commit.block_id),
            timestamp: Some(timestamp),
            validator_address,
            validator_index: 0u32.try_into().unwrap(),
            signature: None,
            extension: Vec::new(),
            extension_signature: None,
        };
        let signed = precommit.into_signable_vec(header.chain_id.clone());
        validators
            .validator(validator_address)
            .unwrap()
            .verify_signature::<Verifier>(&signed, &signature.unwrap())
            .unwrap();

        // This client leaves `data` in base64.
        let hashed = results.txs_results.into_iter().flatten().map(|result| {
            let data = base64::Engine::decode(&base64::prelude::BASE64_STANDARD, &result.data)
                .unwrap()
                .into();
            let (code, gas_wanted, gas_used) =
                (result.code.value(), result.gas_wanted, result.gas_used);
            tendermint_proto::v0_38::abci::ExecTxResult {
                code,
                data,
                gas_wanted,
                gas_used,
                ..Default::default()
            }
            .encode_to_vec()
        });
        let root = simple_hash_from_byte_vectors::<Sha256>(&hashed.collect::<Vec<_>>());
        assert_eq!(next.header.last_results_hash, Some(Hash::Sha256(root)));
    }

    for sent in sent {
        let tx = rpc.tx(sent.unwrap().hash, true).await.unwrap();
        let proof = tx.proof.unwrap().proof;
        let root = climb(
            Sha256::new().leaf_hash(tx.hash.as_bytes()),
            proof.index,
            proof.total,
            &proof.aunts,
        );
        assert_eq!(Some(Hash::Sha256(root)), rpc.header(tx.height).await.unwrap().header.data_hash);
    }
}

/// RFC 6962's audit path, lowest aunt first.
fn climb(leaf: [u8; 32], index: u64, total: u64, aunts: &[Hash]) -> [u8; 32] {
    let Some((aunt, lower)) = aunts.split_last() else { return leaf };
    let (aunt, split) = (aunt.as_bytes().try_into().unwrap(), total.next_power_of_two() / 2);
    if index < split {
        Sha256::new().inner_hash(climb(leaf, index, split, lower), aunt)
    } else {
        Sha256::new().inner_hash(aunt, climb(leaf, index - split, total - split, lower))
    }
}

#[tokio::test]
async fn a_subscriber_gets_what_it_asked_for_and_can_find_it_at_once() {
    let devnet = Devnet::manual();
    let (rpc, socket, client) = (http(&devnet), socket(&devnet).await, devnet.client());
    let (alice, bob) = (account("alice"), account("bob"));
    let revoked = || Query::eq("ConsentRevoked.user_address", alice.address().to_string());
    let mut revocations = socket.subscribe(revoked()).await.unwrap();
    let mut expiries = socket
        .subscribe(Query::from(EventType::NewBlock).and_exists("ConsentExpired.cause"))
        .await
        .unwrap();

    let send = async {
        for key in [&bob, &alice] {
            client.submit(key, &Tx::new(&enroll(key))).await.unwrap();
            client.submit(key, &Tx::new(&revoke(key, "veid.basic"))).await.unwrap_err();
            for _ in 0..10 {
                client
                    .submit(
                        key,
                        &Tx::new(&grant(key, "veid.basic")).and(&revoke(key, "veid.basic")),
                    )
                    .await
                    .unwrap();
            }
        }
    };
    let hear = async {
        for count in 1..=10 {
            let EventData::Tx { tx_result } = revocations.next().await.unwrap().unwrap().data
            else {
                panic!("not a Tx")
            };
            let found = rpc.tx_search(revoked(), false, count, 1, Order::Ascending).await.unwrap();
            assert_eq!(found.txs[0].tx, tx_result.tx);
        }
    };
    tokio::join!(send, hear);

    devnet.ok("grant --from bob --scope veid.basic --purpose KYC --expires-in 1d");
    let height = devnet.ok("dev warp 1d")["height"].as_u64().unwrap();
    let EventData::NewBlock { block, result_finalize_block, .. } =
        expiries.next().await.unwrap().unwrap().data
    else {
        panic!("not a NewBlock");
    };
    assert_eq!(result_finalize_block.unwrap().events[0].kind, "ConsentExpired");
    let found = rpc
        .block_search(Query::eq("ConsentExpired.cause", "time"), 1, 9, Order::Ascending)
        .await
        .unwrap();
    assert_eq!((found.total_count, &found.blocks[0].block), (1, &*block.unwrap()));
    assert_eq!(found.blocks[0].block.header.height.value(), height);
    socket.unsubscribe(revoked()).await.unwrap();
}
