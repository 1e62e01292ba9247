//! SignedReceipt chains.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::{Format::Signed, *};
use serde_json::{Value, json};

fn trail(entries: Vec<signed::Entry>) -> Vec<String> {
    let issued = issue_with(&Options::Signed(entries), &key(Signed)).unwrap();
    issued.text.lines().map(|line| format!("{line}\n")).collect()
}

fn chain(text: &str) -> signed::Chain {
    let Ok(Receipt::Signed(chain)) = parse(text.as_bytes()) else { panic!("not a chain") };
    *chain
}

fn verify(lines: &[&str]) -> Result<()> {
    check(lines.concat(), &trust(Signed)).map(drop)
}

fn twin(line: &str) -> String {
    let sig = document(line)["sig"].as_str().unwrap().to_owned();
    line.replace(&sig, &malleate(&sig))
}

#[test]
fn a_longer_trail_extends_a_shorter_one() {
    let mut consent = consent();
    (consent.purpose, consent.deadline) = ("Changed since".into(), None);
    let (options, rng) = (Options::Signed(entries(5)), &mut rand_core::OsRng);
    let long = issue(&consent, &Profile::devnet(), &options, &key(Signed), NOW + 9, rng).unwrap();
    let short = issued(Signed);
    assert!(long.text.starts_with(&short.text));
    assert_ne!(long.id, short.id);

    let (early, late) = (short.head.unwrap(), long.head.unwrap());
    assert_eq!((late.seq, late.digest), (4, long.digest));
    assert_eq!(chain(&long.text).reaches(early.seq, early.digest), Ok(()));
    let cut = chain(&short.text).reaches(late.seq, late.digest);
    assert_eq!(cut, Err(Error::CutTail { expected: 4, found: 2 }));
    assert_eq!(chain(&long.text).reaches(early.seq, late.digest), Err(Error::Fork(2)));

    let rest = chain(&long.text[short.text.len()..]);
    rest.verify_from(Some(&early), &trust(Signed)).unwrap();
    assert_refused(rest.verify_from(None, &trust(Signed)), "gap");
}

#[test]
fn gaps_forks_and_splices_are_refused() {
    let [a, b, c] = &trail(entries(3))[..] else { panic!() };
    let mut other = entries(3);
    other[1].claims = "another history".into();
    let rival = &trail(other)[1];
    assert_eq!(verify(&[a, c]), Err(Error::Gap { expected: 1, found: 2 }));
    assert_eq!(verify(&[a, c, b]), Err(Error::Gap { expected: 1, found: 2 }));
    assert_eq!(verify(&[b, c]), Err(Error::Gap { expected: 0, found: 1 }));
    assert_eq!(verify(&[a, b, c, rival]), Err(Error::Fork(1)));
    assert_eq!(verify(&[a, rival, c]), Err(Error::BrokenLink(2)));
    assert_eq!(verify(&[a, b, &b.replace("event", "forged")]), Err(Error::BadSignature));
    assert_eq!(verify(&["[", a, ",", b, "]"]), Ok(()));
    for (pointer, value, words) in [
        ("/iss", json!("https://other.example"), "`iss` changes"),
        ("/chain/chain_id", json!("0".repeat(26)), "`chain_id` changes"),
        ("/jti", document(a)["jti"].clone(), "same in two"),
    ] {
        let mut receipt = document(b);
        *receipt.pointer_mut(pointer).unwrap() = value;
        assert_refused(verify(&[a, &sign(Signed, receipt, &key(Signed))]), words);
    }
}

#[test]
fn a_malleated_signature_is_no_fork() {
    let [a, b] = &trail(entries(2))[..] else { panic!() };
    assert_eq!(verify(&[&twin(a), a, b, &twin(b)]), Ok(()));
    assert_eq!(verify(&[&twin(a), b]), Err(Error::BrokenLink(1)));
    let head = |last: &str| chain(&format!("{a}{last}")).head();
    assert_eq!(head(b).digest, head(&twin(b)).digest);
    assert_ne!(head(b).link, head(&twin(b)).link);
}

#[test]
fn the_key_may_rotate_within_a_chain() {
    let [a, b] = &trail(entries(2))[..] else { panic!() };
    let (new, mut second) = (other_key(KeyType::P256), document(b));
    second["kid"] = new.public_key().kid().into();
    let mut old = TrustedKey::new(key(Signed).public_key().clone(), 0);
    old.retired = Some(NOW - 59);
    let keys = vec![old, TrustedKey::new(new.public_key().clone(), NOW - 59)];
    let trust = Trust::Bundle(Bundle::new(keys).unwrap());
    check(format!("{a}{}", sign(Signed, second, &new)), &trust).unwrap();
    assert_refused(check(format!("{a}{b}"), &trust), "not in use");
}

#[test]
fn der_and_padding_are_refused() {
    let line = &trail(entries(1))[0];
    let sig = document(line)["sig"].as_str().unwrap().to_owned();
    let der = p256::ecdsa::Signature::from_slice(&unb64(&sig)).unwrap().to_der();
    assert_eq!(verify(&[&line.replace(&sig, &b64(der))]), Err(Error::DerSignature));
    assert_refused(verify(&[&line.replace(&sig, &format!("{sig}=="))]), "without padding");
}

#[test]
fn envelope_rules() {
    let with = |name: &str, value: Value| verify(&[&edited(Signed, |r| r[name] = value)]);
    with("sub", "Zoë 😀".into()).unwrap();
    with("iss", "https://a.example/keys/desktop/".into()).unwrap();
    with("unknown", json!([1.5, null])).unwrap();
    assert_refused(with("v", "v2".into()), "unsupported version");
    assert_refused(with("sub", "a\rb".into()), "carriage return inside");
    assert_refused(with("iss", "example".into()), "URL");
    assert_refused(with("claims", json!([])), "must be an object");
    assert_refused(with("iat", (NOW + 301).into()), "not valid until");
    for jti in ["0".repeat(25), "8".repeat(26), format!("0{}", "U".repeat(25))] {
        assert_refused(with("jti", jti.into()), "ULID");
    }
    let link = |seq, hash: Value| {
        with("chain", json!({ "seq": seq, "prev_hash": hash, "chain_id": "0".repeat(26) }))
    };
    assert_refused(link(0, "a".repeat(64).into()), "null exactly when");
    assert_refused(link(1, Value::Null), "null exactly when");
    assert_refused(link(1, "A".repeat(64).into()), "lowercase hex");
    assert_refused(issue_with(&Options::Signed(vec![]), &key(Signed)), "is empty");
}

#[test]
fn keys_are_discovered_over_https_only() {
    let url = signed::bundle_url("https://a.example/keys/").unwrap();
    assert_eq!(url, "https://a.example/keys/.well-known/signedreceipt-pubkey.pem");
    for issuer in ["http://a.example", "https://a.example/?q", "https://a@b.example", "https://"] {
        assert_refused(signed::bundle_url(issuer), "https");
    }
}
