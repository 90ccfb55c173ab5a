//! Runs an operation while the proxy is down.

use std::path::Path;
use std::sync::Arc;

use anyhow::bail;
use clap::ArgMatches;
use tickwarden_core::audit::AuditLog;
use tickwarden_core::commands::{CommandEntry, Host, Needs, Reply};
use tickwarden_core::config_file::ConfigFile;
use tickwarden_core::events::Events;
use tickwarden_core::{feature, lifecycle};

use super::screen::Screen;

pub(super) async fn run(
    entry: &'static CommandEntry,
    matches: ArgMatches,
    path: &Path,
    state_dir: &Path,
    mut screen: Screen,
) -> anyhow::Result<()> {
    if entry.needs == Needs::Servers {
        let proxy = lifecycle::start(ConfigFile::open(path)?, None).await?;
        for feature in feature::all() {
            for warning in feature.prepare_offline(&proxy).await? {
                screen.show(Reply::Warning(warning));
            }
        }
        let result = call(entry, matches, Host::of(&proxy), screen).await;
        lifecycle::stop(&proxy).await;
        return result;
    }
    // Without the secrets, which need not be in this environment.
    let config = tickwarden_config::load_rules(path).ok().map(Arc::new);
    let (store, audit) = (feature::store(state_dir), AuditLog::start(state_dir, &Events::default())?);
    let result =
        call(entry, matches, Host { proxy: None, config, store, audit: audit.clone() }, screen).await;
    audit.flushed().await;
    result
}

async fn call(
    entry: &'static CommandEntry,
    matches: ArgMatches,
    host: Host,
    mut screen: Screen,
) -> anyhow::Result<()> {
    let (mut replies, work) = host.start(entry, matches, super::owner(&super::user_name()));

    let shown = async {
        while let Some(reply) = replies.recv().await {
            if let Some(result) = screen.show(reply) {
                return result;
            }
        }
        bail!("the command broke off")
    };
    let result = tokio::select! {
        result = shown => result,
        () = crate::signals::listen()?.stop => Err(anyhow::anyhow!("it was cancelled")),
    };
    // A job turns saving on and clears up before it ends.
    drop(replies);
    let _ = work.await;
    result
}
