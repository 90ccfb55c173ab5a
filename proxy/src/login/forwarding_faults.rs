//! Tells from a server's answers to a login whether its forwarding fits the proxy's.

use tickwarden_config::{Forwarding, Identity};
use tickwarden_core::player::offline_uuid;
use tickwarden_protocol::text::Text;
use uuid::Uuid;

use super::bungee;
use super::refusal::Refusal;
use super::session_forwarding::Asked;

/// Recognises what Paper, Spigot, BungeeGuard and the forwarding mods say to a wrong set-up.
pub(crate) fn in_kick(forwarding: Forwarding, reason: &str, has_forwarded: bool) -> Option<Refusal> {
    let says = |words| reason.contains(words);
    match forwarding {
        Forwarding::Velocity if has_forwarded && says("Unable to verify player details") => {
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
        Forwarding::None | Forwarding::Velocity | Forwarding::Session
            if says("If you wish to use IP forwarding") =>
        {
            Some(Refusal::BungeeRequired)
        }
        _ => None,
    }
}

/// For a server in online mode that has let the player in, or has refused them with `kick`. The game
/// asks its session server before it looks at bans and its white list.
pub(crate) fn in_session_check(asked: Asked, kick: Option<&Text>) -> Result<(), Refusal> {
    match asked {
        Asked::No => Err(Refusal::SessionNotAsked(kick.map(Text::excerpt))),
        Asked::WithWrongAddress => Err(Refusal::SessionWrongAddress),
        Asked::WithoutAddress | Asked::WithRightAddress => Ok(()),
    }
}

/// A player must not enter under an offline UUID, without their belongings, nor be shown the token.
pub(crate) fn in_success(
    forwarding: Forwarding,
    identity: &Identity,
    packet: &[u8],
    uuid: Option<Uuid>,
    has_forwarded: bool,
) -> Result<(), Refusal> {
    let is_offline =
        identity.is_verified && uuid != Some(identity.uuid) && uuid == Some(offline_uuid(&identity.name));
    let token = bungee::TOKEN_PROPERTY.as_bytes();
    match forwarding {
        Forwarding::Velocity if !has_forwarded => Err(Refusal::ForwardingUnused),
        Forwarding::BungeeCord | Forwarding::BungeeGuard if is_offline => Err(Refusal::BungeeUnused),
        Forwarding::BungeeGuard if packet.windows(token.len()).any(|bytes| bytes == token) => {
            Err(Refusal::TokenUnchecked)
        }
        _ => Ok(()),
    }
}
