//! `receipt verify` and `redeem`: the signature, the time, the status and the presenter, each apart.

use std::{path::PathBuf, time::SystemTime};

use consent_client::Key;
use consent_proto::v1 as pb;
use consent_receipts::{KeyType, Receipt, SigningKey, Trust, agent, aoc};
use rand_core::OsRng;
use serde::Deserialize;
use serde_json::{Value, json};
use x_consent::Timestamp;

use super::{
    anchor,
    facts::{seconds, wire_seconds},
    files,
    findings::Findings,
    keys::TrustFlags,
};
use crate::{commands::Outcome, failure::Failure, session::Session};

#[derive(Debug, clap::Args)]
struct Presented {
    /// The receipt, in any format, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    trust: TrustFlags,
    /// For an agent receipt, the transaction to decide, in JSON: agent_id, action, amount, currency, merchant, mcc, channel
    #[arg(long, value_name = "FILE")]
    context: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Verify {
    #[command(flatten)]
    presented: Presented,
    /// Judge as of this time [default: the chain's, or offline this machine's]
    #[arg(long, value_name = "TIME")]
    at: Option<Timestamp>,
    /// Ask no node, and leave the status unchecked
    #[arg(long)]
    offline: bool,
    /// Offline, decide from this saved output of `receipt status --json`, while it is fresh
    #[arg(long, value_name = "FILE", requires_all = ["offline", "context"])]
    snapshot: Option<PathBuf>,
}

/// The part of `receipt status --json` that a decision needs.
#[derive(Deserialize)]
struct Snapshot {
    digest: consent_receipts::Digest,
    status: String,
    denial: String,
    uses: u64,
    read_at: Timestamp,
}

impl Verify {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let receipt = files::receipt(session, &self.presented.file)?;
        let trust = self.presented.trust.resolve(session, !self.offline).await?;
        let context = self.presented.context(session, &receipt)?;
        let (mut findings, status) = if self.offline {
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
            (
                Findings::new(&receipt, &trust, self.at.map_or(now, seconds)),
                self.saved_status(session, &receipt)?,
            )
        } else {
            against_chain(session, &receipt, &trust, self.at).await?
        };
        let presenter = if session.has_signer() && receipt.grantee().is_some() {
            Some(session.signer().await?)
        } else {
            None
        };
        if let (Receipt::Aoc(token), Some(key)) = (&receipt, &presenter) {
            findings.presenter(prove(token, key, findings.now));
        }
        if let (Receipt::Agent(agent), Some(context)) = (&receipt, context) {
            let context =
                if self.offline { context } else { by_address(session, context, agent).await };
            let context = complete(context, agent, presenter.as_ref());
            findings.decision(agent.decide(&trust, status, &context, findings.now)?);
        }
        Ok(findings.report(session))
    }

    fn saved_status(&self, session: &Session, receipt: &Receipt) -> Result<agent::Status, Failure> {
        let Some(path) = &self.snapshot else { return Ok(agent::Status::Unknown) };
        let Snapshot { digest, status, denial, uses, read_at } =
            files::side_file(session, path, files::json)?;
        if digest != receipt.digest() {
            return Err(Failure::refused("receipt_mismatch", "the snapshot is of another receipt"));
        }
        Ok(agent::Status::Snapshot {
            revoked: !stands(&status, &denial),
            spent: uses,
            taken_at: seconds(read_at),
        })
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Redeem {
    #[command(flatten)]
    presented: Presented,
}

impl Redeem {
    /// The chain cannot read a receipt, so its signature and constraints are checked here. Its
    /// status, the redeemer and the count are checked again in the block, where races are decided.
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let (receipt, key) =
            (files::receipt(session, &self.presented.file)?, session.signer().await?);
        let trust = self.presented.trust.resolve(session, true).await?;
        let context = self.presented.context(session, &receipt)?;
        let (mut findings, status) = against_chain(session, &receipt, &trust, None).await?;
        if let Receipt::Agent(agent) = &receipt {
            let context = by_address(session, context.unwrap_or_default(), agent).await;
            let context = complete(context, agent, Some(&key));
            findings.decision(agent.decide(&trust, status, &context, findings.now)?);
        }
        let decision = findings.into_result()?;
        let message = pb::MsgRedeemReceipt {
            redeemer_address: key.address().to_string(),
            user_address: anchor::subject_of(&receipt)?.to_string(),
            receipt_id: receipt.id().to_owned(),
            digest: receipt.digest().to_string(),
        };
        let mut sent = session.commit(&key, &message).await?;
        if let Some(decision) = decision {
            sent.text = format!("{}\nYES, with the proof {}", sent.text.trim_end(), decision.proof);
            sent.json["decision"] = json!(decision);
        }
        Ok(session.report(sent.json, || sent.text))
    }
}

impl Presented {
    fn context(
        &self,
        session: &Session,
        receipt: &Receipt,
    ) -> Result<Option<agent::Context>, Failure> {
        let Some(path) = &self.context else { return Ok(None) };
        if !matches!(receipt, Receipt::Agent(_)) {
            return Err(Failure::usage("--context is for agent receipts, and this is not one"));
        }
        // The specification's own request has the details under `context`.
        let flatten = |bytes: &[u8]| -> Result<_, files::Fault> {
            let mut fields: serde_json::Map<_, _> = files::json(bytes)?;
            if let Some(Value::Object(details)) = fields.remove("context") {
                for (name, value) in details {
                    if fields.insert(name.clone(), value).is_some() {
                        return Err(consent_receipts::Error::DuplicateKey(name).into());
                    }
                }
            }
            Ok(serde_json::from_value(fields.into())?)
        };
        files::side_file(session, path, flatten).map(Some)
    }
}

fn stands(status: &str, denial: &str) -> bool {
    status == "active" && denial.is_empty()
}

/// A key's name works for an address here too.
async fn by_address(
    session: &Session,
    mut context: agent::Context,
    receipt: &agent::Receipt,
) -> agent::Context {
    if context.agent_id != receipt.claims().agent_id
        && let Ok(address) = session.address(&context.agent_id).await
    {
        context.agent_id = address.to_string();
    }
    context
}

/// The agent defaults to the key that signs, and the action to the receipt's only one.
fn complete(
    mut context: agent::Context,
    receipt: &agent::Receipt,
    signer: Option<&Key>,
) -> agent::Context {
    if let Some(key) = signer.filter(|_| context.agent_id.is_empty()) {
        context.agent_id = key.address().to_string();
    }
    if let ([only], true) = (receipt.claims().scope.as_slice(), context.action.is_empty()) {
        context.action.clone_from(only);
    }
    context
}

fn prove(token: &aoc::Token, key: &Key, now: u64) -> consent_receipts::Result<()> {
    let challenge = aoc::Challenge::new("consent receipt verify", now, &mut OsRng);
    let proof =
        challenge.prove(token, &SigningKey::from_secret(KeyType::Secp256k1, &key.secret())?)?;
    challenge.check(token, &proof, now)
}

async fn against_chain<'r>(
    session: &Session,
    receipt: &'r Receipt,
    trust: &Trust,
    at: Option<Timestamp>,
) -> Result<(Findings<'r>, agent::Status), Failure> {
    let found = match anchor::of(session, receipt, at).await {
        Err(failure) if failure.is_unreachable() => return Err(failure),
        found => found,
    };
    let now = match (found.as_ref().ok().and_then(|answer| wire_seconds(answer.time)), at) {
        (Some(now), _) => now,
        (None, Some(at)) => seconds(at),
        (None, None) => seconds(session.client.tip().await?.time),
    };
    let found = found.map(|answer| answer.receipt.unwrap_or_default());
    let status = found.as_ref().map_or(agent::Status::Unknown, |anchor| agent::Status::Live {
        revoked: !stands(&anchor.status, &anchor.denial),
        spent: anchor.uses,
    });

    let mut findings = Findings::new(receipt, trust, now);
    if let (Receipt::Signed(chain), Ok(user)) = (receipt, anchor::subject_of(receipt)) {
        match anchor::check_tail(session, chain, user, found.as_ref().ok(), at).await {
            Err(failure) if failure.is_unreachable() => return Err(failure),
            tail => findings.tail(tail),
        }
    }
    findings.status(found);
    Ok((findings, status))
}
