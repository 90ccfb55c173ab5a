//! `[[backends.NAME.backups]]`: what is copied where and when, and for how long it is kept.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use crate::files::{Environment, InnerPath, Patterns, inner_paths};
use crate::json_schema::{WrittenList, WrittenSize};
use crate::schedule::Schedule;
use crate::values;

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct BackupPlan {
    /// For commands and metrics. The target's if left out.
    #[serde(default)]
    pub name: String,
    /// The server's folder. That of its process if left out.
    #[serde(default)]
    pub directory: PathBuf,
    /// How backups are stored.
    #[serde(default)]
    pub target: Target,
    /// Where, in the terms of the target.
    // A local path is absolute once the config is loaded.
    #[serde(default)]
    pub to: String,
    /// A git remote.
    pub push: Option<String>,
    /// Variables for the program.
    #[serde(default)]
    pub environment: Environment,
    /// Where restic, rclone and git run.
    #[serde(skip)]
    pub config_folder: PathBuf,
    /// What is copied.
    #[serde(default)]
    pub content: Content,
    /// The worlds' folders. By `level-name` if empty.
    #[serde(default, deserialize_with = "inner_paths")]
    #[schemars(with = "WrittenList")]
    pub worlds: Vec<InnerPath>,
    /// Patterns for more files, which count as config.
    #[serde(default)]
    pub include: Patterns,
    /// Patterns to leave out.
    #[serde(default)]
    pub exclude: Patterns,
    /// A cron pattern.
    pub schedule: Option<Schedule>,
    /// Make one whenever the server stops.
    #[serde(default)]
    pub on_stop: bool,
    /// How many to keep.
    pub keep_last: Option<NonZeroU32>,
    /// Keep all that are younger than this.
    #[serde(default, deserialize_with = "values::age")]
    #[schemars(with = "String")]
    pub keep_within: Option<Duration>,
    /// Disk space that a backup must leave.
    #[serde(default = "default_keep_free")]
    #[schemars(with = "WrittenSize")]
    pub keep_free: ByteSize,
}

fn default_keep_free() -> ByteSize {
    ByteSize::mb(500)
}

impl BackupPlan {
    /// For a server whose folder is known, so that backups on demand need no config.
    pub(crate) fn on_demand() -> Self {
        toml::from_str("name = 'archive'").expect("all other keys have defaults")
    }

    pub(crate) fn anchor(&mut self, folder: &Path, process_directory: Option<&Path>) {
        self.directory = match process_directory {
            Some(directory) if self.directory.as_os_str().is_empty() => directory.to_owned(),
            _ => folder.join(&self.directory),
        };
        if self.to.is_empty() {
            self.to = "backups".into();
        }
        if matches!(self.target, Target::Archive | Target::Git) || !self.to.contains(':') {
            self.to = folder.join(&self.to).to_string_lossy().into_owned();
        }
        self.config_folder = folder.to_owned();
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema, IntoStaticStr)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Target {
    #[default]
    Archive,
    Restic,
    Rclone,
    Git,
}

impl Target {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Content {
    World,
    Config,
    #[default]
    Both,
}

impl Content {
    pub fn has_worlds(self) -> bool {
        self != Self::Config
    }

    pub fn has_config(self) -> bool {
        self != Self::World
    }
}
