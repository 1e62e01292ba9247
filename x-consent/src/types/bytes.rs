//! Fixed runs of bytes, written in lower-case hex.

use std::{fmt, str::FromStr};

use borsh::{BorshDeserialize, BorshSerialize};
use k256::ecdsa::{Signature, VerifyingKey, signature::Verifier};
use sha2::{Digest as _, Sha256};

use super::excerpt;
use crate::{Address, Error};

macro_rules! hex_bytes {
    ($(#[$doc:meta])* $name:ident, $length:literal, $what:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
        pub struct $name([u8; $length]);

        super::as_text!($name);

        impl $name {
            /// The value with these bytes.
            pub const fn from_bytes(bytes: [u8; $length]) -> Self {
                Self(bytes)
            }

            /// The value's bytes.
            pub const fn as_bytes(&self) -> &[u8; $length] {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                let mut bytes = [0; $length];
                hex::decode_to_slice(text, &mut bytes).map(|()| Self(bytes)).map_err(|_| {
                    let text = excerpt(text);
                    Error::InvalidRequest(format!("{text} is not {}: {} hex digits", $what, 2 * $length))
                })
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&hex::encode(self.0))
            }
        }
    };
}

hex_bytes! {
    /// A SHA-256 hash.
    #[derive(Default)]
    Digest, 32, "a SHA-256 hash"
}

hex_bytes! {
    /// The name of one payload's key. It is random, and says nothing about the key.
    KeyId, 16, "a key id"
}

hex_bytes! {
    /// A compressed elliptic-curve point.
    PublicKey, 33, "a compressed public key"
}

impl Digest {
    /// The hash of these bytes.
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub(crate) fn of_borsh(value: &impl BorshSerialize) -> Self {
        #[expect(clippy::expect_used, reason = "Borsh fails only on 4 GiB strings and on NaN")]
        Self::of(borsh::to_vec(value).expect("the value is encodable"))
    }
}

impl PublicKey {
    /// The account of a secp256k1 key.
    pub fn address(&self) -> Address {
        Address::from_public_key(&self.0)
    }

    /// Whether `signature` is this secp256k1 key's over `message`: SHA-256, r then s, low s.
    pub fn signed(&self, message: &[u8], signature: &[u8]) -> bool {
        VerifyingKey::from_sec1_bytes(&self.0)
            .and_then(|key| key.verify(message, &Signature::from_slice(signature)?))
            .is_ok()
    }
}
