//! The `[packets]` section: limits on what a player sends. They are always on.

use std::time::Duration;

use bytesize::ByteSize;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::version::Direction;

use crate::json_schema::{WrittenDuration, WrittenSize};
use crate::language::sets;
use crate::suggest;
use crate::values::{self, PacketName, duration};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Packets {
    /// Rates are averaged over this.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    interval: Duration,
    /// Packets a second, or 0 for no limit.
    #[serde(deserialize_with = "packet_rate")]
    max_packet_rate: f64,
    /// Bytes a second, or 0 for no limit.
    #[serde(deserialize_with = "byte_rate")]
    #[schemars(with = "WrittenSize")]
    max_byte_rate: f64,
    /// What happens over the limit.
    action: PacketAction,
    /// Limits by type of packet.
    pub(crate) types: IndexMap<ServerboundName, TypeLimit>,
}

impl Default for Packets {
    /// A large PvP network peaked at 2,737 packets a second. The bytes are Velocity's default.
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(7),
            max_packet_rate: 4096.0,
            max_byte_rate: (5 << 20).into(),
            action: PacketAction::Kick,
            types: IndexMap::new(),
        }
    }
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct TypeLimit {
    /// Rates are averaged over this. The section's if left out.
    #[serde(deserialize_with = "values::some_duration")]
    #[schemars(with = "WrittenDuration")]
    interval: Option<Duration>,
    /// Packets a second, or 0 for no limit.
    #[serde(deserialize_with = "packet_rate")]
    max_packet_rate: f64,
    /// Bytes a second, or 0 for no limit.
    #[serde(deserialize_with = "byte_rate")]
    #[schemars(with = "WrittenSize")]
    max_byte_rate: f64,
    /// What happens over the limit.
    pub(crate) action: PacketAction,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PacketAction {
    #[default]
    Kick,
    Drop,
}

/// The most that may arrive within `interval`. Infinite where there is no limit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PacketLimit {
    pub interval: Duration,
    pub packets: f64,
    pub bytes: f64,
    pub action: PacketAction,
}

impl PacketLimit {
    fn new(interval: Duration, rates: [f64; 2], action: PacketAction) -> Self {
        let [packets, bytes] =
            rates.map(|rate| if rate > 0.0 { rate * interval.as_secs_f64() } else { f64::INFINITY });
        Self { interval, packets, bytes, action }
    }
}

impl Packets {
    pub fn all(&self) -> PacketLimit {
        PacketLimit::new(self.interval, [self.max_packet_rate, self.max_byte_rate], self.action)
    }

    pub fn types(&self) -> impl Iterator<Item = (&'static str, PacketLimit)> {
        self.types.iter().map(|(key, own)| {
            let rates = [own.max_packet_rate, own.max_byte_rate];
            (key.name, PacketLimit::new(own.interval.unwrap_or(self.interval), rates, own.action))
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct ServerboundName {
    pub(crate) name: PacketName,
    pub(crate) as_written: String,
}

impl TryFrom<String> for ServerboundName {
    type Error = String;

    fn try_from(word: String) -> Result<Self, String> {
        let (name, names) = (sets::game_name(&word), Direction::Serverbound.packet_names());
        match names.clone().find(|known| *known == name) {
            Some(name) => Ok(Self { name, as_written: word }),
            None => Err(format!(
                "players send no packet named `{word}`{}",
                suggest::question(suggest::nearest(&name, names))
            )),
        }
    }
}

fn packet_rate<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let rate = Some(f64::deserialize(deserializer)?).filter(|rate| (0.0..=1e9).contains(rate));
    rate.ok_or_else(|| D::Error::custom("expected packets a second, or 0 for no limit"))
}

fn byte_rate<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let rate = ByteSize::deserialize(deserializer).map(|size| size.as_u64() as f64);
    rate.map_err(|_| {
        D::Error::custom("expected bytes a second, such as 65536 or \"5MiB\", or 0 for no limit")
    })
}
