//! The rules of unusual activity, and a queue that lags.

use consent_client::Tx;
use consent_proto::v1 as pb;
use consent_tests::{
    Devnet,
    messages::{account, admit, share},
};

use crate::rig::{Indexer, column, run_all};

const BASIC: &str = "veid.basic";

fn granted(subjects: &[&str]) -> (Devnet, Indexer) {
    let devnet = Devnet::manual();
    for who in subjects {
        devnet.ok(&format!(
            "enroll --from {who} --share-with-providers --consent-basic --consent-purpose KYC"
        ));
        devnet.ok(&format!("grant-provider --from {who} --scope {BASIC} --provider bank"));
    }
    let indexer = Indexer::start(&devnet, "");
    (devnet, indexer)
}

#[tokio::test]
async fn each_rule_flags_at_its_threshold_and_not_before() {
    let (devnet, indexer) = granted(&["alice"]);
    let (client, alice, bank) = (devnet.client(), account("alice"), account("bank"));
    let (user_address, provider_address) =
        (alice.address().to_string(), bank.address().to_string());
    let ask = pb::MsgRequestAccess {
        provider_address: provider_address.clone(),
        user_address: user_address.clone(),
        scope_id: BASIC.into(),
        purpose: "KYC".into(),
        duration: None,
    };
    let dismiss = pb::MsgRevokeProvider { user_address, scope_id: BASIC.into(), provider_address };
    for (rule, threshold, signer, once) in [
        ("share_burst", 1_000, &bank, Tx::new(&share(&bank, &alice, BASIC))),
        ("request_burst", 100, &bank, Tx::new(&ask)),
        ("revocation_burst", 50, &alice, Tx::new(&admit(&alice, BASIC, &bank)).and(&dismiss)),
    ] {
        for (times, flags) in [(threshold / 2, 0), (threshold / 2 - 1, 0), (1, 1)] {
            let mut tx = once.clone();
            tx.body.messages = vec![once.body.messages.clone(); times].concat();
            tx.gas_limit = 100_000_000;
            client.submit(signer, &tx).await.unwrap();
            indexer.catch_up(&devnet);
            assert_eq!(indexer.all(&format!("/v1/flags?rule={rule}")).len(), flags, "{rule}");
        }
    }
}

#[test]
fn a_material_revision_ends_access_at_once_though_the_queue_lags() {
    let (devnet, indexer) = granted(&["alice", "bob", "carol"]);
    devnet.ok("authority params --from authority --max-due-per-block 1");
    indexer.catch_up(&devnet);
    assert_eq!(indexer.all("/v1/access?limit=2").len(), 3);

    run_all(
        &devnet,
        &[
            "authority notice --from authority --scope veid.basic --text New --material",
            "dev mine 1",
        ],
    );
    indexer.catch_up(&devnet);
    assert_eq!(indexer.all("/v1/access?limit=2").len(), 0);
    assert_eq!(
        column(&indexer.all("/v1/events?type=ConsentExpired"), "/attributes/cause"),
        ["notice"]
    );
}

#[test]
fn an_overdue_erasure_is_listed_though_the_queue_has_not_reached_it() {
    let (devnet, indexer) = granted(&["alice", "bob"]);
    for who in ["alice", "bob"] {
        devnet.ok(&format!("payload put --from {who} --scope {BASIC} --text secret"));
    }
    devnet.ok("authority params --from authority --max-due-per-block 1");
    indexer.catch_up(&devnet);
    assert_eq!(indexer.all("/v1/erasures?limit=9").len(), 0);

    devnet.ok("dev warp 3y");
    indexer.catch_up(&devnet);
    assert_eq!(indexer.all("/v1/erasures?state=scheduled").len(), 2);
    assert_eq!(indexer.metric("overdue_erasures"), 2);
}
