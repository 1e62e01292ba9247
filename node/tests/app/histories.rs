//! Random histories of signed transactions, watched by a model that shares no code with the keeper.
//!
//! Times are whole days, give or take a nanosecond, so that blocks land on and around deadlines.
//! The queue's cap is 1, so that it lags.

use std::{collections::BTreeMap, sync::Arc};

use consent_client::{Key, Tx};
use consent_node::db::{MemoryDb, SharedDb};
use consent_proto::v1 as pb;
use consent_tests::messages::{account, admit, enroll, grant, revoke, share};
use proptest::{collection::vec, option, prelude::*, sample::select, test_runner::RngSeed};
use tendermint::abci::{Event, response::FinalizeBlock};
use x_consent::{Period, Timestamp};

use crate::driver::*;

const USERS: [&str; 2] = ["alice", "bob"];
const HISTORY: &str = "veid.verification_history";
const SCORE: &str = "veid.trust_score";
const SCOPES: [&str; 3] = ["veid.basic", HISTORY, SCORE];
const PROVIDERS: [&str; 2] = ["bank", "clinic"];

type Name = &'static str;

/// Durations are in days.
#[derive(Clone, Copy, Debug)]
enum Act {
    Grant(Name, Option<u16>),
    Refresh(Name, u16),
    Revoke(Name),
    Global(u16),
    Sharing(bool),
    Admit(Name, Name, Option<u16>),
    Dismiss(Name, Name),
    Share(Name, Name),
    Expire(Name),
}

/// One transaction: what is done to one wallet, by one signer.
type Step = (Name, Vec<Act>);
/// Days to advance, nanoseconds to add, and transactions.
type Plan = Vec<(u16, i8, Vec<Step>)>;

fn plan() -> impl Strategy<Value = Plan> {
    let (scope, provider, days) = (|| select(&SCOPES[..]), || select(&PROVIDERS[..]), || 0..6u16);
    let own = prop_oneof![
        4 => (scope(), option::of(days())).prop_map(|(s, d)| vec![Act::Grant(s, d), Act::Admit(s, "bank", None)]),
        2 => (scope(), option::of(days())).prop_map(|(s, d)| vec![Act::Grant(s, d)]),
        2 => (scope(), provider(), option::of(days())).prop_map(|(s, p, d)| vec![Act::Admit(s, p, d)]),
        1 => (scope(), days()).prop_map(|(s, d)| vec![Act::Refresh(s, d)]),
        1 => scope().prop_map(|s| vec![Act::Revoke(s)]),
        1 => days().prop_map(|d| vec![Act::Global(d)]),
        1 => prop::bool::weighted(0.8).prop_map(|on| vec![Act::Sharing(on)]),
        1 => (scope(), provider()).prop_map(|(s, p)| vec![Act::Dismiss(s, p)]),
    ];
    let acts = prop_oneof![
        5 => vec(own, 1..3).prop_map(|acts| acts.concat()),
        6 => (scope(), provider()).prop_map(|(s, p)| vec![Act::Share(s, p)]),
        1 => scope().prop_map(|s| vec![Act::Expire(s)]),
    ];
    vec((0..3u16, -1..=1i8, vec((select(&USERS[..]), acts), 0..5)), 1..16)
}

fn transaction((user, acts): &Step) -> (Key, Tx) {
    let user = account(user);
    let after = |days: Option<u16>| days.map(|days| Period::from_days(days).into());
    let (user_address, mut signer) = (user.address().to_string(), user.clone());
    let settings = |settings| pb::MsgUpdateSettings {
        user_address: user_address.clone(),
        settings: Some(settings),
    };
    let mut tx = Tx::new(&enroll(&user));
    tx.body.messages.clear();
    for act in acts {
        let user_address = user_address.clone();
        tx = match *act {
            Act::Grant(scope, days) => {
                tx.and(&pb::MsgGrantConsent { expiry: after(days), ..grant(&user, scope) })
            }
            Act::Refresh(scope, days) => tx.and(&pb::MsgRefreshConsent {
                user_address,
                scope_id: scope.into(),
                expiry: after(Some(days)),
            }),
            Act::Revoke(scope) => tx.and(&revoke(&user, scope)),
            Act::Global(days) => tx.and(&settings(pb::SettingsUpdate {
                global_expiry: after(Some(days)),
                ..Default::default()
            })),
            Act::Sharing(on) => tx.and(&settings(pb::SettingsUpdate {
                share_with_providers: Some(on),
                ..Default::default()
            })),
            Act::Admit(scope, provider, days) => tx.and(&pb::MsgGrantProvider {
                expiry: after(days),
                ..admit(&user, scope, &account(provider))
            }),
            Act::Dismiss(scope, provider) => {
                let provider_address = account(provider).address().to_string();
                tx.and(&pb::MsgRevokeProvider {
                    user_address,
                    scope_id: scope.into(),
                    provider_address,
                })
            }
            Act::Share(scope, provider) => {
                signer = account(provider);
                tx.and(&share(&signer, &user, scope))
            }
            Act::Expire(scope) => {
                signer = account("carol");
                tx.and(&pb::MsgExpireConsent {
                    sender: signer.address().to_string(),
                    user_address,
                    scope_id: scope.into(),
                })
            }
        };
    }
    (signer, tx)
}

struct Block {
    time: Timestamp,
    steps: Vec<Step>,
    txs: Vec<Vec<u8>>,
}

/// Every transaction here is well formed, so each spends a sequence whatever becomes of it.
fn blocks(plan: Plan) -> Vec<Block> {
    let enrollments =
        USERS.map(|user| Tx::new(&enroll(&account(user))).sign(&account(user), CHAIN_ID, 0));
    let mut sequences: BTreeMap<_, u64> = USERS.map(|user| (account(user).address(), 1)).into();
    let mut time = start().saturating_add(Period::from_nanos(1));
    let mut blocks = vec![Block { time, steps: Vec::new(), txs: enrollments.into() }];
    let mut day = 0;
    for (days, nanos, steps) in plan {
        day += days;
        let midnight = start().saturating_add(Period::from_days(day)).unix_nanos() as i128;
        time = Timestamp::from_unix_nanos(
            (midnight + i128::from(nanos)).max(time.unix_nanos() as i128 + 1),
        )
        .unwrap();
        let sign = |step| {
            let (key, tx) = transaction(step);
            let sequence = sequences.entry(key.address()).or_default();
            *sequence += 1;
            tx.sign(&key, CHAIN_ID, *sequence - 1)
        };
        blocks.push(Block { time, txs: steps.iter().map(sign).collect(), steps });
    }
    blocks
}

fn lagging(db: SharedDb) -> Driver {
    Driver::on(db, |state| state.consent.params.max_due_per_block = 1)
}

fn in_memory() -> Driver {
    lagging(Arc::new(MemoryDb::default()))
}

/// A subject, who forgets a consent the moment that it ends.
#[derive(Default)]
struct Subject {
    sharing_off: bool,
    global: Option<Timestamp>,
    consents: BTreeMap<Name, (Timestamp, BTreeMap<Name, Timestamp>)>,
    lapses: Vec<(String, String)>,
}

impl Subject {
    fn pass_time(&mut self, now: Timestamp) {
        let ends: BTreeMap<_, _> =
            self.consents.iter().map(|(scope, (end, _))| (*scope, *end)).collect();
        for (scope, own) in &ends {
            let needed = ends.get(HISTORY).copied().filter(|_| *scope == SCORE);
            let end = [self.global, needed].into_iter().flatten().fold(*own, Timestamp::min);
            if end <= now {
                self.consents.remove(scope);
                self.lapses.push((scope.to_string(), end.to_string()));
            }
        }
        self.global = self.global.filter(|end| now < *end);
    }

    fn may_share(&self, scope: Name, provider: Name, now: Timestamp) -> bool {
        let grant = self.consents.get(scope).and_then(|(_, providers)| providers.get(provider));
        !self.sharing_off && grant.is_some_and(|end| now < *end)
    }

    /// An act that the chain accepted.
    fn apply(&mut self, act: Act, now: Timestamp) {
        let end = |days: Option<u16>| {
            days.map_or(Timestamp::MAX, |days| now.saturating_add(Period::from_days(days)))
        };
        match act {
            Act::Grant(scope, days) => {
                assert!(scope != SCORE || self.consents.contains_key(HISTORY));
                self.consents.entry(scope).or_insert((now, BTreeMap::new())).0 = end(days);
            }
            Act::Refresh(scope, days) => self.consents.get_mut(scope).unwrap().0 = end(Some(days)),
            Act::Revoke(scope) => {
                self.consents.retain(|id, _| *id != scope && (*id, scope) != (SCORE, HISTORY))
            }
            Act::Global(days) => self.global = Some(end(Some(days))),
            Act::Sharing(on) => self.sharing_off = !on,
            Act::Admit(scope, provider, days) => {
                _ = self.consents.get_mut(scope).unwrap().1.insert(provider, end(days))
            }
            Act::Dismiss(scope, provider) => {
                _ = self.consents.get_mut(scope).map(|(_, all)| all.remove(provider))
            }
            Act::Share(..) => {}
            Act::Expire(scope) => assert!(!self.consents.contains_key(scope)),
        }
    }
}

/// Runs a history, checks each share against the model, and returns the model and every block.
fn watch(chain: &mut Driver, plan: Plan) -> (BTreeMap<Name, Subject>, Vec<FinalizeBlock>) {
    let mut subjects: BTreeMap<_, _> = USERS.map(|user| (user, Subject::default())).into();
    let mut outcomes = Vec::new();
    for Block { time, steps, txs } in blocks(plan) {
        let outcome = chain.block_at(time, &txs);
        subjects.values_mut().for_each(|subject| subject.pass_time(time));
        for ((user, acts), result) in steps.into_iter().zip(&outcome.tx_results) {
            assert_ne!(result.codespace, "sdk", "{}", result.log);
            let subject = subjects.get_mut(user).unwrap();
            if let [Act::Share(scope, provider)] = acts[..] {
                assert_eq!(
                    result.code.is_ok(),
                    subject.may_share(scope, provider, time),
                    "{}",
                    result.log
                );
            }
            acts.into_iter()
                .filter(|_| result.code.is_ok())
                .for_each(|act| subject.apply(act, time));
        }
        outcomes.push(outcome);
    }
    (subjects, outcomes)
}

fn attribute(event: &Event, key: &str) -> String {
    event
        .attributes
        .iter()
        .find(|a| a.key_str().unwrap() == key)
        .unwrap()
        .value_str()
        .unwrap()
        .into()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2030), cases: consent_tests::cases(48), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_share_succeeds_exactly_when_consent_is_live(plan in plan()) {
        watch(&mut in_memory(), plan);
    }

    #[test]
    fn each_lapse_emits_one_event(plan in plan()) {
        let mut chain = in_memory();
        let (subjects, mut outcomes) = watch(&mut chain, plan);
        for _ in 0..24 {
            outcomes.push(chain.block_at(chain.time.saturating_add(Period::from_nanos(1)), &[]));
        }
        let events = outcomes.iter().flat_map(|block| block.events.iter().chain(block.tx_results.iter().flat_map(|tx| &tx.events)));
        let expiries: Vec<_> = events.filter(|event| event.kind == "ConsentExpired").collect();
        for (user, mut subject) in subjects {
            subject.pass_time(chain.time);
            let theirs = expiries.iter().filter(|e| attribute(e, "user_address") == account(user).address().to_string());
            let mut announced: Vec<_> = theirs.map(|e| (attribute(e, "scope_id"), attribute(e, "expired_at"))).collect();
            announced.sort();
            subject.lapses.sort();
            prop_assert_eq!(announced, subject.lapses);
        }
    }

    #[test]
    fn a_failed_transaction_changes_only_its_sequence(plan in plan()) {
        let mut chain = in_memory();
        for Block { time, steps, txs } in blocks(plan) {
            let results = chain.finalize(time, &txs).tx_results;
            for (index, result) in results.iter().enumerate().filter(|(_, result)| result.code.is_err()) {
                let signer = transaction(&steps[index]).0.address();
                let [without, with] = [index, index + 1].map(|count| {
                    let mut fork = chain.fork();
                    fork.block_at(time, &txs[..count]);
                    let mut state = fork.state();
                    state.remove(&account_key(signer));
                    (fork.sequence(signer), state)
                });
                prop_assert_eq!(with, (without.0 + 1, without.1));
                prop_assert!(result.events.iter().all(|event| event.kind == "tx"));
            }
            chain.block_at(time, &txs);
        }
    }

    #[cfg(feature = "rocksdb")]
    #[test]
    fn the_same_blocks_give_the_same_results_in_memory_and_on_rocksdb(plan in plan()) {
        let dir = tempfile::tempdir().unwrap();
        let mut disk = lagging(Arc::new(consent_node::db::RocksDb::open(dir.path()).unwrap()));
        let mut memory = in_memory();
        for Block { time, txs, .. } in blocks(plan) {
            prop_assert_eq!(disk.block_at(time, &txs), memory.block_at(time, &txs));
        }
        prop_assert_eq!(disk.state(), memory.state());
    }
}
