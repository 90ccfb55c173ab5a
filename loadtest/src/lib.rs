//! A simulated Minecraft 26.1 server, bots, and a handle on a real proxy process.
//!
//! Packets are written and read by azalea-protocol, so they do not share the proxy's mistakes.
//! Internal to Tickwarden: this API may change in any release.

pub mod abuse;
pub mod bot;
pub mod hosted;
pub mod proxy;
pub mod server;
pub mod session_server;
pub mod standard_load;
pub mod wire;

use std::time::Duration;

use tokio::time::{sleep, timeout};

/// Everything here listens on a free loopback port.
pub const ANY_LOCAL_PORT: &str = "127.0.0.1:0";

/// Polls until `probe` gives a value. The deadline is there only so that nothing hangs.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> anyhow::Result<T> {
    let poll = async {
        loop {
            if let Some(value) = probe().await {
                return value;
            }
            sleep(Duration::from_millis(25)).await;
        }
    };
    timeout(Duration::from_secs(60), poll).await.map_err(|_| anyhow::anyhow!("gave up waiting for {what}"))
}
