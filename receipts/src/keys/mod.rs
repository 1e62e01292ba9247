//! Keys of the four types that the formats use.

pub(crate) mod pem;
mod public;
mod rsa;
mod signing;

use std::fmt;

use pkcs8::{AlgorithmIdentifierRef, AssociatedOid, ObjectIdentifier, der::AnyRef};

pub use public::PublicKey;
pub use signing::SigningKey;

use crate::{Error, Result};

const EC: ObjectIdentifier = p256::elliptic_curve::ALGORITHM_OID;
const RSA: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const ED25519: ObjectIdentifier = ed25519_dalek::pkcs8::ALGORITHM_OID;

/// A type of key. Each has one signature scheme, so a receipt cannot choose how it is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// RSASSA-PKCS1-v1_5 with SHA-256 (RS256).
    Rsa,
    /// ECDSA with SHA-256 and RFC 6979 nonces (ES256), as r and s. Either form of s verifies.
    P256,
    /// Pure Ed25519, verified strictly.
    Ed25519,
    /// ECDSA with Keccak-256 and RFC 6979 nonces, as r, a low s, and v of 27 or 28.
    Secp256k1,
}

impl KeyType {
    /// Those that an issuer needs, to sign every format but the subject's own token.
    pub const OF_ISSUERS: [Self; 3] = [Self::P256, Self::Rsa, Self::Ed25519];

    fn identifier(self) -> AlgorithmIdentifierRef<'static> {
        let (oid, parameters) = match self {
            Self::Rsa => (RSA, Some(AnyRef::NULL)),
            Self::P256 => (EC, Some((&p256::NistP256::OID).into())),
            Self::Ed25519 => (ED25519, None),
            Self::Secp256k1 => (EC, Some((&k256::Secp256k1::OID).into())),
        };
        AlgorithmIdentifierRef { oid, parameters }
    }

    fn identified_by(identifier: &AlgorithmIdentifierRef<'_>) -> Result<Self> {
        [Self::Rsa, Self::P256, Self::Ed25519, Self::Secp256k1]
            .into_iter()
            .find(|kind| kind.identifier() == *identifier)
            .ok_or_else(|| Error::key("it is not RSA, P-256, Ed25519 or secp256k1"))
    }

    pub(crate) fn require(self, expected: Self) -> Result<()> {
        if self == expected { Ok(()) } else { Err(Error::WrongKeyType { expected, found: self }) }
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rsa => "RSA",
            Self::P256 => "P-256",
            Self::Ed25519 => "Ed25519",
            Self::Secp256k1 => "secp256k1",
        })
    }
}
