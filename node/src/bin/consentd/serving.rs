//! What the servers share: a runtime, a listener, and a way to be stopped.

use std::net::SocketAddr;

use consent_node::Error;
use consent_serve::BindError;
use tokio::net::TcpListener;

pub(crate) const PUBLIC_KEYS: &str = "a devnet's keys are public";
/// Bounds how many requests read the disk at once.
const BLOCKING_THREADS: usize = 32;

pub(crate) fn block_on(server: impl Future<Output = Result<(), Error>>) -> Result<(), Error> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .max_blocking_threads(BLOCKING_THREADS)
        .build();
    runtime.map_err(Error::io("start the runtime"))?.block_on(server)
}

/// Listens where `flag` says. With a `risk`, an address beyond loopback is refused for that reason.
pub(crate) async fn listen(
    flag: &str,
    address: SocketAddr,
    risk: Option<&str>,
) -> Result<(TcpListener, SocketAddr), Error> {
    consent_serve::bind(address, risk.is_none()).await.map_err(|error| match error {
        BindError::NotLoopback => Error::Conflict(format!(
            "{address} is beyond loopback, and {}; add --allow-remote if you mean it",
            risk.unwrap_or_default()
        )),
        BindError::Io(source) => {
            Error::io(format!("listen on {address} ({flag} chooses another)"))(source)
        }
    })
}

pub(crate) fn interruption() -> Result<impl Future<Output = ()>, Error> {
    let signal = consent_serve::interruption().map_err(Error::io("watch for signals"))?;
    Ok(async move {
        signal.await;
        tracing::info!("stopping");
    })
}

/// A node that is off the usual RPC port may be beside one that has the usual gRPC port.
pub(crate) fn grpc_address(asked: Option<SocketAddr>, rpc: SocketAddr) -> SocketAddr {
    let port = if rpc.port() == 26657 { 9090 } else { 0 };
    asked.unwrap_or(([127, 0, 0, 1], port).into())
}

pub(crate) fn check_url(url: &str) -> Result<(), Error> {
    consent_client::http_client(url).map(drop).map_err(|error| Error::Conflict(error.to_string()))
}
