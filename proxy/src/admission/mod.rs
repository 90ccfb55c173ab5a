//! Everything before play: accepting connections, pings, and logging in on both sides.

mod backend_login;
mod forwarding;
mod key_exchange;
mod link;
mod login;
mod refusal;
mod session_server;
mod status;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use key_exchange::ServerKey;
use link::{Link, LinkError};
use session_server::SessionServer;
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::legacy_ping::{self, Opening};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use crate::proxy::Proxy;

/// For the handshake, and again for a whole ping.
const OPENING_DEADLINE: Duration = Duration::from_secs(10);
/// A modern handshake of 254 bytes starts like a legacy ping, but more of it follows at once.
const LEGACY_PING_PATIENCE: Duration = Duration::from_millis(200);
/// Any packet of a client before it is authenticated.
const MAX_EARLY_FRAME_BYTES: usize = 8192;

pub(crate) struct Admission {
    proxy: Arc<Proxy>,
    key: ServerKey,
    session_server: SessionServer,
}

enum Request {
    Modern(Handshake),
    LegacyPing(legacy_ping::Ping),
    LegacyLogin,
}

impl Admission {
    pub(crate) fn new(proxy: Arc<Proxy>) -> anyhow::Result<Self> {
        Ok(Self { proxy, key: ServerKey::generate()?, session_server: SessionServer::new()? })
    }

    pub(crate) async fn accept(self: Arc<Self>, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, peer)) => {
                    let admission = self.clone();
                    tokio::spawn(async move {
                        if let Err(error) = admission.serve(stream, peer).await {
                            debug!(%peer, "connection closed: {error}");
                        }
                    });
                }
                Err(error) => {
                    // Usually there are no file descriptors left, and at once there will be none either.
                    warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_millis(250)).await;
                }
            }
        }
    }

    async fn serve(&self, stream: TcpStream, peer: SocketAddr) -> Result<(), LinkError> {
        let mut client = Link::new(stream)?;
        let request = timeout(OPENING_DEADLINE, read_request(&mut client)).await??;
        let config = self.proxy.config();
        match request {
            Request::Modern(handshake) if handshake.intent != Intent::Status => {
                self.log_in(client, peer, &handshake).await;
                return Ok(());
            }
            Request::Modern(handshake) => {
                debug!(%peer, "ping");
                timeout(OPENING_DEADLINE, status::answer(&mut client, &handshake, &config)).await??;
            }
            Request::LegacyPing(ping) => {
                debug!(%peer, "legacy ping");
                client.write_unframed(status::legacy_reply(&ping, &config).await).await?;
            }
            Request::LegacyLogin => client.write_unframed(legacy_ping::kick(refusal::TOO_OLD)).await?,
        }
        client.close().await;
        Ok(())
    }
}

async fn read_request(client: &mut Link) -> Result<Request, LinkError> {
    client.fill().await?;
    loop {
        match Opening::of(client.buffered()) {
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
