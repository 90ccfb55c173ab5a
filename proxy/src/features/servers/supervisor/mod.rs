//! Keeps one server in the state that its config and its players call for.

mod command;
mod observe;
mod probe;
mod start;
mod stop;

use std::sync::Arc;
use std::time::Duration;

use metrics::gauge;
use strum::VariantArray;
use tickwarden_config::{Backend, Config, Process, Start};
use tickwarden_console::Access;
use tickwarden_core::backend::{ServerState, ServerStatus, WORLD_LOCK};
use tickwarden_process::{Child, Folder};
use tokio::sync::{Mutex, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout};
use tracing::{error, warn};

use super::orders::{Cause, Order};
use crate::features::servers::alerts;
use crate::features::servers::manager::ServerManager;

const TICK: Duration = Duration::from_millis(100);
/// While it starts.
const PROBE_INTERVAL: Duration = Duration::from_millis(500);

struct Supervisor {
    manager: Arc<ServerManager>,
    state: ServerState,
    since: Instant,
    /// `None` while it runs if commands or a stranger started it. Then probes tell how it is.
    child: Option<Child>,
    start_command: Option<JoinHandle<Option<anyhow::Result<()>>>>,
    /// It is to start without anybody joining.
    is_wanted: bool,
    /// Nothing but an order starts it.
    is_parked: bool,
    is_restart_due: bool,
    is_slow: bool,
    /// This proxy saw it come online.
    is_newly_started: bool,
    not_before: Instant,
    /// Ends once the backups of the last stop have read the files.
    copies: Option<oneshot::Receiver<()>>,
    crashes: u16,
    next_probe: Instant,
    failed_probes: u8,
    busy_at: Instant,
}

/// One config's word on this server.
#[derive(Clone, Copy)]
struct Settings<'a> {
    config: &'a Arc<Config>,
    backend: &'a Backend,
    process: &'a Process,
}

impl<'a> Settings<'a> {
    fn of(config: &'a Arc<Config>, name: &str) -> Option<Self> {
        let backend = config.backends.get(name)?;
        Some(Self { config, backend, process: backend.process.as_ref()? })
    }

    fn folder(self) -> Option<Folder> {
        self.backend.directory().map(Folder::new)
    }

    fn is_world_in_use(self) -> bool {
        self.folder().is_some_and(|folder| folder.is_world_in_use())
    }
}

pub(super) fn start(manager: Arc<ServerManager>) {
    let (backend, now) = (manager.backend.clone(), Instant::now());
    let mut supervisor = Supervisor {
        manager,
        state: ServerState::Unmanaged,
        since: now,
        child: None,
        start_command: None,
        is_wanted: false,
        is_parked: false,
        is_restart_due: false,
        is_slow: false,
        is_newly_started: false,
        not_before: now,
        copies: None,
        crashes: 0,
        next_probe: now,
        failed_probes: 0,
        busy_at: now,
    };
    // At once, so that no player finds a sleeping server taken for one that is down.
    supervisor.follow_config(&supervisor.manager.config(), None);
    // What it knows of the server outlasts a panic.
    let supervisor = Arc::new(Mutex::new(supervisor));
    backend.tasks.keep_running("supervisor", move || {
        let supervisor = supervisor.clone();
        async move { supervisor.lock().await.run().await }
    });
}

impl Supervisor {
    async fn run(&mut self) {
        let (manager, mut request) = (self.manager.clone(), None::<(Order, oneshot::Sender<_>)>);
        let (mut configs, mut config) = (manager.proxy.watch_config(), manager.config());
        let mut inbox = manager.orders.receiver().await;
        // Only after a panic in the middle of a stop. The next look finds the server if it still runs.
        if self.state == ServerState::Stopping {
            self.enter(if self.child.is_some() { ServerState::Online } else { ServerState::Stopped });
        }
        loop {
            let earlier = std::mem::replace(&mut config, configs.borrow_and_update().clone());
            self.follow_config(&config, Some(&earlier));
            let Some(settings) = Settings::of(&config, manager.name()) else {
                if let Some((order, reply)) = request.take() {
                    let is_moot = matches!(order, Order::Look | Order::Stop(Cause::Shutdown));
                    let refusal = || anyhow::anyhow!("{} has no `process` section", manager.name());
                    let _ = reply.send(is_moot.then_some(()).ok_or_else(refusal));
                }
                request =
                    tokio::select! { request = inbox.recv() => request, Ok(()) = configs.changed() => None };
                continue;
            };
            self.observe(settings).await;
            self.publish(settings);
            if let Some((order, reply)) = request.take() {
                let result = self.handle_order(order, settings).await;
                self.publish(settings);
                let _ = reply.send(result);
            }
            if !*manager.is_closing.borrow() {
                self.act(settings).await;
                self.publish(settings);
            }
            request = timeout(TICK, inbox.recv()).await.ok().flatten();
        }
    }

    fn follow_config(&mut self, config: &Arc<Config>, earlier: Option<&Arc<Config>>) {
        let manager = self.manager.clone();
        match (Settings::of(config, manager.name()), self.state) {
            (None, ServerState::Unmanaged) => {}
            (None, state) => {
                if !matches!(state, ServerState::Stopped | ServerState::Crashed) {
                    warn!(
                        backend = manager.name(),
                        "its `process` section is gone, so the server is left running"
                    );
                }
                self.child = None;
                // A removed backend keeps its console, to undo what rules did.
                if let Some(backend) = config.backends.get(manager.name()) {
                    manager.backend.set_console(backend.rcon.clone().map(Access::Rcon));
                }
                self.enter(ServerState::Unmanaged);
                manager.backend.set_status(ServerStatus::UNMANAGED);
            }
            (Some(settings), ServerState::Unmanaged) => {
                self.enter(ServerState::Stopped);
                self.publish(settings);
            }
            // The admin may have mended what made it crash.
            (Some(settings), ServerState::Crashed)
                if earlier.and_then(|earlier| Settings::of(earlier, manager.name())).is_some_and(
                    |earlier| {
                        earlier.process != settings.process
                            || earlier.backend.forwarding != settings.backend.forwarding
                    },
                ) =>
            {
                self.request_start();
            }
            _ => {}
        }
    }

    fn request_start(&mut self) {
        (self.is_wanted, self.is_parked, self.crashes, self.not_before) = (true, false, 0, Instant::now());
        if self.state == ServerState::Crashed {
            self.enter(ServerState::Stopped);
        }
    }

    fn enter(&mut self, state: ServerState) {
        (self.state, self.since, self.busy_at) = (state, Instant::now(), Instant::now());
        (self.failed_probes, self.is_slow, self.is_restart_due) = (0, false, false);
        for &known in ServerState::VARIANTS.iter().filter(|&&known| known != ServerState::Unmanaged) {
            gauge!("tickwarden_backend_state", "backend" => self.manager.name().to_owned(), "state" => known.name())
                .set(u8::from(known == state));
        }
    }

    fn starts_by_itself(&self, process: &Process) -> bool {
        !self.is_parked
            && (self.is_wanted || self.manager.proxy.is_serving() && process.start() == Start::Always)
    }

    fn wakes(&self, process: &Process) -> bool {
        !self.is_parked && self.manager.proxy.is_serving() && process.start() == Start::OnJoin
    }

    fn publish(&self, settings: Settings) {
        let (state, backend) = (self.state, &self.manager.backend);
        let is_coming = matches!(state, ServerState::Starting | ServerState::Online)
            || self.starts_by_itself(settings.process);
        let is_asleep = !is_coming && self.wakes(settings.process);
        backend.set_status(ServerStatus { state, is_available: is_coming || is_asleep, is_asleep });
        if state != ServerState::Stopping {
            let of_child = || self.child.as_ref().map(|child| Access::StandardInput(child.folder().clone()));
            let access = || settings.backend.rcon.clone().map(Access::Rcon).or_else(of_child);
            backend.set_console((state == ServerState::Online).then(access).flatten());
        }
    }

    async fn handle_order(&mut self, order: Order, settings: Settings<'_>) -> anyhow::Result<()> {
        let is_running = matches!(self.state, ServerState::Starting | ServerState::Online);
        match order {
            Order::Look => {}
            Order::Start if is_running => {}
            Order::Start => self.request_start(),
            Order::Stop(Cause::Shutdown) if !settings.process.stops_with_proxy() => {}
            Order::Stop(Cause::ScheduledRestart) => self.is_restart_due = self.state == ServerState::Online,
            Order::Stop(Cause::Restart) if !is_running => self.request_start(),
            Order::Stop(cause) => {
                if matches!(cause, Cause::Admin | Cause::Shutdown) {
                    (self.is_parked, self.is_wanted) = (true, false);
                }
                // A machine may be on although its server never came up.
                if is_running
                    || self.state == ServerState::Crashed
                        && cause == Cause::Admin
                        && !settings.process.is_child()
                {
                    return self.stop(cause, settings).await;
                }
            }
        }
        Ok(())
    }

    async fn act(&mut self, settings: Settings<'_>) {
        let (process, backend) = (settings.process, self.manager.backend.clone());
        if matches!(self.state, ServerState::Stopped | ServerState::Crashed) {
            let is_called_for = self.starts_by_itself(process) || self.wakes(process) && backend.is_awaited();
            if is_called_for && Instant::now() >= self.not_before {
                self.start(settings).await;
            }
            return;
        } else if self.state != ServerState::Online || !self.manager.proxy.is_serving() {
            return;
        }
        if self.since.elapsed() >= process.stable_after {
            self.crashes = 0;
        }
        if backend.load() > 0 {
            self.busy_at = Instant::now();
        }
        let is_idle = process.stop_when_idle.is_some_and(|limit| self.busy_at.elapsed() >= limit);
        // A stop would spoil the backup that is being made.
        if !is_idle && !self.is_restart_due
            || settings.folder().is_some_and(|folder| folder.is_locked(WORLD_LOCK))
        {
            return;
        }
        // Somebody may have come in past the proxy, or during the probe.
        if is_idle && (self.probe(settings).await.is_some_and(|players| players > 0) || backend.load() > 0) {
            self.busy_at = Instant::now();
            return;
        }
        if let Err(error) =
            self.stop(if is_idle { Cause::Idle } else { Cause::ScheduledRestart }, settings).await
        {
            error!(backend = backend.name, "{error:#}");
            self.manager.report(&alerts::STOP_FAILED, format!("{error:#}"));
        }
    }
}
