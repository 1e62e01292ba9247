//! The two DID methods that resolve with no registry.

use crate::{Digest, Error, KeyType, PublicKey, Result};

const AOC: &str = "did:aoc:";
const KEY: &str = "did:key:z";
const AOC_BYTES: usize = 20;
/// Each type with its multicodec prefix, and the length of its key.
const CODECS: [(KeyType, [u8; 2], usize); 3] = [
    (KeyType::Secp256k1, [0xe7, 0x01], 33),
    (KeyType::P256, [0x80, 0x24], 33),
    (KeyType::Ed25519, [0xed, 0x01], 32),
];

/// The `did:aoc` of a secp256k1 key: 20 bytes of the SHA-256 of its compressed form, in Base58.
pub fn aoc(key: &PublicKey) -> Result<String> {
    key.key_type().require(KeyType::Secp256k1)?;
    let hash = Digest::of(key.as_bytes());
    Ok(format!("{AOC}{}", bs58::encode(&hash.0[..AOC_BYTES]).into_string()))
}

/// The `did:key` of a secp256k1, P-256 or Ed25519 key.
pub fn key(key: &PublicKey) -> Result<String> {
    let (_, prefix, _) = CODECS
        .iter()
        .find(|(kind, ..)| *kind == key.key_type())
        .ok_or(Error::Did("unsupported key type"))?;
    Ok(format!("{KEY}{}", bs58::encode([prefix, key.as_bytes()].concat()).into_string()))
}

/// The key inside a `did:key`.
pub fn resolve(did: &str) -> Result<PublicKey> {
    let bytes = base58(did.strip_prefix(KEY).ok_or(Error::Did("it is not a did:key"))?)?;
    let (kind, key) = CODECS
        .iter()
        .find_map(|(kind, prefix, length)| {
            Some((*kind, bytes.strip_prefix(prefix).filter(|key| key.len() == *length)?))
        })
        .ok_or(Error::Did("unsupported key type"))?;
    PublicKey::from_bytes(kind, key)
}

/// Whether `did` is this key's, by either method.
pub fn names(did: &str, public: &PublicKey) -> bool {
    [aoc(public), key(public)].iter().flatten().any(|own| own == did)
}

/// Whether it has the syntax of DID Core, with no path, query or fragment.
pub fn is_valid(did: &str) -> bool {
    let Some((method, id)) = did.strip_prefix("did:").and_then(|rest| rest.split_once(':')) else {
        return false;
    };
    let escaped = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    !method.is_empty()
        && method.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit())
        && !id.is_empty()
        && !id.ends_with(':')
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_:%".contains(&byte))
        && id.split('%').skip(1).all(escaped)
}

/// Whether it could name a secp256k1 key.
pub(crate) fn is_secp256k1(did: &str) -> bool {
    match did.strip_prefix(AOC) {
        Some(id) => base58(id).is_ok_and(|hash| hash.len() == AOC_BYTES),
        None => resolve(did).is_ok_and(|key| key.key_type() == KeyType::Secp256k1),
    }
}

fn base58(text: &str) -> Result<Vec<u8>> {
    // Decoding takes quadratic time, and no supported key comes near this length.
    if text.len() > 128 {
        return Err(Error::Did("unsupported key type"));
    }
    bs58::decode(text).into_vec().map_err(|_| Error::Did("it is not Base58"))
}
