//! What the module tells the world. Events carry all the terms, so they can rebuild every wallet.

use std::fmt::Display;

use consent_proto::v1 as pb;

use crate::{
    Address, Error, KeyId, ScopeId, Timestamp,
    wallet::{Consent, Settings},
};

/// An ABCI event whose attributes are all plain, indexed strings.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The bare name, such as `ConsentGranted`.
    pub kind: String,
    /// Keys and values, each key once. An absent time is the empty string.
    pub attributes: Vec<(String, String)>,
}

impl Event {
    /// The type of every event that the module emits.
    pub const KINDS: &[&str] = &[
        "WalletEnrolled",
        "SettingsUpdated",
        "SubjectActive",
        "ConsentGranted",
        "ConsentModified",
        "ConsentRefreshed",
        "ConsentRevoked",
        "ConsentExpired",
        "ProviderRegistered",
        "ProviderGranted",
        "ProviderRevoked",
        "ProviderGrantExpired",
        "IdentityShared",
        "WalletClosed",
        "PayloadStored",
        "ErasureScheduled",
        "ErasureCancelled",
        "ErasureDue",
        "KeyDestroyed",
        "HoldPlaced",
        "HoldReleased",
        "ConsentExpiring",
        "AccessRequested",
        "AccessRejected",
        "AccessLapsed",
        "DelegateAdded",
        "DelegateRemoved",
        "DelegateExpired",
        "ScopeRegistered",
        "NoticeRevised",
        "ParamsUpdated",
        "TemplateSet",
        "TemplateRemoved",
        "ProviderAttributesSet",
        "ProviderSuspended",
        "ProviderReinstated",
        "ReceiptAnchored",
        "ReceiptRedeemed",
        "ReceiptRevoked",
        "SignerListed",
        "SignerUnlisted",
        "UpgradeScheduled",
        "UpgradeCancelled",
    ];

    /// An event with no attributes.
    pub fn new(kind: impl Into<String>) -> Self {
        Self { kind: kind.into(), attributes: Vec::new() }
    }

    /// Adds an attribute.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Display) -> Self {
        self.attributes.push((key.to_owned(), value.to_string()));
        self
    }

    /// The value of an attribute.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    pub(crate) fn on_scope(kind: &str, scope: &ScopeId) -> Self {
        Self::new(kind).with("scope_id", scope)
    }

    pub(crate) fn on_grant(kind: &str, scope: &ScopeId, provider: Address) -> Self {
        Self::on_scope(kind, scope).with("provider_address", provider)
    }

    pub(crate) fn on_payload(kind: &str, scope: &ScopeId, key_id: KeyId) -> Self {
        Self::on_scope(kind, scope).with("key_id", key_id)
    }

    pub(crate) fn with_optional(self, key: &str, value: Option<impl Display>) -> Self {
        self.with(key, value.map(|value| value.to_string()).unwrap_or_default())
    }

    /// One item a line.
    pub(crate) fn with_lines(
        self,
        key: &str,
        items: impl IntoIterator<Item = impl Display>,
    ) -> Self {
        self.with(
            key,
            items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join("\n"),
        )
    }

    pub(crate) fn with_terms(self, consent: &Consent) -> Self {
        self.with("purpose", &consent.purpose)
            .with("granted_at", consent.granted_at)
            .with_optional("expires_at", consent.expires_at)
            .with("restrictions", &consent.restrictions)
            .with("notice_version", consent.notice_version)
    }

    pub(crate) fn with_settings(self, settings: &Settings) -> Self {
        self.with("share_with_providers", settings.share_with_providers)
            .with("share_for_verification", settings.share_for_verification)
            .with("allow_re_verification", settings.allow_re_verification)
            .with("allow_derived_feature_sharing", settings.allow_derived_feature_sharing)
            .with_optional("global_expires_at", settings.global_expires_at)
    }

    fn expect_kind(&self, kind: &str) -> Result<(), Error> {
        if self.kind != kind {
            return Err(Error::InvalidRequest(format!("{} is not {kind}", self.kind)));
        }
        Ok(())
    }

    fn text(&self, key: &str) -> Result<String, Error> {
        let missing = || Error::InvalidRequest(format!("{} has no {key}", self.kind));
        self.get(key).map(str::to_owned).ok_or_else(missing)
    }

    fn time(&self, key: &str) -> Result<Option<prost_types::Timestamp>, Error> {
        let text = Some(self.text(key)?).filter(|text| !text.is_empty());
        Ok(text.map(|text| text.parse::<Timestamp>()).transpose()?.map(Into::into))
    }
}

/// Reads an event into its protobuf message, whose fields are named as its attributes are.
macro_rules! typed_event {
    ($message:ident, $kind:literal, $($field:ident: $read:ident),*) => {
        impl TryFrom<&Event> for pb::$message {
            type Error = Error;

            fn try_from(event: &Event) -> Result<Self, Error> {
                event.expect_kind($kind)?;
                Ok(Self {
                    user_address: event.text("user_address")?,
                    scope_id: event.text("scope_id")?,
                    $($field: event.$read(stringify!($field))?,)*
                })
            }
        }
    };
}

typed_event!(EventConsentGranted, "ConsentGranted", purpose: text, granted_at: time, expires_at: time);
typed_event!(EventConsentRevoked, "ConsentRevoked", revoked_at: time, reason: text);
typed_event!(EventConsentExpired, "ConsentExpired", expired_at: time, cause: text);
