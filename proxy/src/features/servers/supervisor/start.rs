//! From stopped to online.

use anyhow::Context;
use metrics::counter;
use tickwarden_core::backend::{ServerState, WORLD_LOCK};
use tickwarden_core::tasks::blocking;
use tickwarden_core::{feature, tasks};
use tickwarden_process::{Child, Ending, Folder, prepare, with_java_flags};
use tokio::sync::oneshot::error::TryRecvError;
use tokio::time::Instant;
use tracing::{info, warn};

use super::{Settings, Supervisor, command};
use crate::features::servers::{alerts, restore};

impl Supervisor {
    /// Does nothing while the world is being copied or replaced.
    pub(super) async fn start(&mut self, settings: Settings<'_>) {
        if self.copies.as_mut().is_some_and(|copies| copies.try_recv() == Err(TryRecvError::Empty)) {
            return;
        }
        if let Err(error) = self.try_start(settings).await {
            self.ended(Ending::Crash(format!("{error:#}")), settings);
        }
    }

    async fn try_start(&mut self, settings: Settings<'_>) -> anyhow::Result<()> {
        let (folder, process, name) = (settings.folder(), settings.process, self.manager.name().to_owned());
        let lock = folder.as_ref().map(|folder| folder.try_lock(WORLD_LOCK)).transpose()?;
        if matches!(lock, Some(None)) || self.find_running(settings).await {
            return Ok(());
        }
        let reason = match self.is_wanted {
            true if self.crashes > 0 => "it crashed",
            true => "command",
            false if self.wakes(process) => "a player joined",
            false => "start = \"always\"",
        };
        self.manager.note_change("server_starting", reason);
        self.is_wanted = false;
        self.enter(ServerState::Starting);
        self.publish(settings);
        if let Some(folder) = folder.clone() {
            let (backend, process, is_online_mode) =
                (settings.backend.clone(), process.clone(), settings.config.listen.online_mode);
            let name = name.clone();
            let get_ready = move || {
                restore::recover(&name, &folder)
                    .and_then(|()| prepare(&folder, &backend, &process, is_online_mode))
            };
            blocking(get_ready).await?;
        }
        if let Some(folder) = folder.clone() {
            let config = settings.config.clone();
            blocking(move || feature::all().try_for_each(|feature| feature.prepare_server(&config, &folder)))
                .await?;
        }
        let flags =
            settings.backend.session_address().map(|address| settings.config.listen.session_flags(address));
        let process = &with_java_flags(process, flags.unwrap_or_default());
        if let Some(program) = &process.command {
            let folder: Folder = folder.context("the config was validated")?;
            self.child = Some(Child::spawn(&folder, process, program)?);
        } else if let Some(program) = &process.start_command {
            self.start_command = Some(tasks::spawn(
                "start-command",
                command::run(process, "start-command", program, process.start_timeout),
            ));
        }
        info!(backend = name, pid = self.child.as_ref().and_then(Child::pid), "starting the server");
        counter!("tickwarden_backend_starts_total", "backend" => name).increment(1);
        self.next_probe = Instant::now();
        Ok(())
    }

    pub(super) async fn observe_start(&mut self, settings: Settings<'_>) {
        let (limit, is_probe_due) = (settings.process.start_timeout, Instant::now() >= self.next_probe);
        if self.child.as_ref().is_some_and(Child::is_ready)
            || is_probe_due && self.probe(settings).await.is_some()
        {
            // For the status that the server list shows while it sleeps.
            if self.child.is_some() {
                self.probe(settings).await;
            }
            self.start_command = None;
            return self.come_online(true);
        }
        let is_late = self.since.elapsed() >= limit;
        let lateness = || format!("the server is not ready after {}", humantime::format_duration(limit));
        if let Some(command) = self.start_command.take_if(|command| command.is_finished()) {
            if let Ok(Some(Err(error))) = command.await {
                self.ended(Ending::Crash(format!("{error:#}")), settings);
            }
        } else if self.child.is_some() || settings.is_world_in_use() {
            // It may be converting its world, so it is not killed.
            if is_late && !std::mem::replace(&mut self.is_slow, true) {
                warn!(backend = self.manager.name(), "{}", lateness());
                self.manager.report(&alerts::SLOW_START, lateness());
            }
        } else if settings.process.is_child() {
            // A stranger had the world, and has let go of it.
            self.stopped(false);
        } else if is_late {
            self.ended(Ending::Crash(lateness()), settings);
        }
    }
}
