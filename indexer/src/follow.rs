//! Reading the chain in batches, and starting again from the stored cursor after any failure.

use std::{
    convert::Infallible,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use consent_client::{Client, Error as ClientError, EventStream, FullBlock};

use crate::{
    Error, Notes,
    snapshot::Snapshot,
    store::{self, Store},
};

const BATCH_BLOCKS: usize = 500;
const BATCH_EVENTS: usize = 2_000;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// What is known of the node.
#[derive(Default)]
pub(crate) struct Progress {
    tip: AtomicU64,
    following: AtomicBool,
}

impl Progress {
    /// The node's height when it last answered.
    pub(crate) fn tip(&self) -> u64 {
        self.tip.load(Relaxed)
    }

    pub(crate) fn is_following(&self) -> bool {
        self.following.load(Relaxed)
    }
}

pub(crate) async fn follow(
    client: &Client,
    store: &Store,
    progress: &Progress,
    notes: Notes<'_>,
) -> Result<Infallible, Error> {
    let (mut pause, mut last_note) = (FIRST_PAUSE, String::new());
    loop {
        let before = store.read(store::cursor).await?;
        let error = match follow_once(&client.reconnected(), store, progress).await {
            Err(Error::Chain(ClientError::ChainReset(at))) => return Err(Error::ChainReset(at)),
            Err(Error::Chain(error)) => error,
            fatal => return fatal,
        };
        progress.following.store(false, Relaxed);
        if store.read(store::cursor).await? != before {
            (pause, last_note) = (FIRST_PAUSE, String::new());
        }
        let note = format!("{error}; trying again");
        if note != last_note {
            notes(&note);
            last_note = note;
        }
        tokio::time::sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

async fn follow_once(
    client: &Client,
    store: &Store,
    progress: &Progress,
) -> Result<Infallible, Error> {
    let cursor = store.read(store::cursor).await?;
    let (first, tip) = client.heights().await?.into_inner();
    let chain_id = client.chain_id().await?;
    let mut stream = match &cursor {
        Some(cursor) if cursor.chain_id != chain_id => {
            return Err(Error::ChainReset(cursor.height));
        }
        Some(cursor) if cursor.height + 1 < first => {
            return Err(Error::Pruned { needed: cursor.height + 1, first });
        }
        Some(cursor) => client.events_after(cursor.height, cursor.hash),
        None => client.events_from(first.max(1)),
    };
    progress.tip.store(tip, Relaxed);
    progress.following.store(true, Relaxed);

    // What genesis holds, or a pruned node's past, has no events to tell of it.
    let mut everything = cursor.is_none();
    loop {
        let blocks = batch(&mut stream).await?;
        progress.tip.store(stream.known_tip(), Relaxed);
        let snapshot = Snapshot::after(client, &blocks, everything).await?;
        let chain_id = chain_id.to_owned();
        store.write(move |db| store::append(db, &chain_id, &blocks, &snapshot)).await?;
        store.announce();
        everything = false;
    }
}

/// Waits for one block, and takes with it those that need no waiting.
async fn batch(stream: &mut EventStream) -> Result<Vec<FullBlock>, ClientError> {
    let (mut blocks, mut events) = (Vec::new(), 0);
    loop {
        let block = stream.next_block().await?;
        events += block.parts.iter().map(|part| part.records().count()).sum::<usize>();
        blocks.push(block);
        let caught_up = stream.next_height() > stream.known_tip();
        if caught_up || blocks.len() >= BATCH_BLOCKS || events >= BATCH_EVENTS {
            return Ok(blocks);
        }
    }
}
