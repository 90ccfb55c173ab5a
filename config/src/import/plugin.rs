//! What the limiters on a server have in common: they become sections of a config that may exist already.

use std::path::Path;

use indexmap::IndexSet;
use toml::{Table, Value};

use super::draft::Draft;
use super::source::Source;
use super::{Existing, Imported, farm_limiter, paper, redstone_limiter, spawner_limiter};
use crate::edit::{self, Assignment, Document};
use crate::load::{folder_of, read_limited};
use crate::{Config, Mode, Module, parse_rules, world_key};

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
    for (key, _) in source.rest().into_iter().filter(|entry| !IRRELEVANT.contains(&entry.0.as_str())) {
        draft.note(format!("`{key}` has no counterpart"));
    }
    if draft.table.is_empty() {
        return Err(format!("has no limit that is on and can be carried over: {}", draft.notes.join("; ")));
    }
    let old = existing.map_or(Ok(NEW_CONFIG.to_owned()), |existing| edit::text_of(existing.bytes))?;
    let before = parse_rules(target, old.as_bytes())
        .map_err(|problem| format!("cannot be added to {}", problem.summary()))?;
    confine(&mut draft, &before.config, existing.and_then(|existing| existing.backend))?;
    let may_replace = existing.is_some_and(|existing| existing.may_replace);
    let text = merge(&old, &before.config, std::mem::take(&mut draft.table), maker, may_replace)
        .map_err(|fault| format!("cannot be added to {}: {fault}", target.display()))?;
    let after = parse_rules(target, text.as_bytes())
        .map_err(|problem| format!("makes no valid config: {}", problem.without_place()))?;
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

/// A limiter ran on one server, and its rules must not reach the mobs of another.
fn confine(draft: &mut Draft, config: &Config, backend: Option<&str>) -> Result<(), String> {
    let choices = || config.backends.keys().cloned().collect::<Vec<_>>().join(", ");
    let backend = match backend {
        Some(name) if config.backends.contains_key(name) => Some(name),
        Some("all") => return Ok(()),
        Some(name) => {
            return Err(format!("cannot be for the backend {name:?}; the choices are {} and all", choices()));
        }
        None => None,
    };
    let sections = draft.table.iter_mut().map(|entry| entry.1);
    let lists = sections
        .filter_map(|section| if section.is_array() { Some(section) } else { section.get_mut("rules") });
    for rule in lists.filter_map(Value::as_array_mut).flatten().filter_map(Value::as_table_mut) {
        match backend {
            Some(backend) => {
                rule.insert("backends".into(), backend.into());
                rule.get_mut("name").into_iter().for_each(|name| {
                    *name = format!("{}-{backend}", name.as_str().unwrap_or_default()).into()
                });
            }
            None if config.is_network() => {
                return Err(format!("is of one server, so say which with --backend: {} or all", choices()));
            }
            None => {}
        }
    }
    for section in ["redstone", "packets"] {
        if config.is_network() && draft.table.contains_key(section) {
            draft.note(format!("[{section}] holds for every backend"));
        }
    }
    Ok(())
}

fn merge(
    old: &str,
    config: &Config,
    mut new: Table,
    maker: &str,
    may_replace: bool,
) -> Result<String, String> {
    let (mut document, mut in_the_way) = (Document::parse(old)?, Vec::new());
    for section in ["farms", "redstone", "packets"].into_iter().filter(|section| new.contains_key(*section)) {
        let names: IndexSet<_> =
            config.farm_rules().filter(|_| section == "farms").map(|rule| rule.name.as_str()).collect();
        let rules = if names.is_empty() {
            String::new()
        } else {
            format!(" (the rules {})", Vec::from_iter(names).join(", "))
        };
        in_the_way.extend(document.has(section).then(|| format!("[{section}]{rules}")));
        document.remove_section(section);
    }
    let placement = config.placement.iter().map(|rule| (Module::Placement, &rule.name, rule.origin.index));
    let spawn = config.spawn_rules().map(|rule| (Module::Spawn, &rule.name, rule.origin.index));
    let rules: Vec<_> = placement.chain(spawn).collect();
    let added = [
        (Module::Placement, new.get("placement")),
        (Module::Spawn, new.get("spawn").and_then(|spawn| spawn.get("rules"))),
    ];
    for (module, list) in added {
        let name = list.and_then(|list| list.get(0)?.get("name")?.as_str());
        if let Some(&(_, name, Some(index))) =
            rules.iter().find(|rule| rule.0 == module && Some(rule.1.as_str()) == name)
        {
            in_the_way.push(format!("the rule `{name}`"));
            document.remove_rule(module, index)?;
        }
    }
    if !in_the_way.is_empty() && !may_replace {
        return Err(format!("it has {} already, which --replace overwrites", in_the_way.join(" and ")));
    }
    for (key, message) in new.remove("messages").iter().filter_map(Value::as_table).flatten() {
        document.set(&Assignment::new(&format!("messages.{key}"), message.as_str().unwrap_or_default()))?;
    }
    // Inside the section, so that it goes when that is replaced.
    Ok(format!(
        "{}\n\n{}",
        document.text().trim_end(),
        new.to_string().replacen("]\n", &format!("]   # imported from {maker}\n"), 1)
    ))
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
