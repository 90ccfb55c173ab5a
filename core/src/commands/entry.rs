//! A command as a feature registers it, and the parsing of its parameters.

use std::pin::Pin;
use std::sync::OnceLock;

use clap::{Arg, ArgAction, ArgMatches, Args, Command};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde_json::Value;
use tickwarden_config::Role;

use super::permission::{Asker, Permission};
use super::{Call, all_commands};

pub(crate) const REASON: &str = "reason";
const MAX_PARAMETER_BYTES: usize = 4 << 10;

/// Its fields are its parameters, and its doc comments its help.
pub trait Operation: Args + Send + 'static {
    type Output: Serialize + JsonSchema;
    /// People are shown what it says, and not its output.
    const IS_SPOKEN: bool = false;

    fn run(self, call: &Call) -> impl Future<Output = anyhow::Result<Self::Output>> + Send;

    /// Runs in the terminal's own process, which has another working directory than the proxy.
    fn resolve_paths(_parameters: &mut Parameters) -> std::io::Result<()> {
        Ok(())
    }
}

#[derive(Serialize, JsonSchema)]
pub struct Done {}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Read,
    /// Takes some work or input, and changes nothing.
    DryRun,
    /// Goes into the audit log.
    Change,
    /// Goes on until nobody listens.
    Stream,
}

/// What it cannot do without. The terminal can set up the last two while the proxy is down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Needs {
    Proxy,
    Servers,
    State,
}

type Running<'a> = Pin<Box<dyn Future<Output = anyhow::Result<Value>> + Send + 'a>>;

pub struct CommandEntry {
    /// One word, or a group's and its own.
    pub name: &'static str,
    pub role: Role,
    pub kind: Kind,
    pub needs: Needs,
    pub is_spoken: bool,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
    pub resolve_paths: fn(&mut Parameters) -> std::io::Result<()>,
    /// Only [`Call`] gets at it, after checking the role.
    pub(super) run: for<'a> fn(&'a ArgMatches, &'a Call) -> Running<'a>,
    group_help: &'static str,
    augment: fn(Command) -> Command,
    command: OnceLock<Command>,
}

/// Names as in [`name_of`], each with one value. One that takes several comes several times.
pub type Parameters = Vec<(String, String)>;

impl CommandEntry {
    pub fn new<O: Operation>(name: &'static str, role: Role, kind: Kind) -> Self {
        fn run<'a, O: Operation>(matches: &'a ArgMatches, call: &'a Call) -> Running<'a> {
            Box::pin(async { Ok(serde_json::to_value(O::from_arg_matches(matches)?.run(call).await?)?) })
        }
        Self {
            name,
            role,
            kind,
            needs: Needs::Proxy,
            is_spoken: O::IS_SPOKEN,
            schema: O::Output::json_schema,
            resolve_paths: O::resolve_paths,
            run: run::<O>,
            group_help: "",
            augment: O::augment_args,
            command: OnceLock::new(),
        }
    }

    pub fn read<O: Operation>(name: &'static str, role: Role) -> Self {
        Self::new::<O>(name, role, Kind::Read)
    }

    pub fn change<O: Operation>(name: &'static str, role: Role) -> Self {
        Self::new::<O>(name, role, Kind::Change)
    }

    /// It also works while the proxy is down.
    pub fn offline(self, needs: Needs) -> Self {
        Self { needs, ..self }
    }

    /// For the first command of a group.
    pub fn with_group_help(self, group_help: &'static str) -> Self {
        Self { group_help, ..self }
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        all_commands().iter().find(|entry| entry.name == name)
    }

    pub fn is_open_to(&self, role: Role) -> bool {
        Permission::Role(self.role).allows(Asker::Role(role))
    }

    pub fn command(&self) -> &Command {
        self.command.get_or_init(|| self.new_command())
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

    pub fn about(&self) -> String {
        self.command().get_about().map(ToString::to_string).unwrap_or_default()
    }

    /// An error is one line.
    pub fn parse(&self, words: impl IntoIterator<Item = String>) -> Result<ArgMatches, String> {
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

    pub fn parse_parameters(&self, parameters: &Parameters) -> Result<ArgMatches, String> {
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
    pub fn parameters(&self, matches: &ArgMatches) -> Parameters {
        let is_given = |argument: &&Arg| {
            matches.value_source(argument.get_id().as_str()) == Some(clap::parser::ValueSource::CommandLine)
        };
        let values = |argument: &Arg| {
            let (name, values) = (name_of(argument), matches.get_raw(argument.get_id().as_str()));
            values
                .into_iter()
                .flatten()
                .map(move |value| (name.clone(), value.to_string_lossy().into_owned()))
        };
        self.command().get_arguments().filter(is_given).flat_map(values).collect()
    }

    pub fn streams(&self, matches: &ArgMatches) -> bool {
        self.kind == Kind::Stream || matches!(matches.try_get_one("follow"), Ok(Some(true)))
    }
}

pub fn name_of(argument: &Arg) -> String {
    argument.get_long().map_or_else(|| argument.get_id().as_str().replace('_', "-"), str::to_owned)
}

pub fn is_flag(argument: &Arg) -> bool {
    matches!(argument.get_action(), ArgAction::SetTrue)
}

pub fn takes_several(argument: &Arg) -> bool {
    matches!(argument.get_action(), ArgAction::Append)
}

/// Adds them all to the binary's own command.
pub fn extend(mut root: Command, adjust: impl Fn(Command) -> Command) -> Command {
    for entry in all_commands() {
        let command = adjust(entry.command().clone());
        root = match entry.name.split_once(' ') {
            Some((name, _)) if root.find_subcommand(name).is_some() => {
                let order = root.find_subcommand(name).map_or(0, Command::get_display_order);
                root.mut_subcommand(name, |group| group.subcommand(command).display_order(order))
            }
            Some((name, _)) => root.subcommand(
                Command::new(name)
                    .about(entry.group_help)
                    .arg_required_else_help(true)
                    .subcommand_required(true)
                    .subcommand(command),
            ),
            None => root.subcommand(command),
        };
    }
    root
}

pub fn reason(text: &str) -> Result<String, &'static str> {
    let is_valid = text.len() <= 1024 && !text.contains(char::is_control);
    is_valid.then(|| text.to_owned()).ok_or("a reason is one line of up to 1024 bytes")
}
