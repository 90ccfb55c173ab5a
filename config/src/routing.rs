//! The `[routing]` section: which backend a player goes to, and where next if that fails.

use std::num::NonZeroU8;
use std::time::Duration;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::json_schema::WrittenDuration;
use crate::values::{self, duration};
use crate::{Config, Forwarding};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Routing {
    /// Destinations for a host that matches nothing. The first backend if empty.
    pub(crate) default: Names,
    /// Destinations to try after a route's own.
    pub(crate) fallback: Names,
    /// Backends that share their players.
    pub(crate) groups: IndexMap<String, Names>,
    /// Destinations by host name.
    pub(crate) hosts: IndexMap<HostPattern, Names>,
    /// When a player goes on to the next destination.
    pub move_on: Vec<Loss>,
    /// Offer `/server`.
    server_command: bool,
    /// What becomes of messages on BungeeCord's plugin channel.
    bungeecord_channel: Option<PluginChannel>,
    /// Between health checks.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub check_interval: Duration,
    /// The longest that a health check may take.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub check_timeout: Duration,
    /// In a row, before a backend counts as down.
    pub check_failures: NonZeroU8,
}

impl Default for Routing {
    fn default() -> Self {
        let (default, fallback, groups, hosts) = Default::default();
        Self {
            default,
            fallback,
            groups,
            hosts,
            move_on: vec![Loss::Crash, Loss::Shutdown],
            server_command: true,
            bungeecord_channel: None,
            check_interval: Duration::from_secs(5),
            check_timeout: Duration::from_secs(3),
            check_failures: const { NonZeroU8::new(2).unwrap() },
        }
    }
}

/// Backends or groups, in the order in which they are tried.
#[derive(Debug, Clone, Default)]
pub(crate) struct Names(pub(crate) Vec<String>);

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        values::list(deserializer, |word| Ok(word.to_owned())).map(Self)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct HostPattern(pub(crate) String);

impl<'de> Deserialize<'de> for HostPattern {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        values::host_pattern(&String::deserialize(deserializer)?).map(Self).map_err(D::Error::custom)
    }
}

/// How a player can lose their backend.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Loss {
    /// The connection ended without a reason.
    Crash,
    Shutdown,
    Kick,
}

/// What becomes of messages on BungeeCord's plugin channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PluginChannel {
    Answer,
    Block,
    /// Both ways, for another proxy in front that answers them.
    Relay,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum HealthCheck {
    #[default]
    Status,
    Connect,
    Off,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Transfers {
    /// The backend learns that it is one, and decides.
    #[default]
    Pass,
    /// The backend sees a plain login.
    Accept,
    Refuse,
}

impl Config {
    /// The backends and groups to try for a cleaned host name, the fallbacks included.
    /// An exact match wins, then the longest wildcard, and of equals the first.
    pub fn route(&self, host: &str) -> impl Iterator<Item = &str> {
        let closeness = |pattern: &str| match pattern.strip_prefix('*') {
            Some(suffix) => host.ends_with(suffix).then_some(pattern.len()),
            None => (host == pattern).then_some(usize::MAX),
        };
        let listed = self.routing.hosts.iter().map(|(pattern, names)| (&pattern.0, names.0.as_slice()));
        let own = self.backends.iter().flat_map(|(name, backend)| {
            backend.hosts.iter().map(move |pattern| (pattern, std::slice::from_ref(name)))
        });
        let matches = listed.chain(own).filter_map(|(pattern, names)| Some((closeness(pattern)?, names)));
        let best = matches.min_by_key(|found| std::cmp::Reverse(found.0));
        let names = best.map_or(self.routing.default.0.as_slice(), |found| found.1);
        let first = self.backends.keys().take(names.is_empty().into());
        names.iter().chain(first).chain(&self.routing.fallback.0).map(String::as_str)
    }

    /// Whether a cleaned host name is in the file, and not only matched by a wildcard.
    pub fn names_host(&self, host: &str) -> bool {
        let listed = self.routing.hosts.keys().map(|pattern| &pattern.0);
        listed.chain(self.backends.values().flat_map(|backend| &backend.hosts)).any(|pattern| pattern == host)
    }

    /// The backends that a name stands for: itself, or a group's members.
    pub fn members(&self, name: &str) -> &[String] {
        match self.backends.get_key_value(name) {
            Some((name, _)) => std::slice::from_ref(name),
            None => self.routing.groups.get(name).map_or(&[], |members| &members.0),
        }
    }

    /// The names of all backends and groups.
    pub fn destinations(&self) -> impl Iterator<Item = &str> + Clone {
        self.backends.keys().chain(self.routing.groups.keys()).map(String::as_str)
    }

    /// A backend's or group's name as the file has it, for one in any case.
    pub fn destination(&self, typed: &str) -> Option<&str> {
        let lowered = typed.to_lowercase();
        let exact = self.destinations().find(|name| *name == typed);
        exact.or_else(|| self.destinations().find(|name| name.to_lowercase() == lowered))
    }

    /// With one backend there is nothing to choose, and `/server` is the server's.
    pub fn is_network(&self) -> bool {
        self.backends.len() > 1
    }

    pub fn offers_server_command(&self) -> bool {
        self.is_network() && self.routing.server_command
    }

    /// `is_forwarded` if the player's host has the form that a BungeeCord in front gives it.
    pub fn plugin_channel(&self, is_forwarded: bool) -> PluginChannel {
        let is_behind_a_proxy = is_forwarded
            && !self.listen.online_mode
            && !self.is_network()
            && self.backends.values().all(|backend| backend.forwarding == Forwarding::None);
        let default = if is_behind_a_proxy { PluginChannel::Relay } else { PluginChannel::Answer };
        self.routing.bungeecord_channel.unwrap_or(default)
    }

    /// Whether servers are told that the channel is answered. A lone server hears only from its players.
    pub fn announces_plugin_channel(&self) -> bool {
        self.is_network() || self.routing.bungeecord_channel.is_some()
    }
}
