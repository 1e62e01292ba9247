//! What was checked about a receipt, what was not, and the first thing that failed.

use consent_proto::v1 as pb;
use consent_receipts::{Receipt, Trust, agent::Decision};
use serde_json::{Value, json};

use crate::{
    failure::{self, Failure},
    output::{self, Report},
    session::Session,
};

const UNCHECKED: &str = "unchecked";

struct Finding {
    /// Its key in the JSON, and its label.
    aspect: &'static str,
    word: String,
    remark: String,
}

pub(super) struct Findings<'r> {
    receipt: &'r Receipt,
    pub now: u64,
    rows: Vec<Finding>,
    decision: Option<Decision>,
    first_failure: Option<Failure>,
}

impl<'r> Findings<'r> {
    /// Checks what needs no chain.
    pub(super) fn new(receipt: &'r Receipt, trust: &Trust, now: u64) -> Self {
        let mut findings =
            Self { receipt, now, rows: Vec::new(), decision: None, first_failure: None };
        let verdict = receipt.verify(trust, now);
        findings.judge("signature", ["valid", "invalid"], verdict.signature.map(drop));
        findings.judge("time", ["valid", "invalid"], verdict.time);
        findings.note("status", UNCHECKED, "the consent may since have been withdrawn");
        if receipt.grantee().is_some() {
            findings.note("presenter", UNCHECKED, "whoever showed it may not be its holder");
        }
        findings
    }

    pub(super) fn tail(&mut self, whole: Result<(), Failure>) {
        self.judge("tail", ["whole", "cut"], whole);
    }

    pub(super) fn presenter(&mut self, proved: consent_receipts::Result<()>) {
        self.judge("presenter", ["proved", "unproved"], proved);
    }

    pub(super) fn status(&mut self, found: Result<pb::Receipt, Failure>) {
        let anchor = match found {
            Ok(anchor) => anchor,
            Err(failure) => return self.judge("status", ["", "unanchored"], Err(failure)),
        };
        if !anchor.denial.is_empty() {
            let denial = Failure::refused(&anchor.denial, &anchor.denial_message);
            return self.judge("status", [&anchor.status; 2], Err(denial));
        }
        let standing = match anchor.max_uses {
            _ if anchor.status != "active" => {
                Err(x_consent::Error::ReceiptNotActive(anchor.status.clone()))
            }
            Some(max) if anchor.uses >= max => Err(x_consent::Error::ReceiptSpent(max)),
            _ => Ok(()),
        };
        self.judge(
            "status",
            [&anchor.status; 2],
            standing.map_err(|no| Failure::refused(no.code().name(), no)),
        );
    }

    pub(super) fn decision(&mut self, decision: Decision) {
        let (reason, basis) =
            (decision.reason, if decision.offline { " It rests on a snapshot." } else { "" });
        let remark = format!("by rule {}. {}{basis}", reason.rule(), reason.explain());
        self.note("answer", if decision.eligible { "YES" } else { "NO" }, &remark);
        self.note("proof", &decision.proof, "");
        if !decision.eligible {
            self.first_failure.get_or_insert(Failure::refused(&reason.to_string(), remark));
        }
        self.decision = Some(decision);
    }

    fn judge(
        &mut self,
        aspect: &'static str,
        [good, bad]: [&str; 2],
        outcome: Result<(), impl Into<Failure>>,
    ) {
        match outcome.map_err(Into::into) {
            Ok(()) => self.note(aspect, good, ""),
            Err(failure) => {
                self.note(aspect, bad, &failure.message);
                self.first_failure.get_or_insert(failure);
            }
        }
    }

    fn note(&mut self, aspect: &'static str, word: &str, remark: &str) {
        let finding = Finding { aspect, word: word.into(), remark: remark.into() };
        match self.rows.iter_mut().find(|row| row.aspect == aspect) {
            Some(row) => *row = finding,
            None => self.rows.push(finding),
        }
    }

    /// The agent's decision, if there is one, when nothing failed.
    pub(super) fn into_result(self) -> Result<Option<Decision>, Failure> {
        match (self.first_failure, self.decision) {
            (None, decision) => Ok(decision),
            (Some(failure), None) => Err(failure),
            (Some(failure), Some(decision)) => Err(failure.with("decision", json!(decision))),
        }
    }

    pub(super) fn report(self, session: &Session) -> Report {
        session.report(self.json(), || self.text()).denied_by(self.first_failure)
    }

    fn json(&self) -> Value {
        let mut json = json!({
            "valid": self.first_failure.is_none(),
            "format": self.receipt.format(),
            "receipt_id": self.receipt.id(),
            "digest": self.receipt.digest(),
            "issuer": self.receipt.issuer(),
            "subject": self.receipt.subject(),
            "presenter": UNCHECKED,
            "decision": self.decision,
        });
        for row in &self.rows {
            json[row.aspect] = row.word.as_str().into();
        }
        json
    }

    /// The verdict comes last, where no text in the receipt can follow it.
    fn text(&self) -> String {
        let quoted = output::quoted(&self.receipt.render());
        let row = |Finding { aspect, word, remark }: &Finding| {
            (*aspect, if remark.is_empty() { word.clone() } else { format!("{word}: {remark}") })
        };
        let is_unchecked =
            self.rows.iter().any(|row| row.aspect == "status" && row.word == UNCHECKED);
        let verdict = match &self.first_failure {
            Some(no) => {
                let advice = failure::advice(&no.name).unwrap_or_default();
                format!("Refused: {}. {advice}", output::plain(&no.name))
            }
            None if is_unchecked => {
                "It is authentic. Its status on the chain was not checked.".into()
            }
            None => "It is authentic, and it stands.".into(),
        };
        format!("{quoted}\n{}\n\n{verdict}", output::fields(self.rows.iter().map(row)))
    }
}
