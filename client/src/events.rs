//! The module's events, block by block, with none skipped.

use std::{collections::VecDeque, time::Duration};

use futures::{StreamExt, future::try_join_all};
use tendermint::{
    Hash,
    abci::{self, types::ExecTxResult},
    block::Header,
};
use tendermint_rpc::{
    Client as _, Subscription, SubscriptionClient, WebSocketClient, event::EventData,
    query::EventType,
};
use tokio::{task::JoinHandle, time::timeout};
use x_consent::{Event, Timestamp};

use crate::{
    Client, Error,
    client::{time_of, to_height},
    transport::REQUEST_TIMEOUT,
};

const BACKFILL_BLOCKS: usize = 16;
/// After this long with no block, the node is asked whether the socket has missed one.
const SILENCE: Duration = Duration::from_secs(5);

/// The module's events in one block, in order: expiries first, then each transaction's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockEvents {
    /// The block's height.
    pub height: u64,
    /// The block's time.
    pub time: Timestamp,
    /// The events. The SDK's own `tx` and `message` are left out.
    pub events: Vec<Event>,
}

impl BlockEvents {
    /// The events of all the parts, at the height and time of the last.
    pub fn joined(parts: impl IntoIterator<Item = Self>) -> Self {
        let nothing = Self { height: 0, time: Timestamp::EPOCH, events: Vec::new() };
        parts.into_iter().fold(nothing, |mut earlier, part| {
            earlier.events.extend(part.events);
            Self { events: earlier.events, ..part }
        })
    }
}

/// Every block from some height on. New blocks come over a subscription, and any others by height.
pub struct EventStream {
    client: Client,
    next_height: u64,
    known_tip: u64,
    last_hash: Option<Hash>,
    ready: VecDeque<(Header, Vec<BlockEvents>)>,
    socket: Option<Socket>,
}

struct Socket {
    blocks: Subscription,
    driver: JoinHandle<Result<(), tendermint_rpc::Error>>,
    _client: WebSocketClient,
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl Client {
    /// The events of one block.
    pub async fn block_events(&self, height: u64) -> Result<BlockEvents, Error> {
        Ok(BlockEvents::joined(self.block_parts(height).await?))
    }

    /// The same events in their parts: the block's own sweep, then each transaction's.
    pub async fn block_parts(&self, height: u64) -> Result<Vec<BlockEvents>, Error> {
        Ok(self.fetch_block(height).await?.1)
    }

    /// Follows the chain from `height`, which may be in the past or the future.
    pub fn events_from(&self, height: u64) -> EventStream {
        EventStream {
            client: self.clone(),
            next_height: height,
            known_tip: 0,
            last_hash: None,
            ready: VecDeque::new(),
            socket: None,
        }
    }

    async fn fetch_block(&self, height: u64) -> Result<(Header, Vec<BlockEvents>), Error> {
        let results = self.answer(self.rpc.block_results(to_height(height)?).await)?;
        let txs = results.txs_results.unwrap_or_default();
        gather(self.header(height).await?, &results.finalize_block_events, &txs)
    }

    async fn subscribe(&self) -> Result<Socket, Error> {
        let url = self.rpc.url().ok_or_else(|| self.unreachable("it has no WebSocket"))?;
        let base = url.as_str().trim_end_matches('/').replacen("http", "ws", 1);
        let connect = async {
            let (client, driver) =
                WebSocketClient::new(format!("{base}/websocket").as_str()).await?;
            let driver = tokio::spawn(driver.run());
            let blocks = client.subscribe(EventType::NewBlock.into()).await?;
            Ok(Socket { blocks, driver, _client: client })
        };
        let socket = timeout(REQUEST_TIMEOUT, connect).await;
        self.answer(socket.map_err(|_| self.unreachable("its WebSocket does not answer"))?)
    }
}

impl EventStream {
    /// The height that [`Self::next`] will return.
    pub fn next_height(&self) -> u64 {
        self.next_height
    }

    /// Waits for the next block. After an error it can be called again, and loses nothing.
    pub async fn next(&mut self) -> Result<BlockEvents, Error> {
        loop {
            if let Some((header, parts)) = self.ready.pop_front() {
                let parent = header.last_block_id.map(|id| id.hash);
                if self.last_hash.is_some() && parent != self.last_hash {
                    self.ready.clear();
                    return Err(Error::ChainReset(self.next_height - 1));
                }
                self.last_hash = Some(header.hash());
                self.next_height += 1;
                return Ok(BlockEvents::joined(parts));
            }
            if self.next_height <= self.known_tip {
                let heights = (self.next_height..=self.known_tip).take(BACKFILL_BLOCKS);
                self.ready =
                    try_join_all(heights.map(|h| self.client.fetch_block(h))).await?.into();
            } else {
                self.wait().await?;
            }
        }
    }

    /// Returns with the next block ready, or with news of the tip, or with the socket dropped.
    async fn wait(&mut self) -> Result<(), Error> {
        let Some(socket) = &mut self.socket else {
            self.refresh_tip().await?;
            if self.known_tip < self.next_height {
                // Subscribe, then ask for the tip again, so that no block falls between the two.
                let socket = self.client.subscribe().await?;
                self.refresh_tip().await?;
                self.socket = Some(socket);
            }
            return Ok(());
        };
        match timeout(SILENCE, socket.blocks.next()).await {
            Ok(Some(Ok(event))) => self.accept(event.data)?,
            Ok(Some(Err(_)) | None) => self.socket = None,
            Err(_silence) => {
                self.refresh_tip().await?;
                if self.known_tip >= self.next_height {
                    self.socket = None;
                }
            }
        }
        Ok(())
    }

    fn accept(&mut self, event: EventData) -> Result<(), Error> {
        if let EventData::NewBlock { block: Some(block), result_finalize_block, .. } = event {
            let height = block.header.height.value();
            self.known_tip = self.known_tip.max(height);
            if let Some(result) = result_finalize_block.filter(|_| height == self.next_height) {
                self.ready.push_back(gather(block.header, &result.events, &result.tx_results)?);
            }
        }
        Ok(())
    }

    async fn refresh_tip(&mut self) -> Result<(), Error> {
        self.known_tip = *self.client.heights().await?.end();
        if self.last_hash.is_some() && self.known_tip < self.next_height - 1 {
            return Err(Error::ChainReset(self.next_height - 1));
        }
        Ok(())
    }
}

fn gather(
    header: Header,
    own: &[abci::Event],
    txs: &[ExecTxResult],
) -> Result<(Header, Vec<BlockEvents>), Error> {
    let (height, time) = (header.height.value(), time_of(&header)?);
    let parts = [own].into_iter().chain(txs.iter().map(|tx| tx.events.as_slice()));
    let parts =
        parts.map(|events| Ok(BlockEvents { height, time, events: module_events(events)? }));
    Ok((header, parts.collect::<Result<_, Error>>()?))
}

/// Goes by the capital letter and not by a list, so that a newer node's events are not lost.
pub(crate) fn module_events<'a>(
    events: impl IntoIterator<Item = &'a abci::Event>,
) -> Result<Vec<Event>, Error> {
    let convert = |event: &abci::Event| {
        event.attributes.iter().try_fold(Event::new(&event.kind), |converted, attribute| {
            Ok(converted.with(attribute.key_str()?, attribute.value_str()?))
        })
    };
    let ours = events.into_iter().filter(|event| event.kind.starts_with(char::is_uppercase));
    ours.map(convert).collect::<Result<_, tendermint::Error>>().map_err(Error::bad_answer)
}
