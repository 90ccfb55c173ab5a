//! Adds an imported limiter to a config, and leaves the limits of other backends as they are.

use std::collections::BTreeMap;

use tickwarden_protocol::block::{Block, Component};
use toml::{Table, Value};

use crate::edit::{Assignment, Document};
use crate::language::sets::game_name;
use crate::{Config, Module, Origin, Selector};

/// The keys of `[redstone]` that a backend can have for itself.
const REDSTONE_OVERRIDES: [&str; 6] = ["period", "action", "block", "chunk", "region", "pistons"];
const MAX_NAME_BYTES: usize = 64;

pub(super) struct Merge<'a> {
    pub(super) document: Document,
    pub(super) config: &'a Config,
    /// `None` for all of them.
    pub(super) backend: Option<&'a str>,
    pub(super) may_replace: bool,
    pub(super) in_the_way: Vec<String>,
    pub(super) notes: Vec<String>,
}

/// A rule of the file, with what its overrides make of it.
struct Rule<'a> {
    name: &'a str,
    versions: Vec<&'a Selector>,
}

impl Rule<'_> {
    fn holds_on(&self, backend: &str) -> bool {
        self.versions.iter().any(|selector| selector.is_enabled() && selector.is_on(backend))
    }

    fn mentions(&self, backend: &str) -> bool {
        self.versions.iter().any(|selector| selector.is_on(backend))
    }
}

/// By their places in the file.
fn rules_of(config: &Config, module: Module) -> BTreeMap<usize, Rule<'_>> {
    let versions: Vec<(&String, &Selector, &Origin)> = match module {
        Module::Farms => config.farm_rules().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect(),
        Module::Spawn => {
            config.spawn_rules().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect()
        }
        _ => config.placement.iter().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect(),
    };
    let mut rules = BTreeMap::new();
    for (name, selector, index) in
        versions.into_iter().filter_map(|(name, own, origin)| Some((name, own, origin.index?)))
    {
        rules.entry(index).or_insert(Rule { name, versions: Vec::new() }).versions.push(selector);
    }
    rules
}

fn take_rules(list: Option<Value>) -> Vec<Table> {
    list.and_then(|list| list.try_into().ok()).unwrap_or_default()
}

fn assignment(path: &[&str], value: &Value) -> Assignment {
    Assignment::at(path, Some(value.to_string().parse().expect("a value is written as valid TOML")))
}

fn rule_name(base: &str, backend: Option<&str>) -> String {
    let name = backend.map_or(base.to_owned(), |backend| format!("{base}-{backend}"));
    name[..name.floor_char_boundary(MAX_NAME_BYTES)].to_owned()
}

impl<'a> Merge<'a> {
    /// Returns the config's text, and notes.
    pub(super) fn run(mut self, mut new: Table, maker: &str) -> Result<(String, Vec<String>), String> {
        if let Some(Value::Table(farms)) = new.get_mut("farms") {
            self.farms(farms)?;
            // Also if this file has no such rule, since an earlier one may have had it.
            let portals = new.remove("spawn").and_then(|mut spawn| spawn.as_table_mut()?.remove("rules"));
            self.replace_named(Module::Spawn, "portals", take_rules(portals))?;
        }
        if let Some(rules) = new.remove("placement") {
            self.replace_named(Module::Placement, "spawner", take_rules(Some(rules)))?;
            self.note_other_spawner_limits();
        }
        if let Some(Value::Table(redstone)) = new.get_mut("redstone") {
            self.redstone(redstone)?;
        }
        if new.contains_key("packets") {
            self.replace_section("packets", String::new());
        }
        if !self.in_the_way.is_empty() && !self.may_replace {
            return Err(format!(
                "it has {} already, which --replace overwrites",
                self.in_the_way.join(" and ")
            ));
        }
        for (key, message) in new.remove("messages").iter().filter_map(Value::as_table).flatten() {
            self.document.set(&assignment(&["messages", key], message))?;
        }
        new.retain(|_, section| section.as_table().is_none_or(|keys| !keys.is_empty()));
        // Inside the section, so that it goes when that is replaced.
        let sections = new.to_string().replacen("]\n", &format!("]   # imported from {maker}\n"), 1);
        let text = format!("{}\n\n{sections}", self.document.text().trim_end());
        Ok((format!("{}\n", text.trim_end()), self.notes))
    }

    fn others(&self) -> impl Iterator<Item = &'a String> + use<'a> {
        let own = self.backend;
        self.config.backends.keys().filter(move |name| own.is_some_and(|own| own != *name))
    }

    fn replace_section(&mut self, section: &str, contents: String) {
        self.in_the_way.extend(self.document.has(section).then(|| format!("[{section}]{contents}")));
        self.document.remove_section(section);
        if self.config.is_network() && section != "farms" {
            self.notes.push(format!("[{section}] holds for every backend"));
        }
    }

    /// Leaves in `farms` what is still to be written.
    fn farms(&mut self, farms: &mut Table) -> Result<(), String> {
        let old = rules_of(self.config, Module::Farms);
        let Some(backend) = self.backend else {
            let names = Vec::from_iter(old.values().map(|rule| rule.name)).join(", ");
            self.replace_section(
                "farms",
                if old.is_empty() { names } else { format!(" (the rules {names})") },
            );
            return Ok(());
        };
        let mut rules = take_rules(farms.remove("rules"));
        for key in super::farm_limiter::EXCLUSIONS {
            let general = farms.remove(key).unwrap_or(true.into());
            rules.iter_mut().for_each(|rule| _ = rule.entry(key).or_insert(general.clone()));
        }
        // Another backend's own rules were written for the settings as they are.
        let is_anothers =
            |rule: &Rule| !rule.mentions(backend) && self.others().any(|other| rule.holds_on(other));
        let takes_settings =
            !self.document.has("farms") || self.may_replace && !old.values().any(is_anothers);
        for (key, value) in std::mem::take(farms).into_iter().filter(|_| takes_settings) {
            match value.as_table() {
                Some(inner) => inner.iter().try_for_each(|(name, value)| {
                    self.document.set(&assignment(&["farms", &key, name], value))
                })?,
                None => self.document.set(&assignment(&["farms", &key], &value))?,
            }
        }
        self.clear(Module::Farms, |_| true, "")?;
        (1..)
            .zip(rules)
            .try_for_each(|(number, rule)| self.add(Module::Farms, &format!("farm-{number}"), rule))
    }

    /// In place of the rules that earlier imports named after `base`.
    fn replace_named(&mut self, module: Module, base: &str, rules: Vec<Table>) -> Result<(), String> {
        let config = self.config;
        let backends = || config.backends.keys().map(|backend| Some(backend.as_str())).chain([None]);
        let is_meant = |name: &str| backends().any(|backend| name == rule_name(base, backend));
        self.clear(module, is_meant, &rule_name(base, self.backend))?;
        rules.into_iter().try_for_each(|rule| self.add(module, base, rule))
    }

    /// Takes rules off the backend. One that still holds elsewhere is only switched off here.
    fn clear(
        &mut self,
        module: Module,
        is_meant: impl Fn(&str) -> bool,
        new_name: &str,
    ) -> Result<(), String> {
        let mut names = Vec::new();
        // From the end, since taking one out renumbers those after it.
        for (&index, rule) in
            rules_of(self.config, module).iter().rev().filter(|entry| is_meant(entry.1.name))
        {
            let (name, is_shared) = (rule.name, self.others().any(|other| rule.mentions(other)));
            if name != new_name && is_shared && self.backend.is_some_and(|backend| !rule.holds_on(backend)) {
                continue;
            }
            names.insert(0, format!("`{name}`"));
            let has_tiers = module == Module::Placement
                && self.config.permissions.groups.values().any(|group| group.tiers.contains_key(name));
            if name == new_name || !has_tiers && !self.others().any(|other| rule.holds_on(other)) {
                self.document.remove_rule(module, index)?;
                continue;
            }
            let path = self.backend.map_or(vec!["enabled"], |backend| vec!["in-backend", backend, "enabled"]);
            self.document.set_in_rule(module, Some(index), &[assignment(&path, &false.into())])?;
            let place = self.backend.map(|backend| format!(" on `{backend}`")).unwrap_or_default();
            let tiers = has_tiers.then(|| format!("; give its groups `tiers` for `{new_name}` too"));
            self.notes.push(format!("the rule `{name}` is now off{place}{}", tiers.unwrap_or_default()));
        }
        let noun = if names.len() == 1 { "rule" } else { "rules" };
        self.in_the_way.extend((!names.is_empty()).then(|| format!("the {noun} {}", names.join(", "))));
        Ok(())
    }

    /// A limiter ran on one server, and its rules must not reach the mobs of another.
    fn add(&mut self, module: Module, base: &str, mut rule: Table) -> Result<(), String> {
        rule.remove("name");
        let own =
            [("name", Some(rule_name(base, self.backend))), ("backends", self.backend.map(str::to_owned))];
        let own = own.into_iter().filter_map(|(key, value)| Some(Assignment::new(key, value?)));
        let keys: Vec<_> = own.chain(rule.iter().map(|(key, value)| assignment(&[key], value))).collect();
        self.document.add_rule(module, &keys)
    }

    fn note_other_spawner_limits(&mut self) {
        let spawner = Block::all().find(|block| block.name() == "spawner");
        for rule in self.config.placement.iter().filter(|rule| rule.selector.is_enabled()) {
            let is_replaced = self.in_the_way.iter().any(|names| names.contains(&format!("`{}`", rule.name)));
            let note = format!("the rule `{}` limits spawners too, and the lower limit counts", rule.name);
            if spawner.is_some_and(|spawner| rule.covers_block(spawner))
                && self.backend.is_none_or(|backend| rule.selector.is_on(backend))
                && !is_replaced
                && !self.notes.contains(&note)
            {
                self.notes.push(note);
            }
        }
    }

    /// Leaves in `redstone` what is still to be written.
    fn redstone(&mut self, redstone: &mut Table) -> Result<(), String> {
        let old = self.config.redstone.as_ref();
        let Some(backend) = self.backend.filter(|_| self.config.is_network()) else {
            let names = Vec::from_iter(old.iter().flat_map(|old| old.backends.keys().cloned())).join(", ");
            let hint =
                if names.is_empty() { names } else { format!(" (with limits of their own for {names})") };
            self.replace_section("redstone", hint);
            return Ok(());
        };
        let mut own: Table = REDSTONE_OVERRIDES
            .into_iter()
            .filter_map(|key| Some((key.to_owned(), redstone.remove(key)?)))
            .collect();
        // These would hold on every backend.
        redstone.remove("worlds");
        if !self.document.has("redstone") {
            redstone.insert("action".into(), "alert".into());
            redstone.insert("backends".into(), Table::from_iter([(backend.to_owned(), own.into())]).into());
            return Ok(());
        }
        redstone.clear();
        // The general threshold of a family would win over this backend's default.
        if let Some(Value::Table(blocks)) = own.get_mut("block")
            && let Some(default) = blocks.get("default").cloned()
        {
            for name in self.document.keys("redstone", "block").iter().map(|key| game_name(key)) {
                let is_named = |family: &(&str, Component)| {
                    family.0 == name || Some(family.1) == Component::of_block(&name)
                };
                if let Some((family, _)) = Component::NAMES.into_iter().find(is_named) {
                    blocks.entry(family).or_insert(default.clone());
                }
            }
        }
        let path = ["redstone", "backends", backend];
        if self.document.start_section(&path)? {
            self.in_the_way.push(format!("[{}]", path.join(".")));
        }
        own.iter()
            .try_for_each(|(key, value)| self.document.set(&assignment(&[&path[..], &[key]].concat(), value)))
    }
}
