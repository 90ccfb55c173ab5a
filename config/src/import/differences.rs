//! What one backend does not get from its limiter's file, since all backends share the setting.

use humantime::format_duration;
use indexmap::IndexSet;
use tickwarden_protocol::block::Component;
use toml::{Table, Value};

use crate::{Config, RedstoneLimits, world_key};

/// Keys of `[farms]` that an imported rule takes on, and that Farm Limiter does not have.
const INHERITED: [&str; 8] = [
    "default",
    "removable-names",
    "exclude-saddled",
    "exclude-leashed",
    "exclude-riding",
    "exclude-traded",
    "exclude-carrying",
    "exclude-persistent",
];

pub(super) struct Comparison<'a> {
    pub(super) backend: &'a str,
    /// The imported keys, and the config that has nothing but them.
    pub(super) imported: (&'a Table, &'a Config),
    pub(super) before: &'a Config,
    pub(super) after: (&'a Table, &'a Config),
}

fn get<'a>(table: &'a Table, key: &str) -> Option<&'a Value> {
    let mut path = key.split('.');
    let section = table.get(path.next()?)?;
    path.try_fold(section, |value, key| value.get(key))
}

fn shared_settings(config: &Config) -> Vec<(&'static str, String)> {
    let farms = config.farms.iter().flat_map(|farms| {
        [
            ("farms.check-interval", format_duration(farms.check_interval).to_string()),
            ("farms.refuse-feeding", farms.refuse_feeding.to_string()),
            ("farms.broadcast.enabled", farms.broadcast.enabled.to_string()),
            ("farms.broadcast.message", format!("{:?}", farms.broadcast.message)),
            ("farms.broadcast.minimum", farms.broadcast.minimum.to_string()),
        ]
    });
    let redstone = config.redstone.iter().flat_map(|redstone| {
        let (alerts, effects) = (&redstone.alerts, &redstone.effects);
        [
            ("redstone.alerts.chat", alerts.chat.to_string()),
            ("redstone.alerts.global-cooldown", format_duration(alerts.global_cooldown).to_string()),
            ("redstone.alerts.local-cooldown", format_duration(alerts.local_cooldown).to_string()),
            ("redstone.alerts.nearest-player-radius", alerts.nearest_player_radius.to_string()),
            ("redstone.effects.particle", format!("{:?}", effects.particle)),
            ("redstone.effects.sound", format!("{:?}", effects.sound)),
            ("redstone.effects.volume", effects.volume.to_string()),
            ("redstone.effects.pitch", effects.pitch.to_string()),
        ]
    });
    farms.chain(redstone).collect()
}

/// In words, for each limit that is not as wanted.
fn redstone_differences(actual: Option<RedstoneLimits>, wanted: Option<RedstoneLimits>) -> Vec<String> {
    let (actual, wanted) = match (actual, wanted) {
        (None, None) => return Vec::new(),
        (None, Some(_)) => {
            return vec!["no limits, since `redstone.disabled-worlds` holds for every backend".into()];
        }
        (Some(_), None) => {
            return vec!["limits where the file had none; see `redstone.disabled-worlds`".into()];
        }
        (Some(actual), Some(wanted)) => (actual, wanted),
    };
    let family = Component::NAMES.into_iter().find(|family| actual.block(family.1) != wanted.block(family.1));
    let facts = |limits: &RedstoneLimits| {
        let threshold = |value: Option<u32>| value.map_or("none".to_owned(), |value| value.to_string());
        [
            ("period".to_owned(), format_duration(limits.period).to_string()),
            ("action".into(), format!("{:?}", limits.action).to_lowercase()),
            (
                format!("block thresholds such as {}", family.map_or("", |family| family.0)),
                threshold(family.and_then(|family| limits.block(family.1))),
            ),
            ("chunk".into(), threshold(limits.chunk)),
            ("region".into(), threshold(limits.region)),
            ("region size".into(), limits.region_size.to_string()),
            ("max-push".into(), threshold(limits.max_push)),
            ("count-retraction".into(), limits.counts_retraction.to_string()),
        ]
    };
    let pairs = facts(&actual).into_iter().zip(facts(&wanted)).filter(|(actual, wanted)| actual != wanted);
    pairs
        .map(|((name, actual), (_, wanted))| format!("{name} {actual} where the file had {wanted}"))
        .collect()
}

impl Comparison<'_> {
    pub(super) fn notes(&self) -> Vec<String> {
        let mut notes = self.settings();
        if self.imported.1.farms.is_some() {
            let is_set = |key: &&str| {
                get(self.after.0, &format!("farms.{key}")).is_some_and(|value| value.as_bool() != Some(true))
            };
            let keys = INHERITED.into_iter().filter(is_set);
            notes.extend(keys.map(|key| format!("`farms.{key}` holds for the imported rules too")));
        }
        notes.extend(self.redstone());
        notes
    }

    fn settings(&self) -> Vec<String> {
        let [wanted, before, after] = [self.imported.1, self.before, self.after.1].map(shared_settings);
        let value = |settings: &[(&str, String)], key: &str| {
            settings.iter().find(|entry| entry.0 == key).map(|entry| entry.1.clone())
        };
        let given = wanted.into_iter().filter(|entry| get(self.imported.0, entry.0).is_some());
        let note = |(key, wanted): (&str, String)| match (value(&before, key)?, value(&after, key)?) {
            (_, now) if now != wanted => {
                Some(format!("`{key}` stays {now}, since it holds for every backend; the file had {wanted}"))
            }
            (old, now) if old != now && self.before.is_network() => {
                Some(format!("`{key}` is now {now} for every backend; it was {old}"))
            }
            _ => None,
        };
        given.filter_map(note).collect()
    }

    fn redstone(&self) -> Vec<String> {
        let (Some(wanted), Some(actual)) = (&self.imported.1.redstone, &self.after.1.redstone) else {
            return Vec::new();
        };
        let differences = |world: &str| {
            redstone_differences(actual.limits(self.backend, world), wanted.limits(self.backend, world))
        };
        let general = differences("");
        let mut notes = Vec::new();
        if !general.is_empty() {
            notes.push(format!(
                "from the general keys of [redstone], `{}` gets {}",
                self.backend,
                general.join(", ")
            ));
        }
        let disabled = [self.imported.0, self.after.0]
            .into_iter()
            .filter_map(|table| get(table, "redstone.disabled-worlds"));
        let disabled =
            disabled.flat_map(|list| list.as_array().map_or(std::slice::from_ref(list), Vec::as_slice));
        let disabled = disabled.filter_map(Value::as_str).flat_map(|names| names.split(',')).map(str::trim);
        let named = wanted.worlds.keys().chain(actual.worlds.keys()).map(String::as_str);
        for world in named.chain(disabled).map(world_key).collect::<IndexSet<_>>() {
            let mut own = differences(&world);
            own.retain(|difference| !general.contains(difference));
            if !own.is_empty() {
                let name = world.trim_start_matches("minecraft:");
                notes.push(format!("in {name}, `{}` gets {}", self.backend, own.join(", ")));
            }
        }
        if !wanted.worlds.is_empty() && self.before.is_network() {
            notes.push(
                "`world_overrides` is left out, since [redstone.worlds] holds for every backend".into(),
            );
        }
        notes
    }
}
