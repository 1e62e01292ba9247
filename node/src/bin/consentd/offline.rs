//! The commands that work on a stopped devnet.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use consent_node::{
    Error,
    chain::{self, GenesisFile},
    db::{RocksDb, SharedDb},
    devnet::Home,
};
use serde_json::json;

use crate::{
    args::{ExportArgs, HomeArg},
    say,
};

pub(crate) fn replay(home: &HomeArg, json: bool) -> Result<(), Error> {
    let (dir, _lock, db) = open(home)?;
    let scratch = tempfile::tempdir().map_err(Error::io("create a scratch directory"))?;
    let replayed = chain::replay(db, Arc::new(RocksDb::open_scratch(scratch.path())?))?;
    let chain::Replayed { blocks, txs, height, app_hash, .. } =
        replayed.ok_or(Error::NoChain(dir))?;
    let app_hash = hex::encode_upper(app_hash);
    if json {
        say(json!({ "blocks": blocks, "txs": txs, "height": height, "app_hash": app_hash }));
    } else {
        say(format!("Replayed {blocks} blocks and {txs} transactions. Every hash matches."));
        say(format!("App hash after height {height}: {app_hash}"));
    }
    Ok(())
}

pub(crate) fn export(args: &ExportArgs, json: bool) -> Result<(), Error> {
    let (dir, _lock, db) = open(&args.home)?;
    let genesis = GenesisFile::export(db, args.height)?.ok_or(Error::NoChain(dir))?;
    let text = genesis.to_json()? + "\n";
    let Some(path) = &args.output else {
        return io::stdout().write_all(text.as_bytes()).map_err(Error::io("write the genesis"));
    };
    replace(path, &text).map_err(Error::io(format!("write {}", path.display())))?;
    let height = genesis.initial_height - 1;
    if json {
        say(json!({ "output": path.to_string_lossy(), "height": height }));
    } else {
        say(format!("Wrote the state after height {height} to {}.", path.display()));
    }
    Ok(())
}

fn open(home: &HomeArg) -> Result<(PathBuf, Home, SharedDb), Error> {
    let dir = home.path()?;
    let home = Home::open(&dir)?;
    let db = RocksDb::open(&home.chain_dir())?;
    Ok((dir, home, Arc::new(db)))
}

/// An earlier file stays whole until the new one is.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    if path.metadata().is_ok_and(|existing| !existing.is_file()) {
        return std::fs::write(path, text);
    }
    let mut file =
        tempfile::NamedTempFile::new_in(std::path::absolute(path)?.parent().unwrap_or(path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    Ok(file.persist(path).map(drop)?)
}
