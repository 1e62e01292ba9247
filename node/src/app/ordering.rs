//! The order of a block: withdrawals first, as far as each signer's sequence allows.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bytes::Bytes;
use x_consent::{Address, Msg};

use super::Screened;

#[derive(Default)]
struct Candidate {
    signers: Vec<Address>,
    withdraws: Vec<Address>,
    shares: BTreeSet<Address>,
}

impl Candidate {
    fn of(screened: &Screened, is_entitled: &mut impl FnMut(&Msg) -> bool) -> Self {
        let Ok(tx) = &screened.tx else { return Self::default() };
        let messages = || tx.messages.iter().map(|(_, message)| message);
        Self {
            signers: tx.signers.iter().map(|signer| signer.address).collect(),
            withdraws: messages()
                .filter_map(|message| message.withdraws().filter(|_| is_entitled(message)))
                .collect(),
            shares: messages().filter_map(|message| message.shares()).flatten().collect(),
        }
    }
}

/// Takes transactions in order of arrival, which is also each signer's order of sequence.
///
/// A share comes forward only when its own signer's withdrawal waits behind it, and even then it
/// yields to every withdrawal that concerns its subject or its provider. So a provider gains
/// nothing by adding a withdrawal of its own, and one that its signer has no right to counts for nothing.
pub(super) fn withdrawals_first(
    txs: &[Screened],
    mut is_entitled: impl FnMut(&Msg) -> bool,
) -> Vec<Bytes> {
    let all: Vec<_> = txs.iter().map(|tx| Candidate::of(tx, &mut is_entitled)).collect();
    let urgent = urgent(&all);
    let mut turns = BTreeMap::<Address, VecDeque<usize>>::new();
    let mut unplaced = BTreeMap::<Address, BTreeSet<usize>>::new();
    for &index in &urgent {
        all[index]
            .signers
            .iter()
            .for_each(|signer| turns.entry(*signer).or_default().push_back(index));
        all[index]
            .withdraws
            .iter()
            .for_each(|party| _ = unplaced.entry(*party).or_default().insert(index));
    }
    let is_next = |turns: &BTreeMap<_, VecDeque<_>>, index: usize| {
        all[index].signers.iter().all(|signer| turns[signer].front() == Some(&index))
    };
    // Those that are next for all their signers: without shares first, then by arrival.
    let rank = |index: usize| (!all[index].shares.is_empty(), index);
    let mut ready: BTreeSet<_> =
        urgent.iter().copied().filter(|index| is_next(&turns, *index)).map(rank).collect();

    // One that must yield waits for the withdrawal in its way, and is not looked at again till then.
    let (mut parked, mut waiting_for) = (BTreeSet::new(), BTreeMap::<usize, Vec<_>>::new());
    let mut order = Vec::with_capacity(txs.len());
    loop {
        let index = match ready.pop_first() {
            Some(next @ (_, index)) => {
                let is_anothers = |other: &&usize| {
                    !all[**other].signers.iter().any(|s| all[index].signers.contains(s))
                };
                let withdrawals = all[index].shares.iter().filter_map(|party| unplaced.get(party));
                match withdrawals
                    .filter_map(|of_party| of_party.iter().rev().find(is_anothers))
                    .max()
                {
                    Some(withdrawal) => {
                        parked.insert(next);
                        waiting_for.entry(*withdrawal).or_default().push(next);
                        continue;
                    }
                    None => index,
                }
            }
            // If all must yield, they wait on each other in a ring, and the oldest goes.
            None => match parked.pop_first() {
                Some((_, index)) => index,
                None => break,
            },
        };
        ready.extend(
            waiting_for.remove(&index).into_iter().flatten().filter(|next| parked.remove(next)),
        );
        order.push(index);
        all[index]
            .withdraws
            .iter()
            .for_each(|party| _ = unplaced.entry(*party).or_default().remove(&index));
        all[index]
            .signers
            .iter()
            .for_each(|signer| _ = turns.entry(*signer).or_default().pop_front());
        let successors =
            all[index].signers.iter().filter_map(|signer| turns[signer].front().copied());
        ready.extend(successors.filter(|next| is_next(&turns, *next)).map(rank));
    }
    order.extend((0..txs.len()).filter(|index| !urgent.contains(index)));
    order.into_iter().map(|index| txs[index].bytes.clone()).collect()
}

/// The withdrawals, and whatever their signers sent before them.
fn urgent(all: &[Candidate]) -> BTreeSet<usize> {
    let (mut urgent, mut waiting) = (BTreeSet::new(), BTreeSet::new());
    for (index, tx) in all.iter().enumerate().rev() {
        if !tx.withdraws.is_empty() || tx.signers.iter().any(|signer| waiting.contains(signer)) {
            urgent.insert(index);
            waiting.extend(tx.signers.iter().copied());
        }
    }
    urgent
}
