//! A consent's facts as a Kantara receipt.

use std::collections::BTreeSet;

use rand_core::CryptoRngCore;
use serde_json::{Value, json};

use super::{Claims, Controller, claims::VERSION, jwt};
use crate::{Consent, Error, Profile, Result, SigningKey, issue::random_uuid};

/// Choices for a Kantara receipt. The key's type chooses between RS256 and ES256.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The earlier version that it replaces.
    pub supersedes: Option<Supersedes>,
    /// An expiry before the consent's deadline.
    pub expires_at: Option<u64>,
}

/// The receipt that a new version replaces.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Supersedes {
    /// Known by its id only.
    Id(String),
    /// Its language, controllers and sensitivity carry over, so verify it first.
    Receipt(Box<Claims>),
}

pub(crate) fn issue(
    consent: &Consent,
    profile: &Profile,
    options: &Options,
    key: &SigningKey,
    now: u64,
    rng: &mut dyn CryptoRngCore,
) -> Result<String> {
    let (replaced, earlier) = match &options.supersedes {
        None => (None, None),
        Some(Supersedes::Id(id)) => (Some(id), None),
        Some(Supersedes::Receipt(earlier)) => {
            check_succession(earlier, consent)?;
            (Some(&earlier.id), Some(&**earlier))
        }
    };
    let carried = earlier.and_then(|earlier| earlier.special_categories.as_ref());
    let mut special: BTreeSet<&str> =
        carried.into_iter().flatten().chain(&consent.special_category).map(|s| &**s).collect();
    if special.is_empty() && earlier.is_some_and(|earlier| earlier.sensitive) {
        special.insert("unspecified");
    }
    let language = earlier.and_then(|earlier| earlier.language.as_ref());

    let purposes: Vec<_> =
        consent.uses().map(|(text, to)| purpose(consent, text, to, profile)).collect();
    let id = random_uuid(rng);
    let mut payload = json!({
        "version": VERSION,
        "jurisdiction": profile.jurisdiction,
        "consentTimestamp": consent.granted_at,
        "collectionMethod": format!("Transaction signed on the chain {}", consent.chain_id),
        "consentReceiptID": id,
        "publicKey": key.public_key().to_pem(),
        "language": language.unwrap_or(&profile.language),
        "piiPrincipalId": consent.subject,
        "piiControllers": controllers(profile, earlier),
        "policyUrl": profile.policy_for(consent),
        "services": [{ "service": consent.scope, "purposes": purposes }],
        "sensitive": !special.is_empty(),
        "spiCat": special,
        "iss": profile.url,
        "sub": consent.subject,
        "iat": now,
        "jti": id,
        "consent": consent.extension(),
    });
    if let Some(expiry) = consent.expiry(options.expires_at, now)? {
        payload["exp"] = expiry.into();
    }
    if let Some(replaced) = replaced {
        payload["supersedes"] = replaced.as_str().into();
    }
    jwt::encode(&payload, key)
}

fn check_succession(earlier: &Claims, consent: &Consent) -> Result<()> {
    let differs = |name, value: &str| earlier.consent.get(name).is_some_and(|old| old != value);
    if earlier.principal != consent.subject {
        Err(Error::CannotSupersede("subject"))
    } else if differs("scope", &consent.scope) {
        Err(Error::CannotSupersede("scope"))
    } else if differs("chain_id", &consent.chain_id) {
        Err(Error::CannotSupersede("chain"))
    } else {
        Ok(())
    }
}

fn controllers(profile: &Profile, earlier: Option<&Claims>) -> Vec<Controller> {
    let own = Controller {
        name: profile.name.clone(),
        on_behalf: profile.on_behalf,
        contact: profile.contact.clone(),
        address: profile.address.schema_org(""),
        email: profile.email.clone(),
        phone: Some(profile.phone.clone()),
        url: Some(profile.url.clone()),
    };
    let mut controllers = earlier.map_or_else(|| vec![own], |earlier| earlier.controllers.clone());
    // The schema requires a phone, which a receipt in the other dialect may lack.
    for controller in &mut controllers {
        controller.phone.get_or_insert_with(|| profile.phone.clone());
    }
    controllers
}

fn purpose(consent: &Consent, text: &str, recipients: &[String], profile: &Profile) -> Value {
    let mut purpose = json!({
        "purpose": text,
        "purposeCategory": ["core_service"],
        "consentType": "EXPLICIT",
        "piiCategory": [consent.scope],
        "primaryPurpose": text == consent.stated_purpose(),
        "termination": profile.withdrawal,
        "thirdPartyDisclosure": !recipients.is_empty(),
    });
    let name = |address: &String| match profile.recipients.get(address) {
        Some(known) => format!("{} ({address})", known.name),
        None => address.clone(),
    };
    if !recipients.is_empty() {
        let names: Vec<_> = recipients.iter().map(name).collect();
        purpose["thirdPartyName"] = names.join(", ").into();
    }
    purpose
}
