//! The proxy's own commands. One that is not on offer to a player is the server's.

mod network;
mod thin;

use tickwarden_config::{BlockPos, Grant};
use tickwarden_protocol::play::command::Completion;
use tickwarden_protocol::play::command_tree::{Command, Takes};

use super::context::Context;
use super::tracker::Tracker;
use crate::admin::game;
use crate::chronicle::Place;

const MAX_COMPLETIONS: usize = 100;

pub(super) fn offered(context: &Context) -> Vec<Command<'_>> {
    let (config, mut commands) = (&context.config, Vec::new());
    commands.extend(
        thin::offer(config)
            .map(|thinning| Command { name: "thin", takes: Takes::OneOf(thin::words(thinning)) }),
    );
    if config.offers_server_command() {
        commands.push(Command { name: "server", takes: Takes::Line("name") });
    }
    if config.is_network() && context.rights.has(Grant::ManagePlayers) {
        commands.push(Command { name: "glist", takes: Takes::OneOf(Vec::new()) });
        commands.push(Command { name: "send", takes: Takes::Line("players and server") });
    }
    commands.extend(
        context.rights.role().map(|_| Command { name: game::COMMAND, takes: Takes::Line("command") }),
    );
    commands
}

/// Returns whether the line was one of them.
pub(super) fn run(line: &str, tracker: &mut Tracker) -> bool {
    let (name, rest) = line.split_once(' ').unwrap_or((line, ""));
    let run = match name {
        _ if offered(&tracker.context).iter().all(|command| command.name != name) => return false,
        "thin" => thin::run,
        "server" => network::server,
        game::COMMAND => administer,
        "glist" => network::list,
        _ => network::send,
    };
    run(rest.trim(), tracker);
    true
}

fn administer(line: &str, tracker: &mut Tracker) {
    let Context { proxy, player, backend, .. } = &tracker.context;
    let place = tracker.presence.as_ref().and_then(|presence| {
        Some(Place::new(
            &backend.name,
            presence.view.world().key(),
            BlockPos::containing(presence.player_position()?),
        ))
    });
    game::hear(proxy, player, place, line);
}

/// `None` unless the line is one of them.
pub(super) fn complete(request: &Completion, context: &Context) -> Option<Vec<String>> {
    let (name, rest) = request.typed.strip_prefix('/')?.split_once(' ')?;
    let command = offered(context).into_iter().find(|command| command.name == name)?;
    let mut words = match (command.takes, name, rest.split(' ').count()) {
        (Takes::OneOf(words), _, 1) => words.into_iter().map(str::to_owned).collect(),
        (_, game::COMMAND, _) => game::complete(&context.proxy, context.rights.role()?, rest),
        (_, "server", 1) => network::open_destinations(context).map(str::to_owned).collect(),
        (_, "send", 1) => network::travellers(context),
        (_, "send", 2) => context.config.destinations().map(str::to_owned).collect(),
        _ => Vec::new(),
    };
    let start = request.last_word().to_lowercase();
    words.retain(|word| word.to_lowercase().starts_with(&start));
    words.truncate(MAX_COMPLETIONS);
    Some(words)
}
