//! What can follow in a line that begins with `/tw`.

use clap::Arg;
use tickwarden_config::{ENTITY_GROUPS, EntityKind, Thinning};
use tickwarden_core::commands::{CommandEntry, all_commands, entry};
use tickwarden_core::hooks::SessionContext;
use tickwarden_core::place::Place;
use tickwarden_core::proxy::Proxy;

/// The candidates for the last word of `line`, whatever it begins with.
pub(super) fn complete(session: &SessionContext, line: &str) -> Vec<String> {
    let (proxy, Some(role)) = (&session.proxy, session.rights.role()) else { return Vec::new() };
    let (before, last) = line.rsplit_once(' ').unwrap_or(("", line));
    let Some((entry, rest)) = super::find(before).filter(|found| found.0.is_open_to(role)) else {
        let group = before.strip_prefix("help").unwrap_or(before).trim();
        let next_word = |entry: &'static CommandEntry| match entry.name.split_once(' ') {
            Some((own, name)) if own == group => Some(name),
            _ => entry.name.split(' ').next().filter(|_| group.is_empty()),
        };
        let mut words: Vec<_> =
            all_commands().iter().filter(|entry| entry.is_open_to(role)).filter_map(next_word).collect();
        words.extend(["help", "page", "stop"].into_iter().filter(|_| before.is_empty()));
        words.dedup();
        return words.into_iter().map(str::to_owned).collect();
    };
    let arguments = || entry.command().get_arguments();
    let (mut awaited, mut positionals) = (None, 0);
    for word in rest.split_whitespace() {
        let is_named = |argument: &&Arg| {
            argument.get_long().is_some_and(|long| word.strip_prefix("--") == Some(long))
                || argument.get_short().is_some_and(|short| word == format!("-{short}"))
        };
        match (awaited.take(), arguments().find(is_named)) {
            (Some(_), _) => {}
            (None, Some(option)) => awaited = Some(option).filter(|option| !entry::is_flag(option)),
            (None, None) => positionals += usize::from(!word.starts_with("--")),
        }
    }
    let argument =
        awaited.or_else(|| arguments().filter(|argument| argument.is_positional()).nth(positionals));
    // In a list, only what follows the last comma is open.
    let settled = &last[..last.rfind(',').map_or(0, |comma| comma + 1)];
    let values = argument
        .into_iter()
        .flat_map(|argument| values(proxy, argument))
        .filter(|value| !value.contains(' '))
        .map(|value| format!("{settled}{value}"));
    let options =
        arguments().filter_map(Arg::get_long).filter(|_| awaited.is_none()).map(|long| format!("--{long}"));
    values.chain(options).collect()
}

fn values(proxy: &Proxy, argument: &Arg) -> Vec<String> {
    let config = proxy.config();
    let owned = |names: &mut dyn Iterator<Item = &str>| names.map(str::to_owned).collect();
    match argument.get_id().as_str() {
        "backend" => config.backends.keys().cloned().collect(),
        "destination" => owned(&mut config.destinations()),
        "world" => {
            let worlds = proxy.backends().into_iter().flat_map(|backend| backend.worlds.occupied());
            worlds
                .map(|world| Place::world_name(world.key()))
                .collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .collect()
        }
        "player" | "near" | "target" => {
            proxy.players.playing().iter().map(|player| player.identity.name.clone()).collect()
        }
        "entities" | "exclude" => owned(
            &mut ["all"]
                .into_iter()
                .chain(ENTITY_GROUPS)
                .chain(config.entity_groups())
                .chain(EntityKind::all().map(|kind| -> &str { kind.name() })),
        ),
        "rule" => {
            let (farms, spawn) =
                (config.farm_rules().map(|rule| &rule.name), config.spawn_rules().map(|rule| &rule.name));
            let names: std::collections::BTreeSet<_> =
                farms.chain(spawn).chain(config.placement.iter().map(|rule| &rule.name)).collect();
            names.into_iter().cloned().collect()
        }
        "profile" => owned(&mut config.thinning.iter().flat_map(Thinning::choices).chain([Thinning::RESET])),
        _ => argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect(),
    }
}
