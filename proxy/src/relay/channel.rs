//! One socket of a session, read and written without ever waiting.

use std::io::{self, ErrorKind};
use std::time::Duration;

use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_protocol::frame::Threshold;
use tickwarden_protocol::pipe::Pipe;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use crate::connection::{Endpoint, Socket, close_gently};

/// As long as the game itself waits for a silent peer.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Channel {
    pub(super) socket: Socket,
    /// For what arrives on this socket.
    pub(super) pipe: Pipe,
    decryptor: Option<Box<Decryptor>>,
    /// Only for a server in online mode. What clients get is encrypted in batches.
    encryptor: Option<Box<Encryptor>>,
    may_have_input: bool,
    /// The end of the stream then follows the data, with no event of its own.
    has_hung_up: bool,
    /// Received and decrypted during login.
    unread: Vec<u8>,
    backlog: Option<Box<Backlog>>,
}

/// What the peer has not taken yet. Nothing more is read for it meanwhile, which bounds this.
struct Backlog {
    bytes: Vec<u8>,
    since: Duration,
    last_progress: Duration,
}

impl Channel {
    pub(super) fn new(socket: Socket, unread: Vec<u8>, pipe: Pipe, decryptor: Option<Decryptor>) -> Self {
        let (decryptor, encryptor, backlog) = (decryptor.map(Box::new), None, None);
        Self { socket, pipe, decryptor, encryptor, may_have_input: true, has_hung_up: false, unread, backlog }
    }

    pub(super) fn from_server(server: Endpoint, client_threshold: Threshold) -> Self {
        let (encryptor, decryptor) = server.cipher.map(|cipher| (Box::new(cipher.0), cipher.1)).unzip();
        let pipe = Pipe::new(server.threshold, client_threshold);
        Self { encryptor, ..Self::new(server.socket, server.unread, pipe, decryptor) }
    }

    pub(super) fn note(&mut self, is_readable: bool, has_hung_up: bool) {
        self.has_hung_up |= has_hung_up;
        self.may_have_input |= is_readable || self.has_hung_up;
    }

    pub(super) fn may_have_input(&self) -> bool {
        self.may_have_input
    }

    /// Reads once. The result is empty if there was nothing, and the end of the stream is an error.
    pub(super) fn read<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        if !self.unread.is_empty() {
            let count = self.unread.len().min(buffer.len());
            buffer[..count].copy_from_slice(&self.unread[..count]);
            self.unread = self.unread.split_off(count);
            return Ok(&buffer[..count]);
        }
        let count = match self.socket.read(buffer) {
            Ok(0) => return Err(io::Error::new(ErrorKind::UnexpectedEof, "the connection was closed")),
            Ok(count) => count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                self.has_hung_up = false;
                0
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(&[]),
            Err(error) => return Err(error),
        };
        // A short read has emptied the socket, which saves a call. Windows needs that call all the same.
        self.may_have_input = count == buffer.len() || count > 0 && (self.has_hung_up || cfg!(not(unix)));
        self.decryptor.iter_mut().for_each(|cipher| cipher.decrypt(&mut buffer[..count]));
        Ok(&buffer[..count])
    }

    /// Players send too little to be worth a batch.
    pub(super) fn encrypt_and_write(&mut self, bytes: &mut [u8], now: Duration) -> io::Result<()> {
        self.encryptor.iter_mut().for_each(|cipher| cipher.encrypt(bytes));
        self.write(bytes, now)
    }

    pub(super) fn write(&mut self, bytes: &[u8], now: Duration) -> io::Result<()> {
        if let Some(backlog) = &mut self.backlog {
            backlog.bytes.extend_from_slice(bytes);
        } else if let rest @ [_, ..] = &bytes[write_some(&mut self.socket, bytes)?..] {
            self.backlog = Some(Box::new(Backlog { bytes: rest.to_vec(), since: now, last_progress: now }));
        }
        Ok(())
    }

    pub(super) fn is_blocked(&self) -> bool {
        self.backlog.is_some()
    }

    /// Writes what the peer will take of the backlog. Once it is gone, tells how long it lasted.
    pub(super) fn catch_up(&mut self, now: Duration) -> io::Result<Option<Duration>> {
        let Some(mut backlog) = self.backlog.take() else { return Ok(None) };
        let written = write_some(&mut self.socket, &backlog.bytes)?;
        if written == backlog.bytes.len() {
            return Ok(Some(now - backlog.since));
        } else if written > 0 {
            backlog.bytes.drain(..written);
            backlog.last_progress = now;
        } else if now >= backlog.last_progress + STALL_TIMEOUT {
            return Err(io::Error::new(ErrorKind::TimedOut, "it stopped reading"));
        }
        self.backlog = Some(backlog);
        Ok(None)
    }

    pub(super) fn stall_deadline(&self) -> Option<Duration> {
        self.backlog.as_ref().map(|backlog| backlog.last_progress + STALL_TIMEOUT)
    }

    /// Runs on the control thread, once the socket has left its worker.
    pub(super) async fn close(self) {
        let Some(mut stream) = self.socket.into_async() else { return };
        if let Some(backlog) = self.backlog {
            let _ = timeout(STALL_TIMEOUT, stream.write_all(&backlog.bytes)).await;
        }
        close_gently(&mut stream).await;
    }
}

fn write_some(socket: &mut Socket, bytes: &[u8]) -> io::Result<usize> {
    let mut written = 0;
    while written < bytes.len() {
        match socket.write(&bytes[written..]) {
            Ok(count) => written += count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => break,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(written)
}
