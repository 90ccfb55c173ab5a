//! `/server`, `/glist` and `/send`.

use tickwarden_config::Grant;
use tickwarden_protocol::text::Text;
use tracing::info;

use crate::chronicle::Book;
use crate::relay::context::Context;
use crate::relay::tracker::Tracker;
use crate::relay::{Notice, Wish};

const EVERYONE: &str = "all";
const NEIGHBOURS: &str = "current";
const NAMES_SHOWN: usize = 40;

/// The backends and groups that the player may choose.
pub(super) fn open_destinations(context: &Context) -> impl Iterator<Item = &str> {
    let (config, may_enter) = (&context.config, context.rights.has(Grant::EnterRestricted));
    let is_open = move |name: &String| may_enter || !config.backends[name].restricted;
    config.destinations().filter(move |name| config.members(name).iter().any(is_open))
}

pub(super) fn server(typed: &str, tracker: &mut Tracker) {
    let context = &tracker.context;
    let choices: Vec<_> = open_destinations(context).collect();
    let (here, list) = (&context.backend.name, choices.join(", "));
    let reply = match context.config.destination(typed).filter(|name| choices.contains(name)) {
        Some(name) if context.config.members(name).contains(here) => format!("You are already on {name}."),
        Some(name) => return tracker.wish = Some(Wish { destination: name.to_owned(), is_order: false }),
        None if typed.is_empty() => format!("You are on {here}. /server NAME takes you to one of: {list}."),
        None => format!("There is no such server. The choices are: {list}."),
    };
    tracker.say(&Text::plain(reply));
}

pub(super) fn list(_: &str, tracker: &mut Tracker) {
    let Context { proxy, config, .. } = &tracker.context;
    let mut report = format!("Players online: {}", proxy.roster.playing().len());
    for backend in config.backends.keys().map(|name| proxy.backend(name)) {
        let players = backend.players();
        let mut names: Vec<_> =
            players.iter().take(NAMES_SHOWN).map(|player| player.identity.name.as_str()).collect();
        names.extend((players.len() > NAMES_SHOWN).then_some("and more"));
        let state = match backend.life.standing() {
            standing if !standing.is_awake() => format!(", {}", standing.word()),
            _ if backend.is_down() => ", down".to_owned(),
            _ => String::new(),
        };
        report += format!("\n{} ({}{state}) {}", backend.name, players.len(), names.join(", ")).trim_end();
    }
    tracker.say(&Text::plain(report));
}

/// What the first word of `/send` can be.
pub(super) fn travellers(context: &Context) -> Vec<String> {
    let names = context.proxy.roster.playing().into_iter().map(|player| player.identity.name.clone());
    [EVERYONE, NEIGHBOURS].into_iter().map(str::to_owned).chain(names).collect()
}

pub(super) fn send(line: &str, tracker: &mut Tracker) {
    let Context { proxy, config, backend, player, .. } = &tracker.context;
    let (who, typed) = line.split_once(' ').unwrap_or((line, ""));
    let players = match who {
        EVERYONE => proxy.roster.playing(),
        NEIGHBOURS => backend.players(),
        name => proxy.roster.find(name).into_iter().collect(),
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
            proxy.chronicle.note(Book::Commands, serde_json::json!({ "by": player.identity.name, "via": "game", "action": "send", "arguments": arguments, "outcome": "done" }));
            players.iter().for_each(|player| {
                player.tell(Notice::Go(Wish { destination: name.to_owned(), is_order: true }))
            });
            format!("Players sent to {name}: {}", players.len())
        }
    };
    tracker.say(&Text::plain(reply));
}
