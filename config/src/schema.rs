//! The file's sections, other than those of the limiters.

use std::fmt;
use std::num::{NonZeroU8, NonZeroU16};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use strum::IntoStaticStr;
use tickwarden_protocol::frame::Threshold;
use url::Url;

use crate::json_schema::{AnyRule, Layered, WrittenList, switches, version};
use crate::modules::Modules;
use crate::sections::Sections;
use crate::tables::Tables;
use crate::values::{self, Address, Ranges, Secret};
use crate::{
    Access, Admin, BackupPlan, Census, Connections, Events, FarmRule, Farms, HealthCheck, Lag, Measure,
    Messages, Packets, Permissions, PlacementRule, Process, Redstone, Routing, ServerList, Spawn, SpawnRule,
    Thinning, Transfers, Webhook,
};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Config {
    /// The file's format.
    // Checked before anything else, since it says how to read the rest.
    #[serde(rename = "version")]
    #[schemars(schema_with = "version")]
    _version: de::IgnoredAny,
    /// Whether rules only report, or act.
    #[serde(default)]
    pub mode: Mode,
    /// Holds the state database and the audit log.
    #[serde(default = "default_state_dir")]
    pub state_dir: PathBuf,
    /// The players' side.
    #[serde(default)]
    pub listen: Listen,
    /// The admins' side.
    #[serde(default)]
    pub admin: Admin,
    /// The servers, by name.
    // In the order of the file, and never empty.
    #[serde(default)]
    #[schemars(!default, extend("minProperties" = 1))]
    pub backends: IndexMap<String, Backend>,
    /// Which backend a player goes to.
    #[serde(default)]
    pub routing: Routing,
    /// What pings are told.
    #[serde(default)]
    pub server_list: ServerList,
    /// Who may join.
    #[serde(default)]
    pub access: Access,
    /// Ids for a new release or a modded server.
    #[serde(default)]
    pub(crate) tables: Vec<Tables>,
    /// The guards before play.
    #[serde(default)]
    pub connections: Connections,
    /// Limits on what a player sends.
    #[serde(default)]
    pub packets: Packets,
    /// Sends players on weak links less.
    pub thinning: Option<Thinning>,
    /// The farm limiter.
    pub farms: Option<Farms>,
    /// The redstone limiter.
    pub redstone: Option<Redstone>,
    /// Limits on what players place.
    #[serde(default, rename = "placement")]
    #[schemars(with = "Vec<Layered<PlacementRule>>")]
    _placement: de::IgnoredAny,
    #[serde(skip)]
    pub placement: Vec<PlacementRule>,
    /// Rules for new mobs.
    pub spawn: Option<Spawn>,
    /// What counts as lag.
    pub lag: Option<Lag>,
    /// Counts all loaded entities through the console.
    pub census: Option<Census>,
    /// Keys that rules can use, by name.
    #[serde(default, rename = "presets")]
    #[schemars(with = "IndexMap<String, Layered<AnyRule>>")]
    _presets: de::IgnoredAny,
    /// Your own groups.
    #[serde(default)]
    pub(crate) groups: Groups,
    /// Switches that turn a section off.
    #[serde(default)]
    #[schemars(schema_with = "switches")]
    pub(crate) modules: Modules,
    /// Who may do what in the game.
    #[serde(default)]
    pub permissions: Permissions,
    /// What players are told, with & for colours.
    #[serde(default)]
    pub messages: Messages,
    /// Who is told when something happens.
    #[serde(default)]
    pub webhooks: Vec<Webhook>,
    #[serde(skip)]
    pub(crate) sections: Sections,
}

/// Their members are read with the rules.
#[derive(Debug, Clone, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Groups {
    /// Entity types, by the group's name.
    #[schemars(with = "IndexMap<String, WrittenList>")]
    pub(crate) entities: Option<toml::Value>,
    /// Biomes, by the group's name.
    #[schemars(with = "IndexMap<String, WrittenList>")]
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema, IntoStaticStr)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Mode {
    #[default]
    Observe,
    Enforce,
}

impl Mode {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Listen {
    /// Where players connect.
    #[serde(deserialize_with = "values::address::<_, 25565>")]
    pub address: Address,
    /// Check accounts and encrypt.
    pub online_mode: bool,
    /// Who checks accounts.
    #[serde(deserialize_with = "values::web_address")]
    #[schemars(with = "String")]
    pub session_server: Url,
    /// Has the keys for signed chat, for servers with session forwarding.
    #[serde(deserialize_with = "values::web_address")]
    #[schemars(with = "String")]
    pub services_server: Url,
    /// Looks up names, for servers with session forwarding.
    #[serde(deserialize_with = "values::web_address")]
    #[schemars(with = "String")]
    pub profiles_server: Url,
    /// Have the session server check that the player has the address from which they logged in there.
    pub prevent_proxy_connections: bool,
    /// "auto", a size in bytes, or -1.
    pub compression_threshold: Compression,
    /// Admit versions that the proxy cannot inspect.
    pub allow_uninspected: bool,
    /// Connections from here must begin with a PROXY protocol header, and no others may.
    pub proxy_protocol_from: Ranges,
    /// For players whom another server sent.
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

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Backend {
    /// The server's game port.
    #[serde(deserialize_with = "values::address::<_, 25565>")]
    pub address: Address,
    /// Host names that lead here.
    #[serde(default, deserialize_with = "values::host_patterns")]
    #[schemars(with = "WrittenList")]
    pub hosts: Vec<String>,
    /// How the server learns who a player is.
    #[serde(default)]
    pub forwarding: Forwarding,
    /// Velocity's secret, or BungeeGuard's token.
    // Present whenever `forwarding` needs it.
    pub secret: Option<Secret>,
    /// Where the server asks the proxy who joined.
    #[serde(default, deserialize_with = "session_address")]
    pub(crate) session_address: Option<Address>,
    /// Begin connections with a PROXY header.
    pub proxy_protocol: Option<ProxyProtocol>,
    /// How it is checked.
    #[serde(default)]
    pub health_check: HealthCheck,
    /// Players need `enter-restricted` to come here of their own accord.
    #[serde(default)]
    pub restricted: bool,
    /// The server's console.
    pub rcon: Option<Rcon>,
    /// Lets the proxy start and stop the server.
    pub process: Option<Process>,
    /// Commands for what happens.
    #[serde(default)]
    pub events: Events,
    /// What is backed up, where and when.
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ProxyProtocol {
    V1,
    V2,
}

#[derive(Debug, Clone, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Rcon {
    /// The RCON port.
    #[serde(deserialize_with = "values::address::<_, 25575>")]
    pub address: Address,
    /// As the server's `rcon.password`.
    pub password: Secret,
    /// The most that the proxy sends.
    #[serde(default = "default_command_rate")]
    pub commands_per_second: NonZeroU16,
}

impl Rcon {
    pub const DEFAULT_RATE: NonZeroU16 = NonZeroU16::new(50).unwrap();
}

fn default_command_rate() -> NonZeroU16 {
    Rcon::DEFAULT_RATE
}
