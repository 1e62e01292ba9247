use consent_proto::v1::{self as pb, ShareKind};
use x_consent::{Error, StoreError, StoreWrite, keys};

use crate::world::*;

#[test]
fn the_first_failing_row_wins() {
    let mut world = World::empty();
    let ask =
        |scope| pb::MsgShareIdentityWithProvider { purpose: "ads".into(), ..share(scope, BANK) };
    assert_eq!(world.verdict(ask("VEID.BASIC")), "wallet_not_found");
    world.ok(pb::MsgEnroll { settings: None, ..enroll(ALICE, []) });
    assert_eq!(world.verdict(ask("VEID.BASIC")), "unknown_scope");
    assert_eq!(world.verdict(ask(BASIC)), "consent_not_granted");
    world.ok(grant(BASIC, Some(1)));
    world.warp(day(1));
    assert_eq!(world.verdict(ask(BASIC)), "consent_expired");
    world.ok(grant(BASIC, None));
    assert_eq!(world.verdict(ask(BASIC)), "provider_not_authorized");
    world.ok(admit(BASIC, BANK));
    assert_eq!(world.verdict(ask(BASIC)), "sharing_disabled");
    world.ok(settings(|s| s.share_with_providers = Some(true)));
    assert_eq!(world.verdict(ask(BASIC)), "purpose_mismatch");
    world.ok(pb::MsgGrantProvider { purpose: "ads".into(), ..admit(BASIC, BANK) });
    assert_eq!(world.verdict(ask(BASIC)), "allowed");
}

#[test]
fn a_grant_covers_one_provider_and_one_scope() {
    let mut world = World::sharing(None);
    world.ok(grant(DOCUMENT, None));
    assert_eq!(world.verdict(share(BASIC, CLINIC)), "provider_not_authorized");
    assert_eq!(world.verdict(share(DOCUMENT, BANK)), "provider_not_authorized");
    world.ok(dismiss(BASIC, BANK));
    assert_eq!(world.verdict(share(BASIC, BANK)), "provider_not_authorized");
}

#[test]
fn the_gate_closes_at_the_deadline_without_waiting_for_the_queue() {
    let mut world = World::sharing(Some(10));
    world.ok(pb::MsgGrantProvider { expiry: until(Some(5)), ..admit(BASIC, CLINIC) });
    for (provider, end, error) in
        [(CLINIC, 5, "provider_not_authorized"), (BANK, 10, "consent_expired")]
    {
        world.skip_to(just_before(day(end)));
        assert_eq!(world.verdict(share(BASIC, provider)), "allowed");
        world.skip_to(day(end));
        assert_eq!(world.verdict(share(BASIC, provider)), error);
        let listed = &world.wallet().consents[0].providers;
        assert!(listed.iter().all(|grant| grant.provider_address != provider.to_string()));
    }
    assert_eq!(world.wallet().consents[0].status, "expired");
}

#[test]
fn each_kind_of_share_needs_its_own_flag() {
    let kinds = [ShareKind::Data, ShareKind::Verification, ShareKind::DerivedFeatures];
    for on in kinds {
        let mut world = World::sharing(None);
        world.ok(settings(|s| {
            s.share_with_providers = Some(on == ShareKind::Data);
            s.share_for_verification = Some(on == ShareKind::Verification);
            s.allow_derived_feature_sharing = Some(on == ShareKind::DerivedFeatures);
        }));
        for kind in kinds {
            let expected = if kind == on { "allowed" } else { "sharing_disabled" };
            assert_eq!(world.verdict(share_as(kind, BASIC, BANK)), expected);
        }
    }
}

#[test]
fn a_second_verification_needs_its_flag_until_the_consent_starts_afresh() {
    let verify = |provider| share_as(ShareKind::Verification, BASIC, provider);
    let mut world = World::sharing(None);
    world.ok(settings(|s| s.share_for_verification = Some(true)));
    world.ok(admit(BASIC, CLINIC));
    world.ok(verify(BANK));
    assert_eq!(world.verdict(verify(CLINIC)), "allowed");

    world.ok(dismiss(BASIC, BANK));
    world.ok(grant(BASIC, None));
    world.ok(admit(BASIC, BANK));
    assert_eq!(world.verdict(verify(BANK)), "sharing_disabled");

    let mut allowing = world.clone();
    allowing.ok(settings(|s| s.allow_re_verification = Some(true)));
    assert_eq!(allowing.verdict(verify(BANK)), "allowed");

    world.ok(revoke(BASIC));
    world.ok(grant(BASIC, None));
    world.ok(admit(BASIC, BANK));
    assert_eq!(world.verdict(verify(BANK)), "allowed");
}

#[test]
fn a_share_shows_the_restrictions_and_is_counted() {
    let mut world = World::sharing(None);
    world.ok(pb::MsgGrantConsent {
        restrictions: vec!["EU only".into(), "no ads".into()],
        ..grant(BASIC, None)
    });
    let events = world.ok(share(BASIC, BANK));
    assert_eq!(
        brief(&events, &["kind", "purpose", "restrictions"]),
        ["IdentityShared data KYC EU only\nno ads"]
    );
    assert_eq!(world.wallet().consents[0].providers[0].accesses, 1);
    world.ok(admit(BASIC, BANK));
    assert_eq!(world.wallet().consents[0].providers[0].accesses, 0);
}

#[test]
fn a_damaged_record_is_an_error_and_never_a_verdict() {
    let mut world = World::sharing(None);
    let key = keys::wallet(ALICE).as_bytes().to_vec();
    world.store.put(key.clone(), vec![1, 2, 3]).unwrap();
    let request = about!(QueryCheckRequest, BASIC, provider_address: BANK.to_string());
    assert_eq!(world.query(request), Err(Error::Store(StoreError::Corrupt(key))));
}
