//! `/server`, `/glist` and `/send`.

use tickwarden_config::Grant;
use tickwarden_core::commands::chat::{ChatCall, ChatReply};
use tickwarden_core::commands::{ChatCommand, Permission};
use tickwarden_core::events::AuditFile;
use tickwarden_core::hooks::SessionContext;
use tickwarden_core::player::{ConnectRequest, Notice};
use tickwarden_protocol::play::command_tree::Takes;
use tracing::info;

const EVERYONE: &str = "all";
const NEIGHBOURS: &str = "current";
const NAMES_SHOWN: usize = 40;

pub(super) fn all() -> Vec<ChatCommand> {
    let for_staff = Permission::Grant(Grant::ManagePlayers);
    vec![
        ChatCommand::new(
            "server",
            Permission::Everyone,
            |session| session.config.offers_server_command().then_some(Takes::Line("name")),
            server,
        )
        .completed_by(|session, typed| {
            open_destinations(session).filter(|_| !typed.contains(' ')).map(str::to_owned).collect()
        }),
        ChatCommand::new(
            "glist",
            for_staff,
            |session| session.config.is_network().then_some(Takes::OneOf(Vec::new())),
            list,
        ),
        ChatCommand::new(
            "send",
            for_staff,
            |session| session.config.is_network().then_some(Takes::Line("players and server")),
            send,
        )
        .completed_by(complete_send),
    ]
}

/// The backends and groups that the player may choose.
fn open_destinations(session: &SessionContext) -> impl Iterator<Item = &str> {
    let (config, may_enter) = (&session.config, session.rights.has(Grant::EnterRestricted));
    let is_open = move |name: &String| may_enter || !config.backends[name].restricted;
    config.destinations().filter(move |name| config.members(name).iter().any(is_open))
}

fn server(call: &ChatCall) -> ChatReply {
    let (session, typed) = (call.session, call.arguments);
    let choices: Vec<_> = open_destinations(session).collect();
    let (here, list) = (&session.backend.name, choices.join(", "));
    let reply = match session.config.destination(typed).filter(|name| choices.contains(name)) {
        Some(name) if session.config.members(name).contains(here) => format!("You are already on {name}."),
        Some(name) => {
            return ChatReply::Connect(ConnectRequest { destination: name.to_owned(), is_order: false });
        }
        None if typed.is_empty() => format!("You are on {here}. /server NAME takes you to one of: {list}."),
        None => format!("There is no such server. The choices are: {list}."),
    };
    ChatReply::Say(reply)
}

fn list(call: &ChatCall) -> ChatReply {
    let SessionContext { proxy, config, .. } = call.session;
    let mut report = format!("Players online: {}", proxy.players.playing().len());
    for backend in config.backends.keys().filter_map(|name| proxy.backend(name)) {
        let players = backend.players();
        let mut names: Vec<_> =
            players.iter().take(NAMES_SHOWN).map(|player| player.identity.name.as_str()).collect();
        names.extend((players.len() > NAMES_SHOWN).then_some("and more"));
        let state = match backend.status() {
            status if !status.is_awake() => format!(", {}", status.word()),
            _ if backend.is_down() => ", down".to_owned(),
            _ => String::new(),
        };
        report += format!("\n{} ({}{state}) {}", backend.name, players.len(), names.join(", ")).trim_end();
    }
    ChatReply::Say(report)
}

fn complete_send(session: &SessionContext, typed: &str) -> Vec<String> {
    match typed.split(' ').count() {
        1 => {
            let names =
                session.proxy.players.playing().into_iter().map(|player| player.identity.name.clone());
            [EVERYONE, NEIGHBOURS].into_iter().map(str::to_owned).chain(names).collect()
        }
        2 => session.config.destinations().map(str::to_owned).collect(),
        _ => Vec::new(),
    }
}

fn send(call: &ChatCall) -> ChatReply {
    let SessionContext { proxy, config, backend, player, .. } = call.session;
    let (who, typed) = call.arguments.split_once(' ').unwrap_or((call.arguments, ""));
    let players = match who {
        EVERYONE => proxy.players.playing(),
        NEIGHBOURS => backend.players(),
        name => proxy.players.find(name).into_iter().collect(),
    };
    let reply = match config.destination(typed.trim()) {
        _ if typed.is_empty() => {
            format!("Type /send PLAYER SERVER. The player can also be {EVERYONE} or {NEIGHBOURS}.")
        }
        None => "There is no such server.".to_owned(),
        Some(_) if players.is_empty() => "There is no such player.".to_owned(),
        Some(name) => {
            info!(by = player.identity.name, who, to = name, "sending players");
            let arguments = format!("{who} {name}");
            proxy.audit.note(AuditFile::Commands, serde_json::json!({ "by": player.identity.name, "via": "game", "action": "send", "arguments": arguments, "outcome": "done" }));
            players.iter().for_each(|player| {
                player.tell(Notice::Connect(ConnectRequest { destination: name.to_owned(), is_order: true }))
            });
            format!("Players sent to {name}: {}", players.len())
        }
    };
    ChatReply::Say(reply)
}
