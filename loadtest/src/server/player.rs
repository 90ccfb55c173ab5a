//! One connection to the simulated server's game port.

use std::io::Cursor;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use azalea_auth::game_profile::GameProfile;
use azalea_buf::{AzBuf, AzBufVar};
use azalea_protocol::packets::handshake::ServerboundHandshakePacket;
use azalea_protocol::packets::login::{self, ServerboundLoginPacket};
use azalea_protocol::packets::{ClientIntention, config, game};
use azalea_registry::identifier::Identifier;
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::sync::mpsc;

use super::{Options, Visit, World, clock, online_mode};
use crate::wire::{self, Frames, Wire};

/// A player this many ticks behind is disconnected.
const MAX_BACKLOG_TICKS: usize = 600;

/// One tick's bytes for one player.
pub(super) struct Delivery {
    pub(super) outbox: mpsc::Sender<(Vec<u8>, bool)>,
    pub(super) bytes: Vec<u8>,
    pub(super) with_keep_alive: bool,
}

impl Delivery {
    pub(super) fn send(self) {
        let _ = self.outbox.try_send((self.bytes, self.with_keep_alive));
    }
}

pub(super) async fn serve(stream: TcpStream, world: Arc<Mutex<World>>) -> anyhow::Result<()> {
    let mut wire = Wire::new(stream)?;
    let ServerboundHandshakePacket::Intention(handshake) = wire.read().await?;
    if handshake.intention == ClientIntention::Status {
        wire.read_raw().await?;
        let mut response = vec![0];
        world.lock().status.azalea_write(&mut response)?;
        return wire.write_raw(&response).await;
    }
    let options = world.lock().options.clone();
    let (profile, forwarded_address) = match log_in(&mut wire, &options).await {
        Ok(identity) => identity,
        Err(reason) => {
            return wire.write(login::ClientboundLoginDisconnect { reason: reason.to_string().into() }).await;
        }
    };
    for packet in &options.configuration {
        wire.write_raw(packet).await?;
    }
    wire.write(config::ClientboundFinishConfiguration).await?;
    let mut received = Vec::new();
    while received.last() != Some(&wire::encode(config::ServerboundFinishConfiguration)) {
        received.push(wire.read_raw().await?);
    }

    let (outbox, mut queue) = mpsc::channel(MAX_BACKLOG_TICKS);
    let name = profile.name.clone();
    world.lock().admit(Visit { profile, host: handshake.hostname, forwarded_address, received }, outbox);
    let Wire { mut reader, mut writer, mut encryptor } = wire;
    let read = async {
        while let Ok(packet) = reader.packet().await {
            world.lock().hear(&name, packet);
        }
    };
    let write = async {
        while let Some((bytes, with_keep_alive)) = queue.recv().await {
            let mut frames = Frames { threshold: options.threshold, bytes };
            if with_keep_alive {
                frames.push(game::ClientboundKeepAlive { id: clock().as_micros() as u64 });
            }
            encryptor.iter_mut().for_each(|cipher| azalea_crypto::encrypt_packet(cipher, &mut frames.bytes));
            if writer.write_all(&frames.bytes).await.is_err() {
                break;
            }
        }
    };
    tokio::select! {
        () = read => {}
        () = write => {}
    }
    world.lock().disconnect(&name);
    Ok(())
}

/// An error's text is the reason that the player gets.
async fn log_in(wire: &mut Wire, options: &Options) -> anyhow::Result<(GameProfile, Option<String>)> {
    let ServerboundLoginPacket::Hello(hello) = wire.read().await? else { bail!("Unexpected packet") };
    let is_banned = hello.name == "Banned";
    let (profile, address) = match &options.velocity_secret {
        _ if options.online_mode => (online_mode::authenticate(wire, hello.name, options).await?, None),
        Some(secret) => {
            ask_velocity(wire, secret).await.map(|(profile, address)| (profile, Some(address)))?
        }
        None => (GameProfile::new(azalea_crypto::offline::generate_uuid(&hello.name), hello.name), None),
    };
    ensure!(!is_banned, "You are banned from this server.");
    if let Some(threshold) = options.threshold {
        wire.write(login::ClientboundLoginCompression { compression_threshold: threshold as i32 }).await?;
        wire.reader.threshold = options.threshold;
    }
    wire.write(login::ClientboundLoginFinished { game_profile: profile.clone() }).await?;
    let ServerboundLoginPacket::LoginAcknowledged(_) = wire.read().await? else { bail!("Unexpected packet") };
    Ok((profile, address))
}

async fn ask_velocity(wire: &mut Wire, secret: &str) -> anyhow::Result<(GameProfile, String)> {
    let identifier = Identifier::new("velocity:player_info");
    wire.write(login::ClientboundCustomQuery { transaction_id: 7, identifier, data: vec![4].into() }).await?;
    let ServerboundLoginPacket::CustomQueryAnswer(answer) = wire.read().await? else {
        bail!("Unexpected packet")
    };
    let data = answer.data.context("This server requires you to connect with Velocity.")?;
    let (signature, fields) = data.split_at_checked(32).context("Unable to verify player details")?;
    let mac = Hmac::<sha2::Sha256>::new_from_slice(secret.as_bytes())?.chain_update(fields);
    ensure!(mac.verify_slice(signature).is_ok(), "Unable to verify player details");
    let fields = &mut Cursor::new(fields);
    ensure!(u32::azalea_read_var(fields)? == 4, "Unsupported forwarding version");
    let address = String::azalea_read(fields)?;
    Ok((GameProfile::azalea_read(fields)?, address))
}
