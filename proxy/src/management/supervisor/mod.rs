//! Keeps one server in the state that its config and its players call for.

mod command;
mod observe;
mod probe;
mod start;
mod stop;

use std::sync::Arc;
use std::time::Duration;

use metrics::gauge;
use tickwarden_config::{Backend, Config, Process, Start};
use tickwarden_console::Access;
use tickwarden_process::{Child, Folder};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout};
use tracing::{error, warn};

use super::life::{Cause, Order, Request, Standing};
use super::webhooks::Event;
use super::{Role, State, Steward, WORLD_LOCK};

const TICK: Duration = Duration::from_millis(100);
/// While it starts.
const PROBE_INTERVAL: Duration = Duration::from_millis(500);

struct Supervisor {
    steward: Arc<Steward>,
    role: Role,
    state: State,
    since: Instant,
    /// `None` while it runs if commands or a stranger started it. Then probes tell how it is.
    child: Option<Child>,
    start_command: Option<JoinHandle<anyhow::Result<()>>>,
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

pub(super) fn start(steward: Arc<Steward>, role: Role) {
    let (inbox, now) =
        (steward.backend.life.inbox.lock().take().expect("one supervisor for each backend"), Instant::now());
    let mut supervisor = Supervisor {
        steward,
        role,
        state: State::Unmanaged,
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
    supervisor.follow_config(&supervisor.steward.config(), None);
    tokio::spawn(supervisor.run(inbox));
}

impl Supervisor {
    async fn run(mut self, mut inbox: mpsc::Receiver<Request>) {
        let (steward, mut request) = (self.steward.clone(), None::<Request>);
        let (mut configs, mut config) = (steward.configs.clone(), steward.config());
        loop {
            let earlier = std::mem::replace(&mut config, configs.borrow_and_update().clone());
            self.follow_config(&config, Some(&earlier));
            let Some(settings) = Settings::of(&config, steward.name()) else {
                if let Some((order, reply)) = request.take() {
                    let is_moot = matches!(order, Order::Look | Order::Stop(Cause::Shutdown));
                    let refusal = || anyhow::anyhow!("{} has no `process` section", steward.name());
                    let _ = reply.send(is_moot.then_some(()).ok_or_else(refusal));
                }
                request =
                    tokio::select! { request = inbox.recv() => request, Ok(()) = configs.changed() => None };
                continue;
            };
            self.observe(settings).await;
            self.publish(settings);
            if let Some((order, reply)) = request.take() {
                let result = self.obey(order, settings).await;
                self.publish(settings);
                let _ = reply.send(result);
            }
            if !*steward.is_closing.borrow() {
                self.act(settings).await;
                self.publish(settings);
            }
            request = timeout(TICK, inbox.recv()).await.ok().flatten();
        }
    }

    fn follow_config(&mut self, config: &Arc<Config>, earlier: Option<&Arc<Config>>) {
        let steward = self.steward.clone();
        match (Settings::of(config, steward.name()), self.state) {
            (None, State::Unmanaged) => {}
            (None, state) => {
                if !matches!(state, State::Stopped | State::Crashed) {
                    warn!(
                        backend = steward.name(),
                        "its `process` section is gone, so the server is left running"
                    );
                }
                self.child = None;
                steward.backend.set_console(
                    config
                        .backends
                        .get(steward.name())
                        .and_then(|backend| backend.rcon.clone())
                        .map(Access::Rcon),
                );
                self.enter(State::Unmanaged);
                steward.backend.life.standing.send_replace(Standing {
                    state: self.state,
                    is_available: true,
                    is_asleep: false,
                });
            }
            (Some(settings), State::Unmanaged) => {
                self.enter(State::Stopped);
                self.publish(settings);
            }
            // The admin may have mended what made it crash.
            (Some(settings), State::Crashed)
                if earlier.and_then(|earlier| Settings::of(earlier, steward.name())).is_some_and(
                    |earlier| {
                        earlier.process != settings.process
                            || earlier.backend.forwarding != settings.backend.forwarding
                    },
                ) =>
            {
                self.revive();
            }
            _ => {}
        }
    }

    fn revive(&mut self) {
        (self.is_wanted, self.is_parked, self.crashes, self.not_before) = (true, false, 0, Instant::now());
        if self.state == State::Crashed {
            self.enter(State::Stopped);
        }
    }

    fn enter(&mut self, state: State) {
        (self.state, self.since, self.busy_at) = (state, Instant::now(), Instant::now());
        (self.failed_probes, self.is_slow, self.is_restart_due) = (0, false, false);
        for known in State::MANAGED {
            gauge!("tickwarden_backend_state", "backend" => self.steward.name().to_owned(), "state" => known.name())
                .set(u8::from(known == state));
        }
    }

    fn starts_by_itself(&self, process: &Process) -> bool {
        !self.is_parked && (self.is_wanted || self.role == Role::Proxy && process.start() == Start::Always)
    }

    fn wakes(&self, process: &Process) -> bool {
        !self.is_parked && self.role == Role::Proxy && process.start() == Start::OnJoin
    }

    fn publish(&self, settings: Settings) {
        let (state, backend) = (self.state, &self.steward.backend);
        let is_coming =
            matches!(state, State::Starting | State::Online) || self.starts_by_itself(settings.process);
        let is_asleep = !is_coming && self.wakes(settings.process);
        let standing = Standing { state, is_available: is_coming || is_asleep, is_asleep };
        backend.life.standing.send_if_modified(|shown| std::mem::replace(shown, standing) != standing);
        if state != State::Stopping {
            let of_child = || self.child.as_ref().map(|child| Access::StandardInput(child.folder().clone()));
            let access = || settings.backend.rcon.clone().map(Access::Rcon).or_else(of_child);
            backend.set_console((state == State::Online).then(access).flatten());
        }
    }

    async fn obey(&mut self, order: Order, settings: Settings<'_>) -> anyhow::Result<()> {
        let is_running = matches!(self.state, State::Starting | State::Online);
        match order {
            Order::Look => {}
            Order::Start if is_running => {}
            Order::Start => self.revive(),
            Order::Stop(Cause::Shutdown) if !settings.process.stops_with_proxy() => {}
            Order::Stop(Cause::ScheduledRestart) => self.is_restart_due = self.state == State::Online,
            Order::Stop(Cause::Restart) if !is_running => self.revive(),
            Order::Stop(cause) => {
                if matches!(cause, Cause::Admin | Cause::Shutdown) {
                    (self.is_parked, self.is_wanted) = (true, false);
                }
                // A machine may be on although its server never came up.
                if is_running
                    || self.state == State::Crashed && cause == Cause::Admin && !settings.process.is_child()
                {
                    return self.stop(cause, settings).await;
                }
            }
        }
        Ok(())
    }

    async fn act(&mut self, settings: Settings<'_>) {
        let (process, backend) = (settings.process, self.steward.backend.clone());
        if matches!(self.state, State::Stopped | State::Crashed) {
            let is_called_for =
                self.starts_by_itself(process) || self.wakes(process) && backend.life.is_awaited();
            if is_called_for && Instant::now() >= self.not_before {
                self.start(settings).await;
            }
            return;
        } else if self.state != State::Online || self.role == Role::Command {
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
            self.steward.report(Event::StopFailed, format!("{error:#}"));
        }
    }
}
