//! Notices that a server has come up, stopped or crashed.

use std::time::Duration;

use metrics::counter;
use tickwarden_core::backend::ServerState;
use tickwarden_core::tasks::blocking;
use tickwarden_process::os::Force;
use tickwarden_process::{Child, Ending};
use tokio::time::Instant;
use tracing::{error, info};

use super::{Settings, Supervisor};
use crate::features::servers::alerts;
use crate::features::servers::events::ServerEvent;

const SHORTEST_RUN: Duration = Duration::from_mins(1);
const LONGEST_CRASH_DELAY: Duration = Duration::from_mins(5);

impl Supervisor {
    pub(super) async fn observe(&mut self, settings: Settings<'_>) {
        if let Some(child) = &mut self.child {
            if let Some(ending) = child.poll() {
                return self.ended(ending, settings);
            }
            let folder = child.folder().clone();
            if folder.has_much_output() {
                let _ = blocking(move || folder.rotate_output()).await;
            }
        }
        match self.state {
            ServerState::Starting => self.observe_start(settings).await,
            ServerState::Online if self.child.as_ref().is_some_and(Child::is_leader_alive) => {}
            _ if Instant::now() < self.next_probe => {}
            ServerState::Online => {
                let is_alive = self.probe(settings).await.is_some() || settings.is_world_in_use();
                self.failed_probes = if is_alive { 0 } else { self.failed_probes.saturating_add(1) };
                match &self.child {
                    _ if self.failed_probes < settings.config.routing.check_failures.get() => {}
                    // What a start script left behind would keep it from counting as ended.
                    Some(child) => _ = child.signal(Force::Ask),
                    None => self.ended(Ending::Crash("it stopped answering".into()), settings),
                }
            }
            _ => _ = self.find_running(settings).await,
        }
    }

    pub(super) fn come_online(&mut self, is_new: bool) {
        self.child.iter_mut().for_each(Child::mark_ready);
        info!(backend = self.manager.name(), "the server is online");
        self.enter(ServerState::Online);
        self.is_newly_started = is_new;
        if is_new {
            self.manager.events.push(ServerEvent::Started);
        }
    }

    /// It is gone, and not because the proxy stopped it.
    pub(super) fn ended(&mut self, ending: Ending, settings: Settings) {
        let (manager, process) = (self.manager.clone(), settings.process);
        self.child = None;
        let is_hopeless = ending == Ending::NeedsEula;
        let reason = match ending {
            // As a plugin does that fails to load. Its backups would push the real ones out.
            Ending::Clean
                if self.is_newly_started && self.since.elapsed() < SHORTEST_RUN.min(process.stable_after) =>
            {
                "it stopped by itself right after its start".to_owned()
            }
            Ending::Clean => {
                info!(backend = manager.name(), "the server was stopped from within");
                self.not_before = Instant::now() + process.crash_delay;
                return self.stopped(true);
            }
            Ending::NeedsEula => {
                "it needs its EULA accepted; read it, and if you agree, set eula=true in eula.txt".to_owned()
            }
            Ending::Crash(reason) => reason,
        };
        counter!("tickwarden_backend_crashes_total", "backend" => manager.name().to_owned()).increment(1);
        self.enter(ServerState::Crashed);
        self.crashes += 1;
        self.is_parked =
            is_hopeless || self.crashes >= process.crash_limit.get() || !self.manager.proxy.is_serving();
        self.is_wanted = !self.is_parked;
        let (kind, message) = if self.is_parked {
            let (name, count) = (manager.name(), self.crashes);
            (
                &alerts::CRASH_LOOP,
                format!(
                    "the server stays down after crash {count} in a row, until `tickwarden server start {name}`: {reason}"
                ),
            )
        } else {
            let delay = process.crash_delay.saturating_mul(1 << (self.crashes - 1).min(20));
            let delay = delay.min(LONGEST_CRASH_DELAY.max(process.crash_delay));
            self.not_before = Instant::now() + delay;
            (
                &alerts::CRASH,
                format!(
                    "the server crashed, and starts again in {}: {reason}",
                    humantime::format_duration(delay)
                ),
            )
        };
        error!(backend = manager.name(), "{message}");
        manager.report(kind, message);
        *manager.trouble.lock() = Some(reason);
    }

    pub(super) fn stopped(&mut self, makes_backups: bool) {
        self.child = None;
        self.enter(ServerState::Stopped);
        if makes_backups {
            self.copies = self.manager.back_up_after_stop();
        }
    }
}
