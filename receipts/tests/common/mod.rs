//! Receipts to test with, and ways to alter them.
#![allow(dead_code, unreachable_pub, clippy::unwrap_used, clippy::panic)]

use std::{env, fmt::Debug, path::PathBuf};

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use consent_receipts::*;
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use serde_json::{Value, json};

pub const NOW: u64 = 1_800_000_000;
pub const DEADLINE: u64 = NOW + 86_400;
pub const FORMATS: [Format; 4] = [Format::Kantara, Format::Signed, Format::Aoc, Format::Agent];

/// A folder of `../shared/vectors`. Without it the test is skipped, or in CI fails.
pub fn vectors(set: &str) -> Option<PathBuf> {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../shared/vectors");
    if root.is_dir() {
        return Some(root.join(set));
    }
    assert_ne!(env::var("CI").as_deref(), Ok("true"), "{} is missing", root.display());
    // Straight to the stream, which the test harness does not capture.
    let note = format!("skipped: the {set} vectors are absent\n");
    std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
    None
}

pub fn consent() -> Consent {
    let mut consent =
        Consent::new("devnet", "cosmos1alice", "veid.trust_score", "Fraud checks", NOW - 60);
    consent.deadline = Some(DEADLINE);
    consent.special_category = Some("biometric".into());
    consent.restrictions = vec!["no resale, même à l'étranger".into()];
    consent.recipients = vec!["cosmos1bank".into()];
    consent.notice_version = 3;
    consent
}

pub fn rng() -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(27_560)
}

pub fn key(format: Format) -> SigningKey {
    let kind = match format {
        Format::Kantara => KeyType::Rsa,
        Format::Signed => KeyType::P256,
        Format::Aoc => KeyType::Secp256k1,
        _ => KeyType::Ed25519,
    };
    SigningKey::devnet(kind).unwrap()
}

pub fn other_key(kind: KeyType) -> SigningKey {
    SigningKey::from_seed(kind, &[7; 32]).unwrap()
}

pub fn trust(format: Format) -> Trust {
    Trust::Key(key(format).public_key().clone())
}

pub fn entries(count: u64) -> Vec<signed::Entry> {
    (0..count).map(|i| signed::Entry::new(NOW - 60 + i, json!({ "event": i }))).collect()
}

pub fn options(format: Format) -> Options {
    match format {
        Format::Kantara => Options::Kantara(Default::default()),
        Format::Signed => Options::Signed(entries(3)),
        Format::Aoc => {
            let grantee = did::aoc(other_key(KeyType::Secp256k1).public_key()).unwrap();
            Options::Aoc(aoc::Options::new(grantee))
        }
        _ => {
            let mut options = agent::Options::new("agent-1");
            options.actions = vec!["pay".into()];
            options.constraints.max_amount = Some(5000);
            options.constraints.currency = Some("GBP".into());
            options.constraints.allowed_merchants = Some(vec!["grocer".into()]);
            options.constraints.allowed_mcc = Some(vec!["5411".into()]);
            options.constraints.channels = Some(vec!["ecom".into()]);
            options.uses = 2;
            options.offline_policy = Some(agent::OfflinePolicy {
                freshness_seconds: 600,
                require_sync_on_reconnect: true,
            });
            Options::Agent(options)
        }
    }
}

pub fn issue_with(options: &Options, key: &SigningKey) -> Result<Issued> {
    issue(&consent(), &Profile::devnet(), options, key, NOW, &mut rng())
}

pub fn issued(format: Format) -> Issued {
    issue_with(&options(format), &key(format)).unwrap()
}

pub fn check(text: impl AsRef<[u8]>, trust: &Trust) -> Result<PublicKey> {
    parse(text.as_ref())?.verify(trust, NOW).into_result()
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "expected {words:?} in {message:?}");
}

pub fn b64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

pub fn unb64(text: &str) -> Vec<u8> {
    BASE64_URL_SAFE_NO_PAD.decode(text).unwrap()
}

pub fn canonical(value: &Value) -> String {
    serde_json_canonicalizer::to_string(value).unwrap()
}

/// The JSON of a receipt: a JWT's payload, or a chain's first line.
pub fn document(text: &str) -> Value {
    if text.starts_with('{') {
        serde_json::Deserializer::from_str(text).into_iter().next().unwrap().unwrap()
    } else {
        serde_json::from_slice(&unb64(text.split('.').nth(1).unwrap())).unwrap()
    }
}

pub fn remove(document: &mut Value, pointer: &str) {
    let (parent, name) = pointer.rsplit_once('/').unwrap();
    match document.pointer_mut(parent).unwrap() {
        Value::Array(items) => drop(items.remove(name.parse().unwrap())),
        object => drop(object.as_object_mut().unwrap().shift_remove(name)),
    }
}

pub fn jwt(header: &str, payload: &str, key: &SigningKey) -> String {
    let signed = format!("{}.{}", b64(header), b64(payload));
    format!("{signed}.{}", b64(key.sign(signed.as_bytes()).unwrap()))
}

/// Signs an edited document as its issuer would, so that only the edit is under test.
pub fn sign(format: Format, mut document: Value, key: &SigningKey) -> String {
    let member = match format {
        Format::Kantara => return jwt(r#"{"alg":"RS256"}"#, &document.to_string(), key),
        Format::Signed => "sig",
        _ => "signature",
    };
    remove(&mut document, &format!("/{member}"));
    let signature = key.sign(canonical(&document).as_bytes()).unwrap();
    document[member] = match format {
        Format::Signed => b64(signature).into(),
        Format::Aoc => format!("0x{}", hex::encode(signature)).into(),
        _ => json!({
            "alg": "Ed25519",
            "kid": key.public_key().kid(),
            "sig": format!("base64:{}", BASE64_STANDARD.encode(signature)),
        }),
    };
    document.to_string()
}

/// The usual receipt, edited and signed again.
pub fn edited(format: Format, edit: impl FnOnce(&mut Value)) -> String {
    let mut document = document(&issued(format).text);
    edit(&mut document);
    sign(format, document, &key(format))
}

/// The other valid form of a P-256 signature.
pub fn malleate(signature: &str) -> String {
    let (r, s) = p256::ecdsa::Signature::from_slice(&unb64(signature)).unwrap().split_scalars();
    b64(p256::ecdsa::Signature::from_scalars(r, -s).unwrap().to_bytes())
}
