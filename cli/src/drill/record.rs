//! What a drill found.

use std::time::SystemTime;

use consent_vault::Certificate;
use serde::Serialize;
use x_consent::Timestamp;

use crate::{
    failure::Failure,
    output::{self, moment},
};

const LIMITS: [&str; 4] = [
    "It reads files, not the medium: an SSD, a copy-on-write file system or a snapshot may keep old blocks.",
    "It cannot recall what a provider has already received.",
    "It does not protect against the custodian, or anyone who kept an old backup and its secret.",
    "It tests the software, on made-up data. It makes no one compliant with any law.",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Status {
    NotRun,
    Passed,
    Failed,
}

impl Status {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::NotRun => "not run",
            Self::Passed => "passed",
            Self::Failed => "FAILED",
        }
    }
}

#[derive(Debug, Serialize)]
pub(super) struct Check {
    pub claim: String,
    pub status: Status,
    pub detail: String,
}

#[derive(Debug, Serialize)]
pub(super) struct Step {
    pub title: &'static str,
    pub status: Status,
    pub checks: Vec<Check>,
}

#[derive(Debug, Serialize)]
pub(super) struct Record {
    pub passed: bool,
    pub tool: &'static str,
    pub started_at: Timestamp,
    pub chain_id: String,
    pub target: &'static str,
    pub steps: Vec<Step>,
    pub certificates: Vec<Certificate>,
    pub limits: [&'static str; 4],
}

impl Record {
    pub(super) fn new(chain_id: &str, is_own_devnet: bool) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        Self {
            passed: true,
            tool: concat!("consent ", env!("CARGO_PKG_VERSION")),
            started_at: Timestamp::from_unix_nanos(i128::from(now) * 1_000_000_000)
                .unwrap_or(Timestamp::EPOCH),
            chain_id: chain_id.to_owned(),
            target: if is_own_devnet { "a throwaway devnet" } else { "a running network" },
            steps: Vec::new(),
            certificates: Vec::new(),
            limits: LIMITS,
        }
    }

    pub(super) fn begin(&mut self, title: &'static str, of: usize) {
        self.steps.push(Step { title, status: Status::NotRun, checks: Vec::new() });
        output::note(&format!("[{}/{of}] {title}", self.steps.len()));
    }

    pub(super) fn check(&mut self, claim: &str, holds: bool, detail: String) {
        self.add(claim, if holds { Status::Passed } else { Status::Failed }, detail);
    }

    /// One claim about each of several things, each with what is wrong with it, if anything.
    /// A claim about nothing fails.
    pub(super) fn check_each(&mut self, claim: &str, findings: Vec<(&str, Option<String>)>) {
        let faults = findings
            .iter()
            .filter_map(|(label, fault)| Some(format!("{label}: {}", fault.as_ref()?)));
        match faults.collect::<Vec<_>>().as_slice() {
            [] => self.check(claim, !findings.is_empty(), format!("{0} of {0}", findings.len())),
            faults => self.check(claim, false, faults.join("; ")),
        }
    }

    /// Returns success, so that a step can end with it.
    pub(super) fn skip(&mut self, claim: &str, why: &str) -> Result<(), Failure> {
        self.add(claim, Status::NotRun, why.to_owned());
        Ok(())
    }

    fn add(&mut self, claim: &str, status: Status, detail: String) {
        self.passed &= status != Status::Failed;
        if let Some(step) = self.steps.last_mut() {
            step.status = step.status.max(status);
            step.checks.push(Check { claim: claim.to_owned(), status, detail });
        }
    }

    pub(super) fn verdict(&self) -> String {
        let count = |status| {
            self.steps.iter().flat_map(|step| &step.checks).filter(|c| c.status == status).count()
        };
        let (passed, failed, not_run) =
            (count(Status::Passed), count(Status::Failed), count(Status::NotRun));
        let word = match (self.passed, not_run) {
            (false, _) => "The drill FAILED",
            (true, 0) => "The drill passed",
            (true, _) => "The drill passed as far as it could run",
        };
        format!("{word}: {passed} checks passed, {failed} failed, {not_run} not run.")
    }

    pub(super) fn setting(&self) -> String {
        format!(
            "Run by {} on {} ({}), {}.",
            self.tool,
            self.target,
            self.chain_id,
            moment(self.started_at)
        )
    }

    pub(super) fn to_text(&self) -> String {
        let mut lines = vec!["Erasure drill".to_owned(), self.setting()];
        for (number, step) in (1..).zip(&self.steps) {
            lines.extend([String::new(), format!("{number}. {}", step.title)]);
            let line = |check: &Check| {
                format!("   {:<8} {} ({})", check.status.label(), check.claim, check.detail)
            };
            lines.extend(step.checks.iter().map(line));
        }
        lines.extend([String::new(), "What a drill cannot show:".to_owned()]);
        lines.extend(self.limits.map(|limit| format!("   {limit}")));
        lines.extend([String::new(), self.verdict()]);
        output::plain_lines(lines)
    }
}
