//! The seven verification rules, in order.

use super::{Context, Decision, POLICY_VERSION, Reason, Receipt, Status, constraints};
use crate::{Digest, Error, Result, Trust, json};

impl Receipt {
    /// Decides one transaction at the verifier's time `now`. It spends nothing: on YES the caller
    /// must record a use, atomically with reading `status`.
    ///
    /// Fails only for an amount or time beyond 2^53-1, which no proof record could hold.
    pub fn decide(
        &self,
        trust: &Trust,
        status: Status,
        context: &Context,
        now: u64,
    ) -> Result<Decision> {
        let reason = self.apply_rules(trust, status, context, now).err().unwrap_or(Reason::InScope);
        let mut decision = Decision {
            eligible: reason == Reason::InScope,
            reason,
            offline: matches!(status, Status::Snapshot { .. }),
            receipt_hash: format!("sha256:{}", Digest::of(&self.signed)),
            context: context.clone(),
            policy_version: POLICY_VERSION,
            time: now,
            proof: String::new(),
        };
        let record = json::as_signed(&serde_json::to_value(&decision)?)?;
        let hash = Digest::of(json::canonical_without(&record, "proof")?);
        decision.proof = format!("sha256:{hash}");
        Ok(decision)
    }

    fn apply_rules(
        &self,
        trust: &Trust,
        status: Status,
        context: &Context,
        now: u64,
    ) -> Result<(), Reason> {
        let claims = self.claims();
        self.signer(trust, now).map_err(|error| match error {
            Error::BadSignature => Reason::BadSignature,
            _ => Reason::UntrustedKey,
        })?;
        require(context.agent_id == claims.agent_id, Reason::WrongAgent)?;
        self.check_time(now).map_err(|error| match error {
            Error::NotYetValid(_) => Reason::NotYetValid,
            _ => Reason::Expired,
        })?;
        let spent = self.check_status(status, now)?;
        require(claims.scope.contains(&context.action), Reason::OutOfScope)?;
        constraints::check(&claims.constraints, context)?;
        require(spent < claims.uses, Reason::Replayed)
    }

    /// Returns the uses spent, if the receipt is known to stand.
    fn check_status(&self, status: Status, now: u64) -> Result<u64, Reason> {
        match status {
            Status::Unknown => Err(Reason::StatusUnknown),
            Status::Live { revoked: true, .. } | Status::Snapshot { revoked: true, .. } => {
                Err(Reason::Revoked)
            }
            Status::Live { spent, .. } => Ok(spent),
            Status::Snapshot { spent, taken_at, .. } => {
                let policy = self.claims().offline_policy.ok_or(Reason::OfflineNotAllowed)?;
                // A snapshot from the future would otherwise stay fresh for longer.
                let age = now.checked_sub(taken_at).ok_or(Reason::StaleStatus)?;
                require(age <= policy.freshness_seconds, Reason::StaleStatus).map(|()| spent)
            }
        }
    }
}

fn require(holds: bool, otherwise: Reason) -> Result<(), Reason> {
    if holds { Ok(()) } else { Err(otherwise) }
}
