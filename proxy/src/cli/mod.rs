//! The command line.

mod data_pack;
mod explain;
mod import;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tickwarden_core::feature;
use tickwarden_core::feature::{Feature, HelperProcess};
use tracing::{Level, info};
use tracing_appender::non_blocking::NonBlockingBuilder;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::{server, terminal};

const DEFAULT_CONFIG: &str = "tickwarden.toml";

/// A Minecraft Java Edition proxy that stops lag machines.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// The config file [default: tickwarden.toml, written on the first run]
    #[arg(short, long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Also log pings and connections that never log in
    #[arg(short, long, global = true)]
    verbose: bool,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the proxy (the default)
    Run,
    /// Validate the config file and exit
    Check,
    /// Take over the config of Velocity, BungeeCord, Farm Limiter, kRedstoneLimiter, SSASpawnerLimiter or Paper's packet limiter
    Import {
        /// Its kind is told from its contents
        file: PathBuf,
        /// Overwrite the sections that the config has already
        #[arg(long)]
        replace: bool,
        /// On a network, the backend that the limiter ran on, or `all`
        #[arg(short, long)]
        backend: Option<String>,
    },
    /// Print the config's JSON Schema, for editors
    Schema,
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Show which rules apply to a mob at a place, and where each value comes from
    Explain(explain::Question),
    /// Write the data pack of the drop tables, for a server that the proxy does not manage
    Datapack {
        /// The world's `datapacks` folder, or any other
        #[arg(default_value = ".")]
        folder: PathBuf,
    },
}

fn command() -> clap::Command {
    let helpers = helper_processes().map(|helper| clap::Command::new(helper.0).hide(true));
    terminal::extend(Arguments::command()).subcommands(helpers)
}

fn helper_processes() -> impl Iterator<Item = &'static HelperProcess> {
    feature::all().flat_map(Feature::helper_processes)
}

/// Runs the `tickwarden` command with these features.
pub fn main(features: Vec<&'static dyn Feature>) -> ExitCode {
    feature::register(features);
    let matches = command().get_matches();
    match dispatch(&matches) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn dispatch(matches: &clap::ArgMatches) -> anyhow::Result<()> {
    let given = matches.get_one::<PathBuf>("config").map(PathBuf::as_path);
    let path = given.unwrap_or(Path::new(DEFAULT_CONFIG));
    if let Some((entry, matches)) = terminal::find(matches) {
        return terminal::run(entry, matches, path, given);
    } else if let Some((_, run)) =
        helper_processes().find(|helper| matches.subcommand_name() == Some(helper.0))
    {
        return run();
    }
    let mut arguments = Arguments::from_arg_matches(matches)?;
    match arguments.command.take() {
        Some(Command::Check) => check(path),
        Some(Command::Import { file, replace, backend }) => {
            import::run(&file, path, replace, backend.as_deref())
        }
        Some(Command::Schema) => Ok(io::stdout().write_all(tickwarden_config::json_schema().as_bytes())?),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command(), "tickwarden", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
        Some(Command::Explain(question)) => explain::run(&question, path),
        Some(Command::Datapack { folder }) => data_pack::write_out(path, &folder),
        Some(Command::Run) | None => run(path, &arguments),
    }
}

fn check(path: &Path) -> anyhow::Result<()> {
    let loaded = tickwarden_config::load(path)?;
    for warning in &loaded.warnings {
        writeln!(io::stderr(), "warning: {warning}")?;
    }
    let config = loaded.config;
    let mode = config.mode.name();
    let (backends, rules) = (
        config.backends.len(),
        config.farm_rules().map(|rule| rule.origin.index).collect::<std::collections::HashSet<_>>().len(),
    );
    writeln!(
        io::stdout(),
        "{} is valid. Mode: {mode}. Backends: {backends}. Farm rules: {rules}.",
        path.display()
    )?;
    Ok(())
}

fn run(path: &Path, arguments: &Arguments) -> anyhow::Result<()> {
    // Lines are dropped if nobody reads them, so that a blocked terminal cannot stall players.
    let (log, _flush_on_exit) = NonBlockingBuilder::default().buffered_lines_limit(8192).finish(io::stderr());
    let ours = if arguments.verbose { Level::DEBUG } else { Level::INFO };
    let filter = Targets::new().with_target("tickwarden", ours).with_default(Level::WARN);
    let lines = tracing_subscriber::fmt::layer().with_writer(log).with_target(false);
    tracing_subscriber::registry().with(lines).with(filter).init();

    // A path that was given but is missing is more likely a typing error than a first run.
    if arguments.config.is_none() && !path.exists() {
        File::create_new(path)
            .and_then(|mut file| file.write_all(tickwarden_config::STARTER.as_bytes()))
            .with_context(|| format!("cannot write {}", path.display()))?;
        info!("wrote {} with the default rules; edit it at any time", path.display());
    }
    server::run(path)
}

#[cfg(test)]
#[test]
fn every_command_is_well_formed() {
    crate::register_for_tests();
    command().debug_assert();
}
