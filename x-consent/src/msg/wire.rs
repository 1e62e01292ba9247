//! From protobuf to validated messages.

use std::{collections::BTreeSet, str::FromStr};

use consent_proto::v1::{self as pb, expiry::When};
use prost::{Message, Name};

use super::{
    Action, Change, Expiry, GrantTerms, Hold, Msg, Order, SettingsUpdate, Terms, TermsUpdate,
    Upload,
};
use crate::{
    Digest, Error, Period, ScopeId, Timestamp,
    gate::{Share, ShareKind},
    payload::{self, Destruction},
    types::excerpt,
};

/// Lists each message once: its type, its signer's field, and how the rest becomes an [`Action`].
macro_rules! messages {
    ($($type:ident, $signer:ident, |$wire:ident| $action:expr;)*) => {
        $(impl TryFrom<pb::$type> for Msg {
            type Error = Error;

            fn try_from($wire: pb::$type) -> Result<Self, Error> {
                Ok(Self { signer: $wire.$signer.parse()?, action: $action })
            }
        })*

        impl Msg {
            /// Decodes and validates the contents of an `Any`. Unknown fields are the host's concern.
            pub fn decode(type_url: &str, value: &[u8]) -> Result<Self, Error> {
                match type_url.strip_prefix("/consent.v1.") {
                    $(Some(pb::$type::NAME) => pb::$type::decode(value)?.try_into(),)*
                    _ => Err(Error::UnknownRequest(excerpt(type_url))),
                }
            }
        }
    };
}

messages! {
    MsgEnroll, user_address, |m| Action::Enroll {
        settings: settings(m.settings)?,
        consents: distinct_terms(m.consents)?,
    };
    MsgUpdateSettings, user_address, |m| Action::Change(Change::Settings(settings(m.settings)?));
    MsgGrantConsent, user_address, |m| Action::Change(Change::Grant(terms(pb::ConsentTerms {
        scope_id: m.scope_id,
        purpose: m.purpose,
        expiry: m.expiry,
        restrictions: m.restrictions,
    })?));
    MsgModifyConsent, user_address, |m| Action::Change(Change::Modify(TermsUpdate {
        scope: m.scope_id.parse()?,
        purpose: m.purpose.map(|text| text.parse()).transpose()?,
        expiry: expiry(m.expiry)?,
        restrictions: m.restrictions.map(|list| list.items.try_into()).transpose()?,
    }));
    MsgRefreshConsent, user_address, |m| Action::Change(Change::Refresh {
        scope: m.scope_id.parse()?,
        expiry: expiry(m.expiry)?,
    });
    MsgRevokeConsent, user_address, |m| Action::Change(Change::Revoke {
        scope: m.scope_id.parse()?,
        reason: m.reason.parse()?,
    });
    MsgRevokeAllConsents, user_address, |m| Action::Change(Change::RevokeAll {
        reason: m.reason.parse()?,
    });
    MsgExpireConsent, sender, |m| Action::Expire {
        user: m.user_address.parse()?,
        scope: m.scope_id.parse()?,
    };
    MsgGrantProvider, user_address, |m| Action::Change(Change::GrantProvider(GrantTerms {
        scope: m.scope_id.parse()?,
        provider: m.provider_address.parse()?,
        purpose: unless_empty(&m.purpose)?,
        expiry: expiry(m.expiry)?,
        max_accesses: max_accesses(m.max_accesses)?,
    }));
    MsgRevokeProvider, user_address, |m| Action::Change(Change::RevokeProvider {
        scope: m.scope_id.parse()?,
        provider: m.provider_address.parse()?,
    });
    MsgRegisterProvider, provider_address, |m| Action::RegisterProvider {
        name: m.name.parse()?,
        agreement_hash: m.agreement_hash.parse()?,
    };
    MsgShareIdentityWithProvider, provider_address, |m| Action::Share(Share::try_from(
        &pb::QueryCheckRequest {
            user_address: m.user_address,
            scope_id: m.scope_id,
            provider_address: m.provider_address,
            kind: m.kind,
            purpose: m.purpose,
            at: None,
        },
    )?);
    MsgStorePayload, user_address, |m| Action::Change(Change::StorePayload(m.try_into()?));
    MsgErase, user_address, |m| Action::Change(Change::Erase(one_or_all(&m.scope_id, m.all)?));
    MsgCloseAccount, user_address, |m| Action::Change(Change::Close);
    MsgConfirmErasure, custodian, |m| Action::ConfirmErasure {
        key_id: m.key_id.parse()?,
        destruction: m.destruction.unwrap_or_default().try_into()?,
    };
    MsgPlaceHold, authority, |m| Action::Order(Order::PlaceHold(
        hold(&m.user_address, &m.scope_id, &m.reason)?,
    ));
    MsgReleaseHold, authority, |m| Action::Order(Order::ReleaseHold(
        hold(&m.user_address, &m.scope_id, &m.reason)?,
    ));
}

impl TryFrom<pb::MsgStorePayload> for Upload {
    type Error = Error;

    fn try_from(wire: pb::MsgStorePayload) -> Result<Self, Error> {
        use pb::msg_store_payload::Content;
        let (ciphertext_hash, ciphertext_bytes, ciphertext) = match wire.content {
            Some(Content::Ciphertext(bytes)) => {
                (Digest::of(&bytes), bytes.len() as u64, Some(bytes))
            }
            Some(Content::OffChain(kept)) => {
                (kept.ciphertext_hash.parse()?, kept.ciphertext_bytes, None)
            }
            None => return Err(Error::InvalidRequest("the payload has no ciphertext".into())),
        };
        payload::check_ciphertext_size(ciphertext_bytes, ciphertext.is_none())?;
        Ok(Self {
            scope: wire.scope_id.parse()?,
            key_id: wire.key_id.parse()?,
            ciphertext_hash,
            ciphertext_bytes,
            ciphertext,
            valid_until: wire.valid_until,
            signature: wire.signature,
        })
    }
}

impl TryFrom<pb::Destruction> for Destruction {
    type Error = Error;

    fn try_from(pb::Destruction { lost, epoch, tool }: pb::Destruction) -> Result<Self, Error> {
        Ok(Self { lost, epoch, tool: tool.parse()? })
    }
}

impl TryFrom<&pb::QueryCheckRequest> for Share {
    type Error = Error;

    fn try_from(wire: &pb::QueryCheckRequest) -> Result<Self, Error> {
        let kind = match pb::ShareKind::try_from(wire.kind) {
            Ok(pb::ShareKind::Unspecified | pb::ShareKind::Data) => ShareKind::Data,
            Ok(pb::ShareKind::Verification) => ShareKind::Verification,
            Ok(pb::ShareKind::DerivedFeatures) => ShareKind::DerivedFeatures,
            Err(_) => {
                return Err(Error::InvalidRequest(format!("{} is no kind of share", wire.kind)));
            }
        };
        Ok(Self {
            provider: wire.provider_address.parse()?,
            user: wire.user_address.parse()?,
            scope: wire.scope_id.parse()?,
            kind,
            purpose: unless_empty(&wire.purpose)?,
        })
    }
}

impl From<Timestamp> for pb::Expiry {
    fn from(at: Timestamp) -> Self {
        Self { when: Some(When::At(at.into())) }
    }
}

impl From<Period> for pb::Expiry {
    fn from(after: Period) -> Self {
        Self { when: Some(When::After(after.into())) }
    }
}

pub(crate) fn unless_empty<T: FromStr>(text: &str) -> Result<Option<T>, T::Err> {
    (!text.is_empty()).then(|| text.parse()).transpose()
}

fn expiry(wire: Option<pb::Expiry>) -> Result<Option<Expiry>, Error> {
    let Some(wire) = wire else { return Ok(None) };
    let expiry = match wire.when {
        Some(When::At(at)) => at.try_into().map(Expiry::At),
        Some(When::After(period)) => period.try_into().map(Expiry::After),
        Some(When::Never(true)) => Ok(Expiry::Never),
        // Reading this as "never" would turn a client's slip into a consent with no end.
        Some(When::Never(false)) | None => {
            return Err(Error::InvalidExpiry("it must set one of at, after and never".into()));
        }
    };
    expiry.map(Some).map_err(|error| Error::InvalidExpiry(error.to_string()))
}

fn settings(wire: Option<pb::SettingsUpdate>) -> Result<SettingsUpdate, Error> {
    let wire = wire.unwrap_or_default();
    Ok(SettingsUpdate {
        share_with_providers: wire.share_with_providers,
        share_for_verification: wire.share_for_verification,
        allow_re_verification: wire.allow_re_verification,
        allow_derived_feature_sharing: wire.allow_derived_feature_sharing,
        global_expiry: expiry(wire.global_expiry)?,
    })
}

fn terms(wire: pb::ConsentTerms) -> Result<Terms, Error> {
    Ok(Terms {
        scope: wire.scope_id.parse()?,
        purpose: wire.purpose.parse()?,
        expiry: expiry(wire.expiry)?,
        restrictions: wire.restrictions.try_into()?,
    })
}

fn distinct_terms(wire: Vec<pb::ConsentTerms>) -> Result<Vec<Terms>, Error> {
    let mut seen = BTreeSet::new();
    if let Some(twice) = wire.iter().find(|terms| !seen.insert(&terms.scope_id)) {
        let scope = excerpt(&twice.scope_id);
        return Err(Error::InvalidRequest(format!("the scope {scope} is listed twice")));
    }
    wire.into_iter().map(terms).collect()
}

fn max_accesses(wire: Option<u64>) -> Result<Option<u64>, Error> {
    match wire {
        Some(0) => Err(Error::InvalidRequest("max_accesses must be at least 1".into())),
        other => Ok(other),
    }
}

/// A scope id that a client forgot must not erase everything.
fn one_or_all(scope: &str, all: bool) -> Result<Option<ScopeId>, Error> {
    match (all, scope) {
        (false, _) => scope.parse().map(Some),
        (true, "") => Ok(None),
        (true, _) => Err(Error::InvalidRequest("name one scope or all, not both".into())),
    }
}

fn hold(user: &str, scope: &str, reason: &str) -> Result<Hold, Error> {
    Ok(Hold { user: user.parse()?, scope: unless_empty(scope)?, reason: reason.parse()? })
}
