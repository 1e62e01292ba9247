//! What a release with application version 2 would be: this one, and a migration.
//!
//! Usage: `next-release HOME`. Its migration halves `max_due_per_block`, so that a test can see it.

use std::{env, error::Error, path::PathBuf, sync::Arc};

use consent_node::{
    Home,
    app::Release,
    db::RocksDb,
    network::{NetworkHome, Node, Options},
};
use x_consent::{Block, Params, StoreWrite, record::Key};

fn halve_the_sweep(mut store: &mut dyn StoreWrite, _: Block) -> Result<(), x_consent::Error> {
    let key = Key::<Params>::new(0x10, &[]);
    let mut params = key.require(&store)?;
    params.max_due_per_block /= 2;
    Ok(key.save(&mut store, &params)?)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let dir = PathBuf::from(env::args().nth(1).ok_or("give a home")?);
    let (home, network) = (Home::open(&dir)?, NetworkHome::new(&dir));
    let mut options = Options::default();
    options.release = Release::new(&[halve_the_sweep]);
    let node =
        Node::open(Arc::new(RocksDb::open(&home.chain_dir())?), network.snapshot_dir(), options)?;
    let address = network.addresses()?.abci.replace("tcp://", "");
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("{}", serde_json::json!({ "height": node.height() }));
    Ok(node.serve(listener, std::future::pending()).await?)
}
