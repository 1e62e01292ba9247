//! The files in `tests/scenarios`, line by line, through the CLI on a running devnet.

use std::fs;

use consent_tests::{Devnet, root};
use serde_json::Value;

fn has(events: &Value, wanted: &str) -> bool {
    let (kind, attribute) =
        wanted.split_once('.').map_or((wanted, None), |(kind, rest)| (kind, rest.split_once('=')));
    let matches = |event: &Value| {
        event["type"] == kind
            && attribute.is_none_or(|(key, value)| event["attributes"][key] == value)
    };
    events.as_array().is_some_and(|events| events.iter().any(matches))
}

#[test]
fn every_scenario_holds_and_replays() {
    let files: Vec<_> = fs::read_dir(root().join("tests/scenarios"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .collect();
    assert!(files.len() >= 3);
    for file in files {
        let mut devnet = Devnet::manual();
        let text = fs::read_to_string(&file).unwrap();
        for (number, line) in
            (1..).zip(text.lines()).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
        {
            let (command, expected) = line.split_once("=>").unwrap_or((line, ""));
            let output = devnet.consent(command);
            let (json, place) = (output.json(), format!("{}:{number}: {output:?}", file.display()));
            let (errors, events): (Vec<_>, Vec<_>) =
                expected.split_whitespace().partition(|word| word.starts_with(char::is_lowercase));
            assert_eq!(
                (output.code, json["error"].as_str()),
                (errors.len() as i32, errors.first().copied()),
                "{place}"
            );
            for event in events {
                assert_eq!(
                    has(&json["events"], event.trim_start_matches('!')),
                    !event.starts_with('!'),
                    "{place}"
                );
            }
        }
        let status = devnet.ok("status");
        devnet.process.terminate();
        assert_eq!(devnet.consentd("replay").ok().json()["app_hash"], status["app_hash"]);
    }
}
