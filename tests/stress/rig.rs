use std::{
    env, fmt, fs,
    io::{self, Write},
    time::Duration,
};

use consent_tests::Devnet;
use futures::{SinkExt, StreamExt};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use tokio::net::{TcpSocket, TcpStream};
use tokio_tungstenite::{WebSocketStream, client_async, tungstenite::Message};

pub(crate) const CHAIN_ID: &str = "consent-devnet";

/// `quick`, unless `STRESS=full`.
pub(crate) fn size<T>(quick: T, full: T) -> T {
    if env::var("STRESS").as_deref() == Ok("full") { full } else { quick }
}

/// One of the generators that `STRESS_SEED` gives.
pub(crate) fn random(stream: u64) -> ChaCha8Rng {
    let seed = env::var("STRESS_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

/// Straight to stderr, as the test harness hides what a passing test prints.
pub(crate) fn report(line: impl fmt::Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// The limit only keeps a broken test from hanging.
pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(600), future).await.expect("it never happened")
}

/// The most memory that the node has held since the last call, in MiB.
pub(crate) fn peak_mib(devnet: &Devnet) -> u64 {
    let process = format!("/proc/{}", devnet.process.id());
    let status = fs::read_to_string(format!("{process}/status")).unwrap();
    fs::write(format!("{process}/clear_refs"), "5").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() >> 10
}

pub(crate) fn request(method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params })
}

/// A connection on whose behalf the kernel cannot read for long.
pub(crate) async fn connect(url: &str) -> TcpStream {
    let tcp = TcpSocket::new_v4().unwrap();
    tcp.set_recv_buffer_size(128 << 10).unwrap();
    tcp.connect(url.trim_start_matches("http://").parse().unwrap()).await.unwrap()
}

pub(crate) struct Socket(pub WebSocketStream<TcpStream>);

impl Socket {
    pub(crate) async fn open(url: &str) -> Self {
        let address = format!("{}/websocket", url.replace("http", "ws"));
        Self(client_async(address, connect(url).await).await.unwrap().0)
    }

    pub(crate) async fn send(&mut self, text: impl ToString) {
        self.0.send(Message::text(text.to_string())).await.unwrap();
    }

    pub(crate) async fn call(&mut self, text: impl ToString) -> Value {
        self.send(text).await;
        serde_json::from_str(&self.next().await.unwrap()).unwrap()
    }

    pub(crate) async fn subscribe(&mut self, query: &str) {
        assert_eq!(self.call(request("subscribe", json!([query]))).await["result"], json!({}));
    }

    /// `None` at a close frame. A socket that merely breaks fails the test.
    pub(crate) async fn next(&mut self) -> Option<String> {
        loop {
            match soon(self.0.next()).await.unwrap().unwrap() {
                Message::Text(text) => return Some(text.as_str().into()),
                Message::Close(_) => return None,
                _ => {}
            }
        }
    }
}
