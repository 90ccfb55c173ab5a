//! Warnings about drop tables that a server would not run as they are written.

use super::Checker;
use crate::{Backend, Config};

const PROPERTY: &str = "function-permission-level";
const DEFAULT_LEVEL: i64 = 2;

impl Checker<'_> {
    pub(super) fn drops(&mut self, config: &Config) {
        let granted = config.backends.values().map(function_level).min().unwrap_or(DEFAULT_LEVEL);
        for (name, table) in config.spawn.iter().flat_map(|spawn| &spawn.drops) {
            // The game checks permissions as it loads a function, and one refused line fails all of it.
            let highest = table.on_death.0.iter().filter_map(|line| needed_level(line)).max();
            if let Some((level, command)) = highest.filter(|&(level, _)| level > granted) {
                let message = format!(
                    "`{command}` needs {PROPERTY}={level} in server.properties; below that, \
                     none of the commands in `spawn.drops.{name}.on-death` runs"
                );
                self.warn(&["spawn", "drops", name, "on-death"], message);
            }
            for (index, loot) in table.items.iter().enumerate() {
                let mut ids = loot.stack.enchantments.iter().map(|(id, _)| id);
                if let Some(id) = ids.find(|id| !id.starts_with("minecraft:")) {
                    let message = format!(
                        "from 26.3 this item does not drop, since a server that lacked `{id}` would not start"
                    );
                    self.warn(
                        &["spawn", "drops", name, "items", &index.to_string(), "enchantments"],
                        message,
                    );
                }
            }
        }
    }
}

/// As far as the config shows it.
fn function_level(backend: &Backend) -> i64 {
    let mut files = backend.process.iter().flat_map(|process| &process.set);
    let value =
        files.find(|file| file.0.as_str() == "server.properties").and_then(|file| file.1.get(PROPERTY));
    let level = value.and_then(|value| value.as_integer().or_else(|| value.as_str()?.parse().ok()));
    level.unwrap_or(DEFAULT_LEVEL)
}

/// The permission level of the command that a line runs in the end, with its name, if that is above the default.
fn needed_level(line: &str) -> Option<(i64, &str)> {
    let mut words = arguments(line);
    loop {
        let word = words.next()?;
        let command = word.strip_prefix("minecraft:").unwrap_or(word);
        return match command {
            "execute" | "return" => {
                words.find(|&word| word == "run")?;
                continue;
            }
            "ban" | "ban-ip" | "banlist" | "debug" | "deop" | "kick" | "op" | "pardon" | "pardon-ip"
            | "setidletimeout" | "tick" | "transfer" | "whitelist" => Some((3, command)),
            "jfr" | "perf" | "save-all" | "save-off" | "save-on" | "stop" => Some((4, command)),
            "datapack" if words.next() == Some("create") => Some((4, "datapack create")),
            _ => None,
        };
    }
}

/// Splits at spaces that are outside quotes and brackets.
fn arguments(line: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote, mut is_escaped) = (0_u32, None, false);
    let is_gap = move |letter| {
        match (quote, letter) {
            _ if is_escaped => is_escaped = false,
            (Some(_), '\\') => is_escaped = true,
            (Some(mark), _) => quote = (letter != mark).then_some(mark),
            (None, '"' | '\'') => quote = Some(letter),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth = depth.saturating_sub(1),
            (None, _) => return letter == ' ' && depth == 0,
        }
        false
    };
    line.split(is_gap).filter(|word| !word.is_empty())
}
