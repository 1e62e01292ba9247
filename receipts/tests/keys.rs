//! Keys, DIDs and trust bundles.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::*;

fn bundle(text: &str) -> Result<Trust> {
    Bundle::from_pem(text.as_bytes()).map(Trust::Bundle)
}

#[test]
fn a_seed_gives_working_keys_of_every_type() {
    for kind in [KeyType::Rsa, KeyType::P256, KeyType::Ed25519, KeyType::Secp256k1] {
        let key = other_key(kind);
        let public = PublicKey::from_pem(key.public_key().to_pem().as_bytes()).unwrap();
        assert_eq!(public, *key.public_key());
        let signature = key.sign(b"message").unwrap();
        public.verify(b"message", &signature).unwrap();
        let stranger = SigningKey::devnet(kind).unwrap();
        assert_eq!(stranger.public_key().verify(b"message", &signature), Err(Error::BadSignature));
        assert_eq!(public.verify(b"message", b""), Err(Error::BadSignature));
    }
}

#[test]
fn unusable_keys_are_refused() {
    let pem = key(Format::Signed).public_key().to_pem();
    assert_refused(SigningKey::from_pem(pem.as_bytes()), "found BEGIN PUBLIC KEY");
    assert_refused(PublicKey::from_pem(pem.repeat(2).as_bytes()), "found 2");
    assert_refused(PublicKey::from_pem(&pem.as_bytes()[..60]), "is missing");
    assert_refused(PublicKey::from_pem(b""), "no PEM block");
    assert_refused(SigningKey::from_secret(KeyType::P256, &[0; 32]), "range");
    assert_refused(PublicKey::from_bytes(KeyType::Ed25519, &[0; 32]), "small order");
    assert_refused(PublicKey::from_bytes(KeyType::Rsa, &[48, 6, 2, 1, 77, 2, 1, 3]), "2048");
}

#[test]
fn did_aoc_of_the_bip39_test_mnemonic() {
    let point = hex::decode("0237b0bb7a8288d38ed49a524b5dc98cff3eb5ca824c9f9dc0dfdb3d9cd600f299");
    let key = PublicKey::from_bytes(KeyType::Secp256k1, &point.unwrap()).unwrap();
    assert_eq!(did::aoc(&key).unwrap(), "did:aoc:4SWZHHGGDV5x1vPbmtaJhq4Q8CWv");
}

#[test]
fn a_key_has_one_did_key() {
    for kind in [KeyType::Secp256k1, KeyType::P256] {
        let did = did::key(other_key(kind).public_key()).unwrap();
        let mut bytes = bs58::decode(did.strip_prefix("did:key:z").unwrap()).into_vec().unwrap();
        // After the multicodec prefix, the tag of a point with no y.
        bytes[2] = 5;
        let second = format!("did:key:z{}", bs58::encode(bytes).into_string());
        assert_refused(did::resolve(&second), "not a valid");
    }
}

#[test]
fn did_syntax() {
    for valid in ["did:aoc:market:2Drj", "did:web:example.org%3A8443", "did:x::y"] {
        assert!(did::is_valid(valid), "{valid}");
    }
    for invalid in ["did:aoc", "did::x", "did:A:x", "did:a:", "did:a:x:", "did:a:%4", "did:a:x#k"] {
        assert!(!did::is_valid(invalid), "{invalid}");
    }
}

#[test]
fn a_bundle_chooses_by_kid_issuer_and_period() {
    for format in [Format::Kantara, Format::Signed, Format::Agent] {
        let text = issued(format).text;
        let verify = |edit: &dyn Fn(&mut TrustedKey)| {
            let mut entry = TrustedKey::new(key(format).public_key().clone(), NOW - 60);
            edit(&mut entry);
            let other = TrustedKey::new(other_key(KeyType::P256).public_key().clone(), 0);
            let written = Bundle::new(vec![other, entry]).unwrap();
            let read = bundle(&written.to_pem()).unwrap();
            assert_eq!(read, Trust::Bundle(written));
            // Well after the retirement, which concerns the time of signing only.
            parse(text.as_bytes()).unwrap().verify(&read, NOW + 1000).into_result()
        };
        verify(&|entry| entry.retired = Some(NOW + 1)).unwrap();
        verify(&|entry| entry.issuer = Some(Profile::devnet().url)).unwrap();
        assert_refused(verify(&|entry| entry.retired = Some(NOW - 58)), "not in use");
        assert_refused(verify(&|entry| entry.iat = NOW + 1), "not in use");
        assert_refused(verify(&|entry| entry.kid = "k2".into()), "no trusted key");
        assert_refused(verify(&|entry| entry.issuer = Some("A Ltd".into())), "no trusted key");
    }
}

#[test]
fn bundle_comments() {
    let pem = key(Format::Signed).public_key().to_pem();
    let with = |comment: &str| bundle(&format!("{comment}\n{pem}"));
    let expected = with("# kid=k:1 iat=5 retired=9").unwrap();
    assert_eq!(with("Our keys\r\nkid: k:1\r\n# iat: 5, retired: 9").unwrap(), expected);
    for retired in ["retired = 9", "retired =9", "retired : 9", "Retired: 9"] {
        assert_eq!(with(&format!("# kid=k:1 iat=5 {retired}")).unwrap(), expected, "{retired}");
    }
    assert_eq!(with("# kid=a iat=5 ISS = us").unwrap(), with("# kid=a iat=5\n# iss: us").unwrap());
    let from = |line: &str| with(&format!("# kid=a iat=5\n# {line}")).unwrap();
    for line in ["ISS: Acme Ltd", "iss : Acme Ltd"] {
        assert_eq!(from(line), from("iss: Acme Ltd"), "{line}");
        assert_ne!(from(line), from("iss: Acme"), "{line}");
    }
    assert_refused(with("# iat=5"), "no `kid`");
    assert_refused(with("# kid=a"), "no `iat`");
    assert_refused(with("# kid=a iat=5 retired=soon"), "Unix seconds");
    assert_refused(with("# kid=a kid=b iat=5"), "twice");
    assert_refused(bundle(&format!("# kid=a iat=5\n{pem}").repeat(2)), "duplicate kid");
}

#[test]
fn an_issuer_cannot_add_a_line_to_a_bundle() {
    let public = key(Format::Signed).public_key().clone();
    for issuer in ["us\n# retired=1", "us\r# retired=1"] {
        let entry = TrustedKey::of_issuer(public.clone(), issuer);
        assert_refused(Bundle::new(vec![entry]), "one bare line");
    }
}
