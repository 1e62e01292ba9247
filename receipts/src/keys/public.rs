//! Public keys and verification.

use biscuit::{jwa::SignatureAlgorithm, jws::Secret};
use k256::ecdsa::RecoveryId;
use p256::elliptic_curve::sec1::ToEncodedPoint;
use pkcs8::{
    SubjectPublicKeyInfoRef,
    der::{Decode, Encode, asn1::BitStringRef},
};
use sha3::{Digest as _, Keccak256};

use super::{KeyType, pem};
use crate::{Digest, Error, Result};

/// The first byte of a point that is given by its x alone.
const X_ONLY_TAG: u8 = 5;

/// A valid public key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKey {
    kind: KeyType,
    /// As in a SubjectPublicKeyInfo, where points are uncompressed.
    full: Vec<u8>,
    compact: Vec<u8>,
    spki: Vec<u8>,
}

impl PublicKey {
    /// Reads a SEC1 point in either form, the 32 bytes of an Ed25519 key, or RSA's PKCS#1 DER.
    pub fn from_bytes(kind: KeyType, bytes: &[u8]) -> Result<Self> {
        let invalid = || Error::key(format!("it is not a valid {kind} public key"));
        let (full, compact) = match kind {
            KeyType::Rsa => {
                let key = pkcs1::RsaPublicKey::from_der(bytes).map_err(|_| invalid())?;
                if !(256..=1024).contains(&key.modulus.as_bytes().len()) {
                    return Err(Error::key("an RSA key must have 2048 to 8192 bits"));
                }
                (bytes.to_vec(), bytes.to_vec())
            }
            KeyType::Ed25519 => {
                let key = ed25519_dalek::VerifyingKey::try_from(bytes).map_err(|_| invalid())?;
                if key.is_weak() {
                    return Err(Error::key("the Ed25519 key has a small order"));
                }
                (bytes.to_vec(), bytes.to_vec())
            }
            // The curve libraries also read a third form, which would give a key a second DID.
            KeyType::P256 | KeyType::Secp256k1 if bytes.first() == Some(&X_ONLY_TAG) => {
                return Err(invalid());
            }
            KeyType::P256 => {
                let key = p256::PublicKey::from_sec1_bytes(bytes).map_err(|_| invalid())?;
                [false, true].map(|short| key.to_encoded_point(short).as_bytes().to_vec()).into()
            }
            KeyType::Secp256k1 => {
                let key = k256::PublicKey::from_sec1_bytes(bytes).map_err(|_| invalid())?;
                [false, true].map(|short| key.to_encoded_point(short).as_bytes().to_vec()).into()
            }
        };
        let info = SubjectPublicKeyInfoRef {
            algorithm: kind.identifier(),
            subject_public_key: BitStringRef::from_bytes(&full).map_err(Error::key)?,
        };
        let spki = info.to_der().map_err(Error::key)?;
        Ok(Self { kind, full, compact, spki })
    }

    /// Reads a file with one `PUBLIC KEY` block.
    pub fn from_pem(file: &[u8]) -> Result<Self> {
        Self::from_spki(&pem::single(file, pem::PUBLIC)?)
    }

    pub(crate) fn from_spki(der: &[u8]) -> Result<Self> {
        let info = SubjectPublicKeyInfoRef::from_der(der).map_err(Error::key)?;
        let bytes = info.subject_public_key.as_bytes().unwrap_or_default();
        Self::from_bytes(KeyType::identified_by(&info.algorithm)?, bytes)
    }

    /// The secp256k1 key under which this signature is valid.
    pub(crate) fn recover(message: &[u8], signature: &[u8]) -> Result<Self> {
        let Some((v @ (27 | 28), scalars)) = signature.split_last() else {
            return Err(Error::BadSignature);
        };
        let key = k256::ecdsa::Signature::from_slice(scalars)
            .ok()
            .filter(|signature| signature.normalize_s().is_none())
            .and_then(|signature| {
                let (digest, id) = (Keccak256::digest(message), RecoveryId::new(*v == 28, false));
                k256::ecdsa::VerifyingKey::recover_from_prehash(&digest, &signature, id).ok()
            })
            .ok_or(Error::BadSignature)?;
        Self::from_bytes(KeyType::Secp256k1, &key.to_sec1_bytes())
    }

    /// Its type.
    pub fn key_type(&self) -> KeyType {
        self.kind
    }

    /// What [`PublicKey::from_bytes`] reads, with a point compressed.
    pub fn as_bytes(&self) -> &[u8] {
        &self.compact
    }

    /// A `PUBLIC KEY` block.
    pub fn to_pem(&self) -> String {
        pem::encode(&self.spki, pem::PUBLIC)
    }

    /// The `kid` of what it signs: 16 bytes of the SHA-256 of its SubjectPublicKeyInfo, in hex.
    pub fn kid(&self) -> String {
        hex::encode(Digest::of(&self.spki).half())
    }

    /// Checks a signature in the scheme of its [`KeyType`].
    pub fn verify(&self, message: &[u8], signature: &[u8]) -> Result<()> {
        let jose = |algorithm: SignatureAlgorithm| {
            algorithm.verify(signature, message, &Secret::PublicKey(self.full.clone())).is_ok()
        };
        let valid = match self.kind {
            KeyType::Rsa => jose(SignatureAlgorithm::RS256),
            KeyType::P256 if is_der(signature) => return Err(Error::DerSignature),
            KeyType::P256 => jose(SignatureAlgorithm::ES256),
            KeyType::Ed25519 => ed25519_dalek::VerifyingKey::try_from(self.full.as_slice())
                .and_then(|key| key.verify_strict(message, &signature.try_into()?))
                .is_ok(),
            KeyType::Secp256k1 => Self::recover(message, signature)? == *self,
        };
        if valid { Ok(()) } else { Err(Error::BadSignature) }
    }
}

fn is_der(signature: &[u8]) -> bool {
    signature.len() != 64 && p256::ecdsa::Signature::from_der(signature).is_ok()
}
