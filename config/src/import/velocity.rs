//! `velocity.toml`, from config version 1.0 to 2.9.

use std::path::Path;

use super::draft::{Draft, literal};
use super::servers::{DEFAULT_SERVER, Servers};
use super::source::{Source, placeholder};
use super::{ANY, motd};
use crate::encoding;
use crate::load::read_limited;

const SECRET_VARIABLE: &str = "VELOCITY_FORWARDING_SECRET";

/// Any of these makes a TOML file Velocity's.
pub(super) const KEYS: [&str; 7] =
    ["servers", "bind", "motd", "config-version", "player-info-forwarding-mode", "forced-hosts", "advanced"];

pub(super) const ALWAYS_SO: &[(&str, &str)] = &[
    ("force-key-authentication", "false"),
    ("prevent-client-proxy-connections", "false"),
    ("announce-forge", "false"),
    ("enable-player-address-logging", "true"),
    ("metrics", ANY),
    ("ping-passthrough.version", "true"),
    ("ping-passthrough.modinfo", "true"),
    ("packet-limiter.bytes-per-second", "-1"),
    ("advanced.compression-level", "-1"),
    ("advanced.connection-timeout", "5000"),
    ("advanced.read-timeout", "30000"),
    ("advanced.tcp-fast-open", "false"),
    ("advanced.enable-reuse-port", "false"),
    ("advanced.show-ping-requests", "false"),
    ("advanced.announce-proxy-commands", "true"),
    ("advanced.log-command-executions", "false"),
    ("advanced.log-player-connections", "true"),
    ("advanced.kick-after-rate-limited-commands", "0"),
    ("advanced.kick-after-rate-limited-tab-completes", "0"),
    ("advanced.forward-commands-if-rate-limited", "true"),
    ("query.show-plugins", "false"),
];

pub(super) fn convert(
    source: &mut Source,
    draft: &mut Draft,
    folder: &Path,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Result<(), String> {
    let mut servers = Servers::listening_at(source, "bind", 25565, draft)?;
    let is_online = source.flag("online-mode", true)?;
    draft.set(&["listen", "online-mode"], is_online);
    let replaces = source.flag("kick-existing-players", false)? && is_online;
    draft.set(&["access", "second-login"], if replaces { "replace" } else { "refuse" });

    let lack = if source.has("servers") { "no server in `[servers]`" } else { "no `[servers]`" };
    let order = source.within("servers", |table| read_servers(table, &mut servers, draft))?;
    servers.ensure_some(&format!(
        "has {lack}; under that heading write a line such as lobby = \"127.0.0.1:25566\""
    ))?;
    // Not `fallback`: a forced host's list replaces this one, also after a kick.
    servers.start_on("try", &order, &[], draft);
    source.within("forced-hosts", |hosts| servers.forced_hosts(hosts, draft))?;
    forwarding(source, &servers, draft, folder, environment)?;
    server_list(source, draft)?;
    source.within("advanced", |table| advanced(table, draft))?;
    source.within("packet-limiter", |limiter| {
        limiter
            .number_in("interval", -1..=604_800)?
            .filter(|&seconds| seconds > 0)
            .inspect(|&seconds| draft.set(&["packets", "interval"], seconds));
        draft.packet_limit("max-packet-rate", limiter.number("packets-per-second")?);
        draft.packet_limit("max-byte-rate", limiter.number("decompressed-bytes-per-second")?);
        Ok(())
    })?;
    source.within("query", |query| {
        let (port, map) = (
            query.number_in("port", 0..=65535)?.unwrap_or(25565),
            query.text("map")?.unwrap_or("Velocity".into()),
        );
        query.flag("enabled", false)?.then(|| draft.query(&servers.listen, port, &map));
        Ok(())
    })
}

/// Returns the list at `try`.
fn read_servers(table: &mut Source, servers: &mut Servers, draft: &mut Draft) -> Result<Vec<String>, String> {
    let order = if table.has("try") { table.names("try")? } else { vec![DEFAULT_SERVER.to_owned()] };
    for name in table.keys() {
        if table.is_table(&name) {
            return Err(match KEYS.contains(&name.as_str()) {
                true => format!("has `{name}` among its `[servers]`; write it as the heading [{name}]"),
                false => format!(
                    "has a table at `servers.{name}`; a name with dots needs quotes, as in {:?}",
                    table.dotted_name(&name)
                ),
            });
        }
        let shown = table.shown(&name);
        servers.add(&name, &table.text(&name)?.unwrap_or_default(), &shown, draft);
    }
    Ok(order)
}

fn forwarding(
    source: &mut Source,
    servers: &Servers,
    draft: &mut Draft,
    folder: &Path,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Result<(), String> {
    let (inline, file) = (source.text("forwarding-secret")?, source.text("forwarding-secret-file")?);
    let mode =
        match source.choice("player-info-forwarding-mode", &["none", "legacy", "bungeeguard", "modern"])? {
            Some("legacy") => "bungeecord",
            Some("bungeeguard") => "bungeeguard",
            Some("modern") => "velocity",
            _ => return Ok(()),
        };
    let secret = (mode != "bungeecord").then(|| {
        let path = folder.join(file.as_deref().unwrap_or("forwarding.secret"));
        let from_file = || Some(encoding::decode(&read_limited(&path).ok()?).ok()?.text.replace('\n', ""));
        let is_in_environment = environment(SECRET_VARIABLE).is_some_and(|secret| !secret.is_empty());
        let stored = from_file().filter(|secret| !secret.trim().is_empty()).or(inline);
        let cause = match stored.filter(|secret| !secret.is_empty()) {
            _ if is_in_environment => "it is set now".to_owned(),
            Some(secret) if placeholder(&secret) != Some(secret.trim()) => return literal(&secret),
            Some(_) => "the one that is stored is a placeholder".into(),
            None => format!("{} has none", path.display()),
        };
        draft.note(format!("the forwarding secret is taken from {SECRET_VARIABLE}, which must be set for the proxy, since {cause}"));
        format!("${{{SECRET_VARIABLE}}}")
    });
    for backend in servers.backends() {
        draft.set(&["backends", backend, "forwarding"], mode);
        secret.iter().for_each(|secret| draft.set(&["backends", backend, "secret"], secret.as_str()));
    }
    Ok(())
}

fn server_list(source: &mut Source, draft: &mut Draft) -> Result<(), String> {
    let (passes_text, passes_players) = match source.is_table("ping-passthrough") {
        true => source.within("ping-passthrough", |table| {
            draft.passes_icon = table.flag("favicon", false)?;
            Ok((table.flag("description", false)?, table.flag("players", false)?))
        })?,
        false => match source.choice("ping-passthrough", &["disabled", "mods", "description", "all"])? {
            Some("all") => {
                draft.passes_icon = true;
                (true, true)
            }
            mode => (mode == Some("description"), false),
        },
    };
    let version = source.text("config-version")?.unwrap_or_default();
    let numbers: Vec<u32> = version.trim().split('.').map_while(|number| number.parse().ok()).collect();
    let (text, max_players) = (source.text("motd")?, source.number("show-max-players")?);
    if !passes_text {
        let motd = match text {
            Some(text) if numbers < vec![2, 6] => motd::from_legacy_or_json(&text, draft),
            text => motd::from_mini_message(text.as_deref().unwrap_or("<#09add3>A Velocity Server"), draft),
        };
        draft.motd(motd);
    }
    if source.flag("sample-players-in-ping", false)? && !passes_players {
        draft.set(&["server-list", "show-players"], true);
    }
    if !passes_players {
        draft.set(&["server-list", "count"], "proxy");
        draft.set(&["server-list", "max-players"], max_players.unwrap_or(500).max(0));
    }
    Ok(())
}

fn advanced(table: &mut Source, draft: &mut Draft) -> Result<(), String> {
    draft.compression(table.number("compression-threshold")?);
    draft.set(
        &["listen", "transfers"],
        if table.flag("accepts-transfers", false)? { "accept" } else { "refuse" },
    );
    let under_old_name = table.flag("proxy-protocol", false)?;
    if table.flag("haproxy-protocol", under_old_name)? {
        draft.accept_proxy_protocol();
    }
    let answers = table.flag("bungee-plugin-message-channel", true)?;
    draft.set(&["routing", "bungeecord-channel"], if answers { "answer" } else { "block" });
    let first = usize::from(!table.flag("failover-on-unexpected-server-disconnect", true)?);
    draft.set(&["routing", "move-on"], ["crash", "shutdown", "kick"][first..].to_vec());
    Ok(())
}
