//! Takes players' connections: answers pings, and logs them in until a worker takes over.

mod client_login;
mod pings;

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::{Config, Quota};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks;
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::legacy_ping::{self, Opening};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use crate::connection::{ConnectionLimiter, FileBudget, Header, Link, LinkError, Permit, Route};
use crate::login::{KeyExchanges, SessionServer, TOO_OLD};
use crate::relay::Workers;

/// A modern handshake of 254 bytes starts like a legacy ping, but more of it follows at once.
const LEGACY_PING_PATIENCE: Duration = Duration::from_millis(200);
/// Any packet of a client before it is authenticated.
const MAX_EARLY_FRAME_BYTES: usize = 8192;

pub(crate) struct Listener {
    proxy: Arc<Proxy>,
    workers: Workers,
    limiter: Arc<ConnectionLimiter>,
    key_exchanges: KeyExchanges,
    session_server: SessionServer,
}

enum Request {
    Modern(Handshake),
    LegacyPing(legacy_ping::Ping),
    LegacyLogin,
}

impl Listener {
    pub(crate) fn new(proxy: Arc<Proxy>, workers: Workers, files: FileBudget) -> anyhow::Result<Self> {
        let (limiter, key_exchanges) = (Arc::new(ConnectionLimiter::new(files)), KeyExchanges::new()?);
        Ok(Self { proxy, workers, limiter, key_exchanges, session_server: SessionServer::new()? })
    }

    pub(crate) fn max_players(&self) -> usize {
        self.limiter.max_players(&self.proxy.config())
    }

    /// The socket closes when a shutdown begins.
    pub(crate) fn start(self, socket: TcpListener) {
        let (listener, socket) = (Arc::new(self), Arc::new(socket));
        let (proxy, reporter) = (listener.proxy.clone(), listener.clone());
        proxy.tasks.keep_running("refusal-report", move || reporter.clone().report_refusals());
        proxy.tasks.keep_running("accept", move || {
            let (listener, socket) = (listener.clone(), socket.clone());
            async move {
                let shutdown = listener.proxy.tasks.shutdown();
                tokio::select! {
                    () = shutdown.begun() => {}
                    () = listener.accept(&socket) => {}
                }
            }
        });
    }

    async fn report_refusals(self: Arc<Self>) {
        loop {
            let config = self.proxy.config();
            self.limiter.report(&config.connections);
            sleep(config.connections.interval.clamp(Duration::from_secs(1), Duration::from_secs(10))).await;
        }
    }

    async fn accept(self: &Arc<Self>, socket: &TcpListener) {
        loop {
            match socket.accept().await {
                Ok((stream, peer)) => {
                    let config = self.proxy.config();
                    let address = Some(peer.ip())
                        .filter(|&address| !config.listen.proxy_protocol_from.contains(address));
                    self.limiter.admit(&config, address, |permit| {
                        let (listener, config) = (self.clone(), config.clone());
                        let serve = async move {
                            if let Err(error) = listener.serve(stream, peer, permit, &config).await {
                                debug!(%peer, "connection closed: {error}");
                            }
                        };
                        tasks::spawn("login", serve).abort_handle()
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
        mut permit: Permit,
        config: &Config,
    ) -> Result<(), LinkError> {
        let mut route = Route::new(peer, stream.local_addr()?);
        let mut client = Link::new(stream)?;
        let deadline = config.connections.deadlines.handshake;
        if config.listen.proxy_protocol_from.contains(peer.ip()) {
            route = timeout(deadline, read_proxy_header(&mut client)).await??.unwrap_or(route);
            if !permit.attribute(&config.connections, route.player.ip()) {
                return Ok(());
            }
        }
        let (request, peer) = (timeout(deadline, read_request(&mut client)).await??, route.player);
        match request {
            Request::Modern(handshake) if handshake.intent != Intent::Status => {
                // Boxed, like the pings, so that a connection that says nothing holds little memory.
                Box::pin(self.log_in(client, route, handshake, permit)).await;
                return Ok(());
            }
            _ if !permit.request(&config.connections, Quota::Pings) => return Ok(()),
            Request::Modern(handshake) => {
                debug!(%peer, "ping");
                timeout(deadline, Box::pin(self.answer_ping(&mut client, &handshake, route, config)))
                    .await??;
            }
            Request::LegacyPing(ping) => {
                debug!(%peer, "legacy ping");
                client.write_unframed(Box::pin(self.legacy_reply(&ping, route, config)).await).await?;
            }
            Request::LegacyLogin => client.write_unframed(legacy_ping::kick(TOO_OLD)).await?,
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
