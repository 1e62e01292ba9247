//! JSON-RPC over a node's WebSocket, with nothing between the test and the frames.

use std::time::Duration;

use futures::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::{TcpSocket, TcpStream};
use tokio_tungstenite::{WebSocketStream, client_async, tungstenite::Message};

/// The limit only keeps a broken test from hanging.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(600), future).await.expect("it never happened")
}

/// A connection on whose behalf the kernel cannot read for long.
pub async fn connect(url: &str) -> TcpStream {
    let tcp = TcpSocket::new_v4().unwrap();
    tcp.set_recv_buffer_size(128 << 10).unwrap();
    tcp.connect(url.trim_start_matches("http://").parse().unwrap()).await.unwrap()
}

pub struct Socket(pub WebSocketStream<TcpStream>);

impl Socket {
    pub async fn open(url: &str) -> Self {
        let address = format!("{}/websocket", url.replace("http", "ws"));
        Self(client_async(address, connect(url).await).await.unwrap().0)
    }

    pub async fn send(&mut self, text: impl ToString) {
        self.0.send(Message::text(text.to_string())).await.unwrap();
    }

    /// Sends any text, and returns the next frame.
    pub async fn exchange(&mut self, text: impl ToString) -> Value {
        self.send(text).await;
        self.next().await.unwrap()
    }

    /// Calls one of the methods that take an event query.
    pub async fn call(&mut self, id: u64, method: &str, query: &str) -> Value {
        let params = json!({ "query": query });
        self.exchange(json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params }))
            .await
    }

    pub async fn subscribe(&mut self, query: &str) {
        assert_eq!(self.call(1, "subscribe", query).await["result"], json!({}));
    }

    /// As JSON, within two minutes. Only a reader of a huge block needs longer.
    pub async fn next(&mut self) -> Option<Value> {
        let frame = tokio::time::timeout(Duration::from_secs(120), self.next_text());
        Some(serde_json::from_str(&frame.await.unwrap()?).unwrap())
    }

    /// `None` at a close frame. A socket that merely breaks fails the test.
    pub async fn next_text(&mut self) -> Option<String> {
        loop {
            match soon(self.0.next()).await.unwrap().unwrap() {
                Message::Text(text) => return Some(text.as_str().into()),
                Message::Close(_) => return None,
                _ => {}
            }
        }
    }
}
