//! Who the vault is to the chain.

use consent_client::{Key, devnet};
use p256::ecdsa::SigningKey;
use x_consent::{Custodian, PublicKey};

/// The custodian's two signing keys. Neither can open a payload.
#[derive(Clone)]
pub struct Identity {
    pub(crate) account: Key,
    pub(crate) certificates: SigningKey,
}

impl Identity {
    /// The identity of this account. Its certificate key is derived, so one mnemonic recovers both.
    ///
    /// It is `None` for about one account in 2^32, whose derived secret is no P-256 scalar.
    pub fn new(account: Key) -> Option<Self> {
        let secret = account.derive_secret("x-consent/certificate-key/v1");
        Some(Self { certificates: SigningKey::from_slice(secret.as_slice()).ok()?, account })
    }

    /// The devnet's `custodian`, whose keys are public.
    pub fn devnet() -> Option<Self> {
        Self::new(devnet::account("custodian")?)
    }

    /// What genesis must name for this vault to serve the chain.
    pub fn custodian(&self) -> Custodian {
        let mut certificate_key = [0; 33];
        certificate_key
            .copy_from_slice(self.certificates.verifying_key().to_encoded_point(true).as_bytes());
        Custodian::new(
            PublicKey::from_bytes(self.account.public_key()),
            PublicKey::from_bytes(certificate_key),
        )
    }
}
