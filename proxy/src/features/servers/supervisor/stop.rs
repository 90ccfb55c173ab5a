//! From running to stopped: a notice, `stop`, a wait, and only then force.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use tickwarden_core::backend::ServerState;
use tickwarden_core::player::Notice;
use tickwarden_core::tasks;
use tickwarden_process::Ending;
use tickwarden_process::os::Force;
use tickwarden_protocol::text::Text;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use super::{Cause, Settings, Supervisor, TICK, command};
use crate::features::servers::alerts;
use crate::features::servers::manager::FIRST_ANSWER;

/// For the system to clear away a process after SIGKILL.
const KILL_PATIENCE: Duration = Duration::from_secs(10);

impl Supervisor {
    pub(super) async fn stop(&mut self, cause: Cause, settings: Settings<'_>) -> anyhow::Result<()> {
        let (manager, before) = (self.manager.clone(), self.state);
        self.is_wanted = matches!(cause, Cause::Restart | Cause::ScheduledRestart | Cause::Restore);
        info!(backend = manager.name(), cause = cause.name(), "stopping the server");
        manager.note_change("server_stopping", cause.name());
        self.enter(ServerState::Stopping);
        self.publish(settings);
        self.announce(settings).await;
        let result = if self.child.is_some() {
            self.stop_child(settings).await
        } else {
            self.stop_remote(settings).await
        };
        manager.backend.set_console(None);
        match result {
            Ok(is_clean) => {
                info!(backend = manager.name(), "the server has stopped");
                // What a killed server left must not push a good backup out.
                self.stopped(is_clean && before == ServerState::Online && cause != Cause::Restore);
                Ok(())
            }
            Err(error) => {
                (self.is_wanted, self.is_parked) = (false, before == ServerState::Crashed);
                self.enter(before);
                Err(error.context("the server did not stop"))
            }
        }
    }

    async fn announce(&self, settings: Settings<'_>) {
        let (backend, notice, messages) =
            (&self.manager.backend, settings.process.stop_notice, &settings.config.messages);
        if backend.players().is_empty() || notice.is_zero() {
            return;
        }
        let template = if self.is_wanted { &messages.server_restarting } else { &messages.server_stopping };
        let text = Text::template(template, &[("seconds", &notice.as_secs_f64().ceil().to_string())]);
        // The console reaches every version of the game.
        let line = format!("say {}", text.to_plain().replace(char::is_control, " "));
        if !matches!(timeout(2 * FIRST_ANSWER, self.manager.command(&line)).await, Ok(Ok(_))) {
            backend.tell_everyone(&Notice::Chat(Arc::new(text)));
        }
        let emptied = async {
            while !backend.players().is_empty() {
                sleep(TICK).await;
            }
        };
        let _ = timeout(notice, emptied).await;
    }

    /// Returns whether it stopped of its own accord.
    async fn stop_child(&mut self, settings: Settings<'_>) -> anyhow::Result<bool> {
        let (manager, limit) = (self.manager.clone(), settings.process.stop_timeout);
        let child = self.child.as_mut().context("there is no child")?;
        // A start script may not pass its input on.
        let rcon =
            manager.backend.console().filter(|console| console.is_up() && settings.backend.rcon.is_some());
        let by_rcon =
            rcon.map(|console| tasks::spawn("stop-by-rcon", async move { console.stop_server().await }));
        if by_rcon.is_none() {
            manager.backend.set_console(None);
            child
                .folder()
                .type_in(&["stop"])
                .unwrap_or_else(|error| warn!(backend = manager.name(), "cannot send stop: {error}"));
        }
        for (force, patience) in
            [(None, limit), (Some(Force::Ask), limit), (Some(Force::Kill), KILL_PATIENCE)]
        {
            if let Some(force) = force {
                let signal = if matches!(force, Force::Ask) { "SIGTERM" } else { "SIGKILL" };
                let message = format!(
                    "the server is still running after {}, so it gets {signal}",
                    humantime::format_duration(limit)
                );
                warn!(backend = manager.name(), "{message}");
                manager.report(&alerts::STOP_FORCED, message);
                child
                    .signal(force)
                    .unwrap_or_else(|error| warn!(backend = manager.name(), "cannot send {signal}: {error}"));
            }
            let gone = async {
                loop {
                    match child.poll() {
                        Some(ending) => break ending,
                        None => sleep(TICK / 4).await,
                    }
                }
            };
            if let Ok(ending) = timeout(patience, gone).await {
                by_rcon.inspect(|request| request.abort());
                return Ok(force.is_none() && ending == Ending::Clean);
            }
        }
        anyhow::bail!("something still has its output open")
    }

    /// The stop command may cut the power, so the server gets its time to save first.
    async fn stop_remote(&mut self, settings: Settings<'_>) -> anyhow::Result<bool> {
        let (process, name) = (settings.process, self.manager.name().to_owned());
        // Otherwise it could start the server after all.
        if let Some(starting) = self.start_command.take() {
            let _ = timeout(process.stop_timeout, starting).await;
        }
        let (mut was_told, mut is_clean) = (false, true);
        if let Some(console) = self.manager.backend.console()
            && console.comes_up(FIRST_ANSWER).await
        {
            was_told = true;
            if timeout(process.stop_timeout, console.stop_server()).await.is_err() {
                is_clean = false;
                let message = format!(
                    "the server is still running {} after stop",
                    humantime::format_duration(process.stop_timeout)
                );
                warn!(backend = name, "{message}");
                self.manager.report(&alerts::STOP_FORCED, message);
            }
        }
        match &process.stop_command {
            Some(program) => match command::run(process, "stop-command", program, process.stop_timeout).await
            {
                // Such as `kill`, which finds nothing left.
                Err(error) if was_told && is_clean => {
                    warn!(backend = name, "{error:#}");
                    self.manager.report(&alerts::STOP_FAILED, format!("{error:#}"));
                }
                result => result?,
            },
            None => ensure!(was_told, "the proxy did not start it, and has no RCON connection to it"),
        }
        let gone = async {
            while self.probe(settings).await.is_some() || settings.is_world_in_use() {
                sleep(TICK).await;
            }
        };
        timeout(process.stop_timeout, gone).await.ok().context("it still answers, or has its world open")?;
        Ok(is_clean)
    }
}
