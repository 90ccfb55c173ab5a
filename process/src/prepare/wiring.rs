//! The keys that make a server fit the proxy's config: address, RCON and forwarding.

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
    if backend.forwarding == Forwarding::None {
        ensure!(
            !has_players_from_online_mode(folder)?,
            "this world ran in online mode, and without `forwarding` its players would lose their inventories and pets; \
             set `forwarding`, or accept that by setting online-mode=false in server.properties yourself"
        );
    }
    let mut files = vec![("server.properties", properties(backend))];
    let secret = backend.secret.as_ref().map_or("", |secret| secret.expose());
    let exists = |file| folder.join(file).exists();
    match backend.forwarding {
        Forwarding::None => {}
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
    let mut keys = toml! {
        server-port = port
        online-mode = false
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

fn has_players_from_online_mode(folder: &Folder) -> anyhow::Result<bool> {
    let world = folder.main_world()?;
    let has_files = |inner| world.join(inner).read_dir().is_ok_and(|mut entries| entries.next().is_some());
    let is_offline = folder.properties()?.get("online-mode").as_deref() == Some("false");
    Ok(!is_offline && ["playerdata", "players/data"].into_iter().any(has_files))
}

fn has_jar(folder: &Folder, inner: &str, name: &str) -> bool {
    let mut entries = folder.join(inner).read_dir().into_iter().flatten().flatten();
    entries.any(|entry| entry.file_name().to_string_lossy().to_lowercase().starts_with(name))
}
