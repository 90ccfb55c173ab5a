//! Forwarding after login, on the worker threads.

mod amends;
mod arrivals;
mod asides;
mod batch;
mod block_watch;
mod channel;
mod commands;
mod context;
mod counts;
mod departure;
mod fence;
mod inbound;
mod journey;
mod luggage;
mod misreadings;
mod outbound;
mod outbox;
mod passage;
mod presence;
mod referee;
mod session;
mod sightings;
mod stage;
mod tracker;
mod worker;
mod workers;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use counts::{Count, Traffic};
use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_protocol::frame::Threshold;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::Version;
use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use uuid::Uuid;
pub(crate) use workers::{Mailbox, Workers};

use crate::admission::Ticket;
use crate::backend::Reservation;
use crate::network::Listing;
use crate::proxy::{Proxy, Shutdown};

pub(crate) const CONNECTION_LOST: &str = "The connection to the server was lost.";

/// A player who has logged in on both sides, on the way to a worker.
pub(crate) struct Arrival {
    pub(crate) proxy: Arc<Proxy>,
    pub(crate) listing: Listing,
    pub(crate) client: Endpoint,
    pub(crate) landing: Landing,
    pub(crate) ticket: Ticket,
    pub(crate) shutdown: Shutdown,
}

/// A backend that has accepted a player.
pub(crate) struct Landing {
    pub(crate) server: Endpoint,
    pub(crate) reservation: Reservation,
    /// The player's UUID there.
    pub(crate) uuid: Uuid,
    /// `None` for a snapshot or a future release.
    pub(crate) version: Option<&'static Version>,
    /// The packets that the client is to get first.
    pub(crate) opening: Vec<Vec<u8>>,
    /// To say once the player is in its world.
    pub(crate) note: Option<Text>,
}

impl Landing {
    pub(crate) fn is_inspected(&self) -> bool {
        self.version.is_some_and(Version::is_inspected)
    }
}

/// Something for a player's session to do.
#[derive(Clone)]
pub(crate) enum Notice {
    Chat(Arc<Text>),
    Kick(Arc<Text>),
    Go(Wish),
    /// The backend has failed its health checks, so its silence now has a deadline.
    BackendDown,
    /// An admin has chosen their thinning profile.
    NewProfile,
    /// A message on BungeeCord's channel, from another server.
    ForServer(Arc<[u8]>),
}

#[derive(Clone)]
pub(crate) struct Wish {
    /// A backend or a group.
    pub(crate) destination: String,
    /// From a plugin or an admin, and so not bound by the player's rights.
    pub(crate) is_order: bool,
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
