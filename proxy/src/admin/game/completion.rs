//! What can follow in a line that begins with `/tw`.

use clap::Arg;
use tickwarden_config::{ENTITY_GROUPS, EntityKind, Role, Thinning};

use crate::admin::catalog::{self, CATALOG, Entry};
use crate::admin::operations::rules;
use crate::chronicle::Place;
use crate::proxy::Proxy;

/// The candidates for the last word of `line`, whatever it begins with.
pub(crate) fn complete(proxy: &Proxy, role: Role, line: &str) -> Vec<String> {
    let (before, last) = line.rsplit_once(' ').unwrap_or(("", line));
    let Some((entry, rest)) = super::find(before).filter(|found| role >= found.0.role) else {
        let group = before.strip_prefix("help").unwrap_or(before).trim();
        let next_word = |entry: &'static Entry| match entry.name.split_once(' ') {
            Some((own, name)) if own == group => Some(name),
            _ => entry.name.split(' ').next().filter(|_| group.is_empty()),
        };
        let mut words: Vec<_> =
            CATALOG.iter().filter(|entry| role >= entry.role).filter_map(next_word).collect();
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
            (None, Some(option)) => awaited = Some(option).filter(|option| !catalog::is_flag(option)),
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
            proxy.roster.playing().iter().map(|player| player.identity.name.clone()).collect()
        }
        "entities" | "exclude" => owned(
            &mut ["all"]
                .into_iter()
                .chain(ENTITY_GROUPS)
                .chain(config.entity_groups())
                .chain(EntityKind::all().map(|kind| -> &str { kind.name() })),
        ),
        "rule" => rules::all(&config).into_iter().map(|rule| rule.name.clone()).collect(),
        "profile" => owned(&mut config.thinning.iter().flat_map(Thinning::choices).chain([Thinning::RESET])),
        _ => argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect(),
    }
}
