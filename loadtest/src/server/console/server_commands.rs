//! Commands about the server itself.

use super::cursor::Cursor;
use crate::server::World;

pub(super) enum ServerCommand {
    Saving(bool),
    Flush,
    Stop,
    Say,
    TickQuery,
    Function,
    /// No objective exists.
    Score(String),
}

impl ServerCommand {
    pub(super) fn parse(cursor: &mut Cursor, release: i32) -> Option<Self> {
        let command = match cursor.rest().split(' ').collect::<Vec<_>>()[..] {
            ["save-on"] => Self::Saving(true),
            ["save-off"] => Self::Saving(false),
            ["save-all", "flush"] => Self::Flush,
            ["tick", "query"] if release >= 765 => Self::TickQuery,
            ["function", "tickwarden:loaded"] => Self::Function,
            ["stop"] => Self::Stop,
            ["say", _, ..] => Self::Say,
            ["scoreboard", "players", "get", _, objective] => Self::Score(objective.to_owned()),
            _ => return None,
        };
        let whole = cursor.rest().to_owned();
        cursor.eat(&whole).then_some(command)
    }

    pub(super) fn run(&self, world: &mut World) -> String {
        match self {
            Self::Saving(wanted) => match (std::mem::replace(&mut world.is_saving, *wanted), wanted) {
                (true, true) => "Saving is already turned on",
                (false, false) => "Saving is already turned off",
                (true, false) => "Automatic saving is now disabled",
                (false, true) => "Automatic saving is now enabled",
            }
            .to_owned(),
            Self::Flush => {
                let is_saved = world.disk.as_mut().is_none_or(|disk| disk.flush().is_ok());
                let outcome = if is_saved {
                    "Saved the game"
                } else {
                    "Unable to save the game (is there enough disk space?)"
                };
                format!("Saving the game (this may take a moment!){LINE_BREAK}{outcome}")
            }
            Self::Stop => {
                world.is_told_to_stop = true;
                "Stopping the server".to_owned()
            }
            Self::Say => String::new(),
            Self::TickQuery => format!(
                "The game is running normally{LINE_BREAK}Target tick rate: 20.0 per second.\nAverage time per tick: {:.1}ms (Target: 50.0ms){LINE_BREAK}\
                 Percentiles: P50: 1.0ms P95: 2.0ms P99: 3.0ms, sample: 100",
                1e3 * world.tick_time.as_secs_f64()
            ),
            Self::Function if world.has_data_pack => "Running function tickwarden:loaded".to_owned(),
            Self::Function => "Unknown function tickwarden:loaded".to_owned(),
            Self::Score(objective) => format!("Unknown scoreboard objective '{objective}'"),
        }
    }
}

/// Between two messages of one reply. The log has a line for each, and RCON joins them.
pub(super) const LINE_BREAK: char = '\u{1E}';
