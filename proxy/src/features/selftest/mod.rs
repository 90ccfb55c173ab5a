//! `selftest`: tries each lever on a backend's real server, with mobs and blocks of its own.

mod checks;
mod journal;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use checks::Checks;
use clap::Args;
use journal::Journal;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{Backend as Settings, Config, Role};
use tickwarden_console::selftest::Failure;
use tickwarden_console::{Console, Error, Lever};
use tickwarden_core::backend::{Backend, WORLD_LOCK};
use tickwarden_core::commands::{Call, CommandEntry, Needs, Operation};
use tickwarden_core::feature;
use tickwarden_core::feature::{Feature, HelperProcess};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks::blocking;
use tickwarden_core::telemetry::Metric;
use tickwarden_process::Folder;
use tokio::time::timeout;

use crate::watchdog;

const WATCHDOG: &str = "clear-selftest";
const CONSOLE_PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct SelftestFeature;

impl Feature for SelftestFeature {
    fn name(&self) -> &'static str {
        "selftest"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::change::<Selftest>("selftest", Role::Operator).offline(Needs::Servers)]
    }

    fn metrics(&self) -> &'static [Metric] {
        &[(
            "tickwarden_lever_up",
            "0 for a lever that the config uses and that is known not to work on a server",
        )]
    }

    fn helper_processes(&self) -> &'static [HelperProcess] {
        &[(WATCHDOG, run_watchdog)]
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        let failures = Journal::new(&proxy.config().state_dir, &backend.name).failures();
        *backend.failed_levers.lock() = failures.unwrap_or_else(|error| {
            // It was written for a reason.
            ACTING.map(|lever| (lever, format!("something was noted, but {error:#}"))).into()
        });
        proxy.keep_running_for(backend, "lever-report", watch::report_levers);
        proxy.keep_running_for(backend, "selftest-clean-up", watch::clear_leftovers);
    }
}
/// These change a world, so one that fails is not used until it passes.
const ACTING: [Lever; 5] = [Lever::Remove, Lever::NoAi, Lever::Gifts, Lever::Freeze, Lever::Break];

/// Try each lever that the config uses on the real server, with mobs and blocks of its own
#[derive(Args)]
pub(super) struct Selftest {
    /// Only this backend
    backend: Option<String>,
    /// Also the levers that the config does not use
    #[arg(long)]
    all: bool,
}

#[derive(Default, Serialize, JsonSchema)]
pub(super) struct Results {
    /// Something was tried, and nothing failed.
    ok: bool,
    findings: Vec<Finding>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "LeverFinding")]
struct Finding {
    backend: String,
    /// `console`, `remove`, `no-ai`, `gifts`, `data-pack`, `census`, `freeze`, `break`, `tick-time`, `saving` or `clean-up`.
    lever: &'static str,
    /// `ok`, `failed` or `skipped`.
    result: &'static str,
    /// What was found, and the fix.
    text: String,
}

enum Found {
    Ok(String),
    Failed(String),
    Skipped(String),
}

/// The test of one backend.
struct Test<'a> {
    call: &'a Call,
    config: &'a Config,
    backend: &'a Backend,
    findings: &'a mut Vec<Finding>,
}

impl Operation for Selftest {
    type Output = Results;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Results> {
        let (config, mut findings) = (call.config()?, Vec::new());
        call.note_start().await;
        for (backend, settings) in call.backends(self.backend.as_deref(), |_| true, "address")? {
            call.say(format!("{}:", backend.name)).await;
            let mut test = Test { call, config, backend: &backend, findings: &mut findings };
            match test.console(settings).await {
                Ok(console) => {
                    if let Err(error) = test.try_levers(&console, self.all).await {
                        test.note("clean-up", Found::Failed(format!("The test stopped: {error:#}."))).await;
                    }
                }
                Err(found) => test.note("console", found).await,
            }
            ensure!(!call.replies.is_closed(), "it was cancelled");
        }
        let has = |result| findings.iter().any(|finding: &Finding| finding.result == result);
        Ok(Results { ok: has("ok") && !has("failed"), findings })
    }
}

impl Test<'_> {
    async fn note(&mut self, lever: &'static str, found: Found) {
        let (result, text) = match found {
            Found::Ok(text) => ("ok", text),
            Found::Failed(text) => ("failed", text),
            Found::Skipped(text) => ("skipped", text),
        };
        self.call.say(format!("  {result:<8} {lever:<10} {text}")).await;
        self.findings.push(Finding { backend: self.backend.name.clone(), lever, result, text });
    }

    /// One that answers, with its probes run anew.
    async fn console(&self, settings: &Settings) -> Result<Arc<Console>, Found> {
        let (name, status) = (&self.backend.name, self.backend.status());
        if !settings.has_console() {
            let fix = "Set enable-rcon=true and rcon.password in server.properties, and `rcon` here.";
            return Err(Found::Skipped(format!("There is none, so rules only report. {fix}")));
        }
        let Some(console) = self.backend.console().filter(|_| status.is_awake()) else {
            let fix = format!("Run `tickwarden server start {name}`, and then this again.");
            return Err(Found::Skipped(format!("The server is {}. {fix}", status.word())));
        };
        let answered = async {
            if console.is_up() {
                timeout(6 * CONSOLE_PATIENCE, console.probe_again()).await.unwrap_or(Err(Error::TimedOut))
            } else if console.comes_up(CONSOLE_PATIENCE).await {
                Ok(())
            } else {
                // For the reason. Not any earlier, since vanilla mixes the replies of two connections.
                Console::try_out(console.access(), CONSOLE_PATIENCE).await?;
                console.comes_up(6 * CONSOLE_PATIENCE).await.then_some(()).ok_or(Error::TimedOut)
            }
        };
        let access = console.access();
        match answered.await {
            Ok(()) => Ok(console),
            Err(Error::TimedOut) => Err(Found::Failed(format!(
                "The console {access} is mute. See whether the server hangs, and whether a plugin or a wrapper takes its commands."
            ))),
            Err(error) => Err(Found::Failed(format!("The console {access} fails: {error}."))),
        }
    }

    async fn try_levers(&mut self, console: &Arc<Console>, tries_all: bool) -> anyhow::Result<()> {
        let (backend, access) = (self.backend, console.access());
        let found = match console.is_understood() {
            true => Found::Ok(format!("The console {access} answers in the game's words.")),
            false => Found::Failed(format!(
                "The console {access} is mute, or answers in other words than the game's English. \
                 Turn off what translates or hides the console's messages, such as a server-side language file."
            )),
        };
        self.note("console", found).await;

        let journal = Journal::new(&self.config.state_dir, &backend.name);
        let lock = journal.lock().await?.context("another self-test is running")?;
        // This keeps backups, restores and idle stops away.
        let folder = self.config.backends[&backend.name].directory().map(Folder::new);
        let lock_world =
            |folder: Folder| folder.try_lock(WORLD_LOCK)?.context("a backup or a restore is running");
        let _world_lock = folder.map(lock_world).transpose()?;
        journal.clear(console).await.context("cannot clear up after the last one")?;
        journal.forget()?;
        let mut watchdog = watchdog::start(WATCHDOG, access, &journal, &lock)
            .context("cannot start the process that would clear up after a kill")?;

        let mut checks = Checks::new(console, self.config, &journal);
        let mut failures = journal.failures().unwrap_or_default();
        let is_wanted = |lever: &Lever| tries_all || feature::uses_lever(self.config, &backend.name, *lever);
        for lever in Vec::from_iter(Lever::ALL.into_iter().filter(is_wanted)) {
            if self.call.replies.is_closed() {
                break;
            }
            let result = match console.obstacle(lever) {
                Some(why) => Err(why),
                None => Ok(checks.run(lever).await),
            };
            match &result {
                Ok(Ok(_)) => _ = failures.remove(&lever),
                Ok(Err(Failure::Wrong(why))) if ACTING.contains(&lever) => {
                    _ = failures.insert(lever, why.clone())
                }
                _ => {}
            }
            backend.failed_levers.lock().clone_from(&failures);
            self.note(lever.name(), describe(lever, result, console.is_understood())).await;
        }
        let saved = journal.save_failures(failures).await;

        let found = match (journal.clear(console).await, checks.place()) {
            (Ok(_), Some(place)) => Found::Ok(format!("Nothing is left at {place}.")),
            (Ok(_), None) => Found::Ok("Nothing was put into the world.".into()),
            (Err(error), place) => Found::Failed(format!(
                "Something may be left{}: {error:#}. The proxy keeps trying while it runs.",
                place.map(|place| format!(" at {place}")).unwrap_or_default()
            )),
        };
        // A watchdog that found something left would only fail in the same way.
        watchdog.kill()?;
        blocking(move || watchdog.wait()).await?;
        self.note("clean-up", found).await;
        saved
    }
}

/// An outer error is why the probes rule the lever out.
fn describe(lever: Lever, result: Result<Result<String, Failure>, String>, is_understood: bool) -> Found {
    let fallback = match lever {
        Lever::TickTime => "The game's clock is used in its place.",
        Lever::DataPack => "Mobs keep their own drops.",
        Lever::Saving => "No backup can be made while the server runs.",
        Lever::Census => "There is no census.",
        _ => "Rules that need it only report.",
    };
    let fix = match lever {
        Lever::DataPack => {
            "Run `tickwarden datapack` with the world's `datapacks` folder, and restart the server. One that the proxy manages gets the pack when it starts in enforce mode."
        }
        _ => "Look for a plugin or mod that blocks, changes or rewords the command, and then run this again.",
    };
    match result {
        Ok(Ok(text)) => Found::Ok(text),
        Ok(Err(Failure::Wrong(why))) => Found::Failed(format!("It was tried, and {why}. {fallback} {fix}")),
        Ok(Err(Failure::NotTried(why))) => {
            Found::Failed(format!("It could not be tried: {why}. Mend that, and run this again."))
        }
        Err(_) if !is_understood => Found::Failed(format!("It needs the console's replies. {fallback}")),
        Err(why) if lever == Lever::TickTime => {
            Found::Skipped(format!("It was not tried, since {why}, as before 1.20.3. {fallback}"))
        }
        Err(why) => Found::Failed(format!(
            "It cannot work, since {why}. {fallback} Use vanilla, Fabric or Paper, or keep what needs it off this backend."
        )),
    }
}

/// Clears up at once if the process that runs the test is killed.
fn run_watchdog() -> anyhow::Result<()> {
    let (access, journal): (_, Journal) = watchdog::await_orders()?;
    if journal.changes()?.is_none() {
        return Ok(());
    }
    watchdog::with_console(access, async |console| journal.clear(console).await.map(drop))
}
