//! Forwarding after login, on the worker threads.

mod amends;
mod block_watch;
mod context;
mod presence;
mod referee;
mod sealer;
mod session;
mod sightings;
mod tracker;
mod workers;

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use session::Session;
use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_protocol::frame::Threshold;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::zlib::Zlib;
use tokio::io::{self, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
pub(crate) use workers::Workers;

thread_local! {
    pub(crate) static ZLIB: RefCell<Zlib> = RefCell::default();
}

/// Something to tell a player.
#[derive(Clone)]
pub(crate) enum Notice {
    Chat(Arc<Text>),
    Kick(Arc<Text>),
}

/// One side of a session, on its way from the login to a worker.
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
    let _ = stream.shutdown().await;
    let _ = timeout(Duration::from_secs(1), io::copy(stream, &mut io::sink())).await;
}
