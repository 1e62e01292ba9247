//! The parties and places in a record.

use serde_json::{Value, json};

use crate::{PostalAddress, Profile};

/// The chain knows a subject by address only, so that is the name as well.
pub(super) fn subject(address: &str) -> Value {
    json!({ "@type": "dpv:DataSubject", "dpv:hasName": address, "dpv:hasIdentifier": address })
}

pub(super) fn controller(profile: &Profile) -> Value {
    json!({
        "@id": profile.url,
        "@type": "dpv:DataController",
        "dpv:hasName": profile.name,
        "dpv:hasIdentifier": profile.url,
        "schema:contactPoint": {
            "@id": format!("{}#contact", profile.url),
            "@type": "schema:ContactPoint",
            "schema:name": profile.contact,
            "schema:email": profile.email,
            "schema:telephone": profile.phone,
        },
        "schema:address": with_id(postal(&profile.address), format!("{}#address", profile.url)),
    })
}

pub(super) fn recipient(address: &str, profile: &Profile) -> Value {
    let known = profile.recipients.get(address);
    let mut node = json!({
        "@type": "dpv:Recipient",
        "dpv:hasName": known.map_or(address, |known| &known.name),
        "dpv:hasIdentifier": address,
        "schema:contactPoint": {
            "@type": "schema:ContactPoint",
            "schema:email": known.map_or(&profile.email, |known| &known.email),
        },
        "schema:address": postal(known.map_or(&profile.address, |known| &known.address)),
    });
    if known.is_none() {
        node["dct:description"] = format!("Contact details are care of {}", profile.name).into();
    }
    node
}

/// A term of DPV's location vocabulary for a code such as `IE` or `US-CA`, or else a named place.
pub(super) fn location(place: &str) -> Value {
    let (country, part) = place.split_once('-').unwrap_or((place, ""));
    let coded = country.len() == 2
        && country.bytes().all(|byte| byte.is_ascii_uppercase())
        && part.len() <= 3
        && !place.ends_with('-')
        && part.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
    if coded {
        format!("loc:{place}").into()
    } else {
        json!({ "@type": "dpv:Location", "dct:title": place })
    }
}

fn postal(address: &PostalAddress) -> Value {
    let mut node = Value::Object(address.schema_org("schema:"));
    node["@type"] = "schema:PostalAddress".into();
    node
}

/// Named, so that the controller has one address however many records repeat it.
fn with_id(mut node: Value, id: String) -> Value {
    node["@id"] = id.into();
    node
}
