//! Sockets before play: opening them, limiting them, and asking a server for its status.

mod file_budget;
mod limiter;
mod link;
pub(crate) mod ping;
mod proxy_protocol;
mod socket;

use anyhow::Context;
pub(crate) use file_budget::{FileBudget, SESSION_CONNECTIONS, SESSION_LOOK_UPS};
pub(crate) use limiter::{ConnectionLimiter, Permit};
pub(crate) use link::{Link, LinkError};
pub(crate) use proxy_protocol::{Header, Route};
#[cfg(test)]
pub(crate) use socket::memory;
pub(crate) use socket::{Endpoint, Socket, close_gently};
use tickwarden_config::Address;
use tokio::net::{TcpListener, TcpSocket, lookup_host};

pub(crate) async fn bind(address: &Address, key: &str) -> anyhow::Result<TcpListener> {
    let listen = async {
        let address = lookup_host(address.pair()).await?.next().context("the name has no address")?;
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this option would let another program take the port.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        // After a restart every player reconnects at once.
        anyhow::Ok(socket.listen(4096)?)
    };
    listen.await.with_context(|| unusable(address, key))
}

pub(crate) fn unusable(address: &Address, key: &str) -> String {
    format!("cannot listen on {address}; free that port or change {key}")
}
