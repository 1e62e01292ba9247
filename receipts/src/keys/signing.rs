//! Private keys and signing.

use std::{fmt, sync::Arc};

use biscuit::{jwa::SignatureAlgorithm, jws::Secret};
use hkdf::Hkdf;
use p256::ecdsa::signature::Signer;
use pkcs8::PrivateKeyInfo;
use ring::signature::RsaKeyPair;
use sha2::Sha256;
use sha3::{Digest as _, Keccak256};
use zeroize::Zeroizing;

use super::{KeyType, PublicKey, pem, rsa};
use crate::{Error, Result};

pub(super) const DEVNET_SEED: &[u8; 32] = b"x-consent devnet seed, no secret";

/// A private key. Its signatures are deterministic.
#[derive(Clone)]
pub struct SigningKey {
    secret: Inner,
    public: PublicKey,
}

#[derive(Clone)]
enum Inner {
    Rsa(Arc<RsaKeyPair>),
    P256(p256::ecdsa::SigningKey),
    Ed25519(Box<ed25519_dalek::SigningKey>),
    Secp256k1(k256::ecdsa::SigningKey),
}

impl SigningKey {
    /// Derives a key with HKDF-SHA-256, so that one seed gives unrelated keys of each type.
    ///
    /// RSA searches for two primes, in variable time, and for a second or more in a debug build.
    pub fn from_seed(kind: KeyType, seed: &[u8; 32]) -> Result<Self> {
        match kind {
            KeyType::Rsa => Self::new(Inner::Rsa(rsa::from_seed(seed)?.into())),
            _ => Self::from_secret(kind, &*derive(seed, &kind.to_string())?),
        }
    }

    /// A key that anyone can derive, made without a search. It proves nothing outside a devnet.
    pub fn devnet(kind: KeyType) -> Result<Self> {
        match kind {
            KeyType::Rsa => Self::new(Inner::Rsa(rsa::devnet()?.into())),
            _ => Self::from_seed(kind, DEVNET_SEED),
        }
    }

    /// Takes these bytes as the private key itself, as for an account's key. Not for RSA.
    pub fn from_secret(kind: KeyType, secret: &[u8; 32]) -> Result<Self> {
        let range = |_| Error::key("the secret is out of the curve's range");
        Self::new(match kind {
            KeyType::Rsa => return Err(Error::key("an RSA key is more than 32 bytes")),
            KeyType::P256 => Inner::P256(secret.as_slice().try_into().map_err(range)?),
            KeyType::Ed25519 => Inner::Ed25519(Box::new(secret.into())),
            KeyType::Secp256k1 => Inner::Secp256k1(secret.as_slice().try_into().map_err(range)?),
        })
    }

    /// Reads an unencrypted PKCS#8 `PRIVATE KEY` block, as `openssl genpkey` writes.
    pub fn from_pem(file: &[u8]) -> Result<Self> {
        let der = pem::single(file, pem::PRIVATE)?;
        let info = PrivateKeyInfo::try_from(der.as_slice()).map_err(Error::key)?;
        Self::new(match KeyType::identified_by(&info.algorithm)? {
            KeyType::Rsa => Inner::Rsa(RsaKeyPair::from_pkcs8(&der).map_err(Error::key)?.into()),
            KeyType::P256 => Inner::P256(info.try_into().map_err(Error::key)?),
            KeyType::Ed25519 => Inner::Ed25519(Box::new(info.try_into().map_err(Error::key)?)),
            KeyType::Secp256k1 => Inner::Secp256k1(info.try_into().map_err(Error::key)?),
        })
    }

    fn new(secret: Inner) -> Result<Self> {
        let (kind, bytes) = match &secret {
            Inner::Rsa(key) => (KeyType::Rsa, key.public().as_ref().into()),
            Inner::P256(key) => (KeyType::P256, key.verifying_key().to_sec1_bytes()),
            Inner::Ed25519(key) => (KeyType::Ed25519, key.verifying_key().to_bytes().into()),
            Inner::Secp256k1(key) => (KeyType::Secp256k1, key.verifying_key().to_sec1_bytes()),
        };
        Ok(Self { public: PublicKey::from_bytes(kind, &bytes)?, secret })
    }

    /// Its type.
    pub fn key_type(&self) -> KeyType {
        self.public.key_type()
    }

    /// Its public half.
    pub fn public_key(&self) -> &PublicKey {
        &self.public
    }

    /// Signs in the scheme of its [`KeyType`].
    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        match &self.secret {
            Inner::Rsa(key) => SignatureAlgorithm::RS256
                .sign(message, &Secret::RsaKeyPair(key.clone()))
                .map_err(Error::key),
            // Not through ring, whose nonces are random.
            Inner::P256(key) => {
                let signature: p256::ecdsa::Signature =
                    key.try_sign(message).map_err(Error::key)?;
                Ok(signature.to_vec())
            }
            Inner::Ed25519(key) => Ok(key.sign(message).to_vec()),
            Inner::Secp256k1(key) => {
                let (signature, id) = key
                    .sign_prehash_recoverable(&Keccak256::digest(message))
                    .map_err(Error::key)?;
                Ok([signature.to_vec(), vec![27 + id.to_byte()]].concat())
            }
        }
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey({}, kid {})", self.key_type(), self.public.kid())
    }
}

pub(super) fn derive<const N: usize>(seed: &[u8; 32], label: &str) -> Result<Zeroizing<[u8; N]>> {
    let mut bytes = Zeroizing::new([0; N]);
    Hkdf::<Sha256>::new(Some(b"x-consent/receipt-key/v1"), seed)
        .expand(label.as_bytes(), bytes.as_mut_slice())
        .map_err(Error::key)?;
    Ok(bytes)
}
