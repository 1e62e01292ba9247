//! The public vectors, read in place.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use std::{collections::BTreeSet, fs, path::PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use common::*;
use consent_receipts::*;
use pkcs8::der::{AnyRef, Encode, asn1::UintRef};
use serde_json::Value;

fn json(path: PathBuf) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn secret(kind: KeyType, bytes: Vec<u8>) -> SigningKey {
    SigningKey::from_secret(kind, &bytes.try_into().unwrap()).unwrap()
}

#[test]
fn jcs() {
    let Some(set) = vectors("jcs-rfc8785") else { return };
    for name in ["arrays", "french", "structures", "unicode", "values", "weird"] {
        let read = |side| fs::read(set.join(format!("{side}/{name}.json"))).unwrap();
        assert_eq!(canonicalize(&read("input")).unwrap().as_bytes(), read("output"), "{name}");
    }
    let numbers = fs::read_to_string(set.join("es6-numbers-10000.txt")).unwrap();
    assert_eq!(numbers.lines().count(), 10_000);
    for (bits, expected) in numbers.lines().map(|line| line.split_once(',').unwrap()) {
        let number = f64::from_bits(u64::from_str_radix(bits, 16).unwrap());
        assert_eq!(canonicalize(format!("{number:e}").as_bytes()).unwrap(), expected);
    }
}

#[test]
fn rfc6979() {
    let Some(set) = vectors("rfc6979-p256") else { return };
    let vector = json(set.join("p256-sha256.json"));
    let key = secret(KeyType::P256, hex::decode(text(&vector["private_key"])).unwrap());
    let pem = text(&vector["derived_public_key_pem"]);
    assert_eq!(key.public_key().to_pem(), pem);
    let cases = vector["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 2);
    for case in cases {
        let message = text(&case["message_utf8"]).as_bytes();
        let signature = key.sign(message).unwrap();
        assert_eq!(hex::encode(&signature), [text(&case["r"]), text(&case["s"])].concat());
        PublicKey::from_pem(pem.as_bytes()).unwrap().verify(message, &signature).unwrap();
    }
}

fn rsa_from_jwk(jwk: &Value) -> SigningKey {
    let parts = ["n", "e", "d", "p", "q", "dp", "dq", "qi"].map(|name| unb64(text(&jwk[name])));
    let part = |i: usize| UintRef::new(&parts[i]).unwrap();
    let key = pkcs1::RsaPrivateKey {
        modulus: part(0),
        public_exponent: part(1),
        private_exponent: part(2),
        prime1: part(3),
        prime2: part(4),
        exponent1: part(5),
        exponent2: part(6),
        coefficient: part(7),
        other_prime_infos: None,
    };
    let oid = "1.2.840.113549.1.1.1".parse().unwrap();
    let algorithm = pkcs8::AlgorithmIdentifierRef { oid, parameters: Some(AnyRef::NULL) };
    let der = pkcs8::PrivateKeyInfo::new(algorithm, &key.to_der().unwrap()).to_der().unwrap();
    let (label, body) = ("PRIVATE KEY", BASE64_STANDARD.encode(der));
    let pem = format!("-----BEGIN {label}-----\n{body}\n-----END {label}-----\n");
    SigningKey::from_pem(pem.as_bytes()).unwrap()
}

#[test]
fn jose() {
    let Some(set) = vectors("jose-jws") else { return };
    let (rsa, ed25519) = (json(set.join("rs256.json")), json(set.join("ed25519.json")));
    let keys = [
        rsa_from_jwk(&rsa["input"]["key"]),
        secret(KeyType::Ed25519, unb64(text(&ed25519["input"]["key"]["d"]))),
    ];
    for (vector, key) in [rsa, ed25519].iter().zip(keys) {
        let signature = key.sign(text(&vector["signing"]["sig-input"]).as_bytes()).unwrap();
        assert_eq!(b64(signature), vector["signing"]["sig"]);
        let (signed, signature) = text(&vector["output"]["compact"]).rsplit_once('.').unwrap();
        key.public_key().verify(signed.as_bytes(), &unb64(signature)).unwrap();
        assert!(key.public_key().verify(b"other", &unb64(signature)).is_err());
    }
}

#[test]
fn did_key() {
    let Some(set) = vectors("did-key") else { return };
    let (mut resolved, mut unsupported) = (0, 0);
    for (file, kind) in [
        ("secp256k1.json", KeyType::Secp256k1),
        ("nist-curves.json", KeyType::P256),
        ("ed25519-x25519.json", KeyType::Ed25519),
    ] {
        for (id, entry) in json(set.join(file)).as_object().unwrap() {
            let method = entry.get("verificationKeyPair").unwrap_or(&entry["verificationMethod"]);
            let jwk = &method["publicKeyJwk"];
            if jwk["crv"] == "P-384" || jwk["crv"] == "P-521" {
                assert_refused(did::resolve(id), "unsupported key type");
                unsupported += 1;
                continue;
            }
            let bytes = match (method["publicKeyBase58"].as_str(), jwk["y"].as_str()) {
                (Some(base58), _) => bs58::decode(base58).into_vec().unwrap(),
                (_, Some(y)) => [vec![4], unb64(text(&jwk["x"])), unb64(y)].concat(),
                _ => unb64(text(&jwk["x"])),
            };
            let key = PublicKey::from_bytes(kind, &bytes).unwrap();
            assert_eq!(did::resolve(id).unwrap(), key);
            assert_eq!(did::key(&key).unwrap(), *id);
            resolved += 1;
        }
    }
    assert_eq!((resolved, unsupported), (14, 4));
}

#[test]
fn aoc_example() {
    let Some(set) = vectors("aoc-consent-token") else { return };
    let token = parse(&fs::read(set.join("example-token.json")).unwrap()).unwrap();
    let expected = fs::read(set.join("example-canonical.bin")).unwrap();
    assert_eq!(token.signed_content().as_bytes(), expected);
    let verdict = token.verify(&Trust::none(), 1_706_745_600);
    assert_eq!(verdict.time, Ok(()));
    assert_refused(verdict.signature, "INV-SIG-03");
}

#[test]
fn kantara_example() {
    let Some(set) = vectors("kantara-example") else { return };
    let bare = fs::read(set.join("receipt.json")).unwrap();
    let receipt = parse(&bare).unwrap();
    assert!(receipt.render().contains(&"Consent given: 2026-03-14T10:30:00Z".into()));
    assert_eq!(receipt.render().iter().filter(|line| line.starts_with("  Purpose")).count(), 3);
    assert_eq!(check(&bare, &trust(Format::Kantara)), Err(Error::Unsigned));
    let signed = sign(Format::Kantara, json(set.join("receipt.json")), &key(Format::Kantara));
    check(signed, &trust(Format::Kantara)).unwrap();
}

#[test]
fn dpv_terms() {
    use dpv::Status::*;
    let Some(set) = vectors("dpv-27560") else { return };
    let read = |name: &str| fs::read_to_string(set.join(name)).unwrap();
    let terms = |name| -> BTreeSet<_> {
        let term = |line: &str| Some(format!("dpv:{}", line.split('"').nth(1)?));
        read(name).lines().filter_map(term).collect()
    };
    let events = [Requested, Given, Renewed, Refused, Withdrawn, Revoked, Expired, Invalidated]
        .map(|status| dpv::Event::new(status, NOW));
    let records = [dpv::Record::new(consent(), events.into())];
    let receipt = dpv::receipt(&records, &Profile::devnet(), NOW).unwrap();
    let record = &receipt["dpv:hasRecordOfActivity"][0];

    let events = record["dpv:hasConsentStatus"].as_array().unwrap();
    assert_eq!(events.len(), 8);
    for event in events {
        assert!(terms("consent_status.csv").contains(text(&event["@type"])), "{event}");
        assert!(terms("consent_types.csv").contains(text(&event["dpv:hasLegalBasis"])));
    }
    let control = text(&record["dpv:hasConsentControl"][0]["@type"]);
    assert!(terms("consent_controls.csv").contains(control));
    for node in [&receipt, record] {
        let (namespace, name) = text(&node["dct:conformsTo"]).split_once('#').unwrap();
        assert!(read("profiles.ttl").contains(&format!("dpv-27560: <{namespace}#>")));
        assert!(read("profiles.ttl").contains(&format!("dpv-27560:{name} a ")));
    }

    let summary = json(set.join("example-47-receipt-summary.json"));
    for name in summary.as_object().unwrap().keys() {
        assert!(receipt.get(name).is_some(), "{name}");
    }
    let repeated = canonicalize(read("example-46-receipt-required-fields.json").as_bytes());
    assert_eq!(repeated, Err(Error::DuplicateKey("dpv:hasProcess".into())));
}
