//! The file's sections, other than those of the limiters.

use std::fmt;
use std::num::{NonZeroU8, NonZeroU16};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use tickwarden_protocol::frame::Threshold;
use url::Url;

use crate::modules::Modules;
use crate::tables::Tables;
use crate::values::{self, Address, Ranges, Secret};
use crate::{
    Access, Admin, BackupPlan, Census, Connections, Events, FarmRule, Farms, HealthCheck, Lag, Measure,
    Messages, Packets, Permissions, PlacementRule, Process, Redstone, Routing, ServerList, Spawn, SpawnRule,
    Thinning, Transfers, Webhook,
};

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Config {
    /// Checked before anything else, since it says how to read the rest.
    #[serde(rename = "version")]
    _version: de::IgnoredAny,
    #[serde(default)]
    pub mode: Mode,
    #[serde(default = "default_state_dir")]
    pub state_dir: PathBuf,
    #[serde(default)]
    pub listen: Listen,
    #[serde(default)]
    pub admin: Admin,
    /// In the order of the file, and never empty.
    #[serde(default)]
    pub backends: IndexMap<String, Backend>,
    #[serde(default)]
    pub routing: Routing,
    #[serde(default)]
    pub server_list: ServerList,
    #[serde(default)]
    pub access: Access,
    #[serde(default)]
    pub(crate) tables: Vec<Tables>,
    #[serde(default)]
    pub connections: Connections,
    #[serde(default)]
    pub packets: Packets,
    pub thinning: Option<Thinning>,
    pub farms: Option<Farms>,
    pub redstone: Option<Redstone>,
    #[serde(default, rename = "placement")]
    _placement: de::IgnoredAny,
    #[serde(skip)]
    pub placement: Vec<PlacementRule>,
    pub spawn: Option<Spawn>,
    pub lag: Option<Lag>,
    pub census: Option<Census>,
    #[serde(default, rename = "presets")]
    _presets: de::IgnoredAny,
    #[serde(default)]
    pub(crate) groups: Groups,
    #[serde(default)]
    pub(crate) modules: Modules,
    #[serde(default)]
    pub permissions: Permissions,
    #[serde(default)]
    pub messages: Messages,
    #[serde(default)]
    pub webhooks: Vec<Webhook>,
}

/// Their members are read with the rules.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Groups {
    pub(crate) entities: Option<toml::Value>,
    biomes: Option<toml::Value>,
}

impl Config {
    pub fn farm_rules(&self) -> impl Iterator<Item = &FarmRule> {
        self.farms.iter().flat_map(|farms| &farms.rules)
    }

    pub fn spawn_rules(&self) -> impl Iterator<Item = &SpawnRule> {
        self.spawn.iter().flat_map(|spawn| &spawn.rules)
    }

    pub fn turns_off_ai(&self) -> bool {
        let mut actions =
            self.farm_rules().map(|rule| rule.action).chain(self.spawn_rules().map(|rule| rule.action));
        actions.any(|action| action == Measure::NoAi)
    }

    /// Whether the console is asked for tick times.
    pub fn watches_lag(&self) -> bool {
        let selectors =
            self.farm_rules().map(|rule| &rule.selector).chain(self.spawn_rules().map(|rule| &rule.selector));
        self.lag.is_some()
            || selectors
                .chain(self.placement.iter().map(|rule| &rule.selector))
                .any(|selector| selector.is_reactive())
    }
}

pub(crate) fn default_state_dir() -> PathBuf {
    "state".into()
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Mode {
    #[default]
    Observe,
    Enforce,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Observe => "observe",
            Self::Enforce => "enforce",
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Listen {
    #[serde(deserialize_with = "values::address::<_, 25565>")]
    pub address: Address,
    pub online_mode: bool,
    #[serde(deserialize_with = "values::web_address")]
    pub session_server: Url,
    /// This and the next are handed to servers with `forwarding = "session"`.
    #[serde(deserialize_with = "values::web_address")]
    pub services_server: Url,
    #[serde(deserialize_with = "values::web_address")]
    pub profiles_server: Url,
    /// Have the session server check that the player has the address from which they logged in there.
    pub prevent_proxy_connections: bool,
    pub compression_threshold: Compression,
    pub allow_uninspected: bool,
    /// Connections from here must begin with a PROXY protocol header, and no others may.
    pub proxy_protocol_from: Ranges,
    pub transfers: Transfers,
    /// Threads that forward packets. One for each core if left out.
    pub workers: Option<NonZeroU8>,
}

impl Default for Listen {
    fn default() -> Self {
        let url = |text| Url::parse(text).expect("a valid URL");
        Self {
            address: Address { host: "0.0.0.0".into(), port: 25565 },
            online_mode: true,
            session_server: url("https://sessionserver.mojang.com"),
            services_server: url("https://api.minecraftservices.com"),
            profiles_server: url("https://api.mojang.com"),
            prevent_proxy_connections: false,
            compression_threshold: Compression::Auto,
            allow_uninspected: true,
            proxy_protocol_from: Ranges::default(),
            transfers: Transfers::Pass,
            workers: None,
        }
    }
}

/// Compression between the proxy and players.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Auto,
    Fixed(Threshold),
}

impl Compression {
    pub fn for_backend(self, backend: Threshold) -> Threshold {
        const GAME_DEFAULT: u32 = 256;
        match self {
            Self::Auto => backend.or(Some(GAME_DEFAULT)),
            Self::Fixed(threshold) => threshold,
        }
    }
}

impl<'de> Deserialize<'de> for Compression {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Setting;
        impl Visitor<'_> for Setting {
            type Value = Compression;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.write_str("\"auto\", a size in bytes, or -1 for no compression")
            }

            fn visit_i64<E: de::Error>(self, size: i64) -> Result<Compression, E> {
                match i32::try_from(size) {
                    Ok(size @ -1..) => Ok(Compression::Fixed(size.try_into().ok())),
                    _ => Err(E::invalid_value(de::Unexpected::Signed(size), &self)),
                }
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Compression, E> {
                match text {
                    "auto" => Ok(Compression::Auto),
                    _ => Err(E::invalid_value(de::Unexpected::Str(text), &self)),
                }
            }
        }
        deserializer.deserialize_any(Setting)
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Backend {
    #[serde(deserialize_with = "values::address::<_, 25565>")]
    pub address: Address,
    #[serde(default, deserialize_with = "values::host_patterns")]
    pub hosts: Vec<String>,
    #[serde(default)]
    pub forwarding: Forwarding,
    /// Present whenever `forwarding` needs it.
    pub secret: Option<Secret>,
    #[serde(default, deserialize_with = "session_address")]
    pub(crate) session_address: Option<Address>,
    pub proxy_protocol: Option<ProxyProtocol>,
    #[serde(default)]
    pub health_check: HealthCheck,
    /// Players need a grant to go there of their own accord.
    #[serde(default)]
    pub restricted: bool,
    pub rcon: Option<Rcon>,
    pub process: Option<Process>,
    #[serde(default)]
    pub events: Events,
    #[serde(default)]
    pub backups: Vec<BackupPlan>,
}

fn session_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Address>, D::Error> {
    values::address::<_, 9226>(deserializer).map(Some)
}

impl Backend {
    /// RCON, or a child's standard input.
    pub fn has_console(&self) -> bool {
        self.rcon.is_some() || self.process.as_ref().is_some_and(Process::is_child)
    }

    /// The server's folder, if the proxy knows it.
    pub fn directory(&self) -> Option<&Path> {
        let of_process = self.process.as_ref().and_then(|process| process.directory.as_deref());
        of_process.or(self.backups.first().map(|plan| plan.directory.as_path()))
    }

    /// `folder` is absolute, since programs run elsewhere.
    pub(crate) fn anchor(&mut self, folder: &Path) {
        self.process.iter_mut().for_each(|process| process.anchor(folder));
        let directory = self.process.as_ref().and_then(|process| process.directory.as_deref());
        if directory.is_some() && self.backups.is_empty() {
            self.backups.push(BackupPlan::on_demand());
        }
        self.backups.iter_mut().for_each(|plan| plan.anchor(folder, directory));
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Forwarding {
    #[default]
    None,
    Velocity,
    #[serde(rename = "bungeecord")]
    BungeeCord,
    #[serde(rename = "bungeeguard")]
    BungeeGuard,
    /// The server stays in online mode, and asks the proxy who joined.
    Session,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProxyProtocol {
    V1,
    V2,
}

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Rcon {
    #[serde(deserialize_with = "values::address::<_, 25575>")]
    pub address: Address,
    pub password: Secret,
    #[serde(default = "default_command_rate")]
    pub commands_per_second: NonZeroU16,
}

impl Rcon {
    pub const DEFAULT_RATE: NonZeroU16 = NonZeroU16::new(50).unwrap();
}

fn default_command_rate() -> NonZeroU16 {
    Rcon::DEFAULT_RATE
}
