//! An indexer of your own: every event and denied share, once and in order, in a file of JSON lines.
//!
//! ```sh
//! cargo run -p consent-client --example own_indexer -- http://127.0.0.1:26657 blocks.jsonl
//! ```
//!
//! Kill it at any moment and start it again. A block's events and its cursor are one line, so they
//! are kept or lost together; in a database, write them in one transaction.

use std::{
    collections::BTreeMap,
    env,
    error::Error,
    fs::File,
    io::{BufRead, BufReader, Write},
    time::Duration,
};

use consent_client::{Client, Error as ClientError, FullBlock};
use serde::Deserialize;
use serde_json::{Value, json};
use x_consent::Digest;

#[derive(Deserialize)]
struct Cursor {
    height: u64,
    hash: Digest,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [node, path] = &arguments[..] else { return Err("usage: own_indexer NODE FILE".into()) };
    let client = Client::new(node)?;
    let mut file = File::options().read(true).append(true).create(true).open(path)?;
    let mut stream = match recover(&file)? {
        Some(cursor) => client.events_after(cursor.height, cursor.hash),
        None => client.events_from(*client.heights().await?.start()),
    };
    loop {
        match stream.next_block().await {
            Ok(block) => {
                file.write_all(format!("{}\n", line(&block)).as_bytes())?;
                file.sync_data()?;
            }
            // What the file holds is another chain's, so going on would mix the two.
            Err(error @ ClientError::ChainReset(_)) => return Err(error.to_string().into()),
            Err(error) => {
                eprintln!("{error}; trying again");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

/// Finds the last whole line, and cuts off one that a crash left unfinished.
fn recover(file: &File) -> Result<Option<Cursor>, Box<dyn Error>> {
    let (mut reader, mut line) = (BufReader::new(file), Vec::new());
    let (mut cursor, mut length) = (None, 0);
    while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
        cursor = Some(serde_json::from_slice(&line)?);
        length += line.len() as u64;
        line.clear();
    }
    file.set_len(length)?;
    Ok(cursor)
}

fn line(block: &FullBlock) -> Value {
    let events = block.parts.iter().flat_map(|part| {
        part.records().map(|event| {
            let attributes: BTreeMap<_, _> = event.attributes.iter().cloned().collect();
            json!({ "type": event.kind, "tx_hash": part.tx_hash, "attributes": attributes })
        })
    });
    let events: Vec<_> = events.collect();
    json!({ "height": block.height, "hash": block.hash, "time": block.time, "events": events })
}
