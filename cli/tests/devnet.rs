//! What a command must not pass over in silence, on a running devnet.

#![allow(clippy::unwrap_used)]

use std::fs;

use consent_tests::{Devnet, run};
use serde_json::{Value, json};

const ERASE: &str = "erase --from alice --scope veid.basic";

/// A devnet, and the key id of a payload of alice's.
fn stored() -> (Devnet, Value) {
    let devnet = Devnet::manual();
    devnet.ok("enroll --from alice --consent-basic --consent-document --consent-purpose KYC");
    let key_id = devnet.ok("payload put --from alice --scope veid.basic --text a")["key_id"].take();
    (devnet, key_id)
}

#[test]
fn an_erasure_names_every_key_that_a_hold_keeps() {
    let (devnet, replaced) = stored();
    devnet.ok("authority hold --from authority --user alice");
    let newer = devnet.ok("payload put --from alice --scope veid.basic --text b")["key_id"].take();
    let other =
        devnet.ok("payload put --from alice --scope veid.document --text c")["key_id"].take();
    for _ in 0..2 {
        assert_eq!(devnet.ok(ERASE)["held"], json!([replaced, newer]));
    }
    assert_eq!(devnet.ok("close-account --from alice")["held"], json!([replaced, newer, other]));
}

#[test]
fn an_empty_value_is_not_taken_for_an_absent_flag() {
    let (devnet, key_id) = stored();
    devnet.ok("authority hold --from authority --user alice");
    devnet.ok(ERASE);
    for line in [
        "authority release --from authority --user alice --scope ''",
        "authority hold --from authority --user alice --scope ''",
        "receipt issue --from alice --format kantara --supersedes ''",
    ] {
        devnet.consent(line).fails(2, "usage", "a value is required");
    }
    let payload = devnet.ok("show --user alice")["payloads"][0].take();
    assert_eq!((&payload["key_id"], &payload["held"]), (&key_id, &json!(true)));
}

#[test]
fn a_devnets_certificate_is_refused_when_another_chain_is_trusted() {
    let (devnet, _) = stored();
    devnet.ok(ERASE);
    let shown = run(&mut devnet.cli(), "certificate show --user alice --output c.json").ok();
    assert!(shown.stdout.ends_with("\nWrote c.json.\n"), "{shown:?}");
    let checked = run(&mut devnet.cli(), "certificate verify c.json --on-chain").ok();
    assert!(checked.stdout.contains("proves nothing outside a test"), "{checked:?}");

    // Ed25519's base point, which is a valid key and not the devnet's.
    let key = "WGZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmY=";
    let validator =
        json!({ "pub_key": { "type": "tendermint/PubKeyEd25519", "value": key }, "power": "1" });
    let genesis = json!({ "chain_id": "real", "validators": [validator] });
    fs::write(devnet.path("real.json"), genesis.to_string()).unwrap();
    for flag in ["", "--offline", "--on-chain"] {
        let verified =
            devnet.consent(&format!("certificate verify c.json --trust real.json {flag}"));
        verified.fails(1, "untrusted_signer", "anyone can sign");
    }
}

#[test]
fn events_do_not_start_later_than_they_were_asked_to() {
    let mut devnet = Devnet::manual();
    devnet.ok("enroll --from alice");
    devnet.process.terminate();
    devnet.consentd("export --output genesis.json").ok();
    devnet.restart("--reset --clock manual --genesis genesis.json");
    devnet.ok("enroll --from bob");

    devnet.consent("events --from-height 2").fails(1, "blocks_missing", "start at 3");
    assert_eq!(devnet.ok("events --from-height 3")["type"], "WalletEnrolled");
    let all = devnet.consent("events").ok();
    assert_eq!(all.json()["attributes"]["user_address"], devnet.address("bob"));
    assert!(all.stderr.contains("start at 3"), "{all:?}");
}
