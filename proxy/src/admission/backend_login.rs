//! Logs an identified player in to a backend, and relays what mod loaders ask on the way.

use std::time::Duration;

use tickwarden_config::{Backend, Forwarding, Listen};
use tickwarden_protocol::frame::MAX_FRAME_BYTES;
use tickwarden_protocol::handshake::Handshake;
use tickwarden_protocol::login::{self, Answer, Clientbound, LoginStart};
use tickwarden_protocol::text;
use tickwarden_protocol::wire::Malformed;
use tickwarden_protocol::zlib::MAX_PACKET_BYTES;
use tokio::time::timeout;
use uuid::Uuid;

use super::bungee;
use super::link::{Link, LinkError};
use super::login::offline_uuid;
use super::proxy_protocol::Route;
use super::refusal::Refusal;
use super::session_server::Profile;
use super::velocity::{self, PlayerInfo};

/// Under the 30 seconds after which a client gives up, so that the player sees the reason.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(25);

pub(super) struct BackendLogin<'a> {
    pub(super) settings: &'a Backend,
    pub(super) listen: &'a Listen,
    pub(super) handshake: &'a Handshake,
    pub(super) start: LoginStart,
    pub(super) profile: Profile,
    pub(super) route: Route,
}

pub(super) struct Accepted {
    pub(super) server: Link,
    /// The player's UUID on that server.
    pub(super) uuid: Uuid,
    /// The server's last login packet, not yet passed on.
    pub(super) login_success: Vec<u8>,
}

#[derive(Default)]
struct Progress {
    has_forwarded: bool,
    has_set_compression: bool,
    /// The answers that the client owes. It may send nothing else, or it could answer in our place.
    awaited: Vec<Answer>,
}

impl BackendLogin<'_> {
    pub(super) async fn run(self, client: &mut Link) -> Result<Accepted, Refusal> {
        let protocol = self.handshake.protocol;
        let mut server = Link::connect(self.settings, self.route).await.map_err(Refusal::BackendDown)?;
        for packet in [self.handshake_for_server().encode(), self.start.encode(protocol)] {
            server.write(&packet).await.map_err(Refusal::BackendBrokeOff)?;
        }
        let mut progress = Progress::default();
        loop {
            let packet = next_from_server(client, &mut server, &mut progress.awaited).await?;
            let decoded = Clientbound::decode(&packet, protocol)
                .map_err(|error| Refusal::BackendBrokeOff(error.into()))?;
            match decoded {
                Clientbound::EncryptionRequest => return Err(Refusal::BackendInOnlineMode),
                Clientbound::Disconnect { json } => {
                    let component = serde_json::from_str(json).unwrap_or_default();
                    let reason = Some(text::plain_text(&component)).filter(|reason| !reason.is_empty());
                    let reason: String = reason.as_deref().unwrap_or(json).chars().take(300).collect();
                    return Err(self
                        .fault_in(&reason, &progress)
                        .unwrap_or(Refusal::Kicked { packet, reason }));
                }
                Clientbound::SetCompression(threshold) => {
                    server.threshold = threshold;
                    self.set_compression(client, &server, &mut progress).await?;
                }
                Clientbound::PluginRequest { id, channel: velocity::CHANNEL, data } => {
                    let response = login::plugin_response(id, &self.player_info(data)?);
                    server.write(&response).await.map_err(Refusal::BackendBrokeOff)?;
                    progress.has_forwarded = true;
                }
                Clientbound::PluginRequest { id, .. } => {
                    progress.awaited.push(Answer::Plugin { id });
                    client.write(&packet).await?;
                }
                Clientbound::CookieRequest => {
                    progress.awaited.push(Answer::Cookie);
                    client.write(&packet).await?;
                }
                Clientbound::Success { uuid } => {
                    self.check_success(&packet, uuid, &progress)?;
                    self.set_compression(client, &server, &mut progress).await?;
                    return Ok(Accepted {
                        server,
                        uuid: uuid.unwrap_or(self.profile.uuid),
                        login_success: packet,
                    });
                }
            }
        }
    }

    fn handshake_for_server(&self) -> Handshake {
        let Self { settings, handshake, profile, route, .. } = self;
        let host = match settings.forwarding {
            Forwarding::BungeeCord => bungee::host(handshake, route.player.ip(), profile, None),
            Forwarding::BungeeGuard => {
                bungee::host(handshake, route.player.ip(), profile, settings.secret.as_ref())
            }
            _ if self.listen.online_mode => bungee::without_forgery(handshake),
            // Anyone can be anyone here already, and a proxy in front may be doing the forwarding.
            _ => handshake.host.clone(),
        };
        Handshake { host, ..**handshake }
    }

    /// Recognises what Paper, Spigot, BungeeGuard and the forwarding mods say to a wrong set-up.
    fn fault_in(&self, reason: &str, progress: &Progress) -> Option<Refusal> {
        let says = |words| reason.contains(words);
        match self.settings.forwarding {
            Forwarding::Velocity if progress.has_forwarded && says("Unable to verify player details") => {
                Some(Refusal::WrongSecret)
            }
            Forwarding::BungeeCord | Forwarding::BungeeGuard if says("forget to enable BungeeCord") => {
                Some(Refusal::BungeeUnused)
            }
            Forwarding::BungeeCord | Forwarding::BungeeGuard
                if reason.trim_start_matches("§c") == "Unable to authenticate." =>
            {
                Some(Refusal::WrongToken)
            }
            Forwarding::None | Forwarding::Velocity if says("If you wish to use IP forwarding") => {
                Some(Refusal::BungeeRequired)
            }
            _ => None,
        }
    }

    /// A player must not enter under an offline UUID, without their belongings, nor be shown the token.
    fn check_success(&self, packet: &[u8], uuid: Option<Uuid>, progress: &Progress) -> Result<(), Refusal> {
        let is_offline = self.listen.online_mode
            && uuid != Some(self.profile.uuid)
            && uuid == Some(offline_uuid(&self.profile.name));
        let token = bungee::TOKEN_PROPERTY.as_bytes();
        match self.settings.forwarding {
            Forwarding::Velocity if !progress.has_forwarded => Err(Refusal::ForwardingUnused),
            Forwarding::BungeeCord | Forwarding::BungeeGuard if is_offline => Err(Refusal::BungeeUnused),
            Forwarding::BungeeGuard if packet.windows(token.len()).any(|bytes| bytes == token) => {
                Err(Refusal::TokenUnchecked)
            }
            _ => Ok(()),
        }
    }

    fn player_info(&self, request: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (Forwarding::Velocity, Some(secret)) = (self.settings.forwarding, &self.settings.secret) else {
            return Err(Refusal::ForwardingRequired);
        };
        let (protocol, chat_key) = (self.handshake.protocol, self.start.chat_key.as_ref());
        Ok(PlayerInfo { protocol, address: self.route.player.ip(), profile: &self.profile, chat_key }
            .sign(request, secret))
    }

    /// Follows the server's timing, which never falls between a request and its answer.
    async fn set_compression(
        &self,
        client: &mut Link,
        server: &Link,
        progress: &mut Progress,
    ) -> Result<(), LinkError> {
        if !std::mem::replace(&mut progress.has_set_compression, true)
            && let Some(threshold) = self.listen.compression_threshold.for_backend(server.threshold)
        {
            client.write(&login::set_compression(threshold)).await?;
            client.threshold = Some(threshold);
        }
        Ok(())
    }
}

/// Waits for the server's next packet, and meanwhile passes the client's answers to it.
async fn next_from_server(
    client: &mut Link,
    server: &mut Link,
    awaited: &mut Vec<Answer>,
) -> Result<Vec<u8>, Refusal> {
    loop {
        // A server that waits for a slow client is not at fault.
        let patience = if awaited.is_empty() { SILENCE_TIMEOUT } else { Duration::MAX };
        let answer = tokio::select! {
            packet = timeout(patience, server.read(MAX_PACKET_BYTES)) => {
                return packet.unwrap_or_else(|elapsed| Err(elapsed.into())).map_err(Refusal::BackendBrokeOff);
            }
            answer = client.read(MAX_FRAME_BYTES), if !awaited.is_empty() => answer?,
        };
        let decoded = Answer::decode(&answer).map_err(LinkError::from)?;
        let position = awaited.iter().position(|&owed| owed == decoded);
        awaited.swap_remove(position.ok_or(LinkError::from(Malformed::UnexpectedPacket))?);
        server.write(&answer).await.map_err(Refusal::BackendBrokeOff)?;
    }
}
