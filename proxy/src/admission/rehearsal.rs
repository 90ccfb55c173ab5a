//! Logs a made-up player in to a backend, and hangs up before they would enter its world.

use std::net::{IpAddr, Ipv4Addr};

use tickwarden_config::{Backend, Forwarding, Identity};
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::{self, Clientbound, LoginStart};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::zlib::MAX_PACKET_BYTES;
use uuid::Uuid;

use super::link::Link;
use super::refusal::Refusal;
use super::session_server::Profile;
use super::velocity::{self, PlayerInfo};
use super::{bungee, forwarding_faults};

const NAME: &str = "TickwardenCheck";
const UUID: Uuid = Uuid::from_u128(0x0000_0000_0000_4000_8000_7469_636B_7761);
const ADDRESS: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

pub(crate) enum Rehearsal {
    Accepted,
    /// For a reason of the server's own, such as its white list.
    TurnedAway(String),
    /// With the cause and the fix.
    Failed(String),
}

/// `protocol` must have the configuration state, or the server would put the player into its world.
pub(crate) async fn rehearse_login(settings: &Backend, protocol: i32) -> Rehearsal {
    match log_in(settings, protocol).await {
        Ok(()) => Rehearsal::Accepted,
        Err(Refusal::Kicked { reason, .. }) => Rehearsal::TurnedAway(reason.excerpt()),
        Err(refusal) => Rehearsal::Failed(refusal.to_string()),
    }
}

async fn log_in(settings: &Backend, protocol: i32) -> Result<(), Refusal> {
    let (profile, forwarding) =
        (Profile { uuid: UUID, name: NAME.into(), properties: Vec::new() }, settings.forwarding);
    let mut handshake = Handshake {
        protocol,
        host: settings.address.host.clone(),
        port: settings.address.port,
        intent: Intent::Login,
    };
    if matches!(forwarding, Forwarding::BungeeCord | Forwarding::BungeeGuard) {
        let token = settings.secret.as_ref().filter(|_| forwarding == Forwarding::BungeeGuard);
        handshake.host = bungee::host(&handshake, ADDRESS, &profile, token);
    }
    let mut server = Link::connect(settings, None).await.map_err(Refusal::BackendDown)?;
    for packet in [
        handshake.encode(),
        LoginStart { name: NAME.into(), chat_key: None, uuid: Some(UUID) }.encode(protocol),
    ] {
        server.write(&packet).await.map_err(Refusal::BackendBrokeOff)?;
    }
    let mut has_forwarded = false;
    loop {
        let packet = server.read(MAX_PACKET_BYTES).await.map_err(Refusal::BackendBrokeOff)?;
        let response = match Clientbound::decode(&packet, protocol)
            .map_err(|error| Refusal::BackendBrokeOff(error.into()))?
        {
            Clientbound::EncryptionRequest => return Err(Refusal::BackendInOnlineMode),
            Clientbound::Disconnect { json } => {
                let reason = Text::from_json(json);
                return Err(forwarding_faults::in_kick(forwarding, &reason.to_plain(), has_forwarded)
                    .unwrap_or(Refusal::Kicked { packet, reason }));
            }
            Clientbound::Success { uuid } => {
                let identity = Identity { uuid: UUID, name: NAME.into(), is_verified: true };
                return forwarding_faults::in_success(forwarding, &identity, &packet, uuid, has_forwarded);
            }
            Clientbound::SetCompression(threshold) => {
                server.threshold = threshold;
                continue;
            }
            Clientbound::PluginRequest { id, channel: velocity::CHANNEL, data } => {
                let secret = settings
                    .secret
                    .as_ref()
                    .filter(|_| forwarding == Forwarding::Velocity)
                    .ok_or(Refusal::ForwardingRequired)?;
                has_forwarded = true;
                login::plugin_response(
                    id,
                    Some(
                        &PlayerInfo { protocol, address: ADDRESS, profile: &profile, chat_key: None }
                            .sign(data, secret),
                    ),
                )
            }
            Clientbound::PluginRequest { id, .. } => login::plugin_response(id, None),
            Clientbound::CookieRequest { key } => login::no_cookie(key),
        };
        server.write(&response).await.map_err(Refusal::BackendBrokeOff)?;
    }
}
