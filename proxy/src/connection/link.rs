//! A connection that is read and written a packet at a time, as long as it is not in play.

use std::cell::RefCell;
use std::io;
use std::net::IpAddr;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_config::Backend;
use tickwarden_protocol::frame::{self, Frame, Threshold};
use tickwarden_protocol::wire::Malformed;
use tickwarden_protocol::zlib::Zlib;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::error::Elapsed;
use tokio::time::timeout;

use super::proxy_protocol::Route;
use super::{Endpoint, Socket, close_gently};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// In a row. Other proxies send a few.
const MAX_EMPTY_FRAMES: usize = 16;

thread_local! {
    static ZLIB: RefCell<Zlib> = RefCell::default();
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("the connection was closed")]
    Closed,
    #[error("it is in listen.proxy-protocol-from, but sent no valid PROXY header")]
    NoProxyHeader,
    #[error("it sent a PROXY header, but is not in listen.proxy-protocol-from")]
    UntrustedProxyHeader,
    #[error("it took too long")]
    TimedOut(#[from] Elapsed),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Malformed(#[from] Malformed),
}

pub(crate) struct Link {
    stream: TcpStream,
    /// Received and decrypted, but not yet read.
    buffer: BytesMut,
    pub(crate) threshold: Threshold,
    cipher: Option<Box<(Encryptor, Decryptor)>>,
}

impl Link {
    pub(crate) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self { stream, buffer: BytesMut::new(), threshold: None, cipher: None })
    }

    /// On behalf of the player on `route`, or else of the proxy itself.
    pub(crate) async fn connect(backend: &Backend, route: Option<Route>) -> Result<Self, LinkError> {
        let mut link =
            Self::new(timeout(CONNECT_TIMEOUT, TcpStream::connect(backend.address.pair())).await??)?;
        if let Some(version) = backend.proxy_protocol {
            let route = route.unwrap_or(Route::new(link.stream.local_addr()?, link.stream.peer_addr()?));
            link.write_unframed(route.header(version)?).await?;
        }
        Ok(link)
    }

    pub(crate) fn local_address(&self) -> io::Result<IpAddr> {
        Ok(self.stream.local_addr()?.ip())
    }

    pub(crate) fn encrypt(&mut self, encryptor: Encryptor, mut decryptor: Decryptor) {
        decryptor.decrypt(&mut self.buffer);
        self.cipher = Some(Box::new((encryptor, decryptor)));
    }

    pub(crate) fn buffered(&self) -> &[u8] {
        &self.buffer
    }

    pub(crate) fn skip(&mut self, count: usize) {
        self.buffer.advance(count);
    }

    /// Receives at least one more byte.
    pub(crate) async fn fill(&mut self) -> Result<(), LinkError> {
        let known = self.buffer.len();
        self.buffer.reserve(512);
        if self.stream.read_buf(&mut self.buffer).await? == 0 {
            return Err(LinkError::Closed);
        }
        if let Some(cipher) = &mut self.cipher {
            cipher.1.decrypt(&mut self.buffer[known..]);
        }
        Ok(())
    }

    /// The next packet, of at most `limit` bytes. Nothing is lost if this is cancelled.
    pub(crate) async fn read(&mut self, limit: usize) -> Result<Vec<u8>, LinkError> {
        let mut empty_frames = 0;
        loop {
            match Frame::first(&self.buffer, limit)? {
                None => self.fill().await?,
                Some(Frame { body: [], .. }) if empty_frames == MAX_EMPTY_FRAMES => {
                    return Err(Malformed::Length.into());
                }
                Some(Frame { length, body: [] }) => {
                    self.buffer.advance(length);
                    empty_frames += 1;
                }
                Some(frame) => {
                    let payload = frame.payload(self.threshold)?;
                    if payload.size() > limit {
                        return Err(Malformed::Length.into());
                    }
                    let packet =
                        ZLIB.with_borrow_mut(|zlib| payload.untrusted_packet(zlib).map(<[u8]>::to_vec))?;
                    self.buffer.advance(frame.length);
                    return Ok(packet);
                }
            }
        }
    }

    pub(crate) async fn write(&mut self, packet: &[u8]) -> Result<(), LinkError> {
        let mut bytes = Vec::new();
        ZLIB.with_borrow_mut(|zlib| frame::write(&mut bytes, packet, self.threshold, zlib))?;
        self.write_unframed(bytes).await
    }

    pub(crate) async fn write_unframed(&mut self, mut bytes: Vec<u8>) -> Result<(), LinkError> {
        if let Some(cipher) = &mut self.cipher {
            cipher.0.encrypt(&mut bytes);
        }
        Ok(self.stream.write_all(&bytes).await?)
    }

    pub(crate) async fn close(mut self) {
        close_gently(&mut self.stream).await;
    }

    /// Detaches the connection from this thread, so that a worker can take it.
    pub(crate) fn into_endpoint(self) -> io::Result<Endpoint> {
        let Self { stream, buffer, threshold, cipher } = self;
        let socket = Socket::Tcp(mio::net::TcpStream::from_std(stream.into_std()?));
        Ok(Endpoint { socket, unread: buffer.to_vec(), threshold, cipher })
    }
}
