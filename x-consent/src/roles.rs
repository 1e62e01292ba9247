use borsh::{BorshDeserialize, BorshSerialize};
use consent_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use crate::{Address, PublicKey};

/// The accounts that have a part of their own. Genesis names them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[derive(BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Roles {
    /// Sets the parameters, suspends providers, revokes by order and places holds. It can never grant.
    pub authority: Option<Address>,
    /// Runs the vault. Without one, no payload can be stored.
    pub custodian: Option<Custodian>,
}

/// The vault's public keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[derive(BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Custodian {
    /// Its account's secp256k1 key, which attests uploads and confirms erasures.
    pub account_key: PublicKey,
    /// The P-256 key that signs its certificates.
    pub certificate_key: PublicKey,
}

impl Custodian {
    /// The custodian with these keys.
    pub const fn new(account_key: PublicKey, certificate_key: PublicKey) -> Self {
        Self { account_key, certificate_key }
    }
}

impl From<Roles> for pb::Roles {
    fn from(Roles { authority, custodian }: Roles) -> Self {
        let mut wire = Self {
            authority: authority.map(|address| address.to_string()).unwrap_or_default(),
            ..Self::default()
        };
        if let Some(Custodian { account_key, certificate_key }) = custodian {
            wire.custodian = account_key.address().to_string();
            wire.custodian_key = account_key.as_bytes().into();
            wire.certificate_key = certificate_key.as_bytes().into();
        }
        wire
    }
}

impl From<pb::Roles> for Roles {
    /// What is not a whole address or key counts as no one.
    fn from(wire: pb::Roles) -> Self {
        let key = |bytes: Vec<u8>| bytes.try_into().ok().map(PublicKey::from_bytes);
        let keys = key(wire.custodian_key).zip(key(wire.certificate_key));
        let custodian = keys.map(|(account, certificate)| Custodian::new(account, certificate));
        Self { authority: wire.authority.parse().ok(), custodian }
    }
}
