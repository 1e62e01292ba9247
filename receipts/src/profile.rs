//! What a receipt says about the controller, which the chain does not know.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{
    Consent, Error, Result,
    text::{is_url, require_filled},
};

/// The data controller.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Profile {
    /// Its legal name.
    pub name: String,
    /// Its base URL: the issuer of its receipts, under which it publishes its keys.
    pub url: String,
    /// The person or office to write to.
    pub contact: String,
    /// Their email address.
    pub email: String,
    /// Their telephone number.
    pub phone: String,
    /// Their postal address.
    pub address: PostalAddress,
    /// Whose law applies, such as `IE` or `EU`.
    pub jurisdiction: String,
    /// The language of its notices, as a BCP 47 tag.
    pub language: String,
    /// Its privacy policy, for a consent that names none.
    pub policy_url: String,
    /// How a subject withdraws.
    pub withdrawal: String,
    /// Whether it acts for another controller.
    #[serde(default)]
    pub on_behalf: bool,
    /// Where it keeps data, if not in its jurisdiction.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub storage_location: Option<String>,
    /// The providers that it knows, by address.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub recipients: BTreeMap<String, Recipient>,
}

/// A provider that data is disclosed to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Recipient {
    /// Its legal name.
    pub name: String,
    /// Its email address.
    pub email: String,
    /// Its postal address.
    pub address: PostalAddress,
}

/// A postal address. The street, locality and country are required.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PostalAddress {
    /// The street and number.
    pub street: String,
    /// The town.
    pub locality: String,
    /// The state or county.
    #[serde(default)]
    pub region: String,
    /// The postal code.
    #[serde(default)]
    pub postal_code: String,
    /// The country.
    pub country: String,
}

impl Profile {
    /// A made-up controller under a reserved domain, for devnets and tests.
    pub fn devnet() -> Self {
        Self {
            name: "Devnet Controller".into(),
            url: "https://controller.example".into(),
            contact: "Data Protection Officer".into(),
            email: "privacy@controller.example".into(),
            phone: "+44 20 7946 0000".into(),
            address: PostalAddress {
                street: "1 Example Street".into(),
                locality: "London".into(),
                region: String::new(),
                postal_code: "EX1 1EX".into(),
                country: "GB".into(),
            },
            jurisdiction: "GB".into(),
            language: "en".into(),
            policy_url: "https://controller.example/privacy".into(),
            withdrawal: "Revoke the consent on chain at any time".into(),
            on_behalf: false,
            storage_location: None,
            recipients: BTreeMap::new(),
        }
    }

    /// Names the first field that could not go into a receipt.
    pub fn check(&self) -> Result<()> {
        let required = [
            ("name", &self.name),
            ("contact", &self.contact),
            ("email", &self.email),
            ("phone", &self.phone),
            ("jurisdiction", &self.jurisdiction),
            ("language", &self.language),
            ("withdrawal", &self.withdrawal),
        ];
        require_filled("profile", &required)?;
        self.address.check("profile")?;
        if let Some(place) = &self.storage_location {
            require_filled("profile", &[("storage_location", place)])?;
        }
        for (provider, Recipient { name, email, address }) in &self.recipients {
            let owner = format!("profile.recipients.{provider}");
            require_filled(&owner, &[("name", name), ("email", email)])?;
            address.check(&owner)?;
        }
        for (name, url) in [("profile.url", &self.url), ("profile.policy_url", &self.policy_url)] {
            if !is_url(url) {
                return Err(Error::field(name, "must be an http or https URL"));
            }
        }
        Ok(())
    }

    pub(crate) fn policy_for<'a>(&'a self, consent: &'a Consent) -> &'a str {
        consent.policy_url.as_deref().unwrap_or(&self.policy_url)
    }
}

impl PostalAddress {
    fn check(&self, owner: &str) -> Result<()> {
        let required =
            [("street", &self.street), ("locality", &self.locality), ("country", &self.country)];
        require_filled(&format!("{owner}.address"), &required)
    }

    /// Its parts under schema.org's names, each after `prefix`.
    pub(crate) fn schema_org(&self, prefix: &str) -> Map<String, Value> {
        [
            ("streetAddress", &self.street),
            ("addressLocality", &self.locality),
            ("addressRegion", &self.region),
            ("postalCode", &self.postal_code),
            ("addressCountry", &self.country),
        ]
        .into_iter()
        .filter(|(_, part)| !part.is_empty())
        .map(|(name, part)| (format!("{prefix}{name}"), part.as_str().into()))
        .collect()
    }
}
