//! Events as sentences, and as JSON.

use consent_client::BlockEvents;
use serde_json::{Map, Value, json};
use x_consent::{Event, Timestamp};

use super::{Names, moment, plain, relative, table};

const TERMS: &str = "for {purpose}|, until {expires_at} at the latest|, at most {max_accesses} times|, if {conditions}|, restricted: {restrictions}";
const PAYLOAD: &str = "{user_address}'s {scope_id} payload";
const HOLD: &str = "|, for {scope_id}|: {reason}";
const SETTINGS: &str = "{flags}|, all consents ending {global_expires_at}";

/// Clauses are split by `|`. One is left out if it names an attribute that is empty.
fn template(kind: &str) -> Option<[&'static str; 2]> {
    Some(match kind {
        "WalletEnrolled" => ["{user_address} has a wallet, with ", SETTINGS],
        "SettingsUpdated" => ["{user_address} now has ", SETTINGS],
        "SubjectActive" => ["nothing changed for {user_address}", ""],
        "ConsentGranted" => ["{user_address} consents to {scope_id} ", TERMS],
        "ConsentModified" => ["{user_address} now consents to {scope_id} ", TERMS],
        "ConsentRefreshed" => ["{user_address} renewed {scope_id} ", TERMS],
        "ConsentRevoked" => ["{user_address}'s consent to {scope_id} is withdrawn", "|: {reason}"],
        "ConsentExpired" => {
            ["{user_address}'s consent to {scope_id} ended {expired_at}", ", cause: {cause}"]
        }
        "ProviderRegistered" => ["{provider_address} is a provider named {name}", ""],
        "ProviderGranted" => ["{provider_address} may use {user_address}'s {scope_id} ", TERMS],
        "ProviderRevoked" => {
            ["{provider_address} may no longer use {user_address}'s {scope_id}", ""]
        }
        "ProviderGrantExpired" => {
            ["{provider_address}'s grant on {user_address}'s {scope_id}", " ended {expired_at}"]
        }
        "IdentityShared" => {
            ["{provider_address} received {user_address}'s {scope_id} ({kind}) ", TERMS]
        }
        "WalletClosed" => ["{user_address} closed the account", ""],
        "PayloadStored" => ["{user_address} stored {scope_id}", " under the key {key_id}"],
        "ErasureScheduled" => [PAYLOAD, " is to be erased {due_at}, for {trigger}"],
        "ErasureCancelled" => [PAYLOAD, " will be kept"],
        "ErasureDue" => [PAYLOAD, " is condemned, for {trigger}"],
        "KeyDestroyed" => ["the key {key_id} of {user_address}'s {scope_id}", " is {outcome}"],
        "HoldPlaced" => ["{user_address}'s payloads are under a legal hold", HOLD],
        "HoldReleased" => ["a legal hold on {user_address}'s payloads is lifted", HOLD],
        "ConsentExpiring" => {
            ["{user_address}'s consent to {scope_id} ends {expires_at}", ", cause: {cause}"]
        }
        "AccessRequested" => [
            "{request_id}: {provider_address} asks for {user_address}'s {scope_id}",
            " for {purpose}|, lasting {duration}",
        ],
        "AccessRejected" => {
            ["{user_address} rejected {request_id} from {provider_address}", "|: {reason}"]
        }
        "AccessLapsed" => {
            ["{request_id} from {provider_address} to {user_address}", " lapsed {lapsed_at}"]
        }
        "DelegateAdded" => {
            ["{delegate_address} may act for {user_address}", "|, until {expires_at}"]
        }
        "DelegateRemoved" => ["{delegate_address} may no longer act for {user_address}", ""],
        "DelegateExpired" => {
            ["{delegate_address}'s right to act for {user_address}", " ended {expired_at}"]
        }
        "ReceiptAnchored" => [
            "{format} receipt {receipt_id} for {user_address}'s {scope_id}",
            "|, held by {holder_address}|, until {expires_at}|, replacing {supersedes}",
        ],
        "ReceiptRedeemed" => [
            "{actor_address} spent use {uses}| of {max_uses}|",
            " on {format} receipt {receipt_id}",
        ],
        "ReceiptRevoked" => ["{format} receipt {receipt_id} no longer stands", "|: {reason}"],
        "ScopeRegistered" => ["{scope_id} covers {description}", ""],
        "NoticeRevised" => {
            ["the notice of {scope_id} is at version {notice_version}", ", material: {material}"]
        }
        "ParamsUpdated" => ["the parameters changed; `consent params` shows them", ""],
        "TemplateSet" => ["the template {name} holds {scopes}", ""],
        "TemplateRemoved" => ["the template {name} is gone", ""],
        "ProviderAttributesSet" => {
            ["the attributes of {provider_address} are set", "|: {attributes}"]
        }
        "ProviderSuspended" => ["{provider_address} is suspended", "|: {reason}"],
        "ProviderReinstated" => ["{provider_address} is reinstated", "|: {reason}"],
        "SignerListed" => ["{signer_address} may sign", ""],
        "SignerUnlisted" => ["{signer_address} may now only withdraw", ""],
        "UpgradeScheduled" => ["application version {version} starts at height {height}", ""],
        "UpgradeCancelled" => {
            ["application version {version} will not start at height {height}", ""]
        }
        _ => return None,
    })
}

/// The event as a sentence. Dates are told from `now`.
pub(crate) fn describe(event: &Event, now: Timestamp, names: &Names) -> String {
    let value = |key: &str| {
        if key == "flags" {
            return Some(flags(event));
        }
        let value = event.get(key).filter(|value| !value.is_empty())?;
        Some(match key {
            "conditions" | "scopes" | "attributes" => value.replace('\n', ", "),
            "purpose" | "reason" | "name" | "description" => format!("\"{value}\""),
            "restrictions" => {
                value.lines().map(|line| format!("\"{line}\"")).collect::<Vec<_>>().join(", ")
            }
            _ if key.ends_with("_address") => names.of(value).to_owned(),
            _ if key.ends_with("_at") => {
                value.parse().map_or(value.to_owned(), |at| relative(at, now))
            }
            _ => value.to_owned(),
        })
    };
    let sentence = match template(&event.kind) {
        Some(parts) => parts.concat().split('|').filter_map(|clause| fill(clause, value)).collect(),
        None => event
            .attributes
            .iter()
            .map(|(key, value)| format!("{key}={value} "))
            .collect::<String>(),
    };
    // A delegate or the authority acted, and the sentence does not name them.
    let named = [event.get("user_address"), event.get("provider_address")];
    let other = event.get("actor_address").filter(|actor| !named.contains(&Some(actor)));
    plain(&other.map_or(sentence.clone(), |actor| format!("{sentence} (by {})", names.of(actor))))
}

fn fill(clause: &str, value: impl Fn(&str) -> Option<String>) -> Option<String> {
    let pieces = clause.split(['{', '}']).enumerate();
    pieces
        .map(|(index, piece)| if index % 2 == 0 { Some(piece.to_owned()) } else { value(piece) })
        .collect()
}

fn flags(event: &Event) -> String {
    let on = event.attributes.iter().filter(|(_, value)| value == "true");
    match on.map(|(key, _)| key.replace('_', "-")).collect::<Vec<_>>().as_slice() {
        [] => "all sharing off".to_owned(),
        on => format!("{} on", on.join(", ")),
    }
}

pub(crate) fn event_json(event: &Event) -> Map<String, Value> {
    let attributes = event.attributes.iter().map(|(key, value)| (key.clone(), json!(value)));
    Map::from_iter([
        ("type".into(), json!(event.kind)),
        ("attributes".into(), attributes.collect()),
    ])
}

pub(crate) fn block_json(tx_hash: Option<&str>, block: &BlockEvents) -> Value {
    let events: Vec<_> = block.events.iter().map(event_json).collect();
    let mut json = json!({ "height": block.height, "time": block.time, "events": events });
    if let Some(hash) = tx_hash {
        json["tx_hash"] = hash.into();
    }
    json
}

pub(crate) fn block_text(tx_hash: Option<&str>, block: &BlockEvents, names: &Names) -> String {
    let rows =
        block.events.iter().map(|event| [event.kind.clone(), describe(event, block.time, names)]);
    let events =
        if block.events.is_empty() { "No events.".to_owned() } else { table(["", ""], rows) };
    let tx = tx_hash.map(|hash| format!(", tx {hash}")).unwrap_or_default();
    format!("{events}\nBlock {}, {}{tx}", block.height, moment(block.time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_event_has_a_sentence() {
        let missing: Vec<_> = Event::KINDS.iter().filter(|kind| template(kind).is_none()).collect();
        assert!(missing.is_empty(), "{missing:?}");
    }

    #[test]
    fn a_purpose_is_never_read_as_a_template() {
        let event = Event::new("ConsentGranted")
            .with("user_address", "someone")
            .with("scope_id", "veid.basic")
            .with("purpose", "{scope_id}|x")
            .with("expires_at", "");
        let sentence = describe(&event, Timestamp::EPOCH, &Names::default());
        assert_eq!(sentence, "someone consents to veid.basic for \"{scope_id}|x\"");
    }
}
