//! The `[server-list]` section: what pings and the query protocol are told.

use std::path::{Path, PathBuf};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::json_schema::WrittenDuration;
use crate::load::read_limited;
use crate::values::{self, Address};

/// A status is one string of 32,767 characters at most, and has the icon in base64.
const MAX_ICON_BYTES: usize = 20 << 10;

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct ServerList {
    /// The message.
    #[serde(deserialize_with = "values::some_message")]
    pub motd: Option<String>,
    /// A PNG of 64 by 64 pixels.
    pub(crate) icon: Option<PathBuf>,
    /// The icon as a status has it.
    #[serde(skip)]
    pub favicon: Option<String>,
    /// The number that is shown.
    pub max_players: Option<u32>,
    /// Whose players are counted.
    pub count: Count,
    /// Name some of them, with the proxy's count.
    pub show_players: bool,
    /// How long a status is kept.
    #[serde(deserialize_with = "values::duration_or_zero")]
    #[schemars(with = "WrittenDuration")]
    pub cache_for: Duration,
    /// The query protocol.
    pub query: Option<Query>,
}

impl Default for ServerList {
    fn default() -> Self {
        let (motd, icon, favicon, max_players, count, show_players, query) = Default::default();
        Self {
            motd,
            icon,
            favicon,
            max_players,
            count,
            show_players,
            cache_for: Duration::from_secs(3),
            query,
        }
    }
}

/// Whose players the list shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Count {
    #[default]
    Backend,
    Proxy,
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Query {
    /// A UDP port.
    #[serde(deserialize_with = "values::address::<_, 25565>")]
    pub address: Address,
    /// The name that it gives.
    #[serde(default = "default_map", deserialize_with = "values::message")]
    pub map: String,
}

fn default_map() -> String {
    "world".into()
}

pub(crate) fn read_icon(path: &Path) -> Result<String, String> {
    const PNG_OF_64_BY_64: &[u8] = b"\x89PNG\r\n\x1A\n\0\0\0\x0DIHDR\0\0\0\x40\0\0\0\x40";
    match read_limited(path).map_err(|reason| format!("{} {reason}", path.display()))? {
        image if !image.starts_with(PNG_OF_64_BY_64) => {
            Err("the icon must be a PNG of 64 by 64 pixels".into())
        }
        image if image.len() > MAX_ICON_BYTES => {
            Err("the icon is over the limit of 20 KiB; save it without metadata".into())
        }
        image => Ok(format!("data:image/png;base64,{}", BASE64_STANDARD.encode(image))),
    }
}
