//! The RCON protocol as the game implements it.

use tickwarden_config::Rcon;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::Error;

/// The server reads at most 1,460 bytes at once, and takes them for exactly one packet.
pub(crate) const MAX_COMMAND_BYTES: usize = 1460 - 14;
/// The server cuts replies into pieces of this many UTF-16 units, and marks no end.
const PIECE_UNITS: usize = 4096;
const MAX_PACKET_BYTES: usize = 3 * PIECE_UNITS + 10;
const MAX_REPLY_BYTES: usize = 1 << 20;

const COMMAND: i32 = 2;
const LOGIN_RESULT: i32 = 2;
const LOGIN: i32 = 3;
const UNKNOWN_TYPE: i32 = 100;

pub(crate) struct Client {
    stream: TcpStream,
    last_id: i32,
}

struct Packet {
    id: i32,
    kind: i32,
    text: String,
}

impl Client {
    pub(crate) async fn connect(settings: &Rcon) -> Result<Self, Error> {
        let stream = TcpStream::connect(settings.address.pair()).await.map_err(Error::Unreachable)?;
        stream.set_nodelay(true)?;
        let mut client = Self { stream, last_id: 0 };
        let id = client.send(LOGIN, settings.password.expose()).await?;
        let mut answer = client.receive().await?;
        // Servers that follow Valve's protocol to the letter send an empty packet first.
        if answer.kind != LOGIN_RESULT {
            answer = client.receive().await?;
        }
        match answer.id {
            -1 => Err(Error::WrongPassword),
            answered if answered == id => Ok(client),
            _ => Err(Error::NotRcon),
        }
    }

    /// Runs one command. After an error or a cancellation the client must be dropped.
    pub(crate) async fn run(&mut self, command: &str) -> Result<String, Error> {
        let id = self.send(COMMAND, command).await?;
        let mut reply = self.receive_for(id).await?.text;
        if reply.encode_utf16().count() < PIECE_UNITS {
            return Ok(reply);
        }
        // More may follow. The complaint about an unknown request comes after the last piece.
        let marker = self.send(UNKNOWN_TYPE, "").await?;
        loop {
            match self.receive().await? {
                piece if piece.id == id && reply.len() < MAX_REPLY_BYTES => reply += &piece.text,
                piece if piece.id == marker => return Ok(reply),
                _ => return Err(Error::NotRcon),
            }
        }
    }

    /// Waits, while no command is running, until the connection ends.
    pub(crate) async fn lost(&mut self) -> Error {
        match self.stream.read_u8().await {
            Ok(_) => Error::NotRcon,
            Err(error) => error.into(),
        }
    }

    async fn send(&mut self, kind: i32, text: &str) -> Result<i32, Error> {
        self.last_id = self.last_id % i32::MAX + 1;
        let header = [text.len() as i32 + 10, self.last_id, kind].map(i32::to_le_bytes);
        // One write: the server hangs up on a packet that arrives in parts.
        self.stream.write_all(&[header.as_flattened(), text.as_bytes(), &[0, 0]].concat()).await?;
        Ok(self.last_id)
    }

    async fn receive_for(&mut self, id: i32) -> Result<Packet, Error> {
        Some(self.receive().await?).filter(|packet| packet.id == id).ok_or(Error::NotRcon)
    }

    async fn receive(&mut self) -> Result<Packet, Error> {
        let length = self.stream.read_u32_le().await? as usize;
        if !(10..=MAX_PACKET_BYTES).contains(&length) {
            return Err(Error::NotRcon);
        }
        let mut body = vec![0; length];
        self.stream.read_exact(&mut body).await?;
        let number = |at: usize| i32::from_le_bytes([body[at], body[at + 1], body[at + 2], body[at + 3]]);
        Ok(Packet {
            id: number(0),
            kind: number(4),
            text: String::from_utf8_lossy(&body[8..length - 2]).into(),
        })
    }
}
