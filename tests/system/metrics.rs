//! The node's and the vault's metrics.

use consent_tests::{Devnet, http_client};

async fn assert_has(devnet: &Devnet, path: &str, samples: &[&str]) {
    let response = http_client().get(format!("{}{path}", devnet.url)).send().await.unwrap();
    let page = response.text().await.unwrap();
    for sample in samples {
        assert!(page.lines().any(|line| line == *sample), "no {sample} in\n{page}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn they_count_events_denials_the_backlog_and_overdue_erasures() {
    let mut devnet = Devnet::manual();
    devnet.ok("authority params --from authority --max-due-per-block 1");
    for who in ["alice", "bob", "carol"] {
        devnet.ok(&format!("enroll --from {who}"));
        devnet.ok(&format!("grant --from {who} --scope veid.basic --purpose KYC --expires-in 1h"));
        devnet.ok(&format!("payload put --from {who} --scope veid.basic --text secret"));
    }
    devnet.consent("share --from bank --user alice --scope veid.basic").fails(
        1,
        "provider_not_authorized",
        "",
    );
    devnet.ok("erase --from carol --scope veid.basic --yes");
    devnet.ok("dev warp 2h");
    let node = [
        r#"consent_node_events_total{type="ConsentGranted"} 3"#,
        r#"consent_node_events_total{type="ConsentExpired"} 1"#,
        r#"consent_node_refusals_total{error="provider_not_authorized"} 1"#,
        "consent_node_queue_backlog 1",
        "consent_node_overdue_erasures 0",
    ];
    assert_has(&devnet, "/metrics", &node).await;
    let vault = [
        "consent_vault_serving 1",
        "consent_vault_live_keys 2",
        "consent_vault_lag_blocks 0",
        r#"consent_vault_requests_total{outcome="ok"} 3"#,
        r#"consent_vault_erasures_total{outcome="destroyed"} 1"#,
    ];
    assert_has(&devnet, "/vault/metrics", &vault).await;

    devnet.restart("--clock manual --no-vault");
    devnet.ok("dev warp 10y");
    devnet.ok("dev mine 5");
    for _ in 0..2 {
        assert_has(
            &devnet,
            "/metrics",
            &["consent_node_overdue_erasures 2", "consent_node_queue_backlog 0"],
        )
        .await;
    }
}
