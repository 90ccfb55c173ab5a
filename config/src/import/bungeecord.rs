//! The `config.yml` of BungeeCord and Waterfall.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use tickwarden_protocol::login::is_player_name;

use super::draft::{Draft, literal};
use super::source::Source;
use super::{ANY, motd};

const SERVER_COMMAND: &str = "bungeecord.command.server";
const SEND_COMMAND: &str = "bungeecord.command.send";
const LIST_COMMAND: &str = "bungeecord.command.list";
const SERVER_ACCESS: &str = "bungeecord.server.";
/// BungeeCord's own file makes its author an admin.
const AUTHOR: &str = "md_5";

pub(super) const ALWAYS_SO: &[(&str, &str)] = &[
    ("stats", ANY),
    ("forge_support", ANY),
    ("timeout", "30000"),
    ("server_connect_timeout", "5000"),
    ("enforce_secure_profile", "false"),
    ("prevent_proxy_connections", "false"),
    ("log_commands", "false"),
    ("log_pings", "false"),
    ("listeners.tab_list", ANY),
    ("listeners.bind_local_address", "false"),
];

pub(super) fn convert(source: &mut Source, draft: &mut Draft) -> Result<(), String> {
    let (forwards, mut restricted) = (source.flag("ip_forward", false)?, Vec::new());
    source.within("servers", |servers| {
        servers.keys().iter().try_for_each(|name| {
            servers.within(name, |server| {
                let is_restricted = server.flag("restricted", false)?;
                let Some(backend) =
                    draft.server(name, &server.text("address")?.unwrap_or("localhost".into()))
                else {
                    return Ok(());
                };
                if forwards {
                    draft.set(&["backends", &backend, "forwarding"], "bungeecord");
                }
                restricted.extend(
                    is_restricted.then(|| (backend, format!("{SERVER_ACCESS}{name}").to_lowercase())),
                );
                Ok(())
            })
        })
    })?;
    source.within("listeners", |table| listener(table, draft))?;
    // BungeeCord restricts only /server, and a login server that players skipped would let anyone in.
    let (open, restricted): (Vec<_>, Vec<_>) =
        restricted.into_iter().partition(|entry| draft.routed.contains(&entry.0));
    for (backend, _) in open {
        draft.note(format!(
            "`{backend}` is not restricted, since that would also bar the routes that lead to it"
        ));
    }
    restricted.iter().for_each(|(backend, _)| draft.set(&["backends", backend, "restricted"], true));
    draft.set(&["listen", "online-mode"], source.flag("online_mode", true)?);
    draft.compression(source.number("network_compression_threshold")?);
    draft.set(
        &["listen", "transfers"],
        if source.flag("reject_transfers", false)? { "refuse" } else { "accept" },
    );
    draft.set(&["routing", "move-on"], vec!["crash"]);
    draft.set(&["routing", "bungeecord-channel"], "answer");
    draft.set(&["access", "second-login"], "refuse");
    source
        .number("player_limit")?
        .filter(|&limit| limit > 0)
        .inspect(|&limit| draft.set(&["access", "max-players"], limit));
    draft.packet_limit("max-packet-rate", source.number("max_packets_per_second")?);
    draft.packet_limit("max-byte-rate", source.number("max_packets_data_per_second")?);
    if let Some(milliseconds) = source.number("remote_ping_cache")?.filter(|&milliseconds| milliseconds > 0) {
        draft.set(&["server-list", "cache-for"], format!("{milliseconds}ms"));
    }
    permissions(source, draft, &restricted.into_iter().map(|entry| entry.1).collect::<Vec<_>>())
}

fn listener(table: &mut Source, draft: &mut Draft) -> Result<(), String> {
    let address = draft.listen_on(table.text("host")?.as_deref().unwrap_or("0.0.0.0:25577"))?;
    let order = [table.names("priorities")?, table.names("default_server")?, table.names("fallback_server")?]
        .concat();
    draft.route(&["routing", "default"], &order);
    let known: Vec<_> = order.into_iter().filter(|server| draft.backend_of(server).is_some()).collect();
    draft.route(&["routing", "fallback"], &known);
    table.within("forced_hosts", |hosts| draft.forced_hosts(hosts))?;
    if table.flag("proxy_protocol", false)? {
        draft.accept_proxy_protocol();
    }
    let (text, max_players) = (table.text("motd")?, table.number("max_players")?);
    let (asks_backend, is_default_forced) =
        (table.flag("ping_passthrough", false)?, table.flag("force_default_server", false)?);
    if !is_default_forced {
        draft.note("players start on the first of `priorities`, and no longer where they last played");
    }
    // Without a forced server, BungeeCord has none to ask.
    draft.passes_icon = asks_backend && is_default_forced;
    if asks_backend && !is_default_forced {
        draft.note("`ping_passthrough` held for forced hosts only, which now show the proxy's `motd` too");
    }
    if !(asks_backend && is_default_forced) {
        let motd = motd::from_legacy(text.as_deref().unwrap_or("&1Another Bungee server"), draft);
        draft.motd(motd);
        draft.set(&["server-list", "count"], "proxy");
        draft.set(&["server-list", "max-players"], max_players.unwrap_or(1).max(0));
    }
    let port = table.number("query_port")?.unwrap_or(25577);
    table.flag("query_enabled", false)?.then(|| draft.query(&address, port, "BungeeCord_Proxy"));
    Ok(())
}

/// Each key of the table at `key`, with its names in lower case.
fn lists(source: &mut Source, key: &str) -> Result<IndexMap<String, Vec<String>>, String> {
    source.within(key, |table| {
        let mut lists = IndexMap::new();
        for key in table.keys() {
            lists.insert(
                key.to_lowercase(),
                table.names(&key)?.iter().map(|name| name.to_lowercase()).collect(),
            );
        }
        Ok(lists)
    })
}

/// `restricted` has the permission for each restricted server.
fn permissions(source: &mut Source, draft: &mut Draft, restricted: &[String]) -> Result<(), String> {
    let has_permissions = source.has("permissions");
    let (groups, memberships) = (lists(source, "permissions")?, lists(source, "groups")?);
    let mut disabled: BTreeSet<_> = source.names("disabled_commands")?.into_iter().collect();
    let is_for_everyone =
        groups.get("default").is_some_and(|nodes| nodes.iter().any(|node| node == SERVER_COMMAND));
    if disabled.remove("server") || has_permissions && !is_for_everyone {
        draft.set(&["routing", "server-command"], false);
    }
    if disabled.iter().any(|command| command != "disabledcommandhere") {
        draft.note("`disabled_commands` has no counterpart, other than for /server");
    }
    if memberships.contains_key(AUTHOR) {
        draft.note(format!("`{AUTHOR}`, whom BungeeCord makes an admin by itself, is in no group"));
    }
    for (group, nodes) in &groups {
        let is_member = |entry: &(&String, &Vec<String>)| entry.1.contains(group) && entry.0 != AUTHOR;
        let players = memberships.iter().filter(is_member).map(|entry| entry.0.clone());
        let players: Vec<_> =
            players.filter(|player| is_player_name(player) || player.parse::<uuid::Uuid>().is_ok()).collect();
        // A grant must not give more than the permissions did.
        let manages = nodes.iter().any(|node| node == SEND_COMMAND);
        let enters = !restricted.is_empty() && restricted.iter().all(|node| nodes.contains(node));
        let grants: Vec<_> = [manages.then_some("manage-players"), enters.then_some("enter-restricted")]
            .into_iter()
            .flatten()
            .collect();
        let is_carried = |node: &str| match node {
            SERVER_COMMAND => is_for_everyone,
            _ if group == "default" => false,
            SEND_COMMAND | LIST_COMMAND => manages,
            _ => enters && node.starts_with(SERVER_ACCESS),
        };
        let lost: Vec<_> = nodes.iter().map(String::as_str).filter(|node| !is_carried(node)).collect();
        if !lost.is_empty() {
            draft.note(format!("the group `{group}` loses {}", lost.join(", ")));
        }
        if group != "default" && !players.is_empty() && !grants.is_empty() {
            draft.set(
                &["permissions", "groups", group, "players"],
                players.iter().map(|player| literal(player)).collect::<Vec<_>>(),
            );
            draft.set(&["permissions", "groups", group, "grants"], grants);
        }
    }
    Ok(())
}
