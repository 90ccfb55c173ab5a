//! `forwarding = "session"`: the proxy is the session server of a backend that stays in online mode.

mod joins;
mod routes;

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use axum::Router;
pub(crate) use joins::{Asked, PendingJoin};
use joins::{Join, Joins};
use parking_lot::Mutex;
use serde_json::json;
use tickwarden_config::{Address, Config, Listen};
use tickwarden_core::tasks;
use tickwarden_protocol::login::EncryptionRequest;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio::time::sleep;
use tracing::info;

use super::key_exchange;
use super::session_server::Profile;
use crate::connection::{Link, LinkError, SESSION_CONNECTIONS, bind};
use crate::http;
use crate::http::Limits;

/// A question is one short line, sent at once. Further connections wait in the kernel's queue.
const LIMITS: Limits =
    Limits { connections: SESSION_CONNECTIONS, head_bytes: 8 << 10, head_patience: Duration::from_secs(3) };
const REBIND_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct SessionForwarding {
    joins: Joins,
    /// For the addresses of Mojang's servers.
    upstream: Arc<Mutex<Listen>>,
    listeners: tokio::sync::Mutex<Vec<Listener>>,
}

struct Listener {
    address: Address,
    is_open: Arc<AtomicBool>,
    task: JoinHandle<()>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// Whom the proxy is logging in to a backend.
pub(crate) enum Joiner<'a> {
    /// Their account has been checked.
    Player { profile: &'a Profile, address: IpAddr },
    /// A name for which the proxy will not vouch.
    Test(&'a str),
}

impl SessionForwarding {
    /// Listens at each `session-address` of `config`, and at no other. Returns an error for each new one
    /// that cannot be opened, and goes on trying those.
    pub(crate) async fn follow(&self, config: &Config) -> Vec<anyhow::Error> {
        let stale: Vec<_> = (self.listeners.lock().await)
            .extract_if(.., |listener| config.session_addresses().all(|address| *address != listener.address))
            .collect();
        // First, since a new address may have the port of an old one.
        for mut listener in stale {
            listener.task.abort();
            let _ = (&mut listener.task).await;
        }
        let mut errors = Vec::new();
        for address in config.session_addresses() {
            errors.extend(self.open(&config.listen, address).await.err());
        }
        errors
    }

    /// Does not open an address twice.
    pub(crate) async fn open(&self, upstream: &Listen, address: &Address) -> anyhow::Result<()> {
        self.upstream.lock().clone_from(upstream);
        let mut listeners = self.listeners.lock().await;
        if listeners.iter().any(|listener| listener.address == *address) {
            return Ok(());
        }
        let routes = routes::routes(self.joins.clone(), self.upstream.clone())?;
        let (mut socket, outcome) = match bind(address, "session-address").await {
            Ok(socket) => (Some(socket), Ok(())),
            Err(error) => (None, Err(error)),
        };
        let (address, is_open) = (address.clone(), Arc::new(AtomicBool::new(socket.is_some())));
        let (own_address, was_opened) = (address.clone(), is_open.clone());
        let serve = move || listen(socket.take(), own_address.clone(), routes.clone(), was_opened.clone());
        listeners.push(Listener { address, is_open, task: tasks::keep_running("session-address", serve) });
        outcome
    }

    pub(crate) async fn is_open(&self, address: &Address) -> bool {
        let listeners = self.listeners.lock().await;
        listeners.iter().any(|listener| listener.address == *address && listener.is_open.load(Relaxed))
    }

    /// Answers a server's encryption request as a client does, and encrypts the link from there on.
    pub(crate) async fn join(
        &self,
        server: &mut Link,
        request: &EncryptionRequest<'_>,
        protocol: i32,
        joiner: Joiner<'_>,
    ) -> Result<PendingJoin, LinkError> {
        let (answer, own) = (key_exchange::answer(request, protocol)?, server.local_address()?);
        let join = match joiner {
            Joiner::Player { profile: Profile { uuid, name, properties }, address } => {
                let id = uuid.simple().to_string();
                let profile =
                    json!({ "id": id, "name": name, "properties": properties, "profileActions": [] });
                Join { name: name.clone(), profile: Some(profile.to_string()), addresses: [own, address] }
            }
            Joiner::Test(name) => Join { name: name.to_owned(), profile: None, addresses: [own; 2] },
        };
        let pending = self.joins.expect(answer.server_hash, join, Instant::now());
        server.write(&answer.response).await?;
        server.encrypt(answer.serverbound, answer.clientbound);
        Ok(pending)
    }
}

/// Without `socket`, it keeps trying to open the address.
async fn listen(mut socket: Option<TcpListener>, address: Address, routes: Router, is_open: Arc<AtomicBool>) {
    loop {
        is_open.store(socket.is_some(), Relaxed);
        if let Some(socket) = socket {
            return http::serve(&socket, routes, LIMITS).await;
        }
        sleep(REBIND_INTERVAL).await;
        socket = bind(&address, "session-address")
            .await
            .ok()
            .inspect(|_| info!(%address, "session-address is open now"));
    }
}
