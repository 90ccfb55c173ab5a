//! What the limiters on a server have in common: they become sections of a config that may exist already.

use std::path::Path;

use toml::Table;

use super::differences::Comparison;
use super::draft::Draft;
use super::merge::Merge;
use super::source::Source;
use super::{Existing, Imported, farm_limiter, paper, redstone_limiter, spawner_limiter};
use crate::edit::{self, Document};
use crate::load::{folder_of, read_limited};
use crate::{Config, Mode, parse_rules, world_key};

const NEW_CONFIG: &str =
    "version = 1\nmode = \"observe\"\n\n[backends.main]\naddress = \"127.0.0.1:25566\"\n";
const UNKNOWN: &str = "is neither a config of Velocity or BungeeCord, nor of Farm Limiter, kRedstoneLimiter, \
    SSASpawnerLimiter or Paper with its `packet-limiter`";
/// These say nothing about limits.
const IRRELEVANT: [&str; 6] =
    ["debug", "language", "config-version", "config_version", "check-updates", "update-notifications"];

pub(super) fn import(
    mut source: Source,
    mut draft: Draft,
    file: &Path,
    target: &Path,
    existing: Option<Existing>,
) -> Result<Imported, String> {
    let has = |keys: &[&str]| keys.iter().any(|key| source.has(key));
    let worlds = Worlds::beside(file);
    let maker = if has(&["check-interval", "rules"]) {
        farm_limiter::convert(&mut source, &mut draft, &worlds).map(|()| "Farm Limiter")?
    } else if has(&["block_period", "world_overrides", "disabled_worlds"]) {
        redstone_limiter::convert(&mut source, &mut draft, &worlds).map(|()| "kRedstoneLimiter")?
    } else if has(&spawner_limiter::KEYS) {
        spawner_limiter::convert(&mut source, &mut draft).map(|()| "SSASpawnerLimiter")?
    } else if paper::convert(&mut source, &mut draft)? {
        "Paper"
    } else {
        return Err(UNKNOWN.into());
    };
    for left in source.rest().into_iter().filter(|left| !IRRELEVANT.contains(&left.key.as_str())) {
        draft.note(left.note);
    }
    if draft.table.is_empty() {
        return Err(format!("has no limit that is on and can be carried over: {}", draft.notes.join("; ")));
    }
    let old = existing.map_or(Ok(NEW_CONFIG.to_owned()), |existing| edit::text_of(existing.bytes))?;
    let before = parse_rules(target, old.as_bytes())
        .map_err(|problem| format!("cannot be added to {}", problem.summary()))?;
    let imported = std::mem::take(&mut draft.table);
    let backend = backend_of(&imported, &before.config, existing.and_then(|existing| existing.backend))?;
    let load = |text: &str| {
        parse_rules(target, text.as_bytes())
            .map_err(|problem| format!("makes no valid config: {}", problem.without_place()))
    };
    let merge = Merge {
        document: Document::parse(&old)?,
        config: &before.config,
        backend,
        may_replace: existing.is_some_and(|existing| existing.may_replace),
        in_the_way: Vec::new(),
        notes: Vec::new(),
    };
    let (text, mut notes) = (merge.run(imported.clone(), maker))
        .map_err(|fault| format!("cannot be added to {}: {fault}", target.display()))?;
    let after = load(&text)?;
    if let Some(backend) = backend {
        let (alone, keys) = (load(&format!("{NEW_CONFIG}{imported}"))?, text.parse().unwrap_or_default());
        let (imported, after) = ((&imported, &alone.config), (&keys, &after.config));
        notes.extend(Comparison { backend, imported, before: &before.config, after }.notes());
    }
    notes.into_iter().for_each(|note| draft.note(note));
    let known: Vec<_> = before.warnings.iter().map(|warning| warning.without_place()).collect();
    draft.notes.extend(
        after
            .warnings
            .iter()
            .map(|warning| warning.without_place())
            .filter(|warning| !known.contains(warning)),
    );
    match (existing, after.config.mode) {
        (None, _) => draft.note("`backends.main` is a guess; give it your server's `address` and `rcon`"),
        (_, Mode::Enforce) => draft.note("`mode` is enforce, so a running proxy acts on this at once"),
        (_, Mode::Observe) => {}
    }
    Ok(Imported { text, notes: draft.notes })
}

/// The one that the limiter is for, or `None` for all.
fn backend_of<'a>(
    imported: &Table,
    config: &Config,
    chosen: Option<&'a str>,
) -> Result<Option<&'a str>, String> {
    let choices = || config.backends.keys().cloned().collect::<Vec<_>>().join(", ");
    let has_rules = imported.contains_key("farms") || imported.contains_key("placement");
    match chosen {
        Some(name) if config.backends.contains_key(name) => Ok(Some(name)),
        Some("all") => Ok(None),
        Some(name) => {
            Err(format!("cannot be for the backend {name:?}; the choices are {} and all", choices()))
        }
        None if has_rules && config.is_network() => {
            Err(format!("is of one server, so say which with --backend: {} or all", choices()))
        }
        None => Ok(None),
    }
}

/// Plugins know a world by its folder, and packets by its key.
pub(super) struct Worlds {
    level_name: String,
}

impl Worlds {
    /// `file` is usually `plugins/NAME/config.yml` in the server's folder.
    fn beside(file: &Path) -> Self {
        let properties = read_limited(&folder_of(file).join("../../server.properties")).unwrap_or_default();
        let text = String::from_utf8_lossy(&properties);
        let name = text.lines().find_map(|line| line.strip_prefix("level-name=")).unwrap_or("world");
        Self { level_name: name.trim().to_lowercase() }
    }

    pub(super) fn key(&self, name: &str, draft: &mut Draft) -> String {
        let key = match name.to_lowercase().strip_prefix(&self.level_name) {
            Some("") => "overworld",
            Some("_nether") => "the_nether",
            Some("_the_end") => "the_end",
            _ => {
                let key = world_key(name);
                draft.note_once(format!("the world `{name}` is taken to have the key {key}; `tickwarden status` shows the real ones"));
                return super::draft::literal(key.trim_start_matches("minecraft:"));
            }
        };
        key.to_owned()
    }
}
