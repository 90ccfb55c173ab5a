//! Commands about the server itself.

use super::cursor::Cursor;
use super::effects::Source;
use crate::server::World;

pub(super) enum ServerCommand {
    Saving(bool),
    Flush,
    Stop,
    Say,
    TickQuery,
    Sprint,
    Function(String),
    /// `add`, `remove` or `query`, for the chunk where it runs.
    ForceLoad(String),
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
            ["tick", "sprint", "1"] if release >= 765 => Self::Sprint,
            ["function", id] => Self::Function(id.to_owned()),
            ["forceload", verb @ ("add" | "remove" | "query"), "~", "~"] => Self::ForceLoad(verb.to_owned()),
            ["stop"] => Self::Stop,
            ["say", _, ..] => Self::Say,
            ["scoreboard", "players", "get", _, objective] => Self::Score(objective.to_owned()),
            _ => return None,
        };
        let whole = cursor.rest().to_owned();
        cursor.eat(&whole).then_some(command)
    }

    pub(super) fn run(&self, source: Source, world: &mut World) -> String {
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
            Self::Sprint => {
                world.console.is_paused = false;
                "The game is sprinting".to_owned()
            }
            Self::Function(id)
                if world.has_data_pack && id == "tickwarden:loaded"
                    || world.console.functions.contains(id) =>
            {
                format!("Running function {id}")
            }
            Self::Function(id) => format!("Unknown function {id}"),
            Self::ForceLoad(verb) => {
                let (chunk, forced) =
                    ([source.place[0] >> 4, source.place[2] >> 4], &mut world.console.force_loaded);
                let place = format!("{chunk:?} in minecraft:overworld");
                match (verb.as_str(), forced.contains(&chunk)) {
                    ("add", _) if forced.insert(chunk) => format!("Marked chunk {place} to be force loaded"),
                    ("add", _) => "No chunks were marked for force loading".to_owned(),
                    ("remove", _) if forced.remove(&chunk) => {
                        format!("Unmarked chunk {place} for force loading")
                    }
                    ("remove", _) => "No chunks were removed from force loading".to_owned(),
                    (_, true) => format!("Chunk at {place} is marked for force loading"),
                    (_, false) => format!("Chunk at {place} is not marked for force loading"),
                }
            }
            Self::Score(objective) => format!("Unknown scoreboard objective '{objective}'"),
        }
    }
}

/// Between two messages of one reply. The log has a line for each, and RCON joins them.
pub(super) const LINE_BREAK: char = '\u{1E}';
