//! Tests each backend's set-up, and says how to mend it.

mod forwarding;

use std::time::Duration;

use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use tickwarden_config::{Backend, Config, HealthCheck, Role};
use tickwarden_console::{Access, Console, Error, Lever};
use tickwarden_core::backend::Backend as Running;
use tickwarden_core::commands::{Call, CommandEntry, Kind, Needs, Operation};
use tickwarden_core::feature;
use tickwarden_core::feature::Feature;
use tickwarden_protocol::text::strip_codes;
use tickwarden_protocol::version::INSPECTED_RELEASES;

use crate::connection::ping;
use crate::login::SessionForwarding;

const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct DoctorFeature;

impl Feature for DoctorFeature {
    fn name(&self) -> &'static str {
        "doctor"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::new::<Doctor>("doctor", Role::Operator, Kind::DryRun).offline(Needs::Servers)]
    }
}

/// Test each backend's address, version, forwarding and console, and say how to fix what is wrong
#[derive(Args)]
pub(super) struct Doctor {
    /// Only this backend
    backend: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Diagnosis {
    /// No check failed.
    ok: bool,
    /// The file has one, and an older config is in force.
    config_error: Option<String>,
    findings: Vec<Finding>,
}

#[derive(Serialize, JsonSchema)]
struct Finding {
    backend: String,
    /// `address`, `version`, `forwarding`, `flags`, `whitelist`, `console` or `levers`.
    check: &'static str,
    result: Result,
    /// What was found, and the fix.
    text: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Result {
    Ok,
    Warning,
    Failed,
    Skipped,
}

type Found = (Result, String);

impl Operation for Doctor {
    type Output = Diagnosis;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Diagnosis> {
        let (config, mut findings) = (call.config()?, Vec::new());
        let mut config_error = None;
        let proxy = call.proxy()?;
        if proxy.is_serving() {
            let file = &proxy.file;
            config_error = file.parse(file.read().await?).await.err().map(|problem| problem.summary());
        }
        if let Some(error) = &config_error {
            call.say(format!(
                "The config file has an error, so this tests the older one that is in force: {error}"
            ))
            .await;
        }
        let sessions = proxy.extensions.get::<SessionForwarding>();
        for (backend, settings) in call.backends(self.backend.as_deref(), |_| true, "address")? {
            call.say(format!("{}:", backend.name)).await;
            // With no proxy running, this listens there itself. The test login reports a port that is taken.
            if let Some(address) = settings.session_address().filter(|_| !proxy.is_serving()) {
                let _ = sessions.open(&config.listen, address).await;
            }
            let mut found = examine(config, &sessions, &backend, settings).await;
            found.extend(forwarding::flags(config, settings, &found).map(|flags| ("flags", flags)));
            for (check, (result, text)) in found {
                let word = serde_json::to_value(result)?;
                call.say(format!("  {:<8} {check:<11} {text}", word.as_str().unwrap_or_default())).await;
                findings.push(Finding { backend: backend.name.clone(), check, result, text });
            }
        }
        Ok(Diagnosis {
            ok: config_error.is_none() && findings.iter().all(|finding| finding.result != Result::Failed),
            config_error,
            findings,
        })
    }
}

async fn examine(
    config: &Config,
    sessions: &SessionForwarding,
    backend: &Running,
    settings: &Backend,
) -> Vec<(&'static str, Found)> {
    let (name, address, status) = (&backend.name, &settings.address, backend.status());
    if !status.is_awake() {
        return vec![(
            "address",
            (
                Result::Skipped,
                format!(
                    "The server is {}. Run `tickwarden server start {name}`, and then this again.",
                    status.word()
                ),
            ),
        )];
    }
    let mut findings = Vec::new();
    if let Err(error) = ping::ask(config, settings, HealthCheck::Connect).await {
        let fix =
            "Start the server, or make `address` match server-ip and server-port in its server.properties.";
        findings.push(("address", (Result::Failed, format!("Nothing answers at {address}: {error}. {fix}"))));
    } else if let Some(status) = ping::ask(config, settings, HealthCheck::Status)
        .await
        .ok()
        .flatten()
        .and_then(|json| serde_json::from_str::<Value>(&json).ok())
    {
        let protocol =
            status["version"]["protocol"].as_i64().and_then(|number| i32::try_from(number).ok()).unwrap_or(0);
        findings.push(("address", (Result::Ok, format!("A Minecraft server answers at {address}."))));
        findings.push(("version", version(config, name, &status, protocol)));
        findings.push(("forwarding", forwarding::test(config, sessions, settings, &status, protocol).await));
        findings.extend(forwarding::whitelist(settings, &status).map(|warning| ("whitelist", warning)));
    } else {
        let result =
            if settings.health_check == HealthCheck::Status { Result::Failed } else { Result::Warning };
        let fix = "Check that this is the game's port and not RCON's, that enable-status=true, and that `proxy-protocol` is as the server expects.";
        findings.push((
            "address",
            (result, format!("Something listens at {address}, but gives no server status. {fix}")),
        ));
    }
    let console = console(settings).await;
    let is_reached = console.0 == Result::Ok;
    findings.push(("console", console));
    if is_reached {
        findings.extend(levers(config, backend).await.into_iter().map(|warning| ("levers", warning)));
    }
    findings
}

/// What the probes rule out. Only the self-test can show that a lever works.
async fn levers(config: &Config, backend: &Running) -> Vec<Found> {
    let Some(console) = backend.console() else { return Vec::new() };
    console.comes_up(PATIENCE).await;
    let warning = |(lever, why): (Lever, String)| {
        let lever = lever.name();
        (
            Result::Warning,
            format!("The config needs `{lever}`, but {why}. `tickwarden selftest` has the fix."),
        )
    };
    feature::obstacles(config, backend).into_iter().map(warning).collect()
}

fn version(config: &Config, backend: &str, status: &Value, protocol: i32) -> Found {
    let name: String =
        strip_codes(status["version"]["name"].as_str().unwrap_or_default()).chars().take(64).collect();
    let found = format!("It runs {name:?}, protocol {protocol}");
    match config.inspects(protocol, backend) {
        true => (Result::Ok, format!("{found}, which the proxy inspects.")),
        false => {
            let result = if config.listen.allow_uninspected { Result::Warning } else { Result::Failed };
            (
                result,
                format!(
                    "{found}, whose players feed no rule. The proxy inspects {INSPECTED_RELEASES}: update the server, or the proxy, or give it [[tables]]."
                ),
            )
        }
    }
}

async fn console(settings: &Backend) -> Found {
    match &settings.rcon {
        Some(rcon) => match Console::try_out(&Access::Rcon(rcon.clone()), PATIENCE).await {
            Ok(()) => (Result::Ok, format!("RCON at {} takes the password.", rcon.address)),
            Err(error @ (Error::Lost(_) | Error::TimedOut)) => (Result::Failed, format!("RCON at {} fails: {error}. Check that this is the server's rcon.port, and not the game's.", rcon.address)),
            Err(error) => (Result::Failed, format!("RCON at {} fails: {error}.", rcon.address)),
        },
        None if settings.has_console() => (Result::Ok, "The proxy runs the server, and uses its standard input.".into()),
        None => (Result::Warning, "There is none, so rules only report. Set enable-rcon=true and rcon.password in server.properties, and `rcon` here.".into()),
    }
}
