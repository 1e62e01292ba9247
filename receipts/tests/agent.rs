//! Agent receipts: the seven rules.
#![allow(clippy::unwrap_used, clippy::panic)]

mod common;

use common::*;
use consent_receipts::{
    Format::Agent,
    agent::{Context, Decision, Reason, Reason::*, Status},
    *,
};
use serde_json::{Value, json};

const LIVE: Status = Status::Live { revoked: false, spent: 0 };

fn context() -> Context {
    let context = json!({
        "agent_id": "agent-1", "action": "pay", "amount": 5000, "currency": "GBP",
        "merchant": "grocer", "mcc": "5411", "channel": "ecom",
    });
    serde_json::from_value(context).unwrap()
}

fn decide(text: &str, status: Status, context: &Context, now: u64) -> Decision {
    let Ok(Receipt::Agent(receipt)) = parse(text.as_bytes()) else { panic!("not a receipt") };
    let decision = receipt.decide(&trust(Agent), status, context, now).unwrap();
    assert_eq!(decision.eligible, decision.reason == InScope);
    decision
}

#[test]
fn the_first_rule_to_fail_gives_the_reason() {
    let genuine = issued(Agent).text;
    // Each round mends one more rule, and leaves all later ones broken.
    let expected = [BadSignature, Expired, Revoked, OutOfScope, AmountExceeded, Replayed, InScope];
    for (rule, reason) in (1..).zip(expected) {
        let text = if rule > 1 { genuine.clone() } else { genuine.replace("5000", "9000") };
        let now = if rule > 2 { NOW } else { DEADLINE };
        let status = Status::Live { revoked: rule <= 3, spent: if rule > 6 { 1 } else { 2 } };
        let mut context = context();
        context.action = if rule > 4 { "pay" } else { "pay.more" }.into();
        context.amount = Some(if rule > 5 { 5000 } else { 5001 });
        assert_eq!(decide(&text, status, &context, now).reason, reason);
        assert_eq!(reason.rule(), rule);
    }
    assert_eq!(decide(&genuine, LIVE, &context(), NOW - 1).reason, NotYetValid);
}

#[test]
fn every_constraint_must_be_shown_to_hold() {
    let text = issued(Agent).text;
    let with = |name: &str, value: Value| -> Reason {
        let mut context = json!(context());
        context[name] = value;
        decide(&text, LIVE, &serde_json::from_value(context).unwrap(), NOW).reason
    };
    assert_eq!(with("agent_id", "agent-2".into()), WrongAgent);
    assert_eq!(with("amount", Value::Null), MissingContext);
    for (name, refusal) in [
        ("currency", CurrencyMismatch),
        ("merchant", MerchantNotAllowed),
        ("mcc", CategoryNotAllowed),
        ("channel", ChannelNotAllowed),
    ] {
        assert_eq!(with(name, "other".into()), refusal);
        assert_eq!(with(name, Value::Null), MissingContext);
    }
    for (constraints, reason) in [
        (json!({}), InScope),
        (json!({ "channels": [] }), ChannelNotAllowed),
        (json!({ "velocity": { "per_day": 1 } }), UnsupportedConstraint),
        (json!({ "max_amount": 9000 }), UnsupportedConstraint),
        (json!({ "allowed_mcc": "5411" }), UnsupportedConstraint),
        (json!({ "transaction_count_limit": 0 }), Replayed),
    ] {
        let text = edited(Agent, |receipt| receipt["constraints"] = constraints);
        assert_eq!(decide(&text, LIVE, &context(), NOW).reason, reason);
    }
}

#[test]
fn offline_needs_a_policy_and_a_fresh_snapshot() {
    let (text, snapshot) =
        (issued(Agent).text, |revoked| Status::Snapshot { revoked, spent: 0, taken_at: NOW + 1 });
    let fresh = decide(&text, snapshot(false), &context(), NOW + 601);
    assert!(fresh.eligible && fresh.offline);
    for now in [NOW, NOW + 602] {
        assert_eq!(decide(&text, snapshot(false), &context(), now).reason, StaleStatus);
    }
    assert_eq!(decide(&text, snapshot(true), &context(), NOW + 1).reason, Revoked);
    assert_eq!(decide(&text, Status::Unknown, &context(), NOW).reason, StatusUnknown);
    let online = edited(Agent, |receipt| remove(receipt, "/offline_policy"));
    assert_eq!(decide(&online, snapshot(false), &context(), NOW + 1).reason, OfflineNotAllowed);
}

#[test]
fn the_proof_is_the_hash_of_the_record() {
    let issued = issued(Agent);
    let decision = decide(&issued.text, LIVE, &context(), NOW);
    let record = json!({
        "eligible": true, "reason": "in_scope", "offline": false, "time": NOW,
        "receipt_hash": format!("sha256:{}", issued.digest),
        "context": context(), "policy_version": agent::POLICY_VERSION,
    });
    assert_eq!(decision.proof, format!("sha256:{}", Digest::of(canonical(&record))));
}

#[test]
fn times_need_an_offset_and_keep_their_fractions() {
    let expiring = |exp: &str| check(edited(Agent, |r| r["exp"] = exp.into()), &trust(Agent));
    expiring("2027-01-15T08:00:00.5Z").unwrap();
    assert_refused(expiring("2027-01-15T09:00:00+01:00"), "expired");
    assert_refused(expiring("2028-01-15T08:00:00"), "RFC 3339");
}

#[test]
fn options_that_could_never_give_yes_are_refused() {
    let attempt = |edit: fn(&mut agent::Options)| {
        let mut options = agent::Options::new("agent-1");
        edit(&mut options);
        issue_with(&Options::Agent(options), &key(Agent))
    };
    assert_refused(attempt(|options| options.uses = 0), "at least 1");
    assert_refused(attempt(|options| options.uses = u64::MAX), "2^53-1");
    assert_refused(attempt(|options| options.constraints.max_amount = Some(1)), "currency");
    assert_refused(attempt(|options| options.agent_id.clear()), "agent_id");
}
