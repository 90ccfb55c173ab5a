//! Logs a made-up player in to a backend, and hangs up before they would enter its world.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use tickwarden_config::{Address, Backend, Forwarding, Identity};
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::{self, Clientbound, LoginStart};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::zlib::MAX_PACKET_BYTES;
use tokio::time::timeout;
use uuid::Uuid;

use super::refusal::Refusal;
use super::session_forwarding::{Asked, Joiner, SessionForwarding};
use super::session_server::Profile;
use super::velocity::{self, PlayerInfo};
use super::{bungee, forwarding_faults};
use crate::connection::Link;

const NAME: &str = "TickwardenCheck";
const UUID: Uuid = Uuid::from_u128(0x0000_0000_0000_4000_8000_7469_636B_7761);
const ADDRESS: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
/// A server that asks at the wrong address may wait ten seconds for an answer.
const QUESTION_PATIENCE: Duration = Duration::from_secs(12);

pub(crate) enum TestLogin {
    Accepted,
    /// The server asked the proxy about the test player, with their address if it prevents proxy connections.
    Asked {
        with_address: bool,
    },
    /// For a reason of the server's own, such as its white list.
    TurnedAway(String),
    /// With the cause and the fix.
    Failed(String),
}

/// `protocol` must have the configuration state, or the server would put the player into its world.
pub(crate) async fn test_login(settings: &Backend, protocol: i32) -> TestLogin {
    log_in(settings, protocol).await.map_or_else(TestLogin::from, |()| TestLogin::Accepted)
}

/// The proxy does not vouch for the test player, so a server in online mode turns them away.
pub(crate) async fn test_session_login(
    sessions: &SessionForwarding,
    settings: &Backend,
    protocol: i32,
) -> TestLogin {
    match watch_for_session_check(sessions, settings, protocol).await {
        Ok(asked) => TestLogin::Asked { with_address: asked == Asked::WithRightAddress },
        Err(refusal) => refusal.into(),
    }
}

impl From<Refusal> for TestLogin {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Kicked { reason, .. } => Self::TurnedAway(reason.excerpt()),
            refusal => Self::Failed(refusal.to_string()),
        }
    }
}

fn profile() -> Profile {
    Profile { uuid: UUID, name: NAME.into(), properties: Vec::new() }
}

/// Connects, and gives the test player's name.
async fn begin(settings: &Backend, protocol: i32) -> Result<Link, Refusal> {
    let Address { host, port } = settings.address.clone();
    let (mut handshake, forwarding) =
        (Handshake { protocol, host, port, intent: Intent::Login }, settings.forwarding);
    if matches!(forwarding, Forwarding::BungeeCord | Forwarding::BungeeGuard) {
        let token = settings.secret.as_ref().filter(|_| forwarding == Forwarding::BungeeGuard);
        handshake.host = bungee::host(&handshake, ADDRESS, &profile(), token);
    }
    let mut server = Link::connect(settings, None).await.map_err(Refusal::BackendDown)?;
    let start = LoginStart { name: NAME.into(), chat_key: None, uuid: Some(UUID) };
    for packet in [handshake.encode(), start.encode(protocol)] {
        server.write(&packet).await.map_err(Refusal::BackendBrokeOff)?;
    }
    Ok(server)
}

fn decode(packet: &[u8], protocol: i32) -> Result<Clientbound<'_>, Refusal> {
    Clientbound::decode(packet, protocol).map_err(|error| Refusal::BackendBrokeOff(error.into()))
}

fn kick(forwarding: Forwarding, json: &str, has_forwarded: bool) -> Refusal {
    let reason = Text::from_json(json);
    forwarding_faults::in_kick(forwarding, &reason.to_plain(), has_forwarded)
        .unwrap_or(Refusal::Kicked { packet: Vec::new(), reason })
}

async fn watch_for_session_check(
    sessions: &SessionForwarding,
    settings: &Backend,
    protocol: i32,
) -> Result<Asked, Refusal> {
    if let Some(address) = settings.session_address()
        && !sessions.is_open(address).await
    {
        return Err(Refusal::SessionAddressClosed);
    }
    let mut server = begin(settings, protocol).await?;
    let join = loop {
        let packet = server.read(MAX_PACKET_BYTES).await.map_err(Refusal::BackendBrokeOff)?;
        let response = match decode(&packet, protocol)? {
            Clientbound::EncryptionRequest(request) => {
                let join = sessions.join(&mut server, &request, protocol, Joiner::Test(NAME)).await;
                break join.map_err(Refusal::BackendBrokeOff)?;
            }
            Clientbound::Disconnect { json } => return Err(kick(settings.forwarding, json, false)),
            Clientbound::SetCompression(_) | Clientbound::Success { .. } => {
                return Err(Refusal::BackendInOfflineMode);
            }
            Clientbound::PluginRequest { channel: velocity::CHANNEL, .. } => {
                return Err(Refusal::ForwardingRequired);
            }
            Clientbound::PluginRequest { id, .. } => login::plugin_response(id, None),
            Clientbound::CookieRequest { key } => login::no_cookie(key),
        };
        server.write(&response).await.map_err(Refusal::BackendBrokeOff)?;
    };
    // Whatever the server does next, it has asked by then or will not.
    let _ = timeout(QUESTION_PATIENCE, server.read(MAX_PACKET_BYTES)).await;
    forwarding_faults::in_session_check(join.asked(), None).map(|()| join.asked())
}

async fn log_in(settings: &Backend, protocol: i32) -> Result<(), Refusal> {
    let (profile, forwarding) = (profile(), settings.forwarding);
    let mut server = begin(settings, protocol).await?;
    let mut has_forwarded = false;
    loop {
        let packet = server.read(MAX_PACKET_BYTES).await.map_err(Refusal::BackendBrokeOff)?;
        let response = match decode(&packet, protocol)? {
            Clientbound::EncryptionRequest(_) => return Err(Refusal::BackendInOnlineMode),
            Clientbound::Disconnect { json } => return Err(kick(forwarding, json, has_forwarded)),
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
