//! Destroying one key among a million, against one among a thousand, on real files with real syncs.
//!
//! The two vaults take turns, so that both see the same disk. It fails if the ratio is over 2.

use std::{
    error::Error,
    time::{Duration, Instant},
};

use consent_vault::{Directory, KeyStore};

const SIZES: [usize; 2] = [1_000, 1_000_000];
const ROUNDS: usize = 500;
const TARGET: f64 = 2.0;

fn main() -> Result<(), Box<dyn Error>> {
    let dir = tempfile::tempdir()?;
    let mut vaults = Vec::new();
    for size in SIZES {
        let open = || {
            KeyStore::open_or_create(Box::new(Directory::for_serving(
                &dir.path().join(size.to_string()),
            )?))
        };
        let ids = open()?.add_unused(size)?;
        vaults.push((open()?, ids, Vec::new()));
    }
    for round in 0..ROUNDS {
        for (store, ids, times) in &mut vaults {
            let (id, start) = (ids[round * ids.len() / ROUNDS], Instant::now());
            store.destroy(&[id])?;
            times.push(start.elapsed());
        }
    }

    let mut medians: Vec<Duration> = Vec::new();
    for (store, ids, mut times) in vaults {
        assert_eq!(store.live_keys(), ids.len() - ROUNDS);
        times.sort();
        println!("one key among {:>9}: median {:?} of {ROUNDS}", ids.len(), times[ROUNDS / 2]);
        medians.push(times[ROUNDS / 2]);
    }
    let ratio = medians[1].div_duration_f64(medians[0]);
    println!("ratio {ratio:.2} (target: at most {TARGET})");
    if ratio <= TARGET { Ok(()) } else { Err("the target was missed".into()) }
}
