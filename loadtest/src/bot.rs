//! A client that logs in and then does as it is told.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use azalea_core::direction::Direction;
use azalea_core::position::{BlockPos, Vec3};
use azalea_protocol::packets::config::{self, ClientboundConfigPacket};
pub use azalea_protocol::packets::game::s_interact::InteractionHand;
use azalea_protocol::packets::game::s_use_item_on::BlockHit;
use azalea_protocol::packets::game::{self, ClientboundGamePacket};
use azalea_protocol::packets::handshake::ServerboundIntention;
use azalea_protocol::packets::login::{self, ClientboundLoginPacket};
use azalea_protocol::packets::{ClientIntention, PROTOCOL_VERSION};
use parking_lot::Mutex;
use tokio::net::TcpStream;
use uuid::Uuid;

use crate::session_server::SessionServer;
use crate::wire::{self, Wire};

pub struct Bot {
    pub wire: Wire,
    pub uuid: Uuid,
    sequence: u32,
}

/// What a crowd of bots received under load.
#[derive(Default)]
pub struct Tally {
    pub bytes: u64,
    pub packets: u64,
    /// From the server's write of a keep-alive until it reached a bot's socket.
    pub latencies: Vec<Duration>,
    pub disconnects: Vec<String>,
}

impl Tally {
    /// The median and the 99th percentile in milliseconds. An error unless all bots played on.
    pub fn latencies_if_sound(&mut self) -> anyhow::Result<[f64; 2]> {
        let Self { disconnects, latencies, .. } = self;
        ensure!(disconnects.is_empty(), "{} bots were disconnected: {}", disconnects.len(), disconnects[0]);
        ensure!(!latencies.is_empty(), "no keep-alive arrived");
        latencies.sort_unstable();
        Ok([50, 99].map(|percent| 1e3 * latencies[latencies.len() * percent / 100].as_secs_f64()))
    }
}

impl Bot {
    /// Logs in and goes on to play. A refusal is an error with the reason as its text.
    pub async fn join(
        address: SocketAddr,
        name: &str,
        account: Option<&SessionServer>,
    ) -> anyhow::Result<Self> {
        let mut bot = Self::log_in(address, "localhost", name, account).await?;
        bot.configure().await?;
        Ok(bot)
    }

    /// Joins, and waits to be in a world. Only then do moves and commands count.
    pub async fn enter(
        address: SocketAddr,
        name: &str,
        account: Option<&SessionServer>,
    ) -> anyhow::Result<Self> {
        let mut bot = Self::join(address, name, account).await?;
        bot.until(|packet| matches!(packet, ClientboundGamePacket::Login(_)).then_some(())).await?;
        Ok(bot)
    }

    /// Logs in, and stops at the start of the configuration state.
    pub async fn log_in(
        address: SocketAddr,
        host: &str,
        name: &str,
        account: Option<&SessionServer>,
    ) -> anyhow::Result<Self> {
        Self::log_in_on(TcpStream::connect(address).await?, host, name, account).await
    }

    pub async fn log_in_on(
        stream: TcpStream,
        host: &str,
        name: &str,
        account: Option<&SessionServer>,
    ) -> anyhow::Result<Self> {
        let (hostname, port, intention) =
            (host.to_owned(), stream.peer_addr()?.port(), ClientIntention::Login);
        let mut wire = Wire::new(stream)?;
        wire.write(ServerboundIntention { protocol_version: PROTOCOL_VERSION, hostname, port, intention })
            .await?;
        wire.write(login::ServerboundHello { name: name.to_owned(), profile_id: Uuid::nil() }).await?;
        Self::finish_login(wire, name, account).await
    }

    /// For a connection on which the name has been sent.
    pub async fn finish_login(
        mut wire: Wire,
        name: &str,
        account: Option<&SessionServer>,
    ) -> anyhow::Result<Self> {
        loop {
            match wire.read().await? {
                ClientboundLoginPacket::Hello(hello) => {
                    let keys = azalea_crypto::encrypt(&hello.public_key, &hello.challenge)
                        .map_err(anyhow::Error::msg)?;
                    let digest = azalea_crypto::digest_data(b"", &hello.public_key, &keys.secret_key);
                    account.inspect(|account| account.join(name, &azalea_crypto::hex_digest(&digest)));
                    let (key_bytes, encrypted_challenge) =
                        (keys.encrypted_public_key, keys.encrypted_challenge);
                    wire.write(login::ServerboundKey { key_bytes, encrypted_challenge }).await?;
                    wire.encrypt(keys.secret_key);
                }
                ClientboundLoginPacket::LoginCompression(packet) => {
                    wire.reader.threshold = packet.compression_threshold.try_into().ok();
                }
                ClientboundLoginPacket::LoginFinished(packet) => {
                    wire.write(login::ServerboundLoginAcknowledged).await?;
                    return Ok(Self { wire, uuid: packet.game_profile.uuid, sequence: 0 });
                }
                ClientboundLoginPacket::CustomQuery(query) => {
                    let transaction_id = query.transaction_id;
                    wire.write(login::ServerboundCustomQueryAnswer { transaction_id, data: None }).await?;
                }
                ClientboundLoginPacket::LoginDisconnect(packet) => bail!("{}", packet.reason),
                other => bail!("unexpected during login: {other:?}"),
            }
        }
    }

    /// Goes through the configuration state, and returns the packets that it held.
    pub async fn configure(&mut self) -> anyhow::Result<Vec<Vec<u8>>> {
        let mut packets = Vec::new();
        loop {
            let packet = self.wire.read_raw().await?;
            match wire::decode(&packet) {
                Ok(ClientboundConfigPacket::FinishConfiguration(_)) => break,
                Ok(ClientboundConfigPacket::Disconnect(packet)) => bail!("{}", packet.reason),
                Ok(ClientboundConfigPacket::KeepAlive(packet)) => {
                    self.wire.write(config::ServerboundKeepAlive { id: packet.id }).await?
                }
                _ => packets.push(packet),
            }
        }
        self.wire.write(config::ServerboundFinishConfiguration).await?;
        Ok(packets)
    }

    /// Follows a change of server from its start, and returns once the new world has begun.
    pub async fn follow_switch(&mut self) -> anyhow::Result<()> {
        self.until(|packet| matches!(packet, ClientboundGamePacket::StartConfiguration(_)).then_some(()))
            .await?;
        self.reconfigure().await?;
        self.until(|packet| matches!(packet, ClientboundGamePacket::Login(_)).then_some(())).await
    }

    /// Answers a Start Configuration.
    pub async fn reconfigure(&mut self) -> anyhow::Result<()> {
        self.wire.write(game::ServerboundConfigurationAcknowledged).await?;
        self.configure().await.map(drop)
    }

    /// Plays until `pick` gives a value for a packet. A disconnect is an error with its reason.
    pub async fn until<T>(
        &mut self,
        mut pick: impl FnMut(ClientboundGamePacket) -> Option<T>,
    ) -> anyhow::Result<T> {
        loop {
            match self.wire.read().await? {
                ClientboundGamePacket::Disconnect(packet) => bail!("{}", packet.reason),
                packet => match pick(packet) {
                    Some(value) => return Ok(value),
                    None => continue,
                },
            }
        }
    }

    /// Right-clicks the top of a block, and returns the click's sequence number.
    pub async fn click(&mut self, [x, y, z]: [i32; 3], hand: InteractionHand) -> anyhow::Result<u32> {
        self.sequence += 1;
        let block_pos = BlockPos::new(x, y, z);
        let block_hit = BlockHit {
            block_pos,
            direction: Direction::Up,
            location: block_pos.center(),
            inside: false,
            world_border: false,
        };
        self.wire.write(game::ServerboundUseItemOn { hand, block_hit, seq: self.sequence }).await?;
        Ok(self.sequence)
    }

    pub async fn move_to(&mut self, [x, y, z]: [f64; 3]) -> anyhow::Result<()> {
        self.wire
            .write(game::ServerboundMovePlayerPos { pos: Vec3::new(x, y, z), flags: Default::default() })
            .await
    }

    /// Without the slash.
    pub async fn command(&mut self, line: &str) -> anyhow::Result<()> {
        self.wire.write(game::ServerboundChatCommand { command: line.to_owned() }).await
    }

    pub async fn chat_line(&mut self) -> anyhow::Result<String> {
        self.until(|packet| match packet {
            ClientboundGamePacket::SystemChat(chat) => Some(chat.content.to_string()),
            _ => None,
        })
        .await
    }

    /// Reads frames without inflating them, answers keep-alives and follows switches, until the connection ends.
    pub async fn absorb(mut self, tally: Arc<Mutex<Tally>>) {
        let keep_alive_id = wire::encode(game::ClientboundKeepAlive { id: 0 })[0];
        let switch_id = wire::encode(game::ClientboundStartConfiguration)[0];
        let header = usize::from(self.wire.reader.threshold.is_some());
        let run = async {
            let (mut bytes, mut packets) = (0, 0);
            loop {
                let frame = self.wire.reader.frame().await?;
                let prefix = frame.len().max(1).ilog2() / 7 + 1;
                (bytes, packets) = (bytes + u64::from(prefix) + frame.len() as u64, packets + 1);
                if frame.get(header..) == Some(&[switch_id]) {
                    self.reconfigure().await?;
                    continue;
                } else if frame.len() != header + 9 || frame[header] != keep_alive_id {
                    continue;
                }
                let id =
                    u64::from_be_bytes(frame[header + 1..].try_into().context("a keep-alive has 8 bytes")?);
                {
                    let mut tally = tally.lock();
                    tally.latencies.push(self.wire.reader.arrival.saturating_sub(Duration::from_micros(id)));
                    tally.bytes += std::mem::take(&mut bytes);
                    tally.packets += std::mem::take(&mut packets);
                }
                self.wire.write(game::ServerboundKeepAlive { id }).await?;
            }
        };
        let Err(error): anyhow::Result<std::convert::Infallible> = run.await;
        tally.lock().disconnects.push(error.to_string());
    }
}
