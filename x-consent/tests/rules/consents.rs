use consent_proto::v1::{self as pb, expiry::When};
use x_consent::{DEFAULT_AGREEMENT, Digest, Period, limits};

use crate::world::*;

#[test]
fn enrollment_takes_consents_in_any_order_and_all_or_nothing() {
    let mut world = World::empty();
    assert_eq!(world.refusal(enroll(ALICE, [(BASIC, None), (SCORE, None)])), "dependency_not_met");
    assert_eq!(world.refusal(enroll(ALICE, [(BASIC, None), ("veid.x", None)])), "unknown_scope");
    assert_eq!(world.refusal(enroll(ALICE, [(BASIC, None), (BASIC, Some(1))])), "invalid_request");

    let events = world.ok(enroll(ALICE, [(SCORE, None), (HISTORY, None)]));
    let expected = [
        "WalletEnrolled",
        "ConsentGranted veid.verification_history",
        "ConsentGranted veid.trust_score",
    ];
    assert_eq!(brief(&events, &["scope_id"]), expected);
    assert_eq!(world.wallet().consent_version, 1);
    assert_eq!(world.refusal(enroll(ALICE, [])), "wallet_exists");
}

#[test]
fn settings_change_only_what_they_name() {
    let mut world = World::new();
    world.ok(settings(|s| s.global_expiry = until(Some(9))));
    world.ok(settings(|s| s.allow_re_verification = Some(true)));
    let mut expected = pb::Settings {
        share_with_providers: true,
        allow_re_verification: true,
        global_expires_at: Some(day(9).into()),
        ..Default::default()
    };
    assert_eq!(world.wallet().settings, Some(expected));

    world.ok(settings(|s| s.global_expiry = Some(pb::Expiry { when: Some(When::Never(true)) })));
    expected.global_expires_at = None;
    assert_eq!(world.wallet().settings, Some(expected));
}

#[test]
fn the_version_rises_with_each_change_and_with_nothing_else() {
    let mut world = World::sharing(Some(5));
    assert_eq!(world.wallet().consent_version, 3);
    world.ok(share(BASIC, BANK));
    for unchanged in [
        world.ok(dismiss(BASIC, CLINIC)),
        world.ok(settings(|_| {})),
        world.ok(about!(MsgModifyConsent, BASIC)),
    ] {
        assert_eq!(brief(&unchanged, &["audit_sequence"]), ["SubjectActive"]);
    }
    assert_eq!(world.wallet().consent_version, 3);
    world.warp(day(5));
    assert_eq!(world.wallet().consent_version, 4);
}

#[test]
fn granting_keeps_providers_only_while_the_consent_is_active() {
    let mut active = World::sharing(Some(5));
    let (mut revoked, mut expired) = (active.clone(), active.clone());
    revoked.ok(revoke(BASIC));
    expired.skip_to(day(5));
    for world in [&mut active, &mut revoked, &mut expired] {
        world.ok(grant(BASIC, None));
        assert_eq!(world.wallet().consents[0].expires_at, None);
    }
    assert_eq!(active.verdict(share(BASIC, BANK)), "allowed");
    assert_eq!(revoked.verdict(share(BASIC, BANK)), "provider_not_authorized");
    assert_eq!(expired.verdict(share(BASIC, BANK)), "provider_not_authorized");
}

#[test]
fn modify_changes_only_what_it_names() {
    let mut world = World::sharing(Some(5));
    let terms = ["purpose", "expires_at", "restrictions"];
    let restrictions = Some(pb::Restrictions { items: vec!["EU".into()] });
    let events = world.ok(about!(MsgModifyConsent, BASIC, restrictions: restrictions));
    assert_eq!(brief(&events, &terms), ["ConsentModified KYC 2030-01-06T00:00:00Z EU"]);
    let events = world
        .ok(about!(MsgModifyConsent, BASIC, purpose: Some("AML".into()), expiry: until(Some(7))));
    assert_eq!(brief(&events, &terms), ["ConsentModified AML 2030-01-08T00:00:00Z EU"]);
    assert_eq!(world.wallet().consents[0].providers[0].purpose, "KYC");
}

#[test]
fn what_needs_an_active_consent_fails_as_the_gate_would() {
    let mut world = World::sharing(Some(5));
    world.skip_to(day(5));
    for (scope, error) in
        [("veid.x", "unknown_scope"), (DOCUMENT, "consent_not_granted"), (BASIC, "consent_expired")]
    {
        assert_eq!(world.refusal(about!(MsgModifyConsent, scope, expiry: until(Some(9)))), error);
        assert_eq!(world.refusal(refresh(scope, Some(9))), error);
        assert_eq!(world.refusal(admit(scope, CLINIC)), error);
    }
    for error in
        [world.refusal(revoke("")), world.refusal(dismiss("x", BANK)), world.refusal(expire("x"))]
    {
        assert_eq!(error, "unknown_scope");
    }
}

#[test]
fn revoking_takes_the_dependents_and_may_be_repeated() {
    let mut world = World::empty();
    world.ok(enroll(ALICE, [(HISTORY, None), (SCORE, None), (BASIC, None), (DOCUMENT, Some(1))]));
    world.warp(day(1));
    let events = world.ok(pb::MsgRevokeConsent { reason: "bye".into(), ..revoke(HISTORY) });
    let expected =
        ["ConsentRevoked veid.verification_history bye", "ConsentRevoked veid.trust_score bye"];
    assert_eq!(brief(&events, &["scope_id", "reason"]), expected);

    for ended in [HISTORY, DOCUMENT] {
        assert_eq!(brief(&world.ok(revoke(ended)), &[]), ["SubjectActive"]);
    }
    assert_eq!(world.verdict(share(DOCUMENT, BANK)), "consent_expired");
    assert_eq!(world.refusal(revoke(BIOMETRIC)), "consent_not_granted");

    let events = world
        .ok(pb::MsgRevokeAllConsents { user_address: ALICE.to_string(), reason: String::new() });
    assert_eq!(brief(&events, &["scope_id"]), ["ConsentRevoked veid.basic"]);
}

#[test]
fn an_expiry_must_be_after_the_block_that_executes_it() {
    let mut world = World::new();
    world.warp(day(3));
    let with =
        |when| pb::MsgGrantConsent { expiry: Some(pb::Expiry { when }), ..grant(BASIC, None) };
    let after = |seconds| Some(When::After(prost_types::Duration { seconds, nanos: 0 }));
    let at = |seconds, nanos| Some(When::At(prost_types::Timestamp { seconds, nanos }));
    let unusable = [
        Some(When::At(day(3).into())),
        after(0),
        after(-5),
        after(i64::MAX),
        after(315_576_000_000),
        at(i64::MAX, 0),
        at(2_000_000_000, -1),
        Some(When::Never(false)),
        None,
    ];
    for when in unusable {
        assert_eq!(world.refusal(with(when)), "invalid_expiry", "{when:?}");
    }
    let events = world.ok(with(Some(When::After(Period::from_nanos(1).into()))));
    assert_eq!(events[0].get("expires_at"), Some("2030-01-04T00:00:00.000000001Z"));
}

#[test]
fn text_is_checked_at_its_limit() {
    let mut world = World::new();
    let purpose = |text: &str| pb::MsgGrantConsent { purpose: text.into(), ..grant(BASIC, None) };
    let restricted = |text: &str, count| pb::MsgGrantConsent {
        restrictions: vec![text.into(); count],
        ..grant(BASIC, None)
    };
    for blank in ["", " \t\n", "\u{a0}\u{200b}\u{feff}"] {
        assert_eq!(world.refusal(purpose(blank)), "invalid_purpose");
    }
    world.ok(purpose(&"é".repeat(limits::PURPOSE_BYTES / 2)));
    assert_eq!(world.refusal(purpose(&"x".repeat(limits::PURPOSE_BYTES + 1))), "text_too_long");
    world.ok(restricted(&"x".repeat(limits::RESTRICTION_BYTES), limits::RESTRICTIONS));
    assert_eq!(world.refusal(restricted("x", limits::RESTRICTIONS + 1)), "limit_exceeded");
    assert_eq!(world.refusal(restricted("two\nlines", 1)), "invalid_request");
    let reason = "x".repeat(limits::REASON_BYTES + 1);
    assert_eq!(world.refusal(pb::MsgRevokeConsent { reason, ..revoke(BASIC) }), "text_too_long");
}

#[test]
fn only_a_registered_provider_other_than_oneself_can_be_granted() {
    let mut world = World::sharing(None);
    let register = |provider: x_consent::Address, agreement: &str| pb::MsgRegisterProvider {
        provider_address: provider.to_string(),
        name: "Lettings".into(),
        agreement_hash: Digest::of(agreement).to_string(),
    };
    assert_eq!(world.refusal(admit(BASIC, person(1))), "provider_not_registered");
    assert_eq!(world.refusal(register(person(1), "my own terms")), "agreement_mismatch");
    world.ok(register(person(1), DEFAULT_AGREEMENT));
    assert_eq!(world.refusal(register(person(1), DEFAULT_AGREEMENT)), "provider_exists");
    world.ok(admit(BASIC, person(1)));

    world.ok(register(ALICE, DEFAULT_AGREEMENT));
    assert_eq!(world.refusal(admit(BASIC, ALICE)), "invalid_provider");
}

#[test]
fn a_full_wallet_takes_no_more_grants_and_can_still_withdraw() {
    let providers = (0..limits::GRANTS_PER_WALLET as u16).map(person);
    let mut world = World::with(|genesis| {
        providers.clone().for_each(|p| genesis.add_provider(p, "P", start()).unwrap())
    });
    world.ok(enroll(ALICE, [(BASIC, None)]));
    for provider in providers {
        world.ok(admit(BASIC, provider));
    }
    assert_eq!(world.refusal(admit(BASIC, BANK)), "limit_exceeded");
    world.ok(dismiss(BASIC, person(0)));
    world.ok(admit(BASIC, BANK));
}

#[test]
fn the_three_consent_events_have_a_typed_form() {
    let mut world = World::new();
    let granted = pb::EventConsentGranted::try_from(&world.ok(grant(BASIC, None))[0]).unwrap();
    assert_eq!((granted.granted_at, granted.expires_at), (Some(start().into()), None));
    let revocation = &world.ok(revoke(BASIC))[0];
    assert_eq!(
        pb::EventConsentRevoked::try_from(revocation).unwrap().user_address,
        ALICE.to_string()
    );
    assert!(pb::EventConsentGranted::try_from(revocation).is_err());
    world.ok(grant(BASIC, Some(1)));
    let expired = pb::EventConsentExpired::try_from(&world.warp(day(2))[0]).unwrap();
    assert_eq!((expired.expired_at, expired.cause.as_str()), (Some(day(1).into()), "time"));
}
