//! Server list pings, answered with the backend's own status.

use std::time::Duration;

use metrics::counter;
use serde_json::json;
use tickwarden_config::Config;
use tickwarden_protocol::frame::MAX_FRAME_BYTES;
use tickwarden_protocol::handshake::{self, Handshake, Intent, PING_ID, STATUS_REQUEST};
use tickwarden_protocol::legacy_ping::Ping;
use tickwarden_protocol::wire::Reader;
use tokio::time::timeout;
use tracing::debug;

use super::link::{Link, LinkError};
use super::proxy_protocol::Route;

const BACKEND_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_REQUEST_BYTES: usize = 16;
/// What the game's convention has a client send that does not know which version to ask for.
const ANY_PROTOCOL: i32 = -1;

pub(super) async fn answer(
    client: &mut Link,
    handshake: &Handshake,
    route: Route,
    config: &Config,
) -> Result<(), LinkError> {
    counter!("tickwarden_pings_total", "kind" => "modern").increment(1);
    let mut packet = client.read(MAX_REQUEST_BYTES).await?;
    if packet == STATUS_REQUEST {
        client.write(&handshake::encode_status(&status(handshake, route, config).await)).await?;
        packet = client.read(MAX_REQUEST_BYTES).await?;
    }
    Reader::of_packet(&packet, PING_ID)?;
    client.write(&packet).await
}

pub(super) async fn legacy_reply(ping: &Ping, route: Route, config: &Config) -> Vec<u8> {
    counter!("tickwarden_pings_total", "kind" => "legacy").increment(1);
    let host = ping.host.chars().take(255).collect();
    let port = config.listen.address.port;
    let handshake = Handshake { protocol: ANY_PROTOCOL, host, port, intent: Intent::Status };
    ping.reply(&serde_json::from_str(&status(&handshake, route, config).await).unwrap_or_default())
}

/// The backend's JSON, untouched, or a notice that it is down.
async fn status(handshake: &Handshake, route: Route, config: &Config) -> String {
    let (backend, settings) = config.route(&handshake.host_name());
    let fetch = async {
        let mut server = Link::connect(settings, route).await?;
        server.write(&handshake.encode()).await?;
        server.write(STATUS_REQUEST).await?;
        Ok::<_, LinkError>(handshake::decode_status(&server.read(MAX_FRAME_BYTES).await?)?.to_owned())
    };
    let fetched = timeout(BACKEND_TIMEOUT, fetch).await.unwrap_or_else(|elapsed| Err(elapsed.into()));
    fetched.unwrap_or_else(|error| {
        debug!(backend, "no status from the server: {error}");
        let offline = json!({
            "version": { "name": "Tickwarden", "protocol": handshake.protocol },
            "players": { "online": 0, "max": 0 },
            "description": { "text": "The server is offline.", "color": "red" },
        });
        offline.to_string()
    })
}
