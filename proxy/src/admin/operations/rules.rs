//! The rules in the config file.

use anyhow::bail;
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::edit::Assignment;
use tickwarden_config::{Config, Module, Origin};

use super::config::{Draft, Effects};
use super::switches::{State, one_of};
use crate::admin::{Call, Done, Operation};

/// Each once, in its form without overrides.
pub(in crate::admin) fn all(config: &Config) -> Vec<(Module, &String, &Origin)> {
    let farms = config.farm_rules().map(|rule| (Module::Farms, &rule.name, &rule.origin));
    let spawn = config.spawn_rules().map(|rule| (Module::Spawn, &rule.name, &rule.origin));
    let placement = config.placement.iter().map(|rule| (Module::Placement, &rule.name, &rule.origin));
    let mut rules: Vec<_> = farms.chain(spawn).chain(placement).collect();
    rules.dedup_by_key(|rule| (rule.0, rule.2.index));
    rules
}

/// List the rules that are in force or switched off
#[derive(Args)]
pub(crate) struct List {}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Rules {
    rules: Vec<Row>,
    note: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    module: &'static str,
    name: String,
    /// `on`, `off` or `module off`.
    state: &'static str,
    /// As the file has them, with what the rule inherits.
    settings: String,
}

impl Operation for List {
    type Output = Rules;

    async fn run(self, call: &Call) -> anyhow::Result<Rules> {
        let config = call.servers()?.0;
        let row = |(module, name, origin): (Module, &String, &Origin)| {
            let is_off =
                origin.sources.iter().any(|source| source.key == "enabled" && source.value == "false");
            let settings =
                origin.sources.iter().filter(|source| !["name", "enabled"].contains(&&*source.key));
            Row {
                module: module.name(),
                name: name.clone(),
                state: if is_off {
                    "off"
                } else if config.is_switched_off(module) {
                    "module off"
                } else {
                    "on"
                },
                settings: settings
                    .map(|source| format!("{}={}", source.key, source.value))
                    .collect::<Vec<_>>()
                    .join(" "),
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
    fn find(&self, config: &Config) -> anyhow::Result<(Module, Option<usize>)> {
        let mut rules = all(config);
        rules.retain(|rule| *rule.1 == self.rule && self.module.is_none_or(|module| module == rule.0));
        match rules[..] {
            [(module, _, origin)] => Ok((module, origin.index)),
            [] => bail!("no rule is named {:?}; `rules` lists them", self.rule),
            _ => bail!("several modules have a rule of that name; say which with --module"),
        }
    }

    async fn assign(
        &self,
        call: &Call,
        keys: &[Assignment],
        is_dry_run: bool,
        report: String,
    ) -> anyhow::Result<Effects> {
        let (draft, config, mut document) = Draft::open(call).await?;
        let (module, index) = self.find(&config)?;
        document.set_in_rule(module, index, keys).map_err(anyhow::Error::msg)?;
        draft.finish(call, &document.text(), is_dry_run, report).await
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
pub(crate) struct Add {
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
pub(crate) struct Set {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    keys: Keys,
}

impl Operation for Set {
    type Output = Effects;

    async fn run(self, call: &Call) -> anyhow::Result<Effects> {
        self.which
            .assign(
                call,
                &self.keys.keys,
                self.keys.dry_run,
                format!("Changed the rule {}.", self.which.rule),
            )
            .await
    }
}

/// Switch a rule on or off
#[derive(Args)]
pub(crate) struct Switch {
    #[command(flatten)]
    which: Which,
    /// What it is to be
    state: State,
}

impl Operation for Switch {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let report = format!("The rule {} is {}.", self.which.rule, self.state.name());
        self.which
            .assign(call, &[Assignment::new("enabled", self.state == State::On)], false, report)
            .await
            .map(|_| Done {})
    }
}

/// Take a rule out of the file
#[derive(Args)]
pub(crate) struct Remove {
    #[command(flatten)]
    which: Which,
}

impl Operation for Remove {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let (draft, config, mut document) = Draft::open(call).await?;
        let (module, Some(index)) = self.which.find(&config)? else {
            bail!("a default is taken out in the file; `rule switch` turns it off")
        };
        document.remove_rule(module, index).map_err(anyhow::Error::msg)?;
        draft
            .finish(call, &document.text(), false, format!("Removed the rule {}.", self.which.rule))
            .await
            .map(|_| Done {})
    }
}
