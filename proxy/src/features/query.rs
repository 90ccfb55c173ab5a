//! Answers the UDP query protocol with what the server list shows.

use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use metrics::counter;
use serde_json::Value;
use tickwarden_core::clock::uptime;
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::handshake::{ANY_PROTOCOL, Handshake, Intent};
use tickwarden_protocol::query::{Kind, Request, Statistics};
use tickwarden_protocol::text::{plain_text, strip_codes};
use tokio::net::UdpSocket;
use tracing::info;

use crate::connection::unusable;
use crate::server_list;

/// A token is good for one or two of these.
const TOKEN_PERIOD_SECONDS: u64 = 30;
/// However many ask, the figures are put together no more often than this.
const FRESH_FOR: Duration = Duration::from_secs(1);

pub(super) struct QueryFeature;

#[async_trait]
impl Feature for QueryFeature {
    fn name(&self) -> &'static str {
        "query"
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        let config = proxy.config();
        let Some((query, listening)) = config.server_list.query.as_ref().zip(proxy.listening) else {
            return Ok(());
        };
        let socket = UdpSocket::bind(query.address.pair())
            .await
            .with_context(|| unusable(&query.address, "server-list.query"))?;
        info!(query = %socket.local_addr()?, "answering queries");
        let (socket, own) = (Arc::new(socket), proxy.clone());
        proxy.tasks.keep_running("query", move || serve(socket.clone(), own.clone(), listening.players));
        Ok(())
    }
}

/// `game` is the address that players connect to.
async fn serve(socket: Arc<UdpSocket>, proxy: Arc<Proxy>, game: SocketAddr) {
    // A token shows that the sender gets what is sent to its address, so that nobody can aim the long
    // replies at others. It is a keyed hash, and so there is no table to fill.
    let key = RandomState::new();
    let token_for = |address: IpAddr, period: u64| key.hash_one((address, period)) as i32 & i32::MAX;
    let (mut datagram, mut latest) = ([0; 32], None::<(Duration, Statistics)>);
    loop {
        let Ok((length, peer)) = socket.recv_from(&mut datagram).await else { continue };
        let Some(request) = Request::decode(&datagram[..length]) else { continue };
        let period = 1 + uptime().as_secs() / TOKEN_PERIOD_SECONDS;
        let reply = match request.kind {
            Kind::Handshake => request.challenge(token_for(peer.ip(), period)),
            Kind::Statistics { token, .. }
                if [period, period - 1].iter().any(|&period| token_for(peer.ip(), period) == token) =>
            {
                counter!("tickwarden_pings_total", "kind" => "query").increment(1);
                let fresh = match latest.take().filter(|latest| uptime() < latest.0 + FRESH_FOR) {
                    Some(fresh) => fresh,
                    None => {
                        let statistics = gather(&proxy, game).await;
                        (uptime(), statistics)
                    }
                };
                request.answer(&latest.insert(fresh).1)
            }
            Kind::Statistics { .. } => continue,
        };
        let _ = socket.try_send_to(&reply, peer);
    }
}

async fn gather(proxy: &Proxy, address: SocketAddr) -> Statistics {
    let config = proxy.config();
    let (host, port) = (address.ip().to_string(), address.port());
    let handshake = Handshake { protocol: ANY_PROTOCOL, host, port, intent: Intent::Status };
    let status = server_list::status(proxy, &config, &handshake, None).await;
    let status: Value = serde_json::from_str(&status).unwrap_or_default();
    let text = |value: &Value| strip_codes(&plain_text(value));
    let names: Vec<_> = proxy.players.playing().iter().map(|player| player.identity.name.clone()).collect();
    let number = |key: &str| status["players"][key].as_i64().unwrap_or(0);
    Statistics {
        motd: text(&status["description"]),
        version: text(&status["version"]["name"]),
        map: config.server_list.query.as_ref().map(|query| query.map.clone()).unwrap_or_default(),
        // The count goes with the names, which are the whole network's.
        online: names.len() as i64,
        max: number("max"),
        address,
        names,
    }
}
