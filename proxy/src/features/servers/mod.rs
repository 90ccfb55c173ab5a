//! Runs the servers behind the proxy: their processes, event commands and backups.

mod alerts;
mod backups;
mod commands;
mod events;
mod manager;
mod orders;
mod restore;
mod saving;
mod schedules;
mod supervisor;

use std::sync::Arc;

use commands::{backup, server};
use manager::ServerManager;
use tickwarden_config::Config;
use tickwarden_config::Role::{Admin, Operator, Viewer};
use tickwarden_console::Lever;
use tickwarden_core::backend::Backend;
use tickwarden_core::commands::{CommandEntry, Kind, Needs};
use tickwarden_core::feature::{Feature, HelperProcess, async_trait};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;

pub(super) struct ServersFeature;

#[async_trait]
impl Feature for ServersFeature {
    fn name(&self) -> &'static str {
        "servers"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        let commands = [
            CommandEntry::read::<server::Status>("server status", Viewer)
                .with_group_help("Start, stop and talk to the servers"),
            CommandEntry::change::<server::Start>("server start", Operator),
            CommandEntry::change::<server::Stop>("server stop", Operator),
            CommandEntry::change::<server::Restart>("server restart", Operator),
            CommandEntry::read::<server::Log>("server log", Operator),
            CommandEntry::change::<server::Run>("server run", Admin),
            CommandEntry::change::<backup::Create>("backup create", Operator)
                .with_group_help("Make, list, check, restore and prune backups"),
            CommandEntry::read::<backup::List>("backup list", Operator),
            CommandEntry::new::<backup::Verify>("backup verify", Operator, Kind::DryRun),
            CommandEntry::change::<backup::Restore>("backup restore", Admin),
            CommandEntry::change::<backup::Prune>("backup prune", Admin),
        ];
        commands.map(|command| command.offline(Needs::Servers)).into()
    }

    fn metrics(&self) -> &'static [Metric] {
        &[
            ("tickwarden_backend_crashes_total", "Managed servers that crashed or failed to start"),
            ("tickwarden_backend_starts_total", "Starts of a managed server"),
            ("tickwarden_backend_state", "1 for the state that a managed server is in"),
            (
                "tickwarden_backup_success_timestamp_seconds",
                "When the backups were last known to be up to date",
            ),
            ("tickwarden_backups_total", "Backups that were due or asked for, by outcome"),
            (
                "tickwarden_dropped_events_total",
                "Joins and the like whose commands were skipped, since too many were waiting",
            ),
        ]
    }

    fn uses_lever(&self, config: &Config, backend: &str, lever: Lever) -> bool {
        lever == Lever::Saving
            && config.backends.get(backend).is_some_and(|settings| !settings.backups.is_empty())
    }

    fn helper_processes(&self) -> &'static [HelperProcess] {
        &[(saving::WATCHDOG, saving::run_watchdog)]
    }

    fn works_offline(&self) -> bool {
        true
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        let own = proxy.clone();
        proxy.events.subscribe(move |event| events::follow(&own, event));
        Ok(())
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        backend.extensions.insert(ServerManager::start(proxy, backend));
    }

    async fn prepare_offline(&self, proxy: &Arc<Proxy>) -> anyhow::Result<Vec<String>> {
        let mut warnings = Vec::new();
        for manager in
            Vec::from_iter(proxy.backends().iter().filter_map(|backend| ServerManager::of(backend)))
        {
            warnings.extend(manager.refresh_status().await?);
        }
        Ok(warnings)
    }

    async fn stop_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        match ServerManager::of(backend) {
            Some(manager) if proxy.is_serving() => manager.close().await,
            // A stop may have begun backups.
            Some(manager) => manager.jobs_ended().await,
            None => {}
        }
    }
}
