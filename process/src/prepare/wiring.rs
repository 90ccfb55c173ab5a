//! The keys that make a server fit the proxy's config: address, RCON and forwarding.

use std::fs::DirEntry;
use std::net::IpAddr;

use anyhow::ensure;
use tickwarden_config::{Backend, Forwarding};
use toml::{Table, toml};

use crate::Folder;

const PAPER: &str = "config/paper-global.yml";
const SPIGOT: &str = "spigot.yml";

pub(super) fn keys(
    folder: &Folder,
    backend: &Backend,
    is_online_mode: bool,
) -> anyhow::Result<Vec<(&'static str, Table)>> {
    check_uuids(folder, backend.forwarding)?;
    let mut files = vec![("server.properties", properties(backend))];
    let secret = backend.secret.as_ref().map_or("", |secret| secret.expose());
    let exists = |file| folder.join(file).exists();
    match backend.forwarding {
        Forwarding::None => {}
        Forwarding::Session => {
            files.extend(exists(PAPER).then(|| (PAPER, toml! { proxies.velocity.enabled = false })));
            files.extend(exists(SPIGOT).then(|| (SPIGOT, toml! { settings.bungeecord = false })));
        }
        Forwarding::Velocity => {
            files.push((
                PAPER,
                toml! {
                    [proxies.velocity]
                    enabled = true
                    online-mode = is_online_mode
                    secret = secret
                },
            ));
            files.extend(exists(SPIGOT).then(|| (SPIGOT, toml! { settings.bungeecord = false })));
            if has_jar(folder, "mods", "fabricproxy-lite") {
                files.push(("config/FabricProxy-Lite.toml", toml! { secret = secret }));
            }
        }
        Forwarding::BungeeCord | Forwarding::BungeeGuard => {
            files.push((SPIGOT, toml! { settings.bungeecord = true }));
            files.extend(exists(PAPER).then(|| {
                (
                    PAPER,
                    toml! {
                        proxies.velocity.enabled = false
                        proxies.bungee-cord.online-mode = is_online_mode
                    },
                )
            }));
            if backend.forwarding == Forwarding::BungeeGuard {
                files.push(("plugins/BungeeGuard/config.yml", toml! { allowed-tokens = [secret] }));
            }
        }
    }
    Ok(files)
}

fn properties(backend: &Backend) -> Table {
    let (host, port) = (backend.address.host.as_str(), backend.address.port);
    let is_online_mode = backend.forwarding == Forwarding::Session;
    let mut keys = toml! {
        server-port = port
        online-mode = is_online_mode
    };
    // In offline mode it must not listen where players can go round the proxy.
    if host == "localhost" || host.parse::<IpAddr>().is_ok() {
        keys.insert("server-ip".into(), host.into());
    }
    // Operators would otherwise see every command of the rules in their chat.
    keys.extend(match backend.rcon.as_ref().map(|rcon| (rcon.address.port, rcon.password.expose())) {
        Some((port, password)) => toml! {
            enable-rcon = true
            rcon.port = port
            rcon.password = password
            broadcast-rcon-to-ops = false
        },
        None => toml! { broadcast-console-to-ops = false },
    });
    keys
}

/// Refuses to change `online-mode` where that would give the world's players other UUIDs.
fn check_uuids(folder: &Folder, forwarding: Forwarding) -> anyhow::Result<()> {
    if !matches!(forwarding, Forwarding::None | Forwarding::Session) {
        return Ok(());
    }
    let world = folder.main_world()?;
    let mut players = ["playerdata", "players/data"]
        .into_iter()
        .flat_map(|inner| world.join(inner).read_dir().into_iter().flatten().flatten());
    let is_offline = folder.properties()?.get("online-mode").as_deref() == Some("false");
    // A UUID made from a name has version 3, and an account's has version 4.
    let has_offline_uuid = |file: DirEntry| file.file_name().as_encoded_bytes().get(13..15) == Some(b"-3");
    match forwarding {
        Forwarding::None => ensure!(
            is_offline || players.next().is_none(),
            "this world ran in online mode, and without `forwarding` its players would lose their inventories and pets; \
             set forwarding = \"session\", or accept that by setting online-mode=false in server.properties yourself"
        ),
        _ => ensure!(
            !is_offline || !players.any(has_offline_uuid),
            "this world has players from offline mode, who would lose their inventories and pets with their real UUIDs; \
             set forwarding = \"none\", or accept that by setting online-mode=true in server.properties yourself"
        ),
    }
    Ok(())
}

fn has_jar(folder: &Folder, inner: &str, name: &str) -> bool {
    let mut entries = folder.join(inner).read_dir().into_iter().flatten().flatten();
    entries.any(|entry| entry.file_name().to_string_lossy().to_lowercase().starts_with(name))
}
