//! A chain that is built in this process, for the binary to serve.

use std::sync::Arc;

use consent_node::{Home, app::Release, chain::Chain, db::RocksDb};
use consent_tests::Devnet;
use x_consent::Period;

/// A devnet on the manual clock that has these blocks, from height 2 on, whether or not their
/// transactions succeed.
pub(crate) fn devnet_with(blocks: impl IntoIterator<Item = Vec<Vec<u8>>>) -> Devnet {
    let mut devnet = Devnet::manual();
    assert_eq!(devnet.process.terminate(), Some(0));
    let db = RocksDb::open(&Home::open(&devnet.path("node")).unwrap().chain_dir()).unwrap();
    let mut chain = Chain::open(Arc::new(db), Release::CURRENT).unwrap().unwrap();
    for txs in blocks {
        let txs = txs.into_iter().map(Into::into).collect();
        chain.execute_after(Period::from_secs(1), txs).unwrap();
    }
    drop(chain);
    devnet.restart("");
    devnet
}
