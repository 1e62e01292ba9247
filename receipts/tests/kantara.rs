//! Kantara receipts.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::{Format::Kantara, kantara::Supersedes, *};
use serde_json::{Value, json};

const PURPOSE: &str = "/services/0/purposes/0";

fn claims(text: &str) -> Result<kantara::Claims> {
    let Receipt::Kantara(receipt) = parse(text.as_bytes())? else { panic!("another format") };
    Ok(receipt.claims().clone())
}

fn without(pointer: &str) -> Result<kantara::Claims> {
    claims(&edited(Kantara, |receipt| remove(receipt, pointer)))
}

#[test]
fn it_is_issued_in_the_schemas_dialect() {
    let text = issued(Kantara).text;
    claims(&text).unwrap().check_strict().unwrap();
    let receipt = document(&text);
    assert_eq!(receipt["consentTimestamp"], NOW - 60);
    assert_eq!((&receipt["sensitive"], &receipt["spiCat"]), (&json!(true), &json!(["biometric"])));
    assert_eq!(receipt["piiControllers"][0]["address"]["addressCountry"], "GB");
    assert_eq!(receipt.pointer(PURPOSE).unwrap()["consentType"], "EXPLICIT");
    assert_eq!(receipt.pointer(PURPOSE).unwrap()["thirdPartyName"], "cosmos1bank");
    let lines = parse(text.as_bytes()).unwrap().render();
    for line in ["  Purpose: Fraud checks", "Notice version: 3", "Special categories: biometric"] {
        assert!(lines.contains(&line.into()), "{line}");
    }
}

#[test]
fn required_and_optional_fields() {
    for name in ["version", "jurisdiction", "consentReceiptID", "policyUrl", "sensitive"] {
        assert_refused(without(&format!("/{name}")), &format!("`{name}` is missing"));
    }
    assert_refused(without("/piiControllers/0/address"), "piiControllers[0].address");
    assert_refused(without(&format!("{PURPOSE}/thirdPartyName")), "thirdPartyName");
    for optional in ["/language", "/jti", "/iss", &format!("{PURPOSE}/purpose")] {
        without(optional).unwrap().check_strict().unwrap();
    }
    assert_refused(without("/spiCat").unwrap().check_strict(), "is missing");
    assert_refused(without("/spiCat/0").unwrap().check_strict(), "sensitive");
    assert_refused(without("/piiControllers/0/phone").unwrap().check_strict(), "phone");
}

#[test]
fn the_other_dialect_reads_the_same() {
    let mut receipt = document(&issued(Kantara).text);
    let expected = claims(&receipt.to_string()).unwrap();
    assert!(expected.services[0].purposes[0].is_explicit());
    receipt["consentTimestamp"] = "2027-01-15T08:59:00+01:00".into();
    let respelt = receipt.to_string().replace("Url\"", "URL\"").replace("onBehalf", "on_behalf");
    assert_eq!(claims(&respelt).unwrap(), expected);
    receipt["policyURL"] = "https://other.example".into();
    assert_refused(claims(&receipt.to_string()), "both of its spellings");
}

#[test]
fn the_jwt_must_agree_with_the_receipt() {
    let with = |name: &str, value: Value| {
        check(edited(Kantara, |receipt| receipt[name] = value), &trust(Kantara))
    };
    assert_refused(with("jti", "other".into()), "differs from consentReceiptID");
    assert_refused(with("sub", "other".into()), "differs from piiPrincipalId");
    assert_refused(with("exp", "never".into()), "`exp`");
    assert_refused(with("nbf", (NOW + 1).into()), "not valid until");
    assert_refused(with("version", "KI-CR-v2".into()), "unsupported version");
    let payload = document(&issued(Kantara).text).to_string();
    let critical = jwt(r#"{"alg":"RS256","crit":["b64"]}"#, &payload, &key(Kantara));
    assert_refused(claims(&critical), "critical");
    assert_refused(claims(&(issued(Kantara).text + ".AA")), "three parts");
}

#[test]
fn es256_is_checked_against_the_trusted_key_and_not_its_own() {
    let key = other_key(KeyType::P256);
    let issued = issue_with(&options(Kantara), &key).unwrap();
    assert_refused(check(&issued.text, &trust(Kantara)), "the key is RSA");
    assert_eq!(check(&issued.text, &trust(Format::Signed)), Err(Error::BadSignature));
    let (signed, signature) = issued.text.trim().rsplit_once('.').unwrap();
    let twin = format!("{signed}.{}", malleate(signature));
    check(&twin, &Trust::Key(key.public_key().clone())).unwrap();
    assert_eq!(parse(twin.as_bytes()).unwrap().digest(), issued.digest);
}

#[test]
fn a_new_version_carries_over_from_the_old() {
    let old = claims(&issued(Kantara).text).unwrap();
    let mut options = kantara::Options::default();
    options.supersedes = Some(Supersedes::Receipt(old.clone().into()));
    let (options, mut profile) = (Options::Kantara(options), Profile::devnet());
    (profile.language, profile.name) = ("fr".into(), "Another".into());
    let update = |subject, scope| {
        let consent = Consent::new("devnet", subject, scope, "New terms", NOW);
        issue(&consent, &profile, &options, &key(Kantara), NOW, &mut rand_core::OsRng)
    };
    let new = claims(&update("cosmos1alice", "veid.trust_score").unwrap().text).unwrap();
    assert_ne!(new.id, old.id);
    assert_eq!(new.supersedes, Some(old.id));
    assert_eq!((new.language, new.controllers), (old.language, old.controllers));
    assert_eq!((new.sensitive, new.special_categories), (true, old.special_categories));
    assert_eq!(update("cosmos1bob", "veid.trust_score"), Err(Error::CannotSupersede("subject")));
    assert_eq!(update("cosmos1alice", "veid.basic"), Err(Error::CannotSupersede("scope")));
}
