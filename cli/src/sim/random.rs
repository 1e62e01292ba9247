//! Years of a random population, and shrinking what goes wrong in them.

use std::{collections::BTreeMap, path::Path};

use consent_ledger::Violation;
use serde_json::json;

use super::{Args, population::Population, world::World};
use crate::{
    commands::Outcome,
    failure::Failure,
    files::Destination,
    output::{self, moment},
    session::Session,
};

/// Past this many replayed lines, what is left is written out as it is.
const SHRINK_BUDGET: usize = 200_000;

fn words(line: &str) -> Vec<String> {
    shlex::split(line).unwrap_or_default()
}

pub(super) async fn run(session: &Session, args: &Args) -> Outcome {
    let mut world = World::fresh(session, Path::new("")).await?;
    let mut population = Population::new(args.seed, args.subjects, args.blocks);
    let (mut lines, mut counts, mut events) =
        (Vec::new(), BTreeMap::<_, BTreeMap<_, u64>>::new(), BTreeMap::<_, u64>::new());
    while let Some(watch) = world.watch.as_ref().filter(|_| world.height <= args.blocks) {
        let line = population.next_line(&watch.ledger, watch.now);
        let played = world.play(&words(&line), |height| height > args.blocks).await?;
        lines.push(line);
        if let Some(violation) = played.violation {
            return Err(report_violation(session, args, lines, violation).await?);
        }
        let outcome = played.outcome.err().map_or("ok".to_owned(), |failure| failure.name);
        *counts.entry(played.name).or_default().entry(outcome).or_default() += 1;
        for event in played.blocks.into_iter().flat_map(|block| block.events) {
            *events.entry(event.kind).or_default() += 1;
        }
    }

    let status = world.session.client.status().await?;
    let json = json!({
        "seed": args.seed,
        "subjects": args.subjects,
        "height": status.height,
        "time": status.time,
        "counts": counts,
        "events": events,
        "violations": 0,
        "app_hash": status.app_hash,
    });
    Ok(session.report(json, || {
        let rows = counts.iter().flat_map(|(name, outcomes)| {
            outcomes.iter().map(|(outcome, n)| [name.clone(), outcome.clone(), n.to_string()])
        });
        let commands = output::table(["MESSAGE", "OUTCOME", "COUNT"], rows);
        let events = output::table(
            ["EVENT", "COUNT"],
            events.iter().map(|(kind, n)| [kind.clone(), n.to_string()]),
        );
        let (seed, subjects, until) = (args.seed, args.subjects, moment(status.time));
        let summary = format!(
            "Seed {seed}: {subjects} subjects, up to block {} and {until}. No violation.",
            status.height
        );
        format!("{commands}\n\n{events}\n\n{summary}\nApp hash {}", status.app_hash)
    }))
}

async fn report_violation(
    session: &Session,
    args: &Args,
    lines: Vec<String>,
    violation: Violation,
) -> Result<Failure, Failure> {
    output::note(&format!("Found a violation after {} lines. Shrinking it.", lines.len()));
    let replay = async |lines: &[String]| replay(session, lines, violation.invariant).await;
    let scenario = shrink(lines, replay).await?;
    let path = args.output.clone().unwrap_or_else(|| format!("violation-{}.txt", args.seed).into());
    let text = format!(
        "# Seed {} broke this: {}.\n{}\n",
        args.seed,
        violation.invariant,
        scenario.join("\n")
    );
    Destination::create(&path)?.save(text)?;
    let message = format!(
        "{violation}; `consent sim {}` reproduces it in {} lines",
        path.display(),
        scenario.len()
    );
    Ok(Failure::refused("invariant_violated", message).with("scenario", path.to_string_lossy()))
}

/// If the lines break `invariant`: those up to the one that does, each with the error that it got.
async fn replay(
    session: &Session,
    lines: &[String],
    invariant: &str,
) -> Result<Option<Vec<String>>, Failure> {
    let (mut world, mut scenario) = (World::fresh(session, Path::new("")).await?, Vec::new());
    for (index, line) in lines.iter().enumerate() {
        let played = world.play(&words(line), |_| index + 1 == lines.len()).await?;
        scenario.push(
            played
                .outcome
                .err()
                .map_or(line.clone(), |failure| format!("{line} => {}", failure.name)),
        );
        if let Some(violation) = played.violation {
            return Ok((violation.invariant == invariant).then_some(scenario));
        }
    }
    Ok(None)
}

/// Drops ever shorter runs of lines for as long as the rest still fails.
async fn shrink(
    mut lines: Vec<String>,
    replay: impl AsyncFn(&[String]) -> Result<Option<Vec<String>>, Failure>,
) -> Result<Vec<String>, Failure> {
    let mut best = replay(&lines).await?.unwrap_or_else(|| lines.clone());
    let (mut run, mut budget) = (lines.len().div_ceil(2), SHRINK_BUDGET);
    while budget > 0 {
        let (before, mut start) = (lines.len(), 0);
        while start < lines.len() && budget > 0 {
            let rest = [&lines[..start], &lines[lines.len().min(start + run)..]].concat();
            budget = budget.saturating_sub(rest.len().max(1));
            match replay(&rest).await? {
                Some(scenario) => (lines, best) = (rest[..scenario.len()].to_vec(), scenario),
                None => start += run,
            }
        }
        if run <= 1 && lines.len() == before {
            break;
        }
        run = run.div_ceil(2);
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn shrinking_keeps_exactly_the_lines_that_are_needed() {
        let needed = ["17", "18", "140"].map(String::from);
        let replay = async |lines: &[String]| {
            let end = lines
                .iter()
                .position(|line| *line == needed[2])
                .filter(|_| needed.iter().all(|n| lines.contains(n)));
            Ok(end.map(|end| lines[..=end].to_vec()))
        };
        assert_eq!(
            shrink((0..200).map(|n: u32| n.to_string()).collect(), replay).await.unwrap(),
            needed
        );
    }
}
