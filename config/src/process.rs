//! `[backends.NAME.process]`: how the proxy starts and stops a server.

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::files::{Environment, InnerPath, Patterns};
use crate::json_schema::WrittenDuration;
use crate::schedule::Schedule;
use crate::values::{duration, duration_or_zero, some_duration};

#[derive(Debug, Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Process {
    /// The server, as a program and its arguments.
    // Either this is set, or the next two are.
    pub command: Option<Program>,
    /// Starts a server that something else runs.
    pub start_command: Option<Program>,
    /// Stops a server that something else runs.
    pub stop_command: Option<Program>,
    /// The server's folder.
    // Always there with `command`.
    pub directory: Option<PathBuf>,
    /// Where commands run if there is no `directory`.
    #[serde(skip)]
    pub(crate) config_folder: PathBuf,
    /// Variables for the program.
    pub environment: Environment,
    /// When it starts.
    pub(crate) start: Option<Start>,
    /// It sleeps after this long without players.
    #[serde(deserialize_with = "some_duration")]
    #[schemars(with = "WrittenDuration")]
    pub stop_when_idle: Option<Duration>,
    /// It stops when the proxy does.
    stop_with_proxy: Option<bool>,
    /// The longest that a start may take.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub start_timeout: Duration,
    /// Players are told this long before a stop.
    #[serde(deserialize_with = "duration_or_zero")]
    #[schemars(with = "WrittenDuration")]
    pub stop_notice: Duration,
    /// Before a stop is forced.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub stop_timeout: Duration,
    /// A cron pattern.
    pub restart: Option<Schedule>,
    /// Before the first restart after a crash.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub crash_delay: Duration,
    /// Crashes in a row after which it stays down.
    pub crash_limit: NonZeroU16,
    /// After this long, earlier crashes are forgotten.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub stable_after: Duration,
    /// The largest heap, such as "4G".
    pub memory: Option<Memory>,
    /// The heap at the start, such as "1G".
    pub initial_memory: Option<Memory>,
    /// Add Aikar's flags for Java.
    pub aikar_flags: bool,
    /// Set the port, forwarding and RCON in the server's files.
    pub(crate) configure: Option<bool>,
    /// Files to copy in before each start.
    pub sync: Vec<FileSync>,
    /// Keys to set, by file.
    #[schemars(with = "IndexMap<String, serde_json::Map<String, serde_json::Value>>")]
    pub set: IndexMap<InnerPath, toml::Table>,
}

impl Default for Process {
    fn default() -> Self {
        Self {
            command: None,
            start_command: None,
            stop_command: None,
            directory: None,
            config_folder: PathBuf::new(),
            environment: Environment::default(),
            start: None,
            stop_when_idle: None,
            stop_with_proxy: None,
            start_timeout: Duration::from_mins(10),
            stop_notice: Duration::from_secs(10),
            stop_timeout: Duration::from_mins(2),
            restart: None,
            crash_delay: Duration::from_secs(2),
            crash_limit: const { NonZeroU16::new(5).unwrap() },
            stable_after: Duration::from_mins(10),
            memory: None,
            initial_memory: None,
            aikar_flags: false,
            configure: None,
            sync: Vec::new(),
            set: IndexMap::new(),
        }
    }
}

impl Process {
    pub fn is_child(&self) -> bool {
        self.command.is_some()
    }

    pub fn start(&self) -> Start {
        self.start.unwrap_or(if self.stop_when_idle.is_some() { Start::OnJoin } else { Start::Always })
    }

    pub fn stops_with_proxy(&self) -> bool {
        self.stop_with_proxy.unwrap_or(self.is_child())
    }

    /// A container has other addresses inside than the proxy knows.
    pub fn configures(&self) -> bool {
        self.configure.unwrap_or(self.is_child())
    }

    pub fn working_directory(&self) -> &Path {
        self.directory.as_deref().unwrap_or(&self.config_folder)
    }

    pub(crate) fn anchor(&mut self, folder: &Path) {
        self.directory = self.directory.take().map(|directory| folder.join(directory));
        self.sync.iter_mut().for_each(|sync| sync.from = folder.join(&sync.from));
        self.config_folder = folder.to_owned();
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Start {
    OnJoin,
    Always,
    Manual,
}

/// A program and its arguments. No shell reads them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Program {
    pub name: String,
    pub arguments: Vec<String>,
}

impl Program {
    pub(crate) fn is_java(&self) -> bool {
        Path::new(&self.name).file_stem().is_some_and(|stem| stem == "java")
    }
}

impl<'de> Deserialize<'de> for Program {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut words = Vec::<String>::deserialize(deserializer).unwrap_or_default();
        if words.first().is_none_or(String::is_empty) || words.iter().any(|word| word.contains('\0')) {
            return Err(D::Error::custom(
                r#"expected a list of words, such as ["java", "-jar", "server.jar"]"#,
            ));
        }
        Ok(Self { name: words.remove(0), arguments: words })
    }
}

/// A heap size. As for Java, a gigabyte has 1,024 megabytes however it is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Memory {
    pub megabytes: u64,
}

impl<'de> Deserialize<'de> for Memory {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer).unwrap_or_default().to_uppercase();
        let size =
            format!("{}iB", text.trim().trim_end_matches('B').trim_end_matches('I')).parse::<ByteSize>();
        let megabytes = size.ok().map(|size| size.0 >> 20).filter(|size| (16..=1 << 22).contains(size));
        let complaint = r#"expected a size from "16M" to "4T", such as "512M" or "4G""#;
        megabytes.map(|megabytes| Self { megabytes }).ok_or_else(|| D::Error::custom(complaint))
    }
}

/// Files that are copied into the server's folder before each start.
#[derive(Debug, Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct FileSync {
    /// A file or folder.
    pub from: PathBuf,
    /// A path in the server's folder.
    pub to: Option<InnerPath>,
    /// Patterns to leave out.
    #[serde(default)]
    pub exclude: Patterns,
    /// The files in which variables are replaced.
    #[serde(default = "Patterns::text_files")]
    pub replace_in: Patterns,
    /// Only variables that begin with this are replaced.
    #[serde(default)]
    pub variable_prefix: String,
}

/// A kind of file in which keys can be set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileFormat {
    Properties,
    Yaml,
    Json,
    Toml,
}

impl FileFormat {
    pub fn of(path: &str) -> Option<Self> {
        match path.rsplit_once('.')?.1.to_lowercase().as_str() {
            "properties" => Some(Self::Properties),
            "yml" | "yaml" => Some(Self::Yaml),
            "json" | "jsonc" | "json5" => Some(Self::Json),
            "toml" => Some(Self::Toml),
            _ => None,
        }
    }
}
