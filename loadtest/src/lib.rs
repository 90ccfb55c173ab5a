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

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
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

/// Gives the status and the body.
pub async fn http_get(address: SocketAddr, path: &str) -> anyhow::Result<(u16, String)> {
    let mut stream = TcpStream::connect(address).await?;
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await?;
    let mut response = String::new();
    stream.read_to_string(&mut response).await?;
    let (head, body) = response.split_once("\r\n\r\n").context("no HTTP response")?;
    Ok((head.split(' ').nth(1).context("no HTTP status")?.parse()?, body.to_owned()))
}
