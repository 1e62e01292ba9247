//! Being asked to stop, for commands that have something to clear up.

use tokio::signal::unix::{SignalKind, signal};

use crate::failure::Failure;

/// Resolves at SIGINT or SIGTERM, which from this call on no longer kill the process.
pub(crate) fn interruption() -> Result<impl Future<Output = ()>, Failure> {
    let watch = |kind| signal(kind).map_err(Failure::io("watch for signals"));
    let (mut interrupt, mut terminate) =
        (watch(SignalKind::interrupt())?, watch(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
