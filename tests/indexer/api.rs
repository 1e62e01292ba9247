use std::fs;

use consent_client::Tx;
use consent_tests::{
    Devnet,
    messages::{account, share},
};
use serde_json::json;

use crate::rig::{Indexer, column, run_all};

fn populated() -> (Devnet, Indexer) {
    let devnet = Devnet::manual();
    let indexer = Indexer::start(&devnet, "");
    fs::write(devnet.path("photo"), "a face").unwrap();
    run_all(
        &devnet,
        &[
            "enroll --from alice --share-with-providers",
            "enroll --from bob",
            "grant --from alice --scope veid.basic --purpose '<b>KYC</b>' --expires-in 20d",
            "grant --from alice --scope veid.document --purpose KYC",
            "grant --from bob --scope veid.basic --purpose KYC --expires-in 60d",
            "grant-provider --from alice --scope veid.basic --provider bank",
            "grant-provider --from alice --scope veid.document --provider clinic --expires-in 5d",
            "request-identity-access --from clinic --user bob --scope veid.basic --purpose Care",
            "payload put --from alice --scope veid.document --file photo",
            "dev warp 1d",
            "share --from bank --user alice --scope veid.basic",
        ],
    );
    let denied = devnet.consent("share --from bank --user bob --scope veid.basic");
    denied.fails(1, "provider_not_authorized", "");
    indexer.catch_up(&devnet);
    (devnet, indexer)
}

#[test]
fn the_lists_follow_the_chain_and_match_their_description() {
    let (devnet, indexer) = populated();
    let [alice, bob, bank, clinic] = ["alice", "bob", "bank", "clinic"].map(|n| devnet.address(n));
    let list = |path: &str, field: &str| column(&indexer.all(path), field).join(" ");
    let types = |query: &str| list(&format!("/v1/events?limit=1&{query}"), "/type");
    let bobs = "WalletEnrolled ConsentGranted AccessRequested ShareDenied";
    assert_eq!(types(&format!("subject={}", bob.to_uppercase())), bobs);
    assert_eq!(
        types(&format!("provider={bank}&order=desc")),
        "ShareDenied IdentityShared ProviderGranted"
    );
    assert_eq!(types("since=2030-01-02&scope=veid.basic"), "IdentityShared ShareDenied");
    assert_eq!(types("until=2030-01-02&type=ShareDenied"), "");
    assert_eq!(types("scope=%27%20OR%201=1--"), "");

    assert_eq!(list("/v1/access?limit=1", "/provider_address"), format!("{bank} {clinic}"));
    assert_eq!(list("/v1/expiring?limit=1", "/scope_id"), "veid.document veid.basic");
    assert_eq!(
        list(&format!("/v1/expiring?within=2y&subject={alice}"), "/cause"),
        "time time dormant"
    );
    assert_eq!(list("/v1/requests?limit=1", "/purpose"), "Care");

    devnet.ok("revoke --from alice --scope veid.document");
    indexer.catch_up(&devnet);
    assert_eq!(list("/v1/erasures?state=scheduled", "/trigger"), "revocation");
    let description = indexer.json("/v1/openapi.json");
    for name in ["events", "access", "expiring", "requests", "erasures"] {
        let answer = &description["paths"][format!("/v1/{name}")]["get"]["responses"]["200"];
        let schema =
            &answer["content"]["application/json"]["schema"]["properties"]["items"]["items"];
        let item = &indexer.json(&format!("/v1/{name}"))["items"][0];
        let item = item.as_object().unwrap();
        assert!(item.keys().all(|key| schema["properties"][key].is_object()), "{name}");
        let required = schema["required"].as_array().unwrap();
        assert!(required.iter().all(|key| !item[key.as_str().unwrap()].is_null()), "{name}");
    }

    devnet.ok("authority suspend --from authority --provider bank --reason audit");
    devnet.ok("close-account --from alice --yes");
    devnet.ok("dev warp 31d");
    indexer.catch_up(&devnet);
    assert_eq!(list("/v1/access?limit=1", "/scope_id"), "");
    assert_eq!(list("/v1/requests?limit=1", "/purpose"), "");
    assert_eq!(list("/v1/erasures?state=done", "/outcome"), "destroyed");

    for query in [
        "subjekt=x",
        "subject=x",
        "limit=0",
        "limit=1001",
        "after=!",
        "since=soon",
        "type=X",
        "limit=1&limit=2",
    ] {
        let (status, body) = indexer.get(&format!("/v1/events?{query}"));
        assert!(status == 400 && body.contains("invalid_request"), "{query}: {body}");
    }
}

#[tokio::test]
async fn a_burst_of_denials_is_flagged_once_and_the_explorer_names_no_one() {
    let (devnet, indexer) = populated();
    let (client, bank, alice) = (devnet.client(), account("bank"), account("alice"));
    let own_scope = format!("provider.{}.income", bank.address());
    let deny = async |times| {
        for _ in 0..times {
            client.submit(&bank, &Tx::new(&share(&bank, &alice, &own_scope))).await.unwrap_err();
        }
        indexer.catch_up(&devnet);
        indexer.all("/v1/flags?rule=denial_burst")
    };
    assert_eq!(deny(18).await.len(), 0);
    devnet
        .ok("provider register-scope --from bank --name income --description Income --purpose Pay");
    let flags = deny(5).await;
    assert_eq!(column(&flags, "/provider_address"), [devnet.address("bank")]);
    assert_eq!(flags[0]["count"], json!(20));
    devnet.ok("dev warp 11m");
    assert_eq!(deny(1).await.len(), 1);

    assert_eq!(indexer.metric(r#"denials_total{reason="unknown_scope"}"#), 18);
    assert_eq!(indexer.metric(r#"events_total{type="ConsentGranted"}"#), 3);
    assert_eq!(indexer.metric(r#"flags_total{rule="denial_burst"}"#), 1);
    assert_eq!(indexer.metric("active_grants"), 2);

    let page = indexer.get("/?scope=%3Cscript%3E").1;
    assert!(page.contains("Denied <b>25</b>") && page.contains("own scopes"), "{page}");
    for absent in ["consent1", "<script", "KYC", "http"] {
        assert!(!page.contains(absent), "{absent}");
    }
    let page = indexer.get("/?scope=veid.basic&range=1h").1;
    assert!(page.contains("Denied <b>1</b>") && page.contains("Granted <b>0</b>"), "{page}");
}

#[test]
fn an_erasure_that_no_vault_confirms_becomes_overdue() {
    let (mut devnet, indexer) = populated();
    devnet.restart_in_place("--clock manual --no-vault");
    devnet.ok("revoke --from alice --scope veid.document");
    indexer.catch_up(&devnet);
    assert_eq!(indexer.metric("overdue_erasures"), 0);
    devnet.ok("dev warp 1y");
    indexer.catch_up(&devnet);
    assert_eq!(indexer.metric("overdue_erasures"), 1);
    assert_eq!(indexer.all("/v1/erasures?state=due").len(), 1);
}
