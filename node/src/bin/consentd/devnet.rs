//! `consentd devnet`.

use std::{net::SocketAddr, sync::Arc};

use consent_client::devnet::{ACCOUNTS, account};
use consent_node::{
    Error,
    chain::GenesisFile,
    db::{MemoryDb, RocksDb, SharedDb},
    devnet::{Devnet, Home, Options},
    rpc,
};
use serde_json::{Map, json};
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
};

use crate::{args::DevnetArgs, say};

/// Bounds how many requests read the disk at once.
const BLOCKING_THREADS: usize = 32;

pub(crate) fn run(args: &DevnetArgs, json: bool) -> Result<(), Error> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .max_blocking_threads(BLOCKING_THREADS)
        .build();
    runtime.map_err(Error::io("start the runtime"))?.block_on(serve(args, json))
}

async fn serve(args: &DevnetArgs, json: bool) -> Result<(), Error> {
    // Whatever can be refused is tried before the data directory is touched.
    let options = options(args)?;
    let listener = listen(args).await?;
    let address = listener.local_addr().map_err(Error::io("read the listener's address"))?;
    let (_home, db) = open(args, &options)?;

    let watch = |kind| signal(kind).map_err(Error::io("watch for signals"));
    let (mut interrupt, mut terminate) =
        (watch(SignalKind::interrupt())?, watch(SignalKind::terminate())?);
    let devnet = Devnet::start(db, &options)?;
    drop(options);
    announce(&devnet, address, json);

    let stop = async {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            () = devnet.stopped() => {}
        }
        tracing::info!("stopping");
        tokio::task::block_in_place(|| devnet.stop())
    };
    let (served, stopped) = tokio::join!(rpc::serve(listener, devnet.clone()), stop);
    stopped.and(served)
}

fn options(args: &DevnetArgs) -> Result<Options, Error> {
    let mut options = Options::default();
    options.clock = args.clock;
    options.genesis_time = args.genesis_time;
    options.block_time = args.block_time.map(Into::into);
    options.genesis = args.genesis.as_deref().map(GenesisFile::read).transpose()?;
    Ok(options)
}

async fn listen(args: &DevnetArgs) -> Result<TcpListener, Error> {
    let address = args.listen;
    if !address.ip().is_loopback() && !args.allow_remote {
        return Err(Error::Conflict(format!(
            "{address} is beyond loopback, and a devnet's keys are public; add --allow-remote if you mean it"
        )));
    }
    TcpListener::bind(address)
        .await
        .map_err(Error::io(format!("listen on {address} (--listen chooses another)")))
}

fn open(args: &DevnetArgs, options: &Options) -> Result<(Option<Home>, SharedDb), Error> {
    if args.ephemeral {
        return Ok((None, Arc::new(MemoryDb::default())));
    }
    let dir = args.home.path()?;
    if args.reset || !dir.exists() {
        options.validate()?;
    }
    let home = Home::create(&dir)?;
    if args.reset {
        home.reset()?;
    }
    let db = RocksDb::open(&home.chain_dir())?;
    Ok((Some(home), Arc::new(db)))
}

fn announce(devnet: &Devnet, address: SocketAddr, json: bool) {
    let rpc = format!("http://{address}");
    let accounts = ACCOUNTS.iter().filter_map(|name| Some((*name, account(name)?.address())));
    if json {
        let accounts: Map<_, _> =
            accounts.map(|(name, address)| (name.into(), json!(address))).collect();
        return say(json!({ "rpc": rpc, "chain_id": devnet.chain_id(), "accounts": accounts }));
    }
    let (chain_id, height, clock) = (devnet.chain_id(), devnet.height(), devnet.clock());
    say(format!("{chain_id} is at height {height}, on the {clock} clock.\nRPC: {rpc}\n"));
    say("Accounts (their keys are public):");
    for (name, address) in accounts {
        say(format!("  {name:<10} {address}"));
    }
    say(format!("\nTry: consent --node {rpc} enroll --from alice"));
}
