//! Running scenario files, and telling what happened.

use std::path::{Path, PathBuf};

use consent_ledger::Violation;
use serde::Serialize;
use serde_json::{Value, json};
use x_consent::{Event, Timestamp};

use super::{
    script::{self, Expectation, Line},
    world::{Played, World},
};
use crate::{
    commands::Outcome,
    failure::Failure,
    files,
    output::{self, moment},
    session::Session,
};

const MAX_FILE_BYTES: u64 = 16 << 20;

#[derive(Debug, Serialize)]
struct Miss {
    line: usize,
    command: String,
    wanted: String,
    got: String,
}

#[derive(Debug, Serialize)]
struct Run {
    file: String,
    passed: bool,
    miss: Option<Miss>,
    timeline: Vec<Value>,
    #[serde(skip)]
    text: Vec<String>,
}

pub(super) async fn run(session: &Session, files: &[PathBuf]) -> Outcome {
    if session.node_was_named && files.len() > 1 {
        return Err(Failure::usage("each scenario needs a fresh devnet, so --node takes one file"));
    }
    // Every file is read first, so that a slip in the last does not wait for the others to run.
    let scripts = files.iter().map(|file| read(file)).collect::<Result<Vec<_>, _>>()?;
    let mut runs = Vec::new();
    for (file, lines) in files.iter().zip(scripts) {
        runs.push(run_one(session, file, &lines).await?);
    }
    let misses: Vec<_> =
        runs.iter().filter_map(|run| Some(run.miss.as_ref()?.describe(&run.file))).collect();
    let json = json!({ "passed": misses.is_empty(), "files": runs });
    let denial = misses.first().map(|first| Failure::refused("scenario_failed", first));
    let verdict = format!("{} of {} scenarios hold.", runs.len() - misses.len(), runs.len());
    let text = || {
        let timelines = runs.iter().flat_map(|run| run.text.iter().map(String::as_str).chain([""]));
        let ending = misses.iter().map(String::as_str).chain([verdict.as_str()]);
        output::plain_lines(timelines.chain(ending))
    };
    Ok(session.report(json, text).denied_by(denial))
}

fn read(file: &Path) -> Result<Vec<Line>, Failure> {
    let text = files::read_text(file, MAX_FILE_BYTES)?;
    let invalid = |place: String, why: &str| {
        Failure::misuse("invalid_scenario", format!("{}{place}: {why}", file.display()))
    };
    match script::parse(&text) {
        Err((line, why)) => Err(invalid(format!(":{line}"), &why)),
        Ok(lines) if lines.is_empty() => Err(invalid(String::new(), "it has no commands")),
        Ok(lines) => Ok(lines),
    }
}

async fn run_one(session: &Session, file: &Path, lines: &[Line]) -> Result<Run, Failure> {
    let dir = file.parent().unwrap_or(file);
    let mut world = if session.node_was_named {
        World::remote(session, dir).await?
    } else {
        World::fresh(session, dir).await?
    };
    let (names, mut now) =
        (world.session.names_for_text().await?, world.session.client.tip().await?.time);
    let file = file.display().to_string();
    let mut run =
        Run { text: vec![file.clone()], file, passed: true, miss: None, timeline: Vec::new() };
    for (index, line) in lines.iter().enumerate() {
        let mut played = world.play(&line.words, |_| index + 1 == lines.len()).await?;
        now = played.blocks.last().map_or(now, |block| block.time);
        let events: Vec<_> = played.blocks.iter().flat_map(|block| &block.events).collect();
        let error = played.outcome.as_ref().err();

        run.text.push(format!("{:>4}  {}  {}", line.number, moment(now), line.text));
        let indent = |text: String| format!("{:8}{text}", "");
        run.text.extend(events.iter().map(|event| {
            indent(format!("{}: {}", event.kind, output::describe(event, now, &names)))
        }));
        run.text.extend(
            error.map(|error| indent(format!("refused: {}: {}", error.name, error.message))),
        );
        run.timeline.push(json!({
            "line": line.number,
            "command": line.text,
            "height": world.height,
            "time": now,
            "error": error.map(|error| &error.name),
            "events": events.iter().map(|event| output::event_json(event)).collect::<Vec<_>>(),
        }));

        let violation = played
            .violation
            .take()
            .map(|Violation { invariant, detail, .. }| (format!("that {invariant}"), detail));
        if let Some((wanted, got)) = violation.or(unmet(&world.session, line, &played).await) {
            (run.passed, run.miss) =
                (false, Some(Miss { line: line.number, command: line.text.clone(), wanted, got }));
            break;
        }
    }
    Ok(run)
}

/// What was wanted and what was got, if they differ.
async fn unmet(session: &Session, line: &Line, played: &Played) -> Option<(String, String)> {
    let error = played.outcome.as_ref().err();
    if error.map(|error| &error.name) != line.error.as_ref() {
        let got = error
            .map_or("success".to_owned(), |error| format!("{} ({})", error.name, error.message));
        return Some((line.error.clone().unwrap_or_else(|| "success".into()), got));
    }
    let events: Vec<_> = played.blocks.iter().flat_map(|block| &block.events).collect();
    for expectation in &line.events {
        let of_kind: Vec<_> =
            events.iter().copied().filter(|event| event.kind == expectation.kind).collect();
        let (is_there, shown) = look_for(session, expectation, &of_kind).await;
        if is_there.is_none_or(|is_there| is_there == expectation.is_forbidden) {
            let all = events.iter().map(|event| event.kind.clone()).collect::<Vec<_>>();
            let got = [shown, all]
                .into_iter()
                .find(|list| !list.is_empty())
                .map_or("no events".into(), |list| list.join(", "));
            return Some((expectation.to_string(), got));
        }
    }
    None
}

/// Whether one of the events matches, and how they stand. `None` if they have no such attribute.
async fn look_for(
    session: &Session,
    expectation: &Expectation,
    events: &[&Event],
) -> (Option<bool>, Vec<String>) {
    let Some((key, wanted)) = &expectation.attribute else {
        return (Some(!events.is_empty()), Vec::new());
    };
    let spelled_out = match key.as_str() {
        "scope_id" => Some(session.scope(wanted).await),
        _ if key.ends_with("_address") => {
            session.address(wanted).await.ok().map(|address| address.to_string())
        }
        _ if key.ends_with("_at") => wanted.parse::<Timestamp>().ok().map(|time| time.to_string()),
        _ => None,
    };
    let values: Vec<_> = events.iter().map(|event| event.get(key)).collect();
    let shown = values.iter().map(|value| match value {
        Some(value) => format!("{} with {key}={value}", expectation.kind),
        None => format!("{}, which has no {key}", expectation.kind),
    });
    let is_there = values.contains(&Some(spelled_out.as_ref().unwrap_or(wanted)));
    ((!values.contains(&None)).then_some(is_there), shown.collect())
}

impl Miss {
    fn describe(&self, file: &str) -> String {
        format!("{file}:{}: wanted {}, got {}", self.line, self.wanted, self.got)
    }
}
