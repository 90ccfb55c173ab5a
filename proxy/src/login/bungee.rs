//! BungeeCord and BungeeGuard forwarding, which put the player into the handshake's host.

use std::net::IpAddr;

use serde_json::json;
use tickwarden_config::Secret;
use tickwarden_protocol::handshake::Handshake;

use super::session_server::Profile;

pub(crate) const TOKEN_PROPERTY: &str = "bungeeguard-token";

/// Built from the cleaned name, so that no part of it is the client's to choose.
pub(crate) fn host(
    handshake: &Handshake,
    address: IpAddr,
    profile: &Profile,
    token: Option<&Secret>,
) -> String {
    let mut properties: Vec<_> = profile.properties.iter().map(|property| json!(property)).collect();
    // Forge's marker has no other place to go, and the forwarding mods look for it here.
    if let Some(marker) = handshake.forge_marker() {
        properties.push(json!({ "name": "forgeClient", "value": "true" }));
        properties
            .push(json!({ "name": "extraData", "value": marker.replace('\0', "\u{1}"), "signature": "" }));
    }
    properties.extend(
        token.map(|token| json!({ "name": TOKEN_PROPERTY, "value": token.expose(), "signature": "" })),
    );
    format!("{}\0{address}\0{}\0{}", handshake.host_name(), profile.uuid.simple(), json!(properties))
}

/// The client's own host, unless a server that expects BungeeCord would read a player out of it.
pub(crate) fn without_forgery(handshake: &Handshake) -> String {
    match handshake.has_forwarding() {
        true => handshake.host_name() + &handshake.forge_marker().unwrap_or_default(),
        false => handshake.host.clone(),
    }
}
