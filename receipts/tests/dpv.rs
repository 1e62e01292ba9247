//! What a DPV export says. The interop tests check its required fields after JSON-LD expansion.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::{
    Profile,
    dpv::{self, Event, Record, Status},
};
use serde_json::json;

#[test]
fn a_record_keeps_its_id_as_its_history_grows() {
    let export = |events| dpv::record(&Record::new(consent(), events), &Profile::devnet()).unwrap();
    let mut ended = Event::new(Status::Revoked, NOW);
    ended.by = Some("cosmos1authority".into());
    let (before, after) = (export(vec![]), export(vec![Event::new(Status::Given, 0), ended]));
    assert_eq!(before["@id"], after["@id"]);

    let grant = &before["dpv:hasConsentStatus"][0];
    assert_eq!(grant["@type"], "dpv:ConsentGiven");
    assert_eq!(grant["dpv:isIndicatedAtTime"], "2027-01-15T07:59:00Z");
    assert_eq!(grant["dpv:hasDuration"]["rdf:value"]["@value"], "2027-01-16T08:00:00Z");
    let end = &after["dpv:hasConsentStatus"][1];
    assert_eq!(end["dpv:isIndicatedBy"]["dpv:hasIdentifier"], "cosmos1authority");
    let data = &before["dpv:hasProcess"][0]["dpv:hasPersonalData"];
    assert_eq!(data["@type"], "dpv:SpecialCategoryPersonalData");
}

#[test]
fn a_recipient_is_described_from_the_profile_or_is_care_of_the_controller() {
    let recipient = |profile: &Profile| {
        let record = dpv::record(&Record::new(consent(), vec![]), profile).unwrap();
        record["dpv:hasProcess"][0]["dpv:hasRecipient"][1].clone()
    };
    assert!(recipient(&Profile::devnet())["dct:description"].to_string().contains("care of"));
    let mut profile = json!(Profile::devnet());
    profile["recipients"] = json!({ "cosmos1bank": {
        "name": "Bank", "email": "a@bank.example",
        "address": { "street": "2 Quay", "locality": "Cork", "country": "IE" },
    }});
    let known = recipient(&serde_json::from_value(profile.clone()).unwrap());
    assert_eq!(known["dpv:hasName"], "Bank");
    assert_eq!(known["schema:address"]["schema:addressLocality"], "Cork");
    assert!(known.get("dct:description").is_none());

    for field in ["name", "email", "address.street"] {
        let mut profile = profile.clone();
        let path = format!("recipients.cosmos1bank.{field}");
        *profile.pointer_mut(&format!("/{}", path.replace('.', "/"))).unwrap() = " ".into();
        let profile: Profile = serde_json::from_value(profile).unwrap();
        assert_refused(profile.check(), &format!("`profile.{path}` is empty"));
    }
}

#[test]
fn a_place_is_a_term_only_if_it_has_the_form_of_one() {
    let stored_in = |place: &str| -> consent_receipts::Result<_> {
        let mut profile = Profile::devnet();
        profile.storage_location = Some(place.into());
        let record = dpv::record(&Record::new(consent(), vec![]), &profile)?;
        let storage = &record["dpv:hasProcess"][0]["dpv:hasStorageCondition"][0];
        Ok(storage["dpv:hasLocation"].clone())
    };
    assert_eq!(stored_in("US-CA").unwrap(), "loc:US-CA");
    for place in ["Cork", "US-"] {
        assert_eq!(stored_in(place).unwrap()["dct:title"], place);
    }
    assert_refused(stored_in(""), "`profile.storage_location` is empty");
}

#[test]
fn what_cannot_be_written_is_refused() {
    assert_refused(dpv::receipt(&[], &Profile::devnet(), NOW), "is empty");
    let records = [Record::new(consent(), vec![])];
    assert_refused(dpv::receipt(&records, &Profile::devnet(), u64::MAX), "year 9999");
}
