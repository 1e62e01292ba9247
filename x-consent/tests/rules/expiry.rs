use consent_proto::v1::{self as pb, ShareKind};
use x_consent::Event;

use crate::world::*;

fn lapses(events: &[Event]) -> Vec<String> {
    let lapses: Vec<_> =
        events.iter().filter(|event| event.kind.ends_with("Expired")).cloned().collect();
    brief(&lapses, &["scope_id", "cause", "expired_at"])
}

fn lapse(scope: &str, cause: &str, on: u16) -> String {
    format!("ConsentExpired {scope} {cause} {}", day(on))
}

#[test]
fn a_lapse_is_announced_once_and_dated_by_its_deadline() {
    let mut world = World::sharing(Some(10));
    assert!(lapses(&world.warp(just_before(day(10)))).is_empty());
    assert_eq!(lapses(&world.warp(day(40))), [lapse(BASIC, "time", 10)]);
    let settled = world.store.clone();
    assert_eq!(world.warp(day(4_000)), []);
    assert_eq!(world.store, settled);
    assert_eq!(world.verdict(share(BASIC, BANK)), "consent_expired");
}

#[test]
fn the_global_expiry_ends_everything_and_clears_itself() {
    let mut world = World::empty();
    world
        .ok(enroll(ALICE, [(BASIC, Some(5)), (DOCUMENT, Some(9)), (HISTORY, None), (SCORE, None)]));
    world.ok(settings(|s| s.global_expiry = until(Some(9))));
    let events = world.warp(day(20));
    let expected = [
        lapse(BASIC, "time", 5),
        lapse(DOCUMENT, "time", 9),
        lapse(SCORE, "global", 9),
        lapse(HISTORY, "global", 9),
    ];
    assert_eq!(lapses(&events), expected);
    assert_eq!(brief(&events[4..], &["global_expires_at"]), ["SettingsUpdated "]);

    world.ok(grant(BASIC, None));
    assert_eq!(world.wallet().consents[0].status, "active");
}

#[test]
fn moving_a_date_later_revives_nothing() {
    let mut global = World::sharing(None);
    global.ok(settings(|s| s.global_expiry = until(Some(5))));
    global.skip_to(day(5));
    assert_eq!(
        lapses(&global.ok(settings(|s| s.global_expiry = until(Some(50))))),
        [lapse(BASIC, "global", 5)]
    );
    assert_eq!(global.verdict(share(BASIC, BANK)), "consent_expired");
    assert_eq!(global.warp(day(6)), []);

    let mut needed = World::empty();
    needed.ok(enroll(ALICE, [(HISTORY, Some(5)), (SCORE, None)]));
    needed.ok(admit(SCORE, BANK));
    needed.skip_to(day(5));
    assert_eq!(needed.refusal(grant(SCORE, None)), "dependency_not_met");
    assert_eq!(
        lapses(&needed.ok(grant(HISTORY, None))),
        [lapse(HISTORY, "time", 5), lapse(SCORE, "dependency", 5)]
    );
    assert_eq!(needed.verdict(share(SCORE, BANK)), "consent_expired");
}

#[test]
fn a_dependent_follows_its_dependency_earlier_and_later() {
    let mut world = World::empty();
    world.ok(enroll(ALICE, [(HISTORY, Some(5)), (SCORE, Some(100))]));
    world.ok(refresh(HISTORY, Some(50)));
    assert!(lapses(&world.warp(day(6))).is_empty());
    world.ok(refresh(HISTORY, Some(8)));
    assert_eq!(
        lapses(&world.warp(day(8))),
        [lapse(HISTORY, "time", 8), lapse(SCORE, "dependency", 8)]
    );
}

#[test]
fn a_grant_has_its_own_event_only_if_it_ends_before_its_consent() {
    let mut world = World::sharing(Some(9));
    world.ok(pb::MsgGrantProvider { expiry: until(Some(3)), ..admit(BASIC, BANK) });
    world.ok(pb::MsgGrantProvider { expiry: until(Some(9)), ..admit(BASIC, CLINIC) });
    let expected = [format!("ProviderGrantExpired {BASIC} {}", day(3)), lapse(BASIC, "time", 9)];
    assert_eq!(lapses(&world.warp(day(30))), expected);
}

#[test]
fn anyone_may_settle_a_lapsed_consent_and_no_one_an_active_one() {
    let mut world = World::sharing(Some(5));
    assert_eq!(world.refusal(expire(BASIC)), "not_yet_expired");
    assert_eq!(world.refusal(expire(DOCUMENT)), "consent_not_granted");
    world.skip_to(day(5));
    assert_eq!(lapses(&world.ok(expire(BASIC))), [lapse(BASIC, "time", 5)]);
    assert_eq!(world.ok(expire(BASIC)), []);
    assert_eq!(world.warp(day(6)), []);
}

#[test]
fn the_cap_counts_lapses_even_within_a_wallet_and_takes_the_oldest_first() {
    let mut world = World::with(|genesis| genesis.params.max_due_per_block = 2);
    world.ok(enroll(person(1), [(BASIC, Some(3)), (DOCUMENT, Some(3)), (HISTORY, Some(3))]));
    world.ok(enroll(person(2), [(BIOMETRIC, Some(2))]));
    world.ok(enroll(person(3), [(BASIC, Some(4))]));
    assert_eq!(lapses(&world.warp(day(4))), [lapse(BIOMETRIC, "time", 2), lapse(BASIC, "time", 3)]);
    assert_eq!(
        lapses(&world.warp(day(5))),
        [lapse(DOCUMENT, "time", 3), lapse(HISTORY, "time", 3)]
    );
    assert_eq!(lapses(&world.warp(day(6))), [lapse(BASIC, "time", 4)]);
}

#[test]
fn a_global_expiry_is_never_split_across_blocks() {
    let mut world = World::with(|genesis| genesis.params.max_due_per_block = 2);
    world.ok(enroll(person(1), [(BASIC, Some(1))]));
    world.ok(enroll(ALICE, [(BASIC, None), (DOCUMENT, None), (HISTORY, None)]));
    world.ok(settings(|s| s.global_expiry = until(Some(2))));
    assert_eq!(lapses(&world.warp(day(3))).len(), 1);
    assert_eq!(lapses(&world.warp(day(4))).len(), 3);
}

#[test]
fn a_share_keeps_its_scope_and_the_one_it_needs_from_going_dormant() {
    let mut world = World::empty();
    world.ok(enroll(ALICE, [(BASIC, None), (HISTORY, None), (SCORE, None)]));
    world.ok(admit(SCORE, BANK));
    world.warp(day(100));
    world.ok(share(SCORE, BANK));
    world.ok(about!(MsgModifyConsent, BASIC, purpose: Some("AML".into())));
    assert_eq!(lapses(&world.warp(day(464))), [lapse(BASIC, "dormant", 365)]);
    assert_eq!(
        lapses(&world.warp(day(465))),
        [lapse(SCORE, "dependency", 465), lapse(HISTORY, "dormant", 465)]
    );
}

#[test]
fn only_the_subject_or_a_verification_keeps_a_wallet_from_going_inactive() {
    for (kind, cause, end) in
        [(ShareKind::Data, "inactive", 730), (ShareKind::Verification, "dormant", 965)]
    {
        let mut world = World::sharing(None);
        world.ok(settings(|s| {
            (s.share_for_verification, s.allow_re_verification) = (Some(true), Some(true))
        }));
        for days in [300, 600] {
            world.warp(day(days));
            world.ok(share_as(kind, BASIC, BANK));
        }
        assert_eq!(lapses(&world.warp(day(2_000))), [lapse(BASIC, cause, end)]);
    }
}

#[test]
fn refreshing_does_not_move_the_legal_deadline_of_a_special_category() {
    let mut world = World::empty();
    world.ok(enroll(ALICE, [(BASIC, None), (BIOMETRIC, None)]));
    for days in (360..7 * 365).step_by(360) {
        world.warp(day(days));
        world.ok(refresh(BASIC, None));
        world.ok(refresh(BIOMETRIC, None));
    }
    assert_eq!(lapses(&world.warp(day(7 * 365))), [lapse(BIOMETRIC, "legal", 7 * 365)]);
}
