//! A search with very many matches.

use consent_client::Tx;
use consent_tests::messages::{enroll, grant, numbered};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::{
    big_chain::devnet_with,
    rig::{CHAIN_ID, peak_mib, report, size},
};

const SIGNERS: u32 = 110;
const PER_PAGE: usize = 100;
/// RocksDB's cache may fill. Holding every match would take several times this at full size.
const GROWTH_MIB: u64 = 192;

#[tokio::test]
async fn a_search_pages_through_every_match_in_order_and_in_bounded_memory() {
    let (blocks, keys) = (size(12, 1_000), (0..SIGNERS).map(numbered).collect::<Vec<_>>());
    let mut matches = Vec::new();
    let devnet = devnet_with((0..=blocks).map(|sequence| {
        let sign = |(number, key)| {
            let is_match = sequence > 0 && number % 11 != 0;
            let tx = match sequence {
                0 => Tx::new(&enroll(key)),
                _ => Tx::new(&grant(key, if is_match { "veid.basic" } else { "veid.document" })),
            };
            let tx = tx.sign(key, CHAIN_ID, sequence);
            matches.extend(is_match.then(|| hex::encode_upper(Sha256::digest(&tx))));
            tx
        };
        keys.iter().enumerate().map(sign).collect()
    }));
    let (pages, before) = (matches.len() / PER_PAGE, peak_mib(&devnet));

    let indexed = "ConsentGranted.scope_id = 'veid.basic'";
    // The index cannot settle this one, so each page reads every candidate's events.
    let filtered = "ConsentGranted.scope_id CONTAINS 'basic'";
    let reversed: Vec<_> = matches.iter().rev().cloned().collect();
    for (query, order, expected, step) in [
        (indexed, "asc", &matches, 1),
        (indexed, "desc", &reversed, size(1, 37)),
        (filtered, "desc", &reversed, pages - 1),
    ] {
        for (page, expected) in (1..).zip(expected.chunks(PER_PAGE)).step_by(step) {
            let params = json!([query, false, format!("{page}"), PER_PAGE.to_string(), order]);
            let found = devnet.call("tx_search", params).await["result"].take();
            assert_eq!(found["total_count"], matches.len().to_string());
            let hashes = found["txs"].as_array().unwrap().iter().map(|tx| &tx["hash"]);
            assert!(hashes.eq(expected), "{query}, {order}, page {page}");
        }
    }
    let past = json!([indexed, false, (pages + 1).to_string(), PER_PAGE.to_string(), ""]);
    let error = devnet.call("tx_search", past).await["error"]["data"].take();
    assert!(error.as_str().unwrap().contains(&format!("[1, {pages}]")), "{error}");

    let peak = peak_mib(&devnet);
    report(format!("{} matches in {pages} pages: from {before} MiB to {peak}", matches.len()));
    assert!(peak < before + GROWTH_MIB);
}
