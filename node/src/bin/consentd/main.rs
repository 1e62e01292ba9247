//! `consentd`: runs, replays and exports a consent devnet.

mod args;
mod devnet;
mod offline;

use std::{
    fmt::Display,
    io::{self, Write},
    process::ExitCode,
};

use clap::Parser;
use serde_json::json;

use crate::args::{Args, Command};

fn main() -> ExitCode {
    let Args { command, json } = Args::parse();
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let outcome = match command {
        Command::Devnet(args) => devnet::run(&args, json),
        Command::Replay(home) => offline::replay(&home, json),
        Command::Export(args) => offline::export(&args, json),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if json {
        say(json!({ "error": error.name(), "message": error.to_string() }));
    }
    let _ = writeln!(io::stderr(), "error: {error}");
    ExitCode::FAILURE
}

/// Prints a line. A reader that has gone is no reason to stop a node.
fn say(line: impl Display) {
    let _ = writeln!(io::stdout(), "{line}");
}
