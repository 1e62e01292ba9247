//! When a consent's coming end is announced.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

use crate::{Period, Timestamp, Wallet, deadline::has_come};

/// How many days ahead, from the least urgent.
const MARKS: [u16; 3] = [30, 7, 1];

/// The marks of `deadline` up to `through` have been announced, or were skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[derive(BorshSerialize, BorshDeserialize, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Warned {
    deadline: Timestamp,
    through: Timestamp,
}

impl Warned {
    /// For a deadline that is set at `now`, which skips the marks that are already past.
    pub(crate) fn new(deadline: Timestamp, now: Timestamp) -> Self {
        Self { deadline, through: now }
    }

    /// The time of the next mark, unless the deadline has moved or has itself come.
    pub(crate) fn next_mark(self, deadline: Timestamp, now: Timestamp) -> Option<Timestamp> {
        let still_coming = self.deadline == deadline && !has_come(deadline, now);
        self.marks().map(|(at, _)| at).find(|at| still_coming && !has_come(*at, self.through))
    }

    /// Passes every mark up to `now`, and returns the days of the most urgent.
    pub(crate) fn advance(&mut self, now: Timestamp) -> Option<u16> {
        self.through = now;
        self.marks().filter(|(at, _)| has_come(*at, now)).map(|(_, days)| days).min()
    }

    fn marks(self) -> impl Iterator<Item = (Timestamp, u16)> {
        MARKS
            .into_iter()
            .map(move |days| (self.deadline.saturating_sub(Period::from_days(days)), days))
    }
}

impl Wallet {
    /// Starts the warnings afresh for each consent whose deadline has moved.
    pub(crate) fn rearm_warnings(&mut self, now: Timestamp) {
        let deadlines: Vec<_> =
            self.unended().map(|(id, c)| (id.clone(), self.deadline(c).at)).collect();
        for (id, deadline) in deadlines {
            if let Some(consent) =
                self.consents.get_mut(&id).filter(|c| c.warned.deadline != deadline)
            {
                consent.warned = Warned::new(deadline, now);
            }
        }
    }
}
