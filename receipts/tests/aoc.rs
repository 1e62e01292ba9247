//! AOC tokens: each invariant, by name.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::{
    Format::Aoc,
    aoc::{Challenge, NonceRegistry, Token},
    *,
};
use serde_json::{Value, json};

fn token(text: &str) -> Token {
    let Receipt::Aoc(token) = parse(text.as_bytes()).unwrap() else { panic!("another format") };
    *token
}

fn with(name: &str, value: impl Into<Value>) -> String {
    edited(Aoc, |token| token[name] = value.into())
}

#[test]
fn a_signed_token_that_breaks_an_invariant_is_refused_by_its_name() {
    let subject = key(Aoc).public_key().clone();
    let edwards = did::key(key(Format::Agent).public_key()).unwrap();
    let stranger = SigningKey::from_seed(KeyType::Secp256k1, &[9; 32]).unwrap();
    for (name, value, invariant) in [
        ("subject", json!(did::aoc(stranger.public_key()).unwrap()), "INV-SIG-01"),
        ("subject", json!("did:web:a.example"), "INV-SIG-03"),
        ("subject", json!(edwards), "INV-SIG-03"),
        ("expires_at", json!(NOW), "INV-TMP-01"),
        ("issued_at", json!(0), "INV-TMP-01"),
        ("issued_at", json!(NOW + 300), "INV-TMP-02"),
        ("issued_at", json!(NOW + 301), "INV-TMP-03"),
        ("scope", json!([]), "INV-SCP-01"),
        ("scope", json!(["veid"]), "INV-SCP-03"),
        ("scope", json!(["veid.*"]), "INV-SCP-03"),
        ("scope", json!(["veid.trust_score"]), "INV-SCP-03"),
        ("scope", json!(["a.b.c.d.e.f.g.h.i"]), "INV-SCP-03"),
        ("scope", json!(["a.b", "a.c", "a.b"]), "INV-SCP-04"),
        ("subject", json!("alice"), "INV-IDT-01"),
        ("grantee", json!("did:aoc:é"), "INV-IDT-02"),
        ("grantee", json!(did::aoc(&subject).unwrap()), "INV-IDT-03"),
        ("grantee", json!(did::key(&subject).unwrap()), "INV-IDT-03"),
        ("nonce", json!(""), "INV-NON-01"),
        ("nonce", json!(b64([1; 15])), "INV-NON-02"),
        ("nonce", json!(b64([1; 16]) + "=="), "INV-NON-02"),
        ("version", json!(2), "INV-FMT-01: UNSUPPORTED_VERSION"),
        ("token_id", json!("F47AC10B-58CC-4372-A567-0E02B2C3D479"), "INV-FMT-02"),
        ("purpose", json!("Free text"), "INV-FMT-03"),
        ("purpose", json!("a".repeat(257)), "INV-FMT-03"),
        ("issued_at", json!(NOW.to_string()), "INV-FMT-04"),
        ("issued_at", json!(NOW as f64), "INV-FMT-04"),
        ("expires_at", json!(1_u64 << 53), "INV-FMT-04"),
    ] {
        assert_refused(check(with(name, value), &Trust::none()), invariant);
    }
    let token = token(&issued(Aoc).text);
    assert_refused(token.verify(DEADLINE), "INV-TMP-04");
    token.allows("veid.trust-score", "fraud_checks").unwrap();
    assert_refused(token.allows("veid.trust", "fraud_checks"), "INV-SCP-02");
    assert_refused(token.allows("veid.trust-score", "marketing"), "purpose");
}

#[test]
fn a_signature_has_one_form() {
    let mut token = document(&issued(Aoc).text);
    let bytes = hex::decode(&token["signature"].as_str().unwrap()[2..]).unwrap();
    let (r, s) = k256::ecdsa::Signature::from_slice(&bytes[..64]).unwrap().split_scalars();
    let high = k256::ecdsa::Signature::from_scalars(r, -s).unwrap().to_bytes();
    for (signature, invariant) in [
        (format!("0x{}{:02x}", hex::encode(high), 55 - bytes[64]), "INV-SIG-01"),
        (format!("0x{}{:02x}", hex::encode(&bytes[..64]), bytes[64] - 27), "INV-SIG-01"),
        (hex::encode(&bytes), "INV-SIG-01"),
        (String::new(), "INV-SIG-02"),
    ] {
        token["signature"] = signature.into();
        assert_refused(check(token.to_string(), &Trust::none()), invariant);
    }
}

#[test]
fn the_subject_may_be_a_did_key_and_may_be_pinned() {
    let mut options = aoc::Options::new("did:web:bank.example");
    options.did_key = true;
    let text = issue_with(&Options::Aoc(options), &key(Aoc)).unwrap().text;
    assert!(token(&text).claims().subject.starts_with("did:key:zQ3s"));
    check(&text, &Trust::none()).unwrap();
    let other = Trust::Key(other_key(KeyType::Secp256k1).public_key().clone());
    assert_refused(check(&text, &other), "not the one that was trusted");
}

#[test]
fn a_nonce_belongs_to_one_token() {
    let mut registry = NonceRegistry::default();
    let first = token(&with("nonce", "A".repeat(22)));
    let forged = token(&issued(Aoc).text.replace("fraud", "other"));
    assert_refused(registry.register(&forged, NOW), "INV-SIG-01");
    assert_eq!(registry, NonceRegistry::default());
    registry.register(&first, NOW - 300).unwrap();

    let mut registry: NonceRegistry = serde_json::from_value(json!(registry)).unwrap();
    registry.prune(DEADLINE);
    registry.register(&first, NOW).unwrap();
    let respelt = token(&with("nonce", "A".repeat(21) + "B"));
    assert_refused(registry.register(&respelt, NOW), "INV-NON-03");
    registry.prune(DEADLINE + 300);
    assert_eq!(registry, NonceRegistry::default());
}

#[test]
fn only_the_grantee_can_present_and_only_once_a_challenge() {
    let kinds = [KeyType::Secp256k1, KeyType::P256, KeyType::Ed25519];
    let mut grantees = kinds.map(|kind| (kind, did::key(other_key(kind).public_key()))).to_vec();
    grantees.push((kinds[0], did::aoc(other_key(kinds[0]).public_key())));
    for (kind, grantee) in grantees {
        let (text, rng) = (with("grantee", grantee.unwrap()), &mut rng());
        let (sibling, token) = (token(&text.replace("fraud", "other")), token(&text));
        let challenge = Challenge::new("verifier", NOW, rng);
        let proof = challenge.prove(&token, &other_key(kind)).unwrap();
        assert_refused(challenge.prove(&token, &key(Aoc)), "not the grantee's");
        assert_refused(challenge.check(&sibling, &proof, NOW), "does not match");
        assert_refused(challenge.check(&token, &proof, NOW + 300), "expired");

        let (mut registry, next) = (NonceRegistry::default(), Challenge::new("verifier", NOW, rng));
        assert_refused(registry.present(&token, &next, &proof, NOW), "does not match");
        registry.present(&token, &challenge, &proof, NOW).unwrap();
        assert_refused(registry.present(&token, &challenge, &proof, NOW), "INV-NON-04");
        let proof = next.prove(&token, &other_key(kind)).unwrap();
        registry.present(&token, &next, &proof, NOW).unwrap();
    }
    let remote = token(&with("grantee", "did:web:bank.example"));
    let challenge = Challenge::new("verifier", NOW, &mut rng());
    assert_refused(challenge.check(&remote, "0x00", NOW), "does not resolve");
}

#[test]
fn any_purpose_has_a_code() {
    assert_eq!(aoc::purpose_code(" KYC / fraud checks! "), "kyc_fraud_checks");
    assert_ne!(aoc::purpose_code("age>18"), aoc::purpose_code("age<18"));
    assert_ne!(aoc::purpose_code("本人確認"), aoc::purpose_code("広告"));
    for purpose in ["本人確認", "?", &"long ".repeat(99)] {
        check(with("purpose", aoc::purpose_code(purpose)), &Trust::none()).unwrap();
    }
}
