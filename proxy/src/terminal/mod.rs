//! The operations as subcommands. The running proxy carries them out, or else the command itself where it can.

mod offline;
mod screen;
#[cfg(unix)]
mod socket;

use std::path::Path;

use anyhow::{Context, bail, ensure};
use clap::{Arg, ArgAction, ArgMatches, Command};
use screen::Screen;
#[cfg(unix)]
pub(crate) use socket::start_serving;
use tickwarden_config::Role;
use tickwarden_core::commands::{Actor, CommandEntry, Needs, Via, entry};

const JSON: &str = "json";

pub(crate) fn extend(root: Command) -> Command {
    entry::extend(root, |command| {
        command.arg(
            Arg::new(JSON).long(JSON).action(ArgAction::SetTrue).help("Print JSON, as the HTTP API gives it"),
        )
    })
}

/// The operation that the arguments name, if any.
pub(crate) fn find(matches: &ArgMatches) -> Option<(&'static CommandEntry, &ArgMatches)> {
    match matches.subcommand()? {
        (group, inner) if let Some((name, own)) = inner.subcommand() => {
            Some((CommandEntry::named(&format!("{group} {name}"))?, own))
        }
        (name, own) => Some((CommandEntry::named(name)?, own)),
    }
}

/// `given` is the path as the person wrote it, if they did.
pub(crate) fn run(
    entry: &'static CommandEntry,
    matches: &ArgMatches,
    path: &Path,
    given: Option<&Path>,
) -> anyhow::Result<()> {
    let mut parameters = entry.parameters(matches);
    (entry.resolve_paths)(&mut parameters)?;
    ensure!(
        given.is_some() || path.exists(),
        "there is no {} here; go to its folder, or name it with --config",
        path.display()
    );
    let (state_dir, screen) = (tickwarden_config::state_dir(path)?, Screen::new(entry, matches, given));
    #[cfg(unix)]
    match socket::connect(&state_dir) {
        Ok(Some(connection)) => return socket::ask(connection, entry, parameters, path, screen),
        Ok(None) if entry.needs == Needs::Servers => socket::ensure_proxys_user(&state_dir)?,
        // A group may share the database, whose own permissions then decide.
        Err(error) if entry.needs != Needs::State || !can_write(&state_dir.join("state.db")) => {
            return Err(error);
        }
        _ => {}
    }
    if entry.needs == Needs::Proxy {
        bail!("no proxy is running with {}; start it, or name its config with --config", path.display());
    }
    let matches = entry.parse_parameters(&parameters).map_err(anyhow::Error::msg)?;
    crate::runtime::new()
        .context("cannot start")?
        .block_on(offline::run(entry, matches, path, &state_dir, screen))
}

#[cfg(unix)]
fn can_write(path: &Path) -> bool {
    rustix::fs::access(path, rustix::fs::Access::WRITE_OK).is_ok()
}

/// Whoever can get this far could also write the audit log, so their word is taken for their name.
fn user_name() -> String {
    ["SUDO_USER", "USER", "USERNAME"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok())
        .unwrap_or("shell".into())
}

fn owner(name: &str) -> Actor {
    Actor { name: name.chars().take(64).collect(), via: Via::Terminal, role: Role::Owner, player: None }
}
