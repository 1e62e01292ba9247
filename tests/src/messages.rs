//! The commonest messages, with their optional fields left out.

use consent_client::{Key, devnet};
use consent_proto::v1 as pb;
use x_consent::Digest;

pub fn account(name: &str) -> Key {
    devnet::account(name).unwrap()
}

/// One of as many distinct keys as a test needs.
pub fn numbered(number: u32) -> Key {
    Key::from_secret(Digest::of(number.to_be_bytes()).as_bytes()).unwrap()
}

/// Enrolls with `share_with_providers` on.
pub fn enroll(user: &Key) -> pb::MsgEnroll {
    let settings = pb::SettingsUpdate { share_with_providers: Some(true), ..Default::default() };
    pb::MsgEnroll {
        user_address: user.address().to_string(),
        settings: Some(settings),
        ..Default::default()
    }
}

pub fn grant(user: &Key, scope: &str) -> pb::MsgGrantConsent {
    let user_address = user.address().to_string();
    pb::MsgGrantConsent {
        user_address,
        scope_id: scope.into(),
        purpose: "KYC".into(),
        ..Default::default()
    }
}

pub fn revoke(user: &Key, scope: &str) -> pb::MsgRevokeConsent {
    pb::MsgRevokeConsent {
        user_address: user.address().to_string(),
        scope_id: scope.into(),
        ..Default::default()
    }
}

pub fn admit(user: &Key, scope: &str, provider: &Key) -> pb::MsgGrantProvider {
    let [user_address, provider_address] = [user, provider].map(|key| key.address().to_string());
    pb::MsgGrantProvider {
        user_address,
        scope_id: scope.into(),
        provider_address,
        ..Default::default()
    }
}

pub fn share(provider: &Key, user: &Key, scope: &str) -> pb::MsgShareIdentityWithProvider {
    let [user_address, provider_address] = [user, provider].map(|key| key.address().to_string());
    pb::MsgShareIdentityWithProvider {
        provider_address,
        user_address,
        scope_id: scope.into(),
        ..Default::default()
    }
}
