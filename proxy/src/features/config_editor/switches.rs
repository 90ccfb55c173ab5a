//! The mode and the modules. A switch is written to the config file, and so outlasts a restart.

use anyhow::ensure;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::Module;
use tickwarden_config::edit::Assignment;
use tickwarden_core::commands::{Call, Done, Operation};

use super::file::Draft;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum State {
    On,
    Off,
}

impl State {
    pub(super) fn name(self) -> &'static str {
        if self == Self::On { "on" } else { "off" }
    }
}

pub(super) fn one_of(modules: &'static [Module]) -> impl TypedValueParser<Value = Module> {
    let named =
        |name: String| *modules.iter().find(|module| module.name() == name).expect("it is a possible value");
    PossibleValuesParser::new(modules.iter().map(|module| module.name())).map(named)
}

/// Let the rules act, or only report
#[derive(Args)]
pub(super) struct SetMode {
    /// In observe mode no rule changes anything
    #[arg(value_parser = ["observe", "enforce"])]
    mode: String,
}

impl Operation for SetMode {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let (draft, _, mut document) = Draft::open(call).await?;
        document.set(&Assignment::new("mode", &self.mode)).map_err(anyhow::Error::msg)?;
        draft.finish(call, &document.text(), false, format!("The mode is {}.", self.mode)).await?;
        mention_mobs_without_ai(call, self.mode == "observe").await
    }
}

async fn mention_mobs_without_ai(call: &Call, has_stopped_rules: bool) -> anyhow::Result<Done> {
    let count: usize = call
        .proxy()?
        .backends()
        .iter()
        .map(|backend| backend.mobs_without_ai.lock().iter().flatten().count())
        .sum();
    if has_stopped_rules && count > 0 {
        call.warn(format!(
            "mobs without AI stay so until their time ends, or until `release --all`: {count}"
        ))
        .await;
    }
    Ok(Done {})
}

/// List the modules, and whether they run
#[derive(Args)]
pub(super) struct Modules {}

#[derive(Serialize, JsonSchema)]
pub(super) struct States {
    modules: Vec<Row>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    module: &'static str,
    /// `on`, `off` or `not configured`.
    state: &'static str,
}

impl Operation for Modules {
    type Output = States;

    async fn run(self, call: &Call) -> anyhow::Result<States> {
        let config = call.config()?;
        let state = |module| {
            if config.runs(module) {
                "on"
            } else if config.is_switched_off(module) {
                "off"
            } else {
                "not configured"
            }
        };
        Ok(States {
            modules: Module::ALL.map(|module| Row { module: module.name(), state: state(module) }).into(),
        })
    }
}

/// Switch a module on or off
#[derive(Args)]
pub(super) struct SetModule {
    /// Its settings stay in the file
    #[arg(value_parser = one_of(&Module::ALL))]
    module: Module,
    /// What it is to be
    state: State,
}

impl Operation for SetModule {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let ((draft, config, mut document), name) = (Draft::open(call).await?, self.module.name());
        ensure!(
            config.runs(self.module) || config.is_switched_off(self.module),
            "the config has no section for {name}, so there is nothing to switch"
        );
        document
            .set(&Assignment::new(&format!("modules.{name}"), self.state == State::On))
            .map_err(anyhow::Error::msg)?;
        draft
            .finish(call, &document.text(), false, format!("The module {name} is {}.", self.state.name()))
            .await?;
        mention_mobs_without_ai(
            call,
            self.state == State::Off && matches!(self.module, Module::Farms | Module::Spawn),
        )
        .await
    }
}
