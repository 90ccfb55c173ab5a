//! The `config.yml` of BungeeCord and Waterfall.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use tickwarden_protocol::login::is_player_name;

use super::draft::{Draft, literal};
use super::servers::{DEFAULT_SERVER, Servers};
use super::source::Source;
use super::{ANY, motd};

const SERVER_COMMAND: &str = "bungeecord.command.server";
const SEND_COMMAND: &str = "bungeecord.command.send";
const LIST_COMMAND: &str = "bungeecord.command.list";
const SERVER_ACCESS: &str = "bungeecord.server.";
/// BungeeCord's own file makes its author an admin.
const AUTHOR: &str = "md_5";

const SERVER_MOTD: &str = "&1Just another BungeeCord - Forced Host";
const NO_SERVERS: &str = "has no `servers`; write one, as in servers: {lobby: {address: '127.0.0.1:25566'}}";

/// Any of these makes a YAML file BungeeCord's.
pub(super) const KEYS: [&str; 3] = ["listeners", "servers", "ip_forward"];

/// What a server has besides its address.
struct Server {
    name: String,
    motd: String,
    /// The backend, if it is carried over and not for everyone.
    restricted: Option<String>,
}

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
    source.lowercase_keys();
    if source.has("groups") && !source.has("permissions") {
        draft.note("there is no `permissions`, so the group `admin` may send players, as BungeeCord lets it");
    }
    let groups = match source.has("permissions") {
        true => lists(source, "permissions")?,
        false => [("default", [SERVER_COMMAND, LIST_COMMAND]), ("admin", [SEND_COMMAND, LIST_COMMAND])]
            .map(|(group, nodes)| (group.to_owned(), nodes.map(str::to_owned).to_vec()))
            .into(),
    };
    let (forwards, mut table) = (source.flag("ip_forward", false)?, source.split_off("servers"));
    let (servers, details) = source.within("listeners", |listener| {
        let mut servers = Servers::listening_at(listener, "host", 25577, draft)?;
        let mut details = table.within("servers", |table| read_servers(table, &mut servers, draft))?;
        servers.ensure_some(NO_SERVERS)?;
        let is_open = |server: &&mut Server| {
            groups.get("default").is_some_and(|nodes| nodes.contains(&access_to(&server.name)))
        };
        details.iter_mut().filter(is_open).for_each(|server| server.restricted = None);
        read_listener(listener, &mut servers, &details, draft).map(|()| (servers, details))
    })?;
    source.adopt_rest(table);
    for backend in servers.backends().filter(|_| forwards) {
        draft.set(&["backends", backend, "forwarding"], "bungeecord");
    }
    let restricted =
        details.into_iter().filter_map(|server| Some((server.restricted?, access_to(&server.name))));
    // BungeeCord restricts only /server, and a login server that players skipped would let anyone in.
    let (open, restricted): (Vec<_>, Vec<_>) =
        restricted.partition(|entry| servers.routed.contains(&entry.0));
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
    if let Some(milliseconds) =
        source.number_in("remote_ping_cache", -1..=604_800_000)?.filter(|&milliseconds| milliseconds > 0)
    {
        draft.set(&["server-list", "cache-for"], format!("{milliseconds}ms"));
    }
    permissions(source, &groups, draft, &restricted.into_iter().map(|entry| entry.1).collect::<Vec<_>>())
}

fn access_to(server: &str) -> String {
    format!("{SERVER_ACCESS}{server}").to_lowercase()
}

fn read_servers(table: &mut Source, servers: &mut Servers, draft: &mut Draft) -> Result<Vec<Server>, String> {
    let names = table.keys();
    let read = |name: String| {
        table.within(&name.clone(), |server| {
            let (shown, address) = (server.shown("address"), server.text("address")?);
            let backend = servers.add(&name, address.as_deref().unwrap_or("localhost"), &shown, draft);
            let (motd, is_restricted) = (server.text("motd")?, server.flag("restricted", false)?);
            Ok(Server {
                name,
                motd: motd.unwrap_or(SERVER_MOTD.into()),
                restricted: backend.filter(|_| is_restricted),
            })
        })
    };
    names.into_iter().map(read).collect()
}

fn read_listener(
    table: &mut Source,
    servers: &mut Servers,
    details: &[Server],
    draft: &mut Draft,
) -> Result<(), String> {
    let mut order =
        [table.names("priorities")?, table.names("default_server")?, table.names("fallback_server")?]
            .concat();
    order.extend(order.is_empty().then(|| DEFAULT_SERVER.to_owned()));
    let restricted: Vec<_> = details.iter().filter_map(|server| server.restricted.as_ref()).collect();
    let backends = servers.start_on("priorities", &order, &restricted, draft);
    if !backends.is_empty() {
        draft.set(&["routing", "fallback"], backends);
    }
    let hosts = table.within("forced_hosts", |hosts| servers.forced_hosts(hosts, draft))?;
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
    if asks_backend && !is_default_forced && !hosts.is_empty() {
        draft.note("`ping_passthrough` held for forced hosts only, which now show the proxy's `motd` too");
    }
    if !(asks_backend && is_default_forced) {
        // A ping that is forced to a server shows that server's text.
        let server = |name: &str| details.iter().find(|server| server.name.eq_ignore_ascii_case(name));
        let motd = match server(&order[0]).filter(|_| is_default_forced) {
            Some(server) => {
                draft.note(format!(
                    "the MOTD is `servers.{}.motd`, which players saw with `force_default_server`",
                    server.name
                ));
                &server.motd
            }
            None => text.as_deref().unwrap_or("&1Another Bungee server"),
        };
        for (host, server) in hosts.iter().filter_map(|(host, name)| Some((host, server(name)?))) {
            if server.motd != motd && !asks_backend {
                draft.note(format!(
                    "{host} showed `servers.{}.motd`, and now shows the one MOTD",
                    server.name
                ));
            }
        }
        draft.motd(motd::from_legacy(motd));
        draft.set(&["server-list", "count"], "proxy");
        draft.set(&["server-list", "max-players"], max_players.unwrap_or(1).max(0));
    }
    let port = table.number_in("query_port", 0..=65535)?.unwrap_or(25577);
    table.flag("query_enabled", false)?.then(|| draft.query(&servers.listen, port, "BungeeCord_Proxy"));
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
fn permissions(
    source: &mut Source,
    groups: &IndexMap<String, Vec<String>>,
    draft: &mut Draft,
    restricted: &[String],
) -> Result<(), String> {
    let memberships = lists(source, "groups")?;
    let mut disabled: BTreeSet<_> =
        source.names("disabled_commands")?.iter().map(|name| name.to_lowercase()).collect();
    let is_for_everyone =
        groups.get("default").is_some_and(|nodes| nodes.iter().any(|node| node == SERVER_COMMAND));
    if disabled.remove("server") || !is_for_everyone {
        draft.set(&["routing", "server-command"], false);
    }
    if disabled.iter().any(|command| command != "disabledcommandhere") {
        draft.note("`disabled_commands` has no counterpart, other than for /server");
    }
    if memberships.contains_key(AUTHOR) {
        draft.note(format!("`{AUTHOR}`, whom BungeeCord makes an admin by itself, is in no group"));
    }
    for (group, nodes) in groups {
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
            _ if group == "default" => node.starts_with(SERVER_ACCESS),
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
