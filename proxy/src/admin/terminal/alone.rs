//! Runs an operation while the proxy is down.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use clap::ArgMatches;
use tokio::sync::watch;
use tokio::time::timeout;

use super::screen::Screen;
use crate::admin::Reply;
use crate::admin::call::Host;
use crate::admin::catalog::{Entry, Needs};
use crate::chronicle::Chronicle;
use crate::management::Steward;
use crate::management::webhooks::Webhooks;
use crate::store::Store;

pub(super) async fn run(
    entry: &'static Entry,
    matches: ArgMatches,
    path: &Path,
    state_dir: &Path,
    screen: Screen,
) -> anyhow::Result<()> {
    let (chronicle, writer) = Chronicle::start(state_dir);
    let host = Host { proxy: None, servers: None, store: Store::at(state_dir), chronicle };
    let result = match entry.needs {
        Needs::Servers => with_servers(entry, matches, path, host, screen).await,
        // Without the secrets, which need not be in this environment.
        _ => {
            let servers =
                tickwarden_config::load_rules(path).ok().map(|config| (Arc::new(config), Vec::new()));
            call(entry, matches, Host { servers, ..host }, screen).await
        }
    };
    writer.finish().await;
    result
}

async fn with_servers(
    entry: &'static Entry,
    matches: ArgMatches,
    path: &Path,
    host: Host,
    mut screen: Screen,
) -> anyhow::Result<()> {
    let config = Arc::new(tickwarden_config::load(path)?.config);
    let (_keeper, configs) = watch::channel(config.clone());
    let webhooks = Webhooks::new(configs.clone(), host.chronicle.clone());
    let stewards: Vec<_> = config
        .backends
        .keys()
        .map(|name| Steward::for_command(name, &configs, &webhooks, &host.store))
        .collect();
    for steward in &stewards {
        steward.look_around().await?.map(|warning| screen.show(Reply::Warning(warning)));
    }
    let result =
        call(entry, matches, Host { servers: Some((config, stewards.clone())), ..host }, screen).await;
    // A stop may have begun backups.
    for steward in &stewards {
        steward.jobs_ended().await;
    }
    let _ = timeout(Duration::from_secs(10), webhooks.sent()).await;
    result
}

async fn call(
    entry: &'static Entry,
    matches: ArgMatches,
    host: Host,
    mut screen: Screen,
) -> anyhow::Result<()> {
    let (mut replies, work) = host.start(entry, matches, super::owner(&super::user_name()));
    let work = tokio::spawn(work);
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
