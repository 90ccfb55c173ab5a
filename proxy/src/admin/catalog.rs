//! Every operation, with the role that it needs. Commands, help, completions, routes and the OpenAPI
//! document all come from this list.

use std::pin::Pin;
use std::sync::LazyLock;

use clap::{Arg, ArgAction, ArgMatches, Args, Command};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde_json::Value;
use tickwarden_config::Role::{self, Admin, Operator, Owner, Viewer};

use super::Call;
use super::operations::*;
use crate::management::operations::{backup, server};
use crate::selftest::Selftest;

pub(crate) static CATALOG: &[Entry] = &[
    read::<status::Status>("status", Viewer),
    read::<chunks::Chunks>("chunks", Viewer),
    read::<entities::Entities>("entities", Viewer),
    read::<entities::BlockEntities>("block-entities", Viewer),
    read::<farms::Groups>("groups", Viewer),
    read::<redstone::Busiest>("redstone", Viewer),
    entry::<removal::Remove>("remove", Operator, Kind::Rehearsal),
    change::<removal::Confirm>("confirm", Operator),
    change::<farms::Check>("check-farms", Operator),
    read::<freezes::List>("freezes", Viewer),
    change::<freezes::Release>("release", Operator),
    read::<placement::Placed>("placed", Viewer),
    read::<audit::Audit>("audit", Viewer).alone(Needs::State),
    entry::<audit::Events>("events", Viewer, Kind::Stream),
    entry::<spawns::Spawns>("spawns", Viewer, Kind::Stream),
    read::<players::List>("players", Viewer),
    change::<players::Teleport>("tp", Operator),
    change::<players::SendTo>("send", Operator),
    change::<players::Kick>("kick", Operator),
    change::<bans::Ban>("ban", Operator).alone(Needs::State),
    change::<bans::Unban>("unban", Operator).alone(Needs::State),
    read::<bans::List>("bans", Operator).alone(Needs::State),
    read::<traffic::Sniff>("sniff", Viewer),
    change::<traffic::Thin>("thin", Operator),
    change::<switches::SetMode>("mode", Admin),
    read::<switches::Modules>("modules", Viewer),
    change::<switches::SetModule>("module", Admin),
    read::<rules::List>("rules", Viewer),
    change::<rules::Add>("rule add", Admin),
    change::<rules::Set>("rule set", Admin),
    change::<rules::Switch>("rule switch", Admin),
    change::<rules::Remove>("rule remove", Admin),
    read::<config::Show>("config show", Admin),
    entry::<config::Preview>("config preview", Admin, Kind::Rehearsal),
    change::<config::Save>("config save", Admin),
    change::<config::Reload>("reload", Admin),
    read::<server::Status>("server status", Viewer).alone(Needs::Servers),
    change::<server::Start>("server start", Operator).alone(Needs::Servers),
    change::<server::Stop>("server stop", Operator).alone(Needs::Servers),
    change::<server::Restart>("server restart", Operator).alone(Needs::Servers),
    read::<server::Log>("server log", Operator).alone(Needs::Servers),
    change::<server::Run>("server run", Admin).alone(Needs::Servers),
    change::<backup::Create>("backup create", Operator).alone(Needs::Servers),
    read::<backup::List>("backup list", Operator).alone(Needs::Servers),
    entry::<backup::Verify>("backup verify", Operator, Kind::Rehearsal).alone(Needs::Servers),
    change::<backup::Restore>("backup restore", Admin).alone(Needs::Servers),
    change::<backup::Prune>("backup prune", Admin).alone(Needs::Servers),
    entry::<doctor::Doctor>("doctor", Operator, Kind::Rehearsal).alone(Needs::Servers),
    change::<Selftest>("selftest", Operator).alone(Needs::Servers),
    read::<status::History>("history", Viewer),
    read::<chunks::Map>("map", Viewer),
    change::<tokens::Dashboard>("dashboard", Owner),
    change::<tokens::Create>("token create", Owner).alone(Needs::State),
    read::<tokens::List>("token list", Owner).alone(Needs::State),
    change::<tokens::Revoke>("token revoke", Owner).alone(Needs::State),
];

const GROUPS: [(&str, &str); 5] = [
    ("rule", "Add, edit, switch and remove rules in the config file"),
    ("config", "Show, try out and save the config file"),
    ("server", "Start, stop and talk to the servers"),
    ("backup", "Make, list, check, restore and prune backups"),
    ("token", "Make and revoke tokens for the HTTP API"),
];

pub(super) const REASON: &str = "reason";
const MAX_PARAMETER_BYTES: usize = 4 << 10;

/// Its fields are its parameters, and its doc comments its help.
pub(crate) trait Operation: Args + Send + 'static {
    type Output: Serialize + JsonSchema;
    /// People are shown what it says, and not its output.
    const IS_SPOKEN: bool = false;

    fn run(self, call: &Call) -> impl Future<Output = anyhow::Result<Self::Output>> + Send;
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Done {}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Read,
    /// Takes some work or input, and changes nothing.
    Rehearsal,
    /// Goes into the audit log.
    Change,
    /// Goes on until nobody listens.
    Stream,
}

/// What it cannot do without. The terminal can set up the last two while the proxy is down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Needs {
    Proxy,
    Servers,
    State,
}

type Running<'a> = Pin<Box<dyn Future<Output = anyhow::Result<Value>> + Send + 'a>>;

pub(crate) struct Entry {
    /// One word, or a group's and its own.
    pub(super) name: &'static str,
    pub(super) role: Role,
    pub(super) kind: Kind,
    pub(super) needs: Needs,
    pub(super) is_spoken: bool,
    pub(super) run: for<'a> fn(&'a ArgMatches, &'a Call) -> Running<'a>,
    pub(super) schema: fn(&mut SchemaGenerator) -> Schema,
    augment: fn(Command) -> Command,
}

const fn entry<O: Operation>(name: &'static str, role: Role, kind: Kind) -> Entry {
    fn run<'a, O: Operation>(matches: &'a ArgMatches, call: &'a Call) -> Running<'a> {
        Box::pin(async { Ok(serde_json::to_value(O::from_arg_matches(matches)?.run(call).await?)?) })
    }
    Entry {
        name,
        role,
        kind,
        needs: Needs::Proxy,
        is_spoken: O::IS_SPOKEN,
        run: run::<O>,
        schema: O::Output::json_schema,
        augment: O::augment_args,
    }
}

const fn read<O: Operation>(name: &'static str, role: Role) -> Entry {
    entry::<O>(name, role, Kind::Read)
}

const fn change<O: Operation>(name: &'static str, role: Role) -> Entry {
    entry::<O>(name, role, Kind::Change)
}

/// Names as in [`name_of`], each with one value. One that takes several comes several times.
pub(super) type Parameters = Vec<(String, String)>;

impl Entry {
    const fn alone(self, needs: Needs) -> Self {
        Self { needs, ..self }
    }

    pub(super) fn named(name: &str) -> Option<&'static Self> {
        CATALOG.iter().find(|entry| entry.name == name)
    }

    pub(super) fn command(&self) -> &'static Command {
        static COMMANDS: LazyLock<Vec<Command>> =
            LazyLock::new(|| CATALOG.iter().map(Entry::new_command).collect());
        &COMMANDS[CATALOG.iter().take_while(|other| other.name != self.name).count()]
    }

    fn new_command(&self) -> Command {
        let command = (self.augment)(Command::new(self.name.rsplit(' ').next().unwrap_or(self.name)));
        match self.kind == Kind::Change && command.get_arguments().all(|argument| argument.get_id() != REASON)
        {
            true => command.arg(
                Arg::new(REASON)
                    .long(REASON)
                    .value_name("TEXT")
                    .value_parser(reason)
                    .help("Why, for the audit log"),
            ),
            false => command,
        }
    }

    pub(super) fn about(&self) -> String {
        self.command().get_about().map(ToString::to_string).unwrap_or_default()
    }

    /// An error is one line.
    pub(super) fn parse(&self, words: impl IntoIterator<Item = String>) -> Result<ArgMatches, String> {
        let words: Vec<_> = words.into_iter().collect();
        // They are read on the thread that also takes logins. A config has a limit of its own.
        let is_config = |word: &str| self.name.starts_with("config ") && word.starts_with("--text=");
        if words.iter().filter(|word| !is_config(word)).map(String::len).sum::<usize>() > MAX_PARAMETER_BYTES
        {
            return Err("the parameters are over the limit of 4 KiB".into());
        }
        self.command()
            .clone()
            .no_binary_name(true)
            .disable_help_flag(true)
            .try_get_matches_from(words)
            .map_err(|error| {
                let text = error.render().to_string();
                let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
                cause.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(500).collect()
            })
    }

    pub(super) fn parse_parameters(&self, parameters: &Parameters) -> Result<ArgMatches, String> {
        let arguments = || self.command().get_arguments();
        if let Some((name, _)) =
            parameters.iter().find(|(name, _)| arguments().all(|argument| name_of(argument) != *name))
        {
            let known: Vec<_> = arguments().map(name_of).collect();
            return Err(format!(
                "there is no parameter {:?}; the choices are: {}",
                &name[..name.floor_char_boundary(64)],
                known.join(", ")
            ));
        }
        let (mut options, mut positionals, mut skipped) = (Vec::new(), vec!["--".to_owned()], None);
        for (argument, name) in arguments().map(|argument| (argument, name_of(argument))) {
            let values: Vec<_> = parameters
                .iter()
                .filter(|parameter| parameter.0 == name)
                .map(|parameter| parameter.1.clone())
                .collect();
            // Otherwise a value would slide into the place of another.
            match (&values[..], &skipped) {
                ([_, _, ..], _) if !takes_several(argument) => return Err(format!("{name} takes one value")),
                ([], None) if argument.is_positional() => skipped = Some(name),
                ([_, ..], Some(missing)) if argument.is_positional() => {
                    return Err(format!("{missing} is missing"));
                }
                _ if argument.is_positional() => positionals.extend(values),
                ([value], _) if is_flag(argument) => match value.as_str() {
                    "" | "true" => options.push(format!("--{name}")),
                    "false" => {}
                    _ => return Err(format!("{name} is true or false")),
                },
                _ => options.extend(values.iter().map(|value| format!("--{name}={value}"))),
            }
        }
        self.parse(options.into_iter().chain(positionals))
    }

    /// Those that were given, without the defaults.
    pub(super) fn parameters(&self, matches: &ArgMatches) -> Parameters {
        let is_given = |argument: &&Arg| {
            matches.value_source(argument.get_id().as_str()) == Some(clap::parser::ValueSource::CommandLine)
        };
        let values = |argument: &'static Arg| {
            matches
                .get_raw(argument.get_id().as_str())
                .into_iter()
                .flatten()
                .map(move |value| (name_of(argument), value.to_string_lossy().into_owned()))
        };
        self.command().get_arguments().filter(is_given).flat_map(values).collect()
    }

    pub(super) fn streams(&self, matches: &ArgMatches) -> bool {
        self.kind == Kind::Stream || matches!(matches.try_get_one("follow"), Ok(Some(true)))
    }
}

pub(super) fn name_of(argument: &Arg) -> String {
    argument.get_long().map_or_else(|| argument.get_id().as_str().replace('_', "-"), str::to_owned)
}

pub(super) fn is_flag(argument: &Arg) -> bool {
    matches!(argument.get_action(), ArgAction::SetTrue)
}

pub(super) fn takes_several(argument: &Arg) -> bool {
    matches!(argument.get_action(), ArgAction::Append)
}

/// Adds them all to the binary's own command.
pub(crate) fn extend(mut root: Command, adjust: impl Fn(Command) -> Command) -> Command {
    for entry in CATALOG {
        let command = adjust(entry.command().clone());
        root = match GROUPS
            .into_iter()
            .find(|group| entry.name.split_once(' ').is_some_and(|name| name.0 == group.0))
        {
            Some((name, _)) if root.find_subcommand(name).is_some() => {
                let order = root.find_subcommand(name).map_or(0, Command::get_display_order);
                root.mut_subcommand(name, |group| group.subcommand(command).display_order(order))
            }
            Some((name, about)) => root.subcommand(
                Command::new(name)
                    .about(about)
                    .arg_required_else_help(true)
                    .subcommand_required(true)
                    .subcommand(command),
            ),
            None => root.subcommand(command),
        };
    }
    root
}

pub(super) fn reason(text: &str) -> Result<String, &'static str> {
    let is_valid = text.len() <= 1024 && !text.contains(char::is_control);
    is_valid.then(|| text.to_owned()).ok_or("a reason is one line of up to 1024 bytes")
}
