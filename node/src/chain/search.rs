//! `tx_search` and `block_search`. The index is written in the block's own batch, so whatever has
//! been announced can be found.
//!
//! A row is a 16-byte hash of a term, then a position. A search walks one term's rows in order,
//! and reads the events only where the term alone does not settle the query.

use std::ops::{Range, RangeInclusive};

use tendermint_proto::v0_38::abci::Event;
use x_consent::{Digest, StoreError};

use super::{BlockStore, EventQuery, FullBlock, event_query::Condition, tx_hash};
use crate::db::{Batch, Order, Table};

const MAX_CANDIDATES: usize = 1_000_000;
const TERM_BYTES: usize = 16;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SearchError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the search has over {MAX_CANDIDATES} candidates; narrow it by height")]
    TooBroad,
}

/// Where a transaction is. A block has index 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    pub height: u64,
    pub index: u32,
}

impl Position {
    pub(super) fn to_bytes(self) -> Vec<u8> {
        [&self.height.to_be_bytes()[..], &self.index.to_be_bytes()].concat()
    }

    fn from_row(row: &[u8]) -> Option<Self> {
        let (height, index) = row.get(TERM_BYTES..)?.split_first_chunk()?;
        Some(Self {
            height: u64::from_be_bytes(*height),
            index: u32::from_be_bytes(index.try_into().ok()?),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Searched {
    Txs,
    Blocks,
}

#[derive(Clone, Copy)]
enum Term<'a> {
    Everything,
    Hash(&'a [u8]),
    EventType(&'a str),
    Equals(&'a str, &'a str),
}

impl Searched {
    fn row(self, term: Term, position: Position) -> Vec<u8> {
        let spelled = match term {
            Term::Everything => vec![0],
            Term::Hash(hash) => [&[1], hash].concat(),
            Term::EventType(kind) => [&[2], kind.as_bytes()].concat(),
            Term::Equals(tag, value) => [&[3], tag.as_bytes(), b"=", value.as_bytes()].concat(),
        };
        let hash = Digest::of([&[self as u8], spelled.as_slice()].concat());
        [&hash.as_bytes()[..TERM_BYTES], &position.to_bytes()].concat()
    }

    fn height_tag(self) -> &'static str {
        match self {
            Self::Txs => "tx.height",
            Self::Blocks => "block.height",
        }
    }
}

pub(super) fn index(block: &FullBlock, batch: &mut Batch) {
    let height = block.record.height();
    let mut add = |kind: Searched, index, hash: &[u8], events: &[Event]| {
        let mut put =
            |term: Term| batch.put(Table::Search, kind.row(term, Position { height, index }), []);
        put(Term::Everything);
        put(Term::Hash(hash));
        for event in events {
            put(Term::EventType(&event.r#type));
            for (tag, value) in EventQuery::tags(event) {
                put(Term::Equals(&tag, &value));
            }
        }
    };
    add(Searched::Blocks, 0, block.record.hash(), &block.record.events);
    for tx in &block.txs {
        let events = tx.result.as_ref().map_or(&[][..], |result| &result.events);
        add(Searched::Txs, tx.index, &tx_hash(&tx.tx), events);
    }
}

/// One page of matches, and how many there are in all.
#[derive(Debug, Default)]
pub(crate) struct Found {
    pub total: usize,
    pub page: Vec<Position>,
}

impl Found {
    fn count(&mut self, position: Position, wanted: &Range<usize>) {
        if wanted.contains(&self.total) {
            self.page.push(position);
        }
        self.total += 1;
    }
}

impl BlockStore {
    /// The newest transaction or block with this hash, up to height `tip`.
    pub(crate) fn by_hash(
        &self,
        kind: Searched,
        hash: &[u8],
        tip: u64,
    ) -> Result<Option<Position>, StoreError> {
        self.rows(kind, Term::Hash(hash), 0..=tip, Order::Descending).next().transpose()
    }

    /// The matches up to height `tip` whose rank in `order` is `wanted`.
    ///
    /// As in CometBFT, the conditions on attributes must all hold in one and the same event.
    pub(crate) fn search(
        &self,
        kind: Searched,
        query: &EventQuery,
        order: Order,
        wanted: Range<usize>,
        tip: u64,
    ) -> Result<Found, SearchError> {
        let mut found = Found::default();
        let on_hash = query.conditions.iter().find(|c| kind == Searched::Txs && c.tag == "tx.hash");
        if let Some(condition) = on_hash {
            let hash = condition.exact_text().and_then(|text| hex::decode(text).ok());
            if let Some(position) = self.by_hash(kind, &hash.unwrap_or_default(), tip)? {
                found.count(position, &wanted);
            }
            return Ok(found);
        }

        let (on_height, on_events): (Vec<_>, Vec<_>) =
            query.conditions.iter().partition(|condition| condition.tag == kind.height_tag());
        let heights = on_height
            .iter()
            .map(|condition| condition.bounds())
            .fold(0..=tip, |a, b| *a.start().max(b.start())..=*a.end().min(b.end()));
        let (term, settles) = best_term(&on_events);
        for (seen, position) in self.rows(kind, term, heights, order).enumerate() {
            if seen == MAX_CANDIDATES {
                return Err(SearchError::TooBroad);
            }
            let position = position?;
            let height = position.height.to_string();
            if on_height.iter().all(|condition| condition.holds_for(&height))
                && (settles || self.one_event_satisfies(kind, position, &on_events)?)
            {
                found.count(position, &wanted);
            }
        }
        Ok(found)
    }

    fn rows(
        &self,
        kind: Searched,
        term: Term,
        heights: RangeInclusive<u64>,
        order: Order,
    ) -> impl Iterator<Item = Result<Position, StoreError>> {
        let start = kind.row(term, Position { height: *heights.start(), index: 0 });
        let end = kind.row(term, Position { height: *heights.end(), index: u32::MAX });
        self.db.scan(Table::Search, start, end, order).map(|entry| {
            let (row, _) = entry?;
            Position::from_row(&row).ok_or(StoreError::Corrupt(row))
        })
    }

    fn one_event_satisfies(
        &self,
        kind: Searched,
        position: Position,
        conditions: &[&Condition],
    ) -> Result<bool, StoreError> {
        let events = match kind {
            Searched::Txs => self.tx(position)?.result.unwrap_or_default().events,
            Searched::Blocks => self.record(position.height)?.events,
        };
        Ok(events.iter().any(|event| {
            let tags: Vec<_> = EventQuery::tags(event).collect();
            conditions.iter().all(|condition| condition.holds_in(&tags))
        }))
    }
}

/// The term to walk, and whether its rows are exactly the matches.
fn best_term<'a>(conditions: &[&'a Condition]) -> (Term<'a>, bool) {
    let exact = conditions.iter().filter_map(|c| Some((c.tag.as_str(), c.exact_text()?)));
    // Addresses are the longest values, and the most selective.
    match (exact.max_by_key(|(_, value)| value.len()), conditions.first()) {
        (Some((tag, value)), _) => (Term::Equals(tag, value), conditions.len() == 1),
        (None, Some(first)) => {
            (Term::EventType(first.tag.split('.').next().unwrap_or_default()), false)
        }
        (None, None) => (Term::Everything, true),
    }
}
