//! Server list pings, from players and to backends.

use metrics::counter;
use tickwarden_config::Config;
use tickwarden_protocol::handshake::{self, ANY_PROTOCOL, Handshake, Intent, PING_ID, STATUS_REQUEST};
use tickwarden_protocol::legacy_ping::Ping;
use tickwarden_protocol::wire::Reader;

use super::Listener;
use crate::connection::{Link, LinkError, Route};
use crate::server_list;

const MAX_REQUEST_BYTES: usize = 16;

impl Listener {
    pub(crate) async fn answer_ping(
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

    pub(crate) async fn legacy_reply(&self, ping: &Ping, route: Route, config: &Config) -> Vec<u8> {
        counter!("tickwarden_pings_total", "kind" => "legacy").increment(1);
        let host = ping.host.chars().take(255).collect();
        let port = config.listen.address.port;
        let handshake = Handshake { protocol: ANY_PROTOCOL, host, port, intent: Intent::Status };
        let status = server_list::status(&self.proxy, config, &handshake, Some(route)).await;
        ping.reply(&serde_json::from_str(&status).unwrap_or_default())
    }
}
