//! Forwarding after login, on the worker threads.

mod amends;
mod batch;
mod block_watch;
mod channel;
mod context;
mod counts;
mod inbound;
mod outbound;
mod presence;
mod referee;
mod session;
mod sightings;
mod thin_command;
mod tracker;
mod worker;
mod workers;

use std::sync::Arc;
use std::time::Duration;

use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_config::Identity;
use tickwarden_protocol::frame::Threshold;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::Version;
use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use uuid::Uuid;
pub(crate) use workers::{Mailbox, Workers};

use crate::admission::Ticket;
use crate::backend::Seat;
use crate::proxy::{Proxy, Shutdown};

/// A player who has logged in on both sides, on the way to a worker.
pub(crate) struct Arrival {
    pub(crate) proxy: Arc<Proxy>,
    pub(crate) identity: Identity,
    /// The player's UUID on the server.
    pub(crate) uuid: Uuid,
    /// `None` for a snapshot or a future release.
    pub(crate) version: Option<&'static Version>,
    pub(crate) client: Endpoint,
    pub(crate) server: Endpoint,
    pub(crate) login_success: Vec<u8>,
    pub(crate) seat: Seat,
    pub(crate) ticket: Ticket,
    pub(crate) shutdown: Shutdown,
}

/// Something to tell a player.
#[derive(Clone)]
pub(crate) enum Notice {
    Chat(Arc<Text>),
    Kick(Arc<Text>),
}

/// One side of a session.
pub(crate) struct Endpoint {
    pub(crate) stream: std::net::TcpStream,
    /// Received and decrypted during login, but meant for the next state.
    pub(crate) unread: Vec<u8>,
    pub(crate) threshold: Threshold,
    pub(crate) cipher: Option<Box<(Encryptor, Decryptor)>>,
}

/// Lets the other side hang up first. Closing with unread input resets the connection, which can
/// destroy the last packets before they are read.
pub(crate) async fn close_gently(stream: &mut TcpStream) {
    const MAX_DISCARDED_BYTES: u64 = 1 << 20;
    let _ = stream.shutdown().await;
    let _ = timeout(Duration::from_secs(1), io::copy(&mut stream.take(MAX_DISCARDED_BYTES), &mut io::sink()))
        .await;
}
