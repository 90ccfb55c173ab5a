//! Everything before play: accepting connections, pings, and logging in on both sides.

mod backend_login;
mod bungee;
mod client_side;
mod forwarding_faults;
mod guard;
mod key_exchange;
mod link;
mod login;
mod proxy_protocol;
mod refusal;
mod rehearsal;
mod rejoin;
mod search;
mod session_forwarding;
mod session_server;
mod status;
pub(crate) mod switch;
mod velocity;
mod wake;

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use guard::Guard;
pub(crate) use guard::Ticket;
use key_exchange::KeyExchanges;
pub(crate) use link::{Link, LinkError};
pub(crate) use login::{Credentials, offline_uuid};
use proxy_protocol::Header;
pub(crate) use proxy_protocol::Route;
pub(crate) use refusal::TOO_MANY_LOGINS;
pub(crate) use rehearsal::{Rehearsal, rehearse_login, rehearse_session_login};
pub(crate) use session_forwarding::SessionForwarding;
use session_server::SessionServer;
pub(crate) use status::fetch_status;
use tickwarden_config::{Config, Quota};
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::legacy_ping::{self, Opening};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use crate::proxy::Proxy;

/// A modern handshake of 254 bytes starts like a legacy ping, but more of it follows at once.
const LEGACY_PING_PATIENCE: Duration = Duration::from_millis(200);
/// Any packet of a client before it is authenticated.
const MAX_EARLY_FRAME_BYTES: usize = 8192;

pub(crate) struct Admission {
    proxy: Arc<Proxy>,
    guard: Arc<Guard>,
    key_exchanges: KeyExchanges,
    session_server: SessionServer,
}

enum Request {
    Modern(Handshake),
    LegacyPing(legacy_ping::Ping),
    LegacyLogin,
}

impl Admission {
    pub(crate) fn new(proxy: Arc<Proxy>, file_limit: u64) -> anyhow::Result<Self> {
        let guard = Arc::new(Guard::new(file_limit, proxy.workers.count()));
        Ok(Self { proxy, guard, key_exchanges: KeyExchanges::new()?, session_server: SessionServer::new()? })
    }

    pub(crate) fn max_players(&self) -> usize {
        self.guard.max_players()
    }

    pub(crate) async fn report_refusals(&self) {
        loop {
            let config = self.proxy.config();
            self.guard.report(&config.connections);
            sleep(config.connections.interval.clamp(Duration::from_secs(1), Duration::from_secs(10))).await;
        }
    }

    pub(crate) async fn accept(self: &Arc<Self>, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, peer)) => {
                    let config = self.proxy.config();
                    let address = Some(peer.ip())
                        .filter(|&address| !config.listen.proxy_protocol_from.contains(address));
                    self.guard.admit(&config.connections, address, |ticket| {
                        let (admission, config) = (self.clone(), config.clone());
                        let serve = async move {
                            if let Err(error) = admission.serve(stream, peer, ticket, &config).await {
                                debug!(%peer, "connection closed: {error}");
                            }
                        };
                        tokio::spawn(serve).abort_handle()
                    });
                    // A connection that made way closes only now, and a flood must not starve the rest.
                    yield_now().await;
                }
                // The client gave up while it was in the queue.
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    // Usually there are no file descriptors left, and at once there will be none either.
                    warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_millis(250)).await;
                }
            }
        }
    }

    async fn serve(
        &self,
        stream: TcpStream,
        peer: SocketAddr,
        mut ticket: Ticket,
        config: &Config,
    ) -> Result<(), LinkError> {
        let mut route = Route::new(peer, stream.local_addr()?);
        let mut client = Link::new(stream)?;
        let deadline = config.connections.deadlines.handshake;
        if config.listen.proxy_protocol_from.contains(peer.ip()) {
            route = timeout(deadline, read_proxy_header(&mut client)).await??.unwrap_or(route);
            if !ticket.attribute(&config.connections, route.player.ip()) {
                return Ok(());
            }
        }
        let (request, peer) = (timeout(deadline, read_request(&mut client)).await??, route.player);
        match request {
            Request::Modern(handshake) if handshake.intent != Intent::Status => {
                // Boxed, like the pings, so that a connection that says nothing holds little memory.
                Box::pin(self.log_in(client, route, handshake, ticket)).await;
                return Ok(());
            }
            _ if !ticket.request(&config.connections, Quota::Pings) => return Ok(()),
            Request::Modern(handshake) => {
                debug!(%peer, "ping");
                timeout(deadline, Box::pin(self.answer_ping(&mut client, &handshake, route, config)))
                    .await??;
            }
            Request::LegacyPing(ping) => {
                debug!(%peer, "legacy ping");
                client.write_unframed(Box::pin(self.legacy_reply(&ping, route, config)).await).await?;
            }
            Request::LegacyLogin => client.write_unframed(legacy_ping::kick(refusal::TOO_OLD)).await?,
        }
        Box::pin(client.close()).await;
        Ok(())
    }
}

async fn read_proxy_header(client: &mut Link) -> Result<Option<Route>, LinkError> {
    loop {
        client.fill().await?;
        if let Some(Header { length, route }) =
            Header::first(client.buffered()).map_err(|_| LinkError::NoProxyHeader)?
        {
            client.skip(length);
            return Ok(route);
        }
    }
}

async fn read_request(client: &mut Link) -> Result<Request, LinkError> {
    if client.buffered().is_empty() {
        client.fill().await?;
    }
    loop {
        match Opening::of(client.buffered()) {
            Opening::Modern if Header::begins(client.buffered()) => {
                return Err(LinkError::UntrustedProxyHeader);
            }
            Opening::Modern => {
                let packet = client.read(MAX_EARLY_FRAME_BYTES).await?;
                return Ok(Request::Modern(Handshake::decode(&packet)?));
            }
            Opening::Login => return Ok(Request::LegacyLogin),
            Opening::Ping(ping) => return Ok(Request::LegacyPing(ping)),
            Opening::PingSoFar(ping) => {
                let may_grow = client.buffered().len() < MAX_EARLY_FRAME_BYTES;
                if !may_grow || !matches!(timeout(LEGACY_PING_PATIENCE, client.fill()).await, Ok(Ok(()))) {
                    return Ok(Request::LegacyPing(ping));
                }
            }
        }
    }
}
