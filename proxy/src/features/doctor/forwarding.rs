//! The checks of how a server learns who a player is.

use std::time::Duration;

use serde_json::Value;
use tickwarden_config::{Backend, Config, Forwarding};
use tickwarden_protocol::version::since;
use tokio::time::timeout;

use super::{Found, PATIENCE, Result};
use crate::login::{SessionForwarding, TestLogin, test_login, test_session_login};

/// The server has to give up on Mojang first, if it asks there.
const SESSION_PATIENCE: Duration = Duration::from_secs(20);

pub(super) async fn test(
    config: &Config,
    sessions: &SessionForwarding,
    settings: &Backend,
    status: &Value,
    protocol: i32,
) -> Found {
    let is_session = settings.forwarding == Forwarding::Session;
    // Only a server in online mode says this, and such a one lets no test player in.
    let is_online_mode = status["enforcesSecureChat"] == true;
    if protocol < since::V1_20_2 && !(is_session && is_online_mode) {
        return (Result::Skipped, "Before 1.20.2 a test login could put a player into the world. Join yourself: a refusal names the fix.".into());
    }
    let rehearsal = match is_session {
        true => timeout(SESSION_PATIENCE, test_session_login(sessions, settings, protocol)).await,
        false => timeout(PATIENCE, test_login(settings, protocol)).await,
    };
    match rehearsal {
        Ok(TestLogin::Accepted) if settings.forwarding == Forwarding::None && config.listen.online_mode => (
            Result::Warning,
            "There is none, so players get offline UUIDs, and not the inventories and pets that they had in online mode. \
             Set forwarding = \"session\", which any server takes, or on Paper \"velocity\"."
                .into(),
        ),
        Ok(TestLogin::Accepted) => (Result::Ok, "The server accepts a login from the proxy.".into()),
        Ok(TestLogin::Asked { with_address: true }) if !config.listen.prevent_proxy_connections => (
            Result::Warning,
            "The server asks the proxy who joined. But its prevent-proxy-connections no longer stops anyone: \
             only the proxy can ask Mojang about a player's address. Set listen.prevent-proxy-connections = true."
                .into(),
        ),
        Ok(TestLogin::Asked { .. }) => (Result::Ok, "The server is in online mode, and asks the proxy who joined.".into()),
        Ok(TestLogin::TurnedAway(reason)) => (Result::Warning, format!("The server turned the test player away with {reason:?}. If that is its white list, all may be well: join yourself to be sure.")),
        Ok(TestLogin::Failed(fix)) => (Result::Failed, fix.replace("Admin: ", "To fix it, ")),
        Err(_) => (Result::Failed, "The server did not finish a test login in time. See its log.".into()),
    }
}

/// Also for a server that is down, which needs them to start. Only the test login shows that it has them.
pub(super) fn flags(config: &Config, settings: &Backend, found: &[(&str, Found)]) -> Option<Found> {
    let address = settings.session_address()?;
    let is_proven = found.iter().any(|(check, found)| *check == "forwarding" && found.0 == Result::Ok);
    let place = match &settings.process {
        Some(_) => {
            "The proxy starts the server with these in JAVA_TOOL_OPTIONS, which a container or a service has to pass on"
        }
        None => "Start the server with these before -jar, or in JAVA_TOOL_OPTIONS",
    };
    let host = if address.is_wildcard() { ", with the proxy's own address if it runs elsewhere" } else { "" };
    let flags = config.listen.session_flags(address).join(" ");
    Some((if is_proven { Result::Ok } else { Result::Skipped }, format!("{place}{host}: {flags}")))
}

/// Paper and Spigot put their name before the version, and work out offline UUIDs themselves.
pub(super) fn whitelist(settings: &Backend, status: &Value) -> Option<Found> {
    let is_vanilla = status["version"]["name"].as_str()?.starts_with(|first: char| first.is_ascii_digit());
    let text = "For a player who has not joined yet, `whitelist add`, `op` and `ban` store the online UUID, which does not match \
                the offline one that they arrive with. From 26.3 the whitelist is on by default, so that locks players out. \
                Set forwarding = \"session\", or white-list=false and the proxy's access.allow.";
    (is_vanilla && settings.forwarding == Forwarding::None).then(|| (Result::Warning, text.into()))
}
