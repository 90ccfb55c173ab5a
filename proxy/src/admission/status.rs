//! Server list pings, from players and to backends.

use metrics::counter;
use tickwarden_config::{Backend, Config};
use tickwarden_protocol::frame::MAX_FRAME_BYTES;
use tickwarden_protocol::handshake::{self, ANY_PROTOCOL, Handshake, Intent, PING_ID, STATUS_REQUEST};
use tickwarden_protocol::legacy_ping::Ping;
use tickwarden_protocol::wire::Reader;

use super::Admission;
use super::link::{Link, LinkError};
use super::proxy_protocol::Route;
use crate::network::server_list;

const MAX_REQUEST_BYTES: usize = 16;

impl Admission {
    pub(super) async fn answer_ping(
        &self,
        client: &mut Link,
        handshake: &Handshake,
        route: Route,
        config: &Config,
    ) -> Result<(), LinkError> {
        counter!("tickwarden_pings_total", "kind" => "modern").increment(1);
        let mut packet = client.read(MAX_REQUEST_BYTES).await?;
        if packet == STATUS_REQUEST {
            let status = server_list::status(&self.proxy, config, handshake, Some(route)).await;
            client.write(&handshake::encode_status(&status)).await?;
            packet = client.read(MAX_REQUEST_BYTES).await?;
        }
        Reader::of_packet(&packet, PING_ID)?;
        client.write(&packet).await
    }

    pub(super) async fn legacy_reply(&self, ping: &Ping, route: Route, config: &Config) -> Vec<u8> {
        counter!("tickwarden_pings_total", "kind" => "legacy").increment(1);
        let host = ping.host.chars().take(255).collect();
        let port = config.listen.address.port;
        let handshake = Handshake { protocol: ANY_PROTOCOL, host, port, intent: Intent::Status };
        let status = server_list::status(&self.proxy, config, &handshake, Some(route)).await;
        ping.reply(&serde_json::from_str(&status).unwrap_or_default())
    }
}

/// The backend's JSON, untouched.
pub(crate) async fn fetch_status(
    backend: &Backend,
    handshake: &Handshake,
    route: Option<Route>,
) -> Result<String, LinkError> {
    let mut server = Link::connect(backend, route).await?;
    server.write(&handshake.encode()).await?;
    server.write(STATUS_REQUEST).await?;
    Ok(handshake::decode_status(&server.read(MAX_FRAME_BYTES).await?)?.to_owned())
}
