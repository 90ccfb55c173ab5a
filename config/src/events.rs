//! `[backends.NAME.events]` and `[[webhooks]]`: what is done and who is told when something happens.

use std::fmt;

use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use url::Url;

use crate::schedule::Schedule;
use crate::values;

/// With a player's name and UUID filled in, it still fits into an RCON packet.
const MAX_COMMAND_BYTES: usize = 1024;

#[derive(Debug, Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Events {
    /// Console commands for when the server has started.
    pub on_start: Commands,
    /// Console commands for when a player joins the empty server.
    pub on_first_join: Commands,
    /// Console commands for when a player joins.
    pub on_join: Commands,
    /// Console commands for when a player leaves.
    pub on_leave: Commands,
    /// Console commands for when the last player leaves.
    pub on_last_leave: Commands,
    /// Commands on a schedule.
    pub scheduled: Vec<Scheduled>,
}

#[derive(Debug, Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Scheduled {
    /// A cron pattern.
    pub at: Schedule,
    /// Console commands.
    pub run: Commands,
}

/// Console commands, each one line without its leading slash.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Commands(pub Vec<String>);

impl Commands {
    pub fn line(text: &str) -> Result<String, String> {
        let line = text.trim().strip_prefix('/').unwrap_or(text.trim());
        match (1..=MAX_COMMAND_BYTES).contains(&line.len()) && !line.contains(char::is_control) {
            true => Ok(line.to_owned()),
            false => Err(format!("a command is one line of 1 to {MAX_COMMAND_BYTES} bytes")),
        }
    }
}

impl<'de> Deserialize<'de> for Commands {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let texts = values::texts(deserializer)?;
        let lines = texts.iter().flat_map(|text| text.lines()).filter(|line| !line.trim().is_empty());
        lines.map(Self::line).collect::<Result<_, _>>().map(Self).map_err(D::Error::custom)
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Webhook {
    /// Where to post.
    // Whoever knows it can post, so it is never printed.
    #[serde(deserialize_with = "values::web_address")]
    #[schemars(with = "String")]
    pub url: Url,
    /// Chosen by the address if left out.
    format: Option<WebhookFormat>,
    /// What to post.
    #[serde(default = "all_topics")]
    pub events: Vec<Topic>,
}

impl Webhook {
    pub fn format(&self) -> WebhookFormat {
        let is_discord = self.url.host_str().is_some_and(|host| {
            matches!(host.rsplit('.').take(2).collect::<Vec<_>>()[..], ["com", "discord" | "discordapp"])
        });
        self.format.unwrap_or(if is_discord { WebhookFormat::Discord } else { WebhookFormat::Json })
    }
}

impl fmt::Debug for Webhook {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Webhook").field("events", &self.events).finish_non_exhaustive()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum WebhookFormat {
    Discord,
    Json,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Topic {
    Alerts,
    Crashes,
    Backups,
}

fn all_topics() -> Vec<Topic> {
    vec![Topic::Alerts, Topic::Crashes, Topic::Backups]
}
