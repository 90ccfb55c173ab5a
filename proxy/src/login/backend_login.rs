//! Logs an identified player in to a backend, and relays what mod loaders ask on the way.

use std::time::Duration;

use tickwarden_config::{Backend, Config, Forwarding, Transfers};
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::{self, Clientbound, LoginStart};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{Version, since};
use tickwarden_protocol::wire::Malformed;
use tickwarden_protocol::zlib::MAX_PACKET_BYTES;
use tokio::time::timeout;
use uuid::Uuid;

use super::client_side::ClientSide;
use super::refusal::Refusal;
use super::session_forwarding::{Joiner, PendingJoin, SessionForwarding};
use super::velocity::{self, PlayerInfo};
use super::{Credentials, bungee, forwarding_faults, rejoin};
use crate::connection::Link;

/// Under the 30 seconds after which a client gives up, so that the player sees the reason.
pub(crate) const SILENCE_TIMEOUT: Duration = Duration::from_secs(25);

pub(crate) struct BackendLogin<'a> {
    pub(crate) config: &'a Config,
    pub(crate) name: &'a str,
    pub(crate) settings: &'a Backend,
    pub(crate) credentials: &'a Credentials,
    pub(crate) sessions: &'a SessionForwarding,
}

pub(crate) struct Accepted {
    pub(crate) server: Link,
    /// The player's UUID on that server.
    pub(crate) uuid: Uuid,
    pub(crate) version: Option<&'static Version>,
    /// What the client is to get first.
    pub(crate) opening: Vec<Vec<u8>>,
}

impl BackendLogin<'_> {
    pub(crate) fn check_version(&self, client: &ClientSide) -> Result<(), Refusal> {
        let (protocol, is_switch) =
            (self.credentials.player.handshake.protocol, matches!(client, ClientSide::Playing));
        if !self.config.inspects(protocol, self.name) && (is_switch || !self.config.listen.allow_uninspected)
        {
            Err(Refusal::WrongVersion)
        } else if self.settings.forwarding == Forwarding::Velocity && protocol < since::V1_13 {
            Err(Refusal::TooOldForVelocity)
        } else {
            Ok(())
        }
    }

    pub(crate) async fn check_session_forwarding(&self) -> Result<(), Refusal> {
        match self.settings.session_address() {
            // They came in before a reload turned online mode on.
            Some(_) if !self.credentials.player.identity.is_verified => Err(Refusal::NotAuthenticated),
            Some(address) if !self.sessions.is_open(address).await => Err(Refusal::SessionAddressClosed),
            _ => Ok(()),
        }
    }

    pub(crate) async fn run(self, client: &mut ClientSide<'_>) -> Result<Accepted, Refusal> {
        let (Credentials { player, route, start, profile, .. }, is_switch) =
            (self.credentials, matches!(client, ClientSide::Playing));
        let protocol = player.handshake.protocol;
        // A server in online mode wants the challenge signed with this key, which only the client can do.
        let chat_key = start.chat_key.clone().filter(|_| self.settings.forwarding != Forwarding::Session);
        let start = LoginStart { name: start.name.clone(), chat_key, uuid: start.uuid };
        let mut server = Link::connect(self.settings, Some(*route)).await.map_err(Refusal::BackendDown)?;
        for packet in [self.handshake_for_server(is_switch).encode(), start.encode(protocol)] {
            server.write(&packet).await.map_err(Refusal::BackendBrokeOff)?;
        }
        let (uuid, success) = self.negotiate(&mut server, client).await?;
        let version = self.config.version(protocol, self.name);
        let opening = match version {
            _ if !is_switch => vec![success],
            Some(version) if !version.has_configuration() => rejoin::opening(&mut server, version).await?,
            _ => Vec::new(),
        };
        Ok(Accepted { server, uuid: uuid.unwrap_or(profile.uuid), version, opening })
    }

    /// Returns the server's last login packet, and the UUID in it.
    async fn negotiate(
        &self,
        server: &mut Link,
        client: &mut ClientSide<'_>,
    ) -> Result<(Option<Uuid>, Vec<u8>), Refusal> {
        let (protocol, compression) =
            (self.credentials.player.handshake.protocol, self.config.listen.compression_threshold);
        let (mut has_forwarded, mut join) = (false, None);
        loop {
            let packet = self.next_from_server(server, client).await?;
            let decoded = Clientbound::decode(&packet, protocol)
                .map_err(|error| Refusal::BackendBrokeOff(error.into()))?;
            let response = match decoded {
                Clientbound::EncryptionRequest(request) => {
                    if self.settings.forwarding != Forwarding::Session {
                        return Err(Refusal::BackendInOnlineMode);
                    } else if join.is_some() {
                        return Err(Refusal::BackendBrokeOff(Malformed::UnexpectedPacket.into()));
                    }
                    let Credentials { profile, route, .. } = self.credentials;
                    let joiner = Joiner::Player { profile, address: route.player.ip() };
                    let pending = self.sessions.join(server, &request, protocol, joiner).await;
                    join = Some(pending.map_err(Refusal::BackendBrokeOff)?);
                    None
                }
                Clientbound::Disconnect { json } => {
                    let reason = Text::from_json(json);
                    if let Some(join) = &join {
                        forwarding_faults::in_session_check(join.asked(), Some(&reason))?;
                    }
                    return Err(forwarding_faults::in_kick(
                        self.settings.forwarding,
                        &reason.to_plain(),
                        has_forwarded,
                    )
                    .unwrap_or(Refusal::Kicked { packet, reason }));
                }
                Clientbound::SetCompression(threshold) => {
                    server.threshold = threshold;
                    client.set_compression(compression, threshold).await?;
                    None
                }
                Clientbound::PluginRequest { id, channel: velocity::CHANNEL, data } => {
                    has_forwarded = true;
                    Some(login::plugin_response(id, Some(&self.player_info(data)?)))
                }
                Clientbound::PluginRequest { id, channel, data } => {
                    client.ask_plugin(self.credentials, &packet, (id, channel, data)).await?
                }
                Clientbound::CookieRequest { key } => {
                    client.ask_cookie(self.credentials, &packet, key).await?
                }
                Clientbound::Success { uuid } => {
                    if self.settings.forwarding == Forwarding::Session {
                        let asked =
                            join.as_ref().map(PendingJoin::asked).ok_or(Refusal::BackendInOfflineMode)?;
                        forwarding_faults::in_session_check(asked, None)?;
                    }
                    forwarding_faults::in_success(
                        self.settings.forwarding,
                        &self.credentials.player.identity,
                        &packet,
                        uuid,
                        has_forwarded,
                    )?;
                    client.set_compression(compression, server.threshold).await?;
                    return Ok((uuid, packet));
                }
            };
            if let Some(response) = response {
                server.write(&response).await.map_err(Refusal::BackendBrokeOff)?;
            }
        }
    }

    /// Waits for the server's next packet, and meanwhile passes the client's answers to it.
    async fn next_from_server(
        &self,
        server: &mut Link,
        client: &mut ClientSide<'_>,
    ) -> Result<Vec<u8>, Refusal> {
        loop {
            let patience = if client.owes_answers() { Duration::MAX } else { SILENCE_TIMEOUT };
            let answer = tokio::select! {
                packet = timeout(patience, server.read(MAX_PACKET_BYTES)) => {
                    return packet.unwrap_or_else(|elapsed| Err(elapsed.into())).map_err(Refusal::BackendBrokeOff);
                }
                answer = client.next_answer(self.credentials) => answer?,
            };
            server.write(&answer).await.map_err(Refusal::BackendBrokeOff)?;
        }
    }

    fn handshake_for_server(&self, is_switch: bool) -> Handshake {
        let (Credentials { player, profile, route, .. }, settings) = (self.credentials, self.settings);
        let handshake = &player.handshake;
        let host = match settings.forwarding {
            Forwarding::BungeeCord => bungee::host(handshake, route.player.ip(), profile, None),
            Forwarding::BungeeGuard => {
                bungee::host(handshake, route.player.ip(), profile, settings.secret.as_ref())
            }
            _ if self.credentials.player.identity.is_verified => bungee::without_forgery(handshake),
            // Anyone can be anyone here already, and a proxy in front may be doing the forwarding.
            _ => handshake.host.clone(),
        };
        let passes_intent = !is_switch && self.config.listen.transfers == Transfers::Pass;
        Handshake { host, intent: if passes_intent { handshake.intent } else { Intent::Login }, ..*handshake }
    }

    fn player_info(&self, request: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (Forwarding::Velocity, Some(secret)) = (self.settings.forwarding, &self.settings.secret) else {
            return Err(Refusal::ForwardingRequired);
        };
        let Credentials { player, route, start, profile, .. } = self.credentials;
        let (protocol, chat_key) = (player.handshake.protocol, start.chat_key.as_ref());
        Ok(PlayerInfo { protocol, address: route.player.ip(), profile, chat_key }.sign(request, secret))
    }
}
