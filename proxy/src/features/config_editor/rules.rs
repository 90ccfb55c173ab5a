//! The rules in the config file.

use std::collections::HashMap;

use anyhow::{Context, bail, ensure};
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::edit::Assignment;
use tickwarden_config::{Config, Module, Origin, Source};
use tickwarden_core::commands::{Call, Done, Operation};

use super::file::{Draft, Effects};
use super::switches::{State, one_of};

struct Rule<'a> {
    module: Module,
    name: &'a String,
    /// That for backends and worlds without overrides is the first, unless one changes the priority.
    versions: Vec<&'a Origin>,
}

fn all(config: &Config) -> Vec<Rule<'_>> {
    let farms = config.farm_rules().map(|rule| (Module::Farms, &rule.name, &rule.origin));
    let spawn = config.spawn_rules().map(|rule| (Module::Spawn, &rule.name, &rule.origin));
    let placement = config.placement.iter().map(|rule| (Module::Placement, &rule.name, &rule.origin));
    let (mut rules, mut places) = (Vec::new(), HashMap::new());
    for (module, name, origin) in farms.chain(spawn).chain(placement) {
        let place = *places.entry((module, origin.index)).or_insert_with(|| {
            rules.push(Rule { module, name, versions: Vec::new() });
            rules.len() - 1
        });
        rules[place].versions.push(origin);
    }
    rules
}

fn switch_of(version: &Origin) -> Option<&Source> {
    version.sources.iter().find(|source| source.key == "enabled")
}

impl Rule<'_> {
    fn enabled(&self) -> impl Iterator<Item = &Origin> {
        self.versions
            .iter()
            .copied()
            .filter(|version| switch_of(version).is_none_or(|switch| switch.value != "false"))
    }

    fn state(&self) -> &'static str {
        match self.enabled().count() {
            0 => "off",
            count if count < self.versions.len() => "partly on",
            _ => "on",
        }
    }
}

/// List the rules that are in force or switched off
#[derive(Args)]
pub(super) struct List {}

#[derive(Serialize, JsonSchema)]
pub(super) struct Rules {
    rules: Vec<Row>,
    note: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    module: &'static str,
    name: String,
    /// `on`, `partly on`, `off` or `module off`.
    state: &'static str,
    /// As the file has them, with what the rule inherits.
    settings: String,
    /// For how many backends and worlds they differ.
    overrides: Option<usize>,
}

impl Operation for List {
    type Output = Rules;

    async fn run(self, call: &Call) -> anyhow::Result<Rules> {
        let config = call.config()?;
        let row = |rule: Rule| {
            let settings =
                rule.versions[0].sources.iter().filter(|source| !["name", "enabled"].contains(&&*source.key));
            Row {
                module: rule.module.name(),
                name: rule.name.clone(),
                state: if rule.state() != "off" && config.is_switched_off(rule.module) {
                    "module off"
                } else {
                    rule.state()
                },
                settings: settings
                    .map(|source| format!("{}={}", source.key, source.value))
                    .collect::<Vec<_>>()
                    .join(" "),
                overrides: Some(rule.versions.len() - 1).filter(|&count| count > 0),
            }
        };
        let rules: Vec<_> = all(config).into_iter().map(row).collect();
        Ok(Rules { note: rules.is_empty().then_some("There is no rule yet. `rule add` makes one."), rules })
    }
}

#[derive(Args)]
struct Which {
    /// Its name
    rule: String,
    /// If two modules have a rule of that name
    #[arg(long, value_parser = one_of(&Module::WITH_RULES))]
    module: Option<Module>,
}

impl Which {
    fn find<'a>(&self, config: &'a Config) -> anyhow::Result<Rule<'a>> {
        let mut rules = all(config);
        rules
            .retain(|rule| *rule.name == self.rule && self.module.is_none_or(|module| module == rule.module));
        ensure!(rules.len() < 2, "several modules have a rule of that name; say which with --module");
        rules.pop().with_context(|| format!("no rule is named {:?}; `rules` lists them", self.rule))
    }

    fn locate(&self, config: &Config) -> anyhow::Result<(Module, Option<usize>)> {
        self.find(config).map(|rule| (rule.module, rule.versions[0].index))
    }
}

#[derive(Args)]
struct Keys {
    /// Such as entities=cow,pig distance=5 max-amount=25 or limit.max=20. Without a value, the key is taken out
    #[arg(required = true, value_name = "KEY=VALUE")]
    keys: Vec<Assignment>,
    /// Only show what the farm rules would then remove
    #[arg(long)]
    dry_run: bool,
}

/// Add a rule
#[derive(Args)]
pub(super) struct Add {
    /// Whose rule it is
    #[arg(value_parser = one_of(&Module::WITH_RULES))]
    module: Module,
    #[command(flatten)]
    keys: Keys,
}

impl Operation for Add {
    type Output = Effects;

    async fn run(self, call: &Call) -> anyhow::Result<Effects> {
        let (draft, _, mut document) = Draft::open(call).await?;
        document.add_rule(self.module, &self.keys.keys).map_err(anyhow::Error::msg)?;
        draft.finish(call, &document.text(), self.keys.dry_run, "Added the rule.".into()).await
    }
}

/// Set or take out keys of a rule
#[derive(Args)]
pub(super) struct Set {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    keys: Keys,
}

impl Operation for Set {
    type Output = Effects;

    async fn run(self, call: &Call) -> anyhow::Result<Effects> {
        let (draft, config, mut document) = Draft::open(call).await?;
        let (module, index) = self.which.locate(&config)?;
        document.set_in_rule(module, index, &self.keys.keys).map_err(anyhow::Error::msg)?;
        draft
            .finish(
                call,
                &document.text(),
                self.keys.dry_run,
                format!("Changed the rule {}.", self.which.rule),
            )
            .await
    }
}

/// Switch a rule on or off
#[derive(Args)]
pub(super) struct Switch {
    #[command(flatten)]
    which: Which,
    /// What it is to be
    state: State,
}

impl Operation for Switch {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let (draft, config, mut document) = Draft::open(call).await?;
        let ((module, index), is_on) = (self.which.locate(&config)?, self.state == State::On);
        // A rule's own `true` would also outrank a preset that keeps it off one backend, so it comes last.
        let attempts = is_on
            .then(|| Assignment::removal("enabled"))
            .into_iter()
            .chain([Assignment::new("enabled", is_on)]);
        let mut objection = None;
        for attempt in attempts {
            // There may be no key to take out, and the result tells.
            let _ = document.set_in_rule(module, index, &[attempt]);
            let config = draft.valid(call, &document.text()).await?.1.config;
            let rule = self.which.find(&config)?;
            if rule.enabled().next().is_some() == is_on {
                let report = format!("The rule {} is {}.", rule.name, rule.state());
                return draft.finish(call, &document.text(), false, report).await.map(|_| Done {});
            }
            objection = rule.enabled().find_map(switch_of).map(|switch| switch.layer.clone());
        }
        bail!(
            "nothing was changed, since an override of `enabled` {} would keep the rule as it is; change that with `rule set` or in the file",
            objection.unwrap_or("in the rule".into())
        )
    }
}

/// Take a rule out of the file
#[derive(Args)]
pub(super) struct Remove {
    #[command(flatten)]
    which: Which,
}

impl Operation for Remove {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let (draft, config, mut document) = Draft::open(call).await?;
        let (module, Some(index)) = self.which.locate(&config)? else {
            bail!("a default is taken out in the file; `rule switch` turns it off")
        };
        document.remove_rule(module, index).map_err(anyhow::Error::msg)?;
        draft
            .finish(call, &document.text(), false, format!("Removed the rule {}.", self.which.rule))
            .await
            .map(|_| Done {})
    }
}
