use std::{
    env, fmt, fs,
    io::{self, Write},
};

use consent_tests::Devnet;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

pub(crate) const CHAIN_ID: &str = "consent-devnet";

/// `quick`, unless `STRESS=full`.
pub(crate) fn size<T>(quick: T, full: T) -> T {
    if env::var("STRESS").as_deref() == Ok("full") { full } else { quick }
}

/// One of the generators that `STRESS_SEED` gives.
pub(crate) fn random(stream: u64) -> ChaCha8Rng {
    let seed = env::var("STRESS_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

/// Straight to stderr, as the test harness hides what a passing test prints.
pub(crate) fn report(line: impl fmt::Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// The most memory that the node has held since the last call, in MiB.
pub(crate) fn peak_mib(devnet: &Devnet) -> u64 {
    let process = format!("/proc/{}", devnet.process.id());
    let status = fs::read_to_string(format!("{process}/status")).unwrap();
    fs::write(format!("{process}/clear_refs"), "5").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() >> 10
}

pub(crate) fn request(method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params })
}
