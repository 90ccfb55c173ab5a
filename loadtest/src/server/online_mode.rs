//! A login in online mode, in the steps of the game's `ServerLoginPacketListenerImpl`.

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};

use anyhow::{Context, anyhow, bail, ensure};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeySize, Pkcs1PrivateDecryptingKey, PrivateDecryptingKey};
use azalea_auth::game_profile::{GameProfile, GameProfileProperties, ProfilePropertyValue};
use azalea_protocol::packets::login::{self, ServerboundLoginPacket};
use serde_json::Value;

use super::Options;
use crate::http_get;
use crate::wire::Wire;

/// The private key, and the public one as it is sent.
static KEYS: LazyLock<(Pkcs1PrivateDecryptingKey, Vec<u8>)> = LazyLock::new(|| {
    let private = PrivateDecryptingKey::generate(KeySize::Rsa2048).expect("the size is supported");
    let public = private.public_key().as_der().expect("a key has an encoding").as_ref().to_vec();
    (Pkcs1PrivateDecryptingKey::new(private).expect("the key is new"), public)
});

/// The session host in a Java command line, if the set that authlib needs is complete.
pub(crate) fn session_host(java_options: &str) -> Option<SocketAddr> {
    let host = |name| {
        let prefix = format!("-Dminecraft.api.{name}.host=");
        java_options.rsplit(' ').find_map(|option| option.strip_prefix(&prefix))
    };
    host("services").and(host("profiles")).and(host("session"))?.strip_prefix("http://")?.parse().ok()
}

/// Has the client encrypt, and returns the hash to ask the session server about.
pub async fn exchange_keys(wire: &mut Wire) -> anyhow::Result<String> {
    let ((private, public), challenge) = (&*KEYS, rand::random::<[u8; 4]>());
    let (server_id, public_key) = (String::new(), public.clone());
    wire.write(login::ClientboundHello {
        server_id,
        public_key,
        challenge: challenge.into(),
        should_authenticate: true,
    })
    .await?;
    let ServerboundLoginPacket::Key(response) = wire.read().await? else { bail!("Unexpected packet") };
    let decrypt = |encrypted| {
        private
            .decrypt(encrypted, &mut [0; 256])
            .map(|plain| plain.to_vec())
            .map_err(|_| anyhow!("Protocol error"))
    };
    ensure!(decrypt(&response.encrypted_challenge)? == challenge, "Protocol error");
    let secret = decrypt(&response.key_bytes)?.as_slice().try_into()?;
    wire.encrypt(secret);
    Ok(azalea_crypto::hex_digest(&azalea_crypto::digest_data(b"", public, &secret)))
}

pub(super) async fn authenticate(
    wire: &mut Wire,
    name: String,
    options: &Options,
) -> anyhow::Result<GameProfile> {
    const UNVERIFIED: &str = "Failed to verify username!";
    let mut path =
        format!("/session/minecraft/hasJoined?serverId={}&username={name}", exchange_keys(wire).await?);
    if options.prevents_proxy_connections {
        path += &format!("&ip={}", wire.writer.peer_addr()?.ip());
    }
    // Without the flags a server asks Mojang, who has not heard of this login.
    let answer = http_get(options.session_host.context(UNVERIFIED)?, &path).await;
    let (_, body) = answer.context("Authentication servers are down. Please try again later. Sorry!")?;
    let profile: Value = serde_json::from_str(&body).context(UNVERIFIED)?;
    let text = |value: &Value| value.as_str().map(str::to_owned);
    let properties = profile["properties"].as_array().into_iter().flatten().filter_map(|property| {
        let value = ProfilePropertyValue {
            value: text(&property["value"])?,
            signature: text(&property["signature"]),
        };
        Some((text(&property["name"])?, value))
    });
    let properties = Arc::new(GameProfileProperties { map: properties.collect() });
    Ok(GameProfile { uuid: text(&profile["id"]).context(UNVERIFIED)?.parse()?, name, properties })
}
