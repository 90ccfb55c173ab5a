//! A connection on its way from the control thread to a worker, and back for closing.

#[cfg(test)]
pub(crate) mod memory;

use std::io::{self, Read, Write};
use std::time::Duration;

use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_protocol::frame::Threshold;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

/// One side of a session.
pub(crate) struct Endpoint {
    pub(crate) socket: Socket,
    /// Received and decrypted during login, but meant for the next state.
    pub(crate) unread: Vec<u8>,
    pub(crate) threshold: Threshold,
    pub(crate) cipher: Option<Box<(Encryptor, Decryptor)>>,
}

/// It never waits.
pub(crate) enum Socket {
    Tcp(mio::net::TcpStream),
    #[cfg(test)]
    Memory(memory::Socket),
}

impl Socket {
    #[inline]
    pub(crate) fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Tcp(stream) => stream.read(buffer),
            #[cfg(test)]
            Self::Memory(socket) => socket.read(buffer),
        }
    }

    #[inline]
    pub(crate) fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Tcp(stream) => stream.write(bytes),
            #[cfg(test)]
            Self::Memory(socket) => socket.write(bytes),
        }
    }

    pub(crate) fn tcp(&mut self) -> Option<&mut mio::net::TcpStream> {
        match self {
            Self::Tcp(stream) => Some(stream),
            #[cfg(test)]
            Self::Memory(_) => None,
        }
    }

    /// Call on the control thread.
    pub(crate) fn into_async(self) -> Option<TcpStream> {
        match self {
            Self::Tcp(stream) => TcpStream::from_std(stream.into()).ok(),
            #[cfg(test)]
            Self::Memory(_) => None,
        }
    }
}

/// Lets the other side hang up first. Closing with unread input resets the connection, which can
/// destroy the last packets before they are read.
pub(crate) async fn close_gently(stream: &mut TcpStream) {
    const MAX_DISCARDED_BYTES: u64 = 1 << 20;
    let _ = stream.shutdown().await;
    let (mut rest, mut sink) = (stream.take(MAX_DISCARDED_BYTES), tokio::io::sink());
    let _ = timeout(Duration::from_secs(1), tokio::io::copy(&mut rest, &mut sink)).await;
}
