//! The things that the proxy does through a console, and what keeps a server from each.

use serde::{Deserialize, Serialize};
use tickwarden_config::Measure;

use crate::Console;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Lever {
    Remove,
    NoAi,
    Gifts,
    DataPack,
    Census,
    Freeze,
    Break,
    TickTime,
    Saving,
}

impl Lever {
    pub const ALL: [Self; 9] = [
        Self::Remove,
        Self::NoAi,
        Self::Gifts,
        Self::DataPack,
        Self::Census,
        Self::Freeze,
        Self::Break,
        Self::TickTime,
        Self::Saving,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Remove => "remove",
            Self::NoAi => "no-ai",
            Self::Gifts => "gifts",
            Self::DataPack => "data-pack",
            Self::Census => "census",
            Self::Freeze => "freeze",
            Self::Break => "break",
            Self::TickTime => "tick-time",
            Self::Saving => "saving",
        }
    }

    fn commands(self) -> &'static [&'static str] {
        match self {
            Self::Remove => &["data", "kill", "effect"],
            Self::NoAi | Self::Gifts => &["data", "tag"],
            Self::DataPack => &["function"],
            Self::Census => &[],
            Self::Freeze | Self::Break => &["setblock"],
            Self::TickTime => &["tick"],
            Self::Saving => &["save-all"],
        }
    }
}

impl From<Measure> for Lever {
    fn from(measure: Measure) -> Self {
        match measure {
            Measure::Remove => Self::Remove,
            Measure::NoAi => Self::NoAi,
        }
    }
}

impl Console {
    /// Whether the server answered the probes in the game's words.
    pub fn is_understood(&self) -> bool {
        self.dialect().is_ok_and(|dialect| dialect.is_understood)
    }

    /// Why the probes rule out this lever. `None` also while the console is down.
    pub fn obstacle(&self, lever: Lever) -> Option<String> {
        let dialect = self.dialect().ok()?;
        let lacking = lever.commands().iter().find(|command| !dialect.has(command));
        Some(match (lever, lacking) {
            // Its replies are older than `execute`, and each is checked when it comes.
            (Lever::Saving, _) if !dialect.is_understood => return None,
            _ if !dialect.is_understood => {
                "the server does not answer `execute` in the game's English words".to_owned()
            }
            (_, Some(command)) => format!("the server has no `{command}` command"),
            (Lever::Remove | Lever::NoAi | Lever::Gifts, _) if !dialect.knows_riders => {
                "the server cannot be asked whether a mob is ridden".to_owned()
            }
            // Folia has `setblock`, but runs it later, on another thread than the test before it.
            (Lever::Census | Lever::Freeze | Lever::Break, _) if !dialect.has("data") && !dialect.has("tag") => {
                "the server has no `data` or `tag` command, like Folia, whose console cannot safely reach a world"
                    .to_owned()
            }
            _ => return None,
        })
    }
}
