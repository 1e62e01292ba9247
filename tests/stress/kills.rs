//! `kill -9` at random moments, under load and while starting.

use std::time::Duration;

use consent_tests::{Devnet, Running, binary, eventually, soon};
use rand::Rng;
use tokio::time::sleep;

use crate::{
    load::{Load, Remains},
    rig::{random, report, size},
};

async fn survives(flags: &str, stream: u64) {
    let (kills, load, mut random) = (size(4, 100), Load::default(), random(stream));
    let (mut devnet, mut while_starting) = (Devnet::start(flags), 0);
    for kill in 0..kills {
        // The first round is long enough for some of everything.
        let goal = load.0.lock().txs.len() + if kill == 0 { 30 } else { random.gen_range(3..15) };
        let mut subjects = load.start(&devnet);
        eventually("load", || {
            if let Some(error) = subjects.try_join_next() {
                panic!("before the kill: {error:?}\n{}", devnet.process.last_lines(10));
            }
            (load.0.lock().txs.len() >= goal).then_some(())
        });
        sleep(Duration::from_micros(random.gen_range(0..250_000))).await;
        devnet.process.kill();
        let wreck = Remains::of(&devnet);
        soon(subjects.join_all()).await;

        if random.gen_ratio(1, 3) {
            let line = format!("devnet --home node --listen 127.0.0.1:0 {flags}");
            let _starting = Running::start(binary("consentd").current_dir(devnet.path("")), &line);
            sleep(Duration::from_micros(random.gen_range(0..300_000))).await;
            while_starting += 1;
        }
        devnet.restart(flags);
        load.audit(&devnet, &wreck).await;
    }
    let kept = load.conclude(devnet).await;
    report(format!(
        "{flags}: {kills} kills under load, {while_starting} just after a start; {kept}"
    ));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_kill_loses_what_was_acknowledged_or_revives_a_key() {
    survives("--block-time 500ms", 0).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nor_does_one_while_the_node_prunes() {
    survives("--block-time 500ms --keep-recent 10", 1).await;
}
