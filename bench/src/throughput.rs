//! The main workload, and the limit that checking its signatures sets.

use std::time::{Duration, Instant};

use anyhow::Result;
use rayon::prelude::*;
use secp256k1::{Message, PublicKey, SECP256K1, ecdsa::Signature};

use crate::{
    chain::Bench,
    crowd::Signed,
    report::{Report, Row, Target::AtLeast},
};

/// Returns the chain's rate.
pub(crate) fn against_the_limit(bench: &mut Bench, report: &mut Report) -> Result<f64> {
    eprintln!("==> The main workload");
    let blocks = bench.workload();
    let txs: Vec<_> = blocks.iter().flatten().collect();
    // The best of several, some before the node has any work in the background.
    let mut limit = f64::max(limit(&txs)?, limit(&txs)?);
    let rate = rate(bench, &blocks)?;
    bench.close();
    limit = limit.max(self::limit(&txs)?);
    report.add(Row {
        name: "ratio_to_limit",
        what: "block throughput, over signature checks alone",
        unit: "tx/s",
        measured: rate,
        baseline: limit,
        target: AtLeast(0.3),
    });
    Ok(rate)
}

pub(crate) fn at_scale(large: &mut Bench, baseline: f64, report: &mut Report) -> Result<()> {
    eprintln!("==> The main workload, on ten times the wallets");
    let blocks = large.workload();
    report.add(Row {
        name: "scale_ratio",
        what: "the same on ten times the wallets",
        unit: "tx/s",
        measured: rate(large, &blocks)?,
        baseline,
        target: AtLeast(0.6),
    });
    Ok(())
}

/// The blocks follow each other with no pause, so RocksDB's background work is on the clock too.
fn rate(bench: &mut Bench, blocks: &[Vec<Signed>]) -> Result<f64> {
    let time = blocks.iter().map(|txs| bench.block(txs)).sum::<Result<Duration>>()?;
    Ok(blocks.iter().map(Vec::len).sum::<usize>() as f64 / time.as_secs_f64())
}

/// libsecp256k1 parsing and verifying, on every core, and nothing else.
fn limit(txs: &[&Signed]) -> Result<f64> {
    let start = Instant::now();
    txs.par_iter().try_for_each(|tx| {
        let (key, signature) =
            (PublicKey::from_slice(&tx.public_key)?, Signature::from_compact(&tx.signature)?);
        SECP256K1.verify_ecdsa(Message::from_digest(tx.digest), &signature, &key)
    })?;
    Ok(txs.len() as f64 / start.elapsed().as_secs_f64())
}
