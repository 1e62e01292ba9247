//! Gaps, forks and cut tails.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Envelope;
use crate::{Digest, Error, PublicKey, Result, Trust, limits, render::Lines, timestamp};

/// The receipts of one file, in its order. Their links are checked with their signatures.
#[derive(Clone, Debug)]
pub struct Chain {
    /// Never empty.
    receipts: Vec<Envelope>,
    /// The index of the receipt with the highest seq.
    last: usize,
}

/// Where a chain ends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Head {
    /// The chain.
    pub chain_id: String,
    /// Its issuer.
    pub iss: String,
    /// The last receipt's seq.
    pub seq: u64,
    /// Its hash without the signature. Anchor this one: a stranger cannot change it.
    pub digest: Digest,
    /// Its hash with the signature, which is the next receipt's `prev_hash`.
    pub link: Digest,
}

impl Chain {
    pub(crate) fn read(first: &Value, rest: &[Value]) -> Result<Self> {
        let receipts: Vec<_> =
            [first].into_iter().chain(rest).map(Envelope::read).collect::<Result<_>>()?;
        let last = (0..receipts.len()).max_by_key(|&i| receipts[i].seq).unwrap_or(0);
        Ok(Self { receipts, last })
    }

    /// Its receipts, duplicates included.
    pub fn receipts(&self) -> &[Envelope] {
        &self.receipts
    }

    pub(crate) fn last(&self) -> &Envelope {
        &self.receipts[self.last]
    }

    /// Where it ends.
    pub fn head(&self) -> Head {
        let last = self.last();
        Head {
            chain_id: last.chain_id.clone(),
            iss: last.iss.clone(),
            seq: last.seq,
            digest: Digest::of(&last.signed),
            link: last.link,
        }
    }

    /// Checks that it reaches a head known from elsewhere, since a cut chain is valid in itself.
    pub fn reaches(&self, seq: u64, digest: Digest) -> Result<()> {
        let found = self.last().seq;
        match self.receipts.iter().find(|receipt| receipt.seq == seq) {
            Some(receipt) if Digest::of(&receipt.signed) == digest => Ok(()),
            Some(_) => Err(Error::Fork(seq)),
            None if found < seq => Err(Error::CutTail { expected: seq, found }),
            None => Err(Error::Gap { expected: seq, found }),
        }
    }

    /// Checks every signature and link, from seq 0 or from just after a trusted checkpoint.
    /// Returns the key of the last receipt.
    pub fn verify_from(&self, checkpoint: Option<&Head>, trust: &Trust) -> Result<PublicKey> {
        // Signatures come first, or a stranger's line could pass for the issuer's fork.
        for receipt in &self.receipts {
            receipt.signer(trust)?;
        }
        self.check_links(checkpoint)?;
        self.last().signer(trust).cloned()
    }

    fn check_links(&self, checkpoint: Option<&Head>) -> Result<()> {
        let first = &self.receipts[0];
        let (chain_id, iss) =
            checkpoint.map_or((&first.chain_id, &first.iss), |head| (&head.chain_id, &head.iss));
        let mut next = checkpoint.map_or(0, |head| head.seq.saturating_add(1));
        // Anyone can turn s into n - s, so a receipt may come in two forms, and either be linked to.
        let mut forms: BTreeSet<_> = self.receipts.iter().map(|r| (r.seq, r.link)).collect();
        forms.extend(checkpoint.map(|head| (head.seq, head.link)));
        let (mut contents, mut ids) = (BTreeMap::new(), BTreeSet::new());

        for receipt in &self.receipts {
            let seq = receipt.seq;
            if receipt.chain_id != *chain_id {
                return Err(Error::MixedChain { field: "chain_id", seq });
            }
            if receipt.iss != *iss {
                return Err(Error::MixedChain { field: "iss", seq });
            }
            match contents.insert(seq, &receipt.signed) {
                Some(earlier) if *earlier == receipt.signed => continue,
                Some(_) => return Err(Error::Fork(seq)),
                None if seq != next => return Err(Error::Gap { expected: next, found: seq }),
                None => next += 1,
            }
            // Only a seq above 0 has a prev_hash.
            if receipt.prev_hash.is_some_and(|hash| !forms.contains(&(seq - 1, hash))) {
                return Err(Error::BrokenLink(seq));
            }
            if !ids.insert(&receipt.jti) {
                return Err(Error::field("jti", "is the same in two receipts"));
            }
        }
        Ok(())
    }

    pub(crate) fn check_time(&self, now: u64) -> Result<()> {
        let latest = self.receipts.iter().map(|receipt| receipt.iat).max();
        timestamp::within(latest, None, now.saturating_add(limits::CLOCK_SKEW))
    }

    pub(crate) fn render(&self) -> Vec<String> {
        let last = self.last();
        let mut lines = Lines::new("SignedReceipt chain (v1)");
        lines.add("Id", &last.jti);
        lines.add("Chain", &last.chain_id);
        lines.add("Issuer", &last.iss);
        lines.add("Subject", &last.sub);
        lines.add("Receipts", self.receipts.len());
        for receipt in &self.receipts {
            let label = format!("  {} at {}", receipt.seq, timestamp::show(receipt.iat));
            lines.add(&label, Value::Object(receipt.claims.clone()));
        }
        lines.finish()
    }
}
