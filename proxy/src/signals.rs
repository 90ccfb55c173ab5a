//! Requests from the operating system.

use std::io;
use std::sync::Arc;

use tokio::sync::Notify;

pub(crate) struct Signals<Stop> {
    pub(crate) stop: Stop,
    pub(crate) reload: Arc<Notify>,
}

#[cfg(unix)]
pub(crate) fn listen() -> io::Result<Signals<impl Future<Output = ()>>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let reload = Arc::new(Notify::new());
    let requests = reload.clone();
    let stop = async move {
        loop {
            tokio::select! {
                _ = terminate.recv() => return,
                _ = interrupt.recv() => return,
                _ = hangup.recv() => requests.notify_one(),
            }
        }
    };
    Ok(Signals { stop, reload })
}

#[cfg(not(unix))]
pub(crate) fn listen() -> io::Result<Signals<impl Future<Output = ()>>> {
    Ok(Signals { stop: async { drop(tokio::signal::ctrl_c().await) }, reload: Arc::default() })
}
