//! `ban`, `unban` and `bans`. They work on the state database, whether or not the proxy runs.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::ensure;
use clap::Subcommand;

use crate::network::bans::{Ban, Target, unix_time};
use crate::store::Store;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Keep out a player or an address range
    Ban {
        /// A name, a UUID, an IP address, or a range such as 192.0.2.0/24
        target: Target,
        /// How long, such as 12h or 7d [default: for ever]
        #[arg(long = "for", value_name = "TIME", value_parser = duration)]
        duration: Option<Duration>,
        /// What the player is told
        #[arg(long, default_value = "No reason was given.", value_parser = reason)]
        reason: String,
    },
    /// Lift a ban
    Unban { target: Target },
    /// List the bans in force
    Bans,
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let range = Duration::from_secs(1)..=Duration::from_hours(100 * 366 * 24);
    let duration = humantime::parse_duration(text).ok().filter(|duration| range.contains(duration));
    duration.ok_or("expected a time from 1s to 100y, such as 30m, 12h or 7d")
}

fn reason(text: &str) -> Result<String, &'static str> {
    let is_valid = text.len() <= 1024 && !text.contains(char::is_control);
    is_valid.then(|| text.to_owned()).ok_or("a reason is one line of up to 1024 bytes")
}

pub(crate) fn run(command: &Command, config: &Path) -> anyhow::Result<()> {
    let store = Store::at(&tickwarden_config::state_dir(config)?);
    let report =
        tokio::runtime::Builder::new_current_thread().build()?.block_on(carry_out(command, &store))?;
    Ok(writeln!(io::stdout(), "{report}")?)
}

async fn carry_out(command: &Command, store: &Store) -> anyhow::Result<String> {
    match command {
        Command::Ban { target, duration, reason } => {
            let until = duration.map(|duration| unix_time() + duration.as_secs() as i64);
            let ban = Ban { target: target.clone(), account: None, reason: reason.clone(), until };
            let report = format!("Banned {target}. The ban ends: {}", ban.end());
            store.save_ban(ban).await.map(|()| report)
        }
        Command::Unban { target } => {
            ensure!(
                store.lift_ban(target.clone()).await?,
                "there is no ban on {target}; `tickwarden bans` lists them"
            );
            Ok(format!("Lifted the ban on {target}."))
        }
        Command::Bans => {
            let bans = store.bans(None).await?.unwrap_or_default().1;
            let lines: Vec<_> = bans
                .iter()
                .map(|ban| format!("{}\tends: {}\t{}", ban.target, ban.end(), ban.reason))
                .collect();
            Ok(if lines.is_empty() { "Nobody is banned.".into() } else { lines.join("\n") })
        }
    }
}
