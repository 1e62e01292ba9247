//! A subscription to new blocks, which closes its connection when it is dropped.

use tendermint_rpc::{Subscription, SubscriptionClient, WebSocketClient, query::EventType};
use tokio::{task::JoinHandle, time::timeout};

use crate::{Client, Error, transport::REQUEST_TIMEOUT};

pub(super) struct Socket {
    pub blocks: Subscription,
    _driver: Driver,
    _client: WebSocketClient,
}

/// The task that owns the connection. Left alone, it would outlive its client and keep it open.
struct Driver(JoinHandle<Result<(), tendermint_rpc::Error>>);

impl Drop for Driver {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Socket {
    pub(super) async fn open(node: &Client) -> Result<Self, Error> {
        let url = node.rpc.url().ok_or_else(|| node.unreachable("it has no WebSocket"))?;
        let base = url.as_str().trim_end_matches('/').replacen("http", "ws", 1);
        let connect = async {
            let (client, driver) =
                WebSocketClient::new(format!("{base}/websocket").as_str()).await?;
            let driver = Driver(tokio::spawn(driver.run()));
            let blocks = client.subscribe(EventType::NewBlock.into()).await?;
            Ok(Self { blocks, _driver: driver, _client: client })
        };
        let socket = timeout(REQUEST_TIMEOUT, connect).await;
        node.answer(socket.map_err(|_| node.unreachable("its WebSocket does not answer"))?)
    }
}
