//! The disk fills, at a different point each time.

use consent_client::Tx;
use consent_proto::v1 as pb;
use consent_tests::{Devnet, Running, binary, eventually, messages::account, soon};
use consent_vault::Remote;
use rand::Rng;

use crate::{
    load::{Load, Remains},
    rig::{random, report, size},
    small_disk::SmallDisk,
};

const FLAGS: &str = "--block-time 200ms";
const FULL: &str = "No space left on device";

/// A devnet with that directory of its home on a disk of its own.
fn on_a_small_disk(dir: &str, flags: &str) -> Option<(Devnet, SmallDisk)> {
    let (disk, mut devnet) = (SmallDisk::mount()?, Devnet::start(flags));
    assert_eq!(devnet.process.terminate(), Some(0));
    disk.take(&devnet.path(dir));
    devnet.restart(flags);
    Some((devnet, disk))
}

/// Enough for some of everything, whatever the disk then allows.
fn warm_up(load: &Load) {
    eventually("load", || (load.0.lock().txs.len() >= 30).then_some(()));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_node_whose_disk_fills_stops_says_why_and_goes_on_once_there_is_room() {
    let Some((mut devnet, disk)) = on_a_small_disk("node", FLAGS) else { return };
    let (rounds, load, mut random) = (size(3, 30), Load::default(), random(2));
    for _ in 0..rounds {
        let subjects = load.start(&devnet);
        warm_up(&load);
        disk.fill(random.gen_range(0..200_000));
        soon(subjects.join_all()).await;
        // The vault may have failed first, and left the chain a little room.
        disk.fill(0);
        assert_eq!(devnet.process.exit_code(), Some(1));
        let last = devnet.process.last_lines(1);
        assert!(last.contains(r#""error":"storage""#) && last.contains(FULL), "{last}");
        let wreck = Remains::of(&devnet);

        // A start can get some way before it runs out too.
        disk.fill(random.gen_range(0..20) << random.gen_range(8..15));
        let line = format!("devnet --home node --listen 127.0.0.1:0 --json {FLAGS}");
        let mut early = Running::start(binary("consentd").current_dir(devnet.path("")), &line);
        early.json_lines(1);
        disk.fill(0);
        assert_eq!(early.exit_code(), Some(1));
        assert!(early.last_lines(1).contains(FULL), "{}", early.last_lines(5));

        disk.free();
        devnet.restart(FLAGS);
        load.audit(&devnet, &wreck).await;
    }
    report(format!("{rounds} full disks under a node; {}", load.conclude(devnet).await));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_vault_whose_disk_fills_says_why_and_goes_on_by_itself_once_there_is_room() {
    let Some((mut devnet, disk)) = on_a_small_disk("node/vault", FLAGS) else { return };
    let (rounds, load, mut random) = (size(3, 30), Load::default(), random(3));
    for _ in 0..rounds {
        let mut subjects = load.start(&devnet);
        warm_up(&load);
        disk.fill(random.gen_range(0..40_000));
        // The first to fail may leave room enough for the others.
        while let Some(error) = soon(subjects.join_next()).await.map(Result::unwrap) {
            assert!(
                error.name() == "vault_unavailable" && error.to_string().contains(FULL),
                "{error}"
            );
            disk.fill(0);
        }
        let wreck = Remains::of(&devnet);
        disk.free();
        // The vault catches up before it opens a session.
        assert_eq!(devnet.post_to("/vault/session", Vec::new()).await.0, 200);
        if random.gen_bool(0.3) {
            devnet.restart(FLAGS);
        }
        load.audit(&devnet, &wreck).await;
    }
    report(format!("{rounds} full disks under a vault; {}", load.conclude(devnet).await));
}

#[tokio::test]
async fn no_one_can_stop_an_erasure_by_filling_the_vaults_disk() {
    let Some((devnet, disk)) = on_a_small_disk("node/vault", "--clock manual") else { return };
    for name in ["alice", "bob"] {
        devnet.ok(&format!("enroll --from {name} --consent-basic --consent-purpose KYC"));
    }
    let (client, alice) = (devnet.client(), account("alice"));
    let vault = Remote::connect(&client, None).await.unwrap();
    let upload = vault.put(&alice, "veid.basic", b"alice's", false).await.unwrap();
    client.submit(&alice, &Tx::new(&upload)).await.unwrap();
    let id = upload.key_id.parse().unwrap();

    disk.fill(100_000);
    let error = vault.put(&account("bob"), "veid.basic", &[0; 200_000], true).await.unwrap_err();
    assert!(error.to_string().contains(FULL), "{error}");
    // The failed upload has given its room back.
    vault.put(&account("bob"), "veid.basic", &[0; 50_000], true).await.unwrap();

    disk.fill(0);
    assert!(Remains::of(&devnet).has(&id));
    let erase =
        pb::MsgErase { user_address: upload.user_address, scope_id: upload.scope_id, all: false };
    client.submit(&alice, &Tx::new(&erase)).await.unwrap();
    assert!(!Remains::of(&devnet).has(&id));
    assert_eq!(client.payload(id, None).await.unwrap().unwrap().state, "destroyed");
    disk.free();
    assert!(vault.certificate(id).await.unwrap().certificate.is_destroyed());
}
