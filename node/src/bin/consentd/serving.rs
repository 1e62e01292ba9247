//! What the two servers share: a runtime, a listener, and a way to be stopped.

use std::net::SocketAddr;

use consent_node::Error;
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
};

/// Bounds how many requests read the disk at once.
const BLOCKING_THREADS: usize = 32;

pub(crate) fn block_on(server: impl Future<Output = Result<(), Error>>) -> Result<(), Error> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .max_blocking_threads(BLOCKING_THREADS)
        .build();
    runtime.map_err(Error::io("start the runtime"))?.block_on(server)
}

pub(crate) async fn listen(
    address: SocketAddr,
    allow_remote: bool,
) -> Result<(TcpListener, SocketAddr), Error> {
    if !address.ip().is_loopback() && !allow_remote {
        return Err(Error::Conflict(format!(
            "{address} is beyond loopback, and a devnet's keys are public; add --allow-remote if you mean it"
        )));
    }
    let failed = || Error::io(format!("listen on {address} (--listen chooses another)"));
    let listener = TcpListener::bind(address).await.map_err(failed())?;
    let address = listener.local_addr().map_err(failed())?;
    Ok((listener, address))
}

/// Resolves at SIGINT or SIGTERM, which from this call on no longer kill the process.
pub(crate) fn interruption() -> Result<impl Future<Output = ()>, Error> {
    let watch = |kind| signal(kind).map_err(Error::io("watch for signals"));
    let (mut interrupt, mut terminate) =
        (watch(SignalKind::interrupt())?, watch(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        tracing::info!("stopping");
    })
}
