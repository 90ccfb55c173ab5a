//! Tests each backend's set-up, and says how to mend it.

use std::time::Duration;

use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use tickwarden_config::{Backend, Config, Forwarding, HealthCheck};
use tickwarden_console::{Access, Console, Error};
use tickwarden_protocol::text::strip_codes;
use tickwarden_protocol::version::{INSPECTED_RELEASES, since};
use tokio::time::timeout;

use crate::admin::{Call, Operation};
use crate::admission::{Rehearsal, rehearse_login};
use crate::management::Steward;
use crate::network::health;

const PATIENCE: Duration = Duration::from_secs(5);

/// Test each backend's address, version, forwarding and console, and say how to fix what is wrong
#[derive(Args)]
pub(crate) struct Doctor {
    /// Only this backend
    backend: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Diagnosis {
    /// No check failed.
    ok: bool,
    /// The file has one, and an older config is in force.
    config_error: Option<String>,
    findings: Vec<Finding>,
}

#[derive(Serialize, JsonSchema)]
struct Finding {
    backend: String,
    /// `address`, `version`, `forwarding` or `console`.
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
        let (config, mut findings) = (call.servers()?.0, Vec::new());
        let mut config_error = None;
        if let Ok(proxy) = call.proxy() {
            let file = &proxy.office.file;
            config_error = file.parse(file.read().await?).await?.err().map(|problem| problem.summary());
        }
        if let Some(error) = &config_error {
            call.say(format!(
                "The config file has an error, so this tests the older one that is in force: {error}"
            ))
            .await;
        }
        for (steward, settings) in call.backends(self.backend.as_deref(), |_| true, "address")? {
            call.say(format!("{}:", steward.name())).await;
            for (check, (result, text)) in examine(config, steward, settings).await {
                let word = serde_json::to_value(result)?;
                call.say(format!("  {:<8} {check:<11} {text}", word.as_str().unwrap_or_default())).await;
                findings.push(Finding { backend: steward.name().to_owned(), check, result, text });
            }
        }
        Ok(Diagnosis {
            ok: config_error.is_none() && findings.iter().all(|finding| finding.result != Result::Failed),
            config_error,
            findings,
        })
    }
}

async fn examine(config: &Config, steward: &Steward, settings: &Backend) -> Vec<(&'static str, Found)> {
    let (name, address, standing) = (steward.name(), &settings.address, steward.standing());
    if !standing.is_awake() {
        return vec![(
            "address",
            (
                Result::Skipped,
                format!(
                    "The server is {}. Run `tickwarden server start {name}`, and then this again.",
                    standing.word()
                ),
            ),
        )];
    }
    let mut findings = Vec::new();
    if let Err(error) = health::ask(config, settings, HealthCheck::Connect).await {
        let fix =
            "Start the server, or make `address` match server-ip and server-port in its server.properties.";
        findings.push(("address", (Result::Failed, format!("Nothing answers at {address}: {error}. {fix}"))));
    } else if let Some(status) = health::ask(config, settings, HealthCheck::Status)
        .await
        .ok()
        .flatten()
        .and_then(|json| serde_json::from_str::<Value>(&json).ok())
    {
        let protocol =
            status["version"]["protocol"].as_i64().and_then(|number| i32::try_from(number).ok()).unwrap_or(0);
        findings.push(("address", (Result::Ok, format!("A Minecraft server answers at {address}."))));
        findings.push(("version", version(config, name, &status, protocol)));
        findings.push(("forwarding", forwarding(config, settings, protocol).await));
    } else {
        let result =
            if settings.health_check == HealthCheck::Status { Result::Failed } else { Result::Warning };
        let fix = "Check that this is the game's port and not RCON's, that enable-status=true, and that `proxy-protocol` is as the server expects.";
        findings.push((
            "address",
            (result, format!("Something listens at {address}, but gives no server status. {fix}")),
        ));
    }
    findings.push(("console", console(settings).await));
    findings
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

async fn forwarding(config: &Config, settings: &Backend, protocol: i32) -> Found {
    if protocol < since::V1_20_2 {
        return (Result::Skipped, "Before 1.20.2 a test login would put a player into the world. Join yourself: a refusal names the fix.".into());
    }
    match timeout(PATIENCE, rehearse_login(settings, protocol)).await {
        Ok(Rehearsal::Accepted) if settings.forwarding == Forwarding::None && config.listen.online_mode => (
            Result::Warning,
            "There is none, so players get offline UUIDs, and not the inventories and pets that they had in online mode. \
             Set `forwarding` and `secret` here and on the server."
                .into(),
        ),
        Ok(Rehearsal::Accepted) => (Result::Ok, "The server accepts a login from the proxy.".into()),
        Ok(Rehearsal::TurnedAway(reason)) => (Result::Warning, format!("The server turned the test player away with {reason:?}. If that is its white list, all may be well: join yourself to be sure.")),
        Ok(Rehearsal::Failed(fix)) => (Result::Failed, fix.replace("Admin: ", "To fix it, ")),
        Err(_) => (Result::Failed, "The server did not finish a test login in time. See its log.".into()),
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
