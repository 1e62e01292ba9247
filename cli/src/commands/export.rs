//! `consent export`: a subject's consents as ISO/IEC TS 27560 records.

use std::{collections::BTreeMap, path::PathBuf};

use consent_proto::v1 as pb;
use consent_receipts::dpv::{self, Status};
use serde_json::json;
use x_consent::{Address, Timestamp};

use super::{
    Outcome, payload,
    receipt::{
        facts::{self, seconds, wire_seconds},
        keys::ProfileFlag,
    },
};
use crate::{
    failure::Failure,
    flags::UserFlag,
    output::{self, Report, plain},
    session::Session,
};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    /// ISO/IEC TS 27560, as JSON-LD in the W3C Data Privacy Vocabulary
    Dpv,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Export {
    /// The format
    #[arg(long, ignore_case = true)]
    format: Format,
    #[command(flatten)]
    user: UserFlag,
    /// Write this scope's record alone, and not a receipt that holds them all
    #[arg(long)]
    scope: Option<String>,
    #[command(flatten)]
    profile: ProfileFlag,
    /// Where to write it [default: standard output]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Export {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let Format::Dpv = self.format;
        let file = self.output.as_deref().map(payload::create).transpose()?;
        let (user, tip) = (self.user.resolve(session).await?, session.client.tip().await?);
        let profile = self.profile.controller(session).await?.profile;
        let records = records(session, user, tip.height).await?;
        let none = |what: &str| {
            Failure::refused("consent_not_granted", format!("{user} has never consented to {what}"))
        };
        let document = match &self.scope {
            None if records.is_empty() => return Err(none("anything")),
            None => dpv::receipt(&records, &profile, seconds(tip.time))?,
            Some(scope) => {
                let scope = session.scope(scope).await;
                let record = records.iter().find(|record| record.consent.scope == scope);
                dpv::record(record.ok_or_else(|| none(&scope))?, &profile)?
            }
        };

        let text: String =
            format!("{document:#}").lines().map(|line| output::json_text(line) + "\n").collect();
        let Some((file, path)) = file.zip(self.output) else {
            return Ok(if session.json { Report::json(document) } else { Report::text(text) });
        };
        let path = path.to_string_lossy();
        file.save(text.as_bytes()).map_err(Failure::io(format!("write {path}")))?;
        Ok(session.report(json!({ "output": path, "height": tip.height }), || {
            format!("Wrote {}.", plain(&path))
        }))
    }
}

/// One scope's last terms and its changes of status, as the audit trail tells them.
#[derive(Default)]
struct Story {
    terms: Option<pb::Consent>,
    events: Vec<dpv::Event>,
    is_live: bool,
}

impl Story {
    fn hear(&mut self, user: &str, entry: &pb::AuditEntry) {
        let text = |key: &str| entry.details.get(key).cloned().unwrap_or_default();
        let time = |key: &str| text(key).parse::<Timestamp>().ok();
        let status = match entry.action.as_str() {
            "ConsentGranted" if !self.is_live => Status::Given,
            "ConsentGranted" | "ConsentModified" | "ConsentRefreshed" => Status::Renewed,
            "ConsentRevoked" if entry.actor == user => Status::Withdrawn,
            "ConsentRevoked" => Status::Revoked,
            "ConsentExpired" => Status::Expired,
            _ => return,
        };
        let at = time("expired_at").map(seconds).or(wire_seconds(entry.time));
        let mut event = dpv::Event::new(status, at.unwrap_or_default());
        event.until = time("expires_at").map(seconds);
        event.by = Some(entry.actor.clone()).filter(|actor| !actor.is_empty() && actor != user);
        self.events.push(event);
        self.is_live = matches!(status, Status::Given | Status::Renewed);
        if self.is_live {
            self.terms = Some(pb::Consent {
                scope_id: text("scope_id"),
                purpose: text("purpose"),
                restrictions: text("restrictions").lines().map(Into::into).collect(),
                granted_at: time("granted_at").map(Into::into),
                deadline: time("expires_at").map(Into::into),
                notice_version: text("notice_version").parse().unwrap_or_default(),
                ..Default::default()
            });
        }
    }
}

/// The trail outlives a closed wallet. An open one adds what the queue has not yet recorded.
async fn records(
    session: &Session,
    user: Address,
    height: u64,
) -> Result<Vec<dpv::Record>, Failure> {
    let (user_address, mut stories) = (user.to_string(), BTreeMap::<_, Story>::new());
    for entry in session.client.audit_trail(user, Some(height)).await? {
        if let Some(scope) = entry.details.get("scope_id") {
            stories.entry(scope.clone()).or_default().hear(&user_address, &entry);
        }
    }
    if stories.values().any(|story| story.is_live) {
        let asked = pb::QueryWalletRequest { user_address: user_address.clone() };
        for consent in
            session.client.query(&asked, Some(height)).await?.wallet.unwrap_or_default().consents
        {
            let story = stories.entry(consent.scope_id.clone()).or_default();
            let unswept = wire_seconds(consent.deadline)
                .filter(|_| story.is_live && consent.status == "expired");
            story.events.extend(unswept.map(|at| dpv::Event::new(Status::Expired, at)));
            story.terms = Some(consent);
        }
    }
    let mut records = Vec::new();
    for Story { terms, events, .. } in stories.into_values() {
        if let Some(terms) = terms {
            records.push(dpv::Record::new(
                facts::consent(session, &user_address, &terms, height).await?,
                events,
            ));
        }
    }
    Ok(records)
}
