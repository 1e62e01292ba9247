//! The commands that need no node.

#![allow(clippy::unwrap_used)]

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use consent_client::devnet::MNEMONIC;
use consent_tests::{Output, binary, messages::account, run};

fn consent(home: &Path, line: &str) -> Output {
    let mut command = binary("consent");
    run(
        command.current_dir(home).env("CONSENT_PASSPHRASE", "sesame"),
        &format!("--home . --json {line}"),
    )
}

#[test]
fn a_new_key_is_private_encrypted_and_recoverable_from_its_words() {
    let home = tempfile::tempdir().unwrap();
    let added = consent(home.path(), "keys add dana").ok().json();
    let words = added["mnemonic"].as_str().unwrap();
    assert_eq!(words.split(' ').count(), 24);
    let file = home.path().join("keys/dana.json");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    consent(home.path(), "keys add dana").fails(1, "key_exists", "dana");
    consent(home.path(), "keys delete dana").fails(2, "usage", "--yes");
    consent(home.path(), "keys delete dana --yes").ok();
    assert!(!file.exists());

    fs::write(home.path().join("words"), words).unwrap();
    consent(home.path(), "keys add again --mnemonic-file words").ok();
    assert_eq!(consent(home.path(), "keys list").json()["keys"][0]["address"], added["address"]);
}

#[test]
fn a_key_file_holds_no_secret_and_is_bound_to_its_address() {
    let home = tempfile::tempdir().unwrap();
    let (keyring, secret) = (consent_client::Keyring::new(home.path()), [0x42; 32]);
    let key = consent_client::Key::from_secret(&secret).unwrap();
    keyring.add("k", &key, "sesame").unwrap();
    assert_eq!(keyring.unlock("k", "sesame").unwrap().address(), key.address());

    let path = home.path().join("k.json");
    let text = fs::read_to_string(&path).unwrap();
    assert!(!text.contains("42424242"));
    fs::write(
        &path,
        text.replace(&key.address().to_string(), &account("bob").address().to_string()),
    )
    .unwrap();
    assert!(keyring.unlock("k", "sesame").unwrap_err().to_string().contains("altered"));
    fs::write(&path, r#"{"format": 2}"#).unwrap();
    assert!(keyring.unlock("k", "sesame").unwrap_err().to_string().contains("newer release"));
}

#[test]
fn a_mnemonic_is_read_as_people_write_it_down() {
    let home = tempfile::tempdir().unwrap();
    let numbered: String =
        (1..).zip(MNEMONIC.split(' ')).map(|(n, word)| format!("{n}. {word}\r\n\r\n")).collect();
    let forms = [
        format!("\u{feff}{}", MNEMONIC.to_uppercase().replace(' ', "; ")).into_bytes(),
        format!("\u{feff}{numbered}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for (number, bytes) in forms.iter().enumerate() {
        fs::write(home.path().join("words"), bytes).unwrap();
        let added =
            consent(home.path(), &format!("keys add k{number} --mnemonic-file words --index 1"))
                .ok()
                .json();
        assert_eq!(added["address"], account("bob").address().to_string());
    }
    for (text, cause) in [
        ("test test", "this has 2"),
        (&MNEMONIC.replace("junk", "junq"), "word 12"),
        (&MNEMONIC.replace("junk", "test"), "checksum"),
    ] {
        fs::write(home.path().join("words"), text).unwrap();
        consent(home.path(), "keys add bad --mnemonic-file words").fails(
            1,
            "invalid_mnemonic",
            cause,
        );
    }
    consent(home.path(), "keys add ../escape").fails(2, "usage", "cannot name a key");
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            run(&mut binary("consent"), &format!("completions {shell}"))
                .ok()
                .stdout
                .contains("grant-provider")
        );
    }
}

#[test]
fn a_scenario_reads_its_own_file_before_the_working_directorys() {
    let home = tempfile::tempdir().unwrap();
    let scenario = "enroll --from alice --consent-basic --consent-purpose KYC
        payload put --from alice --scope veid.basic --file data
        payload get --from alice --scope veid.basic --output copy";
    fs::create_dir(home.path().join("story")).unwrap();
    for (name, text) in [("story/s.txt", scenario), ("story/data", "its own"), ("data", "stray")] {
        fs::write(home.path().join(name), text).unwrap();
    }
    consent(home.path(), "sim story/s.txt").ok();
    assert_eq!(fs::read_to_string(home.path().join("copy")).unwrap(), "its own");
}
