//! XChaCha20-Poly1305, for payloads and for the keys in their slots.

use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use consent_proto::v1 as pb;
use rand_core::{OsRng, RngCore};
use zeroize::Zeroizing;

use crate::StoreError;

pub(crate) const NAME: &str = "XChaCha20-Poly1305";
const NONCE_BYTES: usize = 24;

pub(crate) type Nonce = [u8; NONCE_BYTES];
pub(crate) type SecretKey = Zeroizing<[u8; 32]>;

pub(crate) fn random<const N: usize>() -> Result<[u8; N], StoreError> {
    random_from(&mut OsRng)
}

pub(crate) fn random_from<const N: usize>(source: &mut dyn RngCore) -> Result<[u8; N], StoreError> {
    let mut bytes = [0; N];
    source.try_fill_bytes(&mut bytes).map_err(|_| StoreError::Randomness)?;
    Ok(bytes)
}

/// Filled where it will stay, so that no copy is left on the stack.
pub(crate) fn random_key(source: &mut dyn RngCore) -> Result<SecretKey, StoreError> {
    let mut key = SecretKey::default();
    source.try_fill_bytes(key.as_mut_slice()).map_err(|_| StoreError::Randomness)?;
    Ok(key)
}

/// The nonce, then the ciphertext and its tag.
pub(crate) fn seal(
    key: &SecretKey,
    nonce: Nonce,
    aad: &[u8],
    msg: &[u8],
) -> Result<Vec<u8>, StoreError> {
    let sealed =
        XChaCha20Poly1305::new(key.as_ref().into()).encrypt(&nonce.into(), Payload { msg, aad });
    Ok([&nonce[..], &sealed.map_err(|_| StoreError::Damaged("cipher"))?].concat())
}

pub(crate) fn open(key: &SecretKey, aad: &[u8], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let (nonce, msg) = sealed.split_first_chunk::<NONCE_BYTES>()?;
    let opened =
        XChaCha20Poly1305::new(key.as_ref().into()).decrypt(nonce.into(), Payload { msg, aad });
    opened.ok().map(Zeroizing::new)
}

/// A payload's associated data: it opens for this chain, subject, scope and key id alone.
pub(crate) fn binding(payload: &pb::Payload) -> Vec<u8> {
    let pb::Payload { chain_id, user_address, scope_id, key_id, .. } = payload;
    labelled(
        "x-consent/payload/v1",
        &[chain_id, user_address, scope_id, key_id].map(String::as_bytes),
    )
}

/// Parts that cannot be confused with any others: each has its length before it, after a label.
pub(crate) fn labelled(label: &str, parts: &[&[u8]]) -> Vec<u8> {
    let parts = [label.as_bytes()].into_iter().chain(parts.iter().copied());
    parts
        .flat_map(|part| (part.len() as u32).to_le_bytes().into_iter().chain(part.iter().copied()))
        .collect()
}
