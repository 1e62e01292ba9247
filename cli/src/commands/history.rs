//! `history`: a subject's audit trail.

use consent_client::wire;
use consent_proto::v1 as pb;
use serde_json::json;
use x_consent::{Address, Event, Timestamp};

use super::Outcome;
use crate::{
    flags::{HeightFlag, UserFlag},
    output::{self, Names, moment},
    session::Session,
};

#[derive(Debug, clap::Args)]
pub(crate) struct History {
    #[command(flatten)]
    user: UserFlag,
    #[command(flatten)]
    block: HeightFlag,
}

impl History {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let user = self.user.resolve(session).await?;
        let trail = session.client.audit_trail(user, self.block.height).await?;
        let entries = output::proto_list(&trail)?;
        let now = session.client.tip().await?.time;
        let names = session.names_for_text().await?;
        Ok(session.report(json!({ "user_address": user, "entries": entries }), || {
            let rows = trail.into_iter().map(|entry| row(user, entry, now, &names));
            output::table(["#", "BLOCK", "TIME", "BY", "WHAT"], rows)
        }))
    }
}

fn row(user: Address, entry: pb::AuditEntry, now: Timestamp, names: &Names) -> [String; 5] {
    let time = wire::time(entry.time).unwrap_or(Timestamp::EPOCH);
    let mut event = Event::new(entry.action).with("user_address", user);
    event.attributes.extend(entry.details);
    let actor = if entry.actor.is_empty() { "time" } else { names.of(&entry.actor) };
    [
        entry.sequence.to_string(),
        entry.height.to_string(),
        moment(time),
        actor.to_owned(),
        output::describe(&event, now, names),
    ]
}
