//! `/tw help`, which shows a player only what they may run.

use tickwarden_config::Role;
use tickwarden_core::commands::{CommandEntry, all_commands, entry};
use tickwarden_protocol::text::Text;

use super::chat;

pub(super) fn overview(role: Role, group: Option<&str>) -> Vec<Text> {
    let is_shown = |entry: &&CommandEntry| {
        entry.is_open_to(role) && group.is_none_or(|start| entry.name.starts_with(start))
    };
    let line = |entry: &CommandEntry| {
        let command = format!("/tw {}", entry.name);
        Text::colored(&command, "aqua")
            .suggesting(&format!("{command} "))
            .then(chat::line(&format!(" {}", entry.about()), "gray"))
    };
    let hint = group.is_none().then(|| {
        chat::line("Tickwarden. /tw help COMMAND tells more, and /tw stop ends what is running.", "gold")
    });
    hint.into_iter().chain(all_commands().iter().filter(is_shown).map(line)).collect()
}

pub(super) fn topic(role: Role, name: &str) -> Result<Vec<Text>, String> {
    let Some(entry) = CommandEntry::named(name).filter(|entry| entry.is_open_to(role)) else {
        let members = overview(role, name.split(' ').next());
        return if members.is_empty() {
            Err("You have no such command. /tw help lists yours.".into())
        } else {
            Ok(members)
        };
    };
    let positionals: String =
        entry.command().get_positionals().map(|argument| format!(" {}", form(argument))).collect();
    let mut lines = vec![
        Text::colored(&format!("/tw {name}{positionals}"), "gold")
            .suggesting(&format!("/tw {name} "))
            .then(chat::line(&format!(" {}", entry.about()), "gray")),
    ];
    for argument in entry.command().get_arguments() {
        lines.push(chat::line(&form(argument), "aqua").then(chat::line(
            &format!(" {}", argument.get_help().map(ToString::to_string).unwrap_or_default()),
            "gray",
        )));
    }
    Ok(lines)
}

fn form(argument: &clap::Arg) -> String {
    let choices: Vec<_> =
        argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
    let name = entry::name_of(argument);
    let placeholder = argument
        .get_value_names()
        .and_then(|names| names.first())
        .map_or(name.to_uppercase(), ToString::to_string);
    let value = if choices.is_empty() { placeholder } else { choices.join("|") };
    match argument.is_positional() {
        true if argument.is_required_set() => value,
        true => format!("[{value}]"),
        false if entry::is_flag(argument) => format!("--{name}"),
        false => format!("--{name} {value}"),
    }
}
