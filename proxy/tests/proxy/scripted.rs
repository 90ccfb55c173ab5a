//! A backend whose every packet the test writes itself.

use azalea_protocol::packets::{config as configuration, game};
use tickwarden_loadtest::wire::{self, Wire};
use tickwarden_protocol::handshake::Handshake;
use tickwarden_protocol::wire::Put;
use tokio::net::TcpListener;

use crate::*;

pub(crate) struct Scripted(TcpListener);

impl Scripted {
    pub(crate) async fn start() -> anyhow::Result<Self> {
        Ok(Self(TcpListener::bind("127.0.0.1:0").await?))
    }

    pub(crate) fn section(&self, name: &str) -> String {
        format!("[backends.{name}]\naddress = \"{}\"\nhealth-check = \"off\"\n", self.0.local_addr().unwrap())
    }

    /// Reads the handshake and the packet after it.
    pub(crate) async fn accept(&self) -> anyhow::Result<(Wire, Handshake)> {
        bounded(async {
            let mut wire = Wire::new(self.0.accept().await?.0)?;
            let handshake = Handshake::decode(&wire.read_raw().await?)?;
            wire.read_raw().await?;
            Ok((wire, handshake))
        })
        .await
    }

    /// Accepts a login, up to and with its success.
    pub(crate) async fn admit(&self) -> anyhow::Result<Wire> {
        let mut wire = self.accept().await?.0;
        wire.write_raw(SUCCESS).await.map(|()| wire)
    }
}

pub(crate) const SUCCESS: &[u8] = b"\x020123456789abcdef\x04Alex\0";
pub(crate) const LOGIN_ACKNOWLEDGED: &[u8] = &[3];

/// The fields of a join, as far as the proxy reads them.
pub(crate) fn join_fields() -> Vec<u8> {
    let mut fields = vec![0, 0, 0, 99, 0, 0, 20, 8, 8, 0, 0, 0, 0];
    fields.put_string("minecraft:overworld");
    // The seed, game modes, flags, cooldown, sea level and secure chat.
    fields.extend([0; 16]);
    fields
}

/// Ends the configuration state and puts the bot into a world. Returns what the server got meanwhile.
pub(crate) async fn begin_play(server: &mut Wire, bot: &mut Bot) -> anyhow::Result<Vec<Vec<u8>>> {
    let mut received = vec![bounded(server.read_raw()).await?];
    server.write(configuration::ClientboundFinishConfiguration).await?;
    bounded(bot.configure()).await?;
    // That has the same bytes as the login's acknowledgement.
    while received[1..].last() != Some(&wire::encode(configuration::ServerboundFinishConfiguration)) {
        received.push(bounded(server.read_raw()).await?);
    }
    server.write_raw(&[vec![0x31], join_fields()].concat()).await?;
    bounded(bot.until(|packet| matches!(packet, game::ClientboundGamePacket::Login(_)).then_some(())))
        .await?;
    Ok(received)
}
