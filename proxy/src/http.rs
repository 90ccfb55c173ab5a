//! HTTP: the client for the session server and for webhooks, and the loop that serves an address.

use std::net::IpAddr;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use reqwest::header::RETRY_AFTER;
use reqwest::{Client, Response, redirect};
use tickwarden_core::tasks;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::sleep;
use tracing::warn;

const MAX_IDLE_CONNECTIONS: usize = 8;

pub(crate) fn client() -> reqwest::Result<Client> {
    let builder = || {
        let agent = concat!("Tickwarden/", env!("CARGO_PKG_VERSION"));
        Client::builder()
            .user_agent(agent)
            .pool_max_idle_per_host(MAX_IDLE_CONNECTIONS)
            .redirect(redirect::Policy::none())
    };
    builder().build().or_else(|_| {
        warn!("this system has no CA certificates, so HTTPS cannot work; install ca-certificates for online mode");
        builder().tls_certs_only([]).build()
    })
}

pub(crate) fn retry_after(response: &Response) -> Option<Duration> {
    Duration::try_from_secs_f64(response.headers().get(RETRY_AFTER)?.to_str().ok()?.parse().ok()?).ok()
}

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// Players' sockets come from the same limit on open files.
    pub(crate) connections: usize,
    pub(crate) head_bytes: usize,
    /// For a request's head, and so also for a connection that is idle.
    pub(crate) head_patience: Duration,
}

/// An extension of each request.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub(crate) IpAddr);

/// Dropping this closes its connections too.
pub(crate) async fn serve(listener: &TcpListener, routes: Router, limits: Limits) {
    let mut connections = JoinSet::new();
    loop {
        let accepted = tokio::select! {
            Some(_) = connections.join_next() => continue,
            accepted = listener.accept(), if connections.len() < limits.connections => accepted,
        };
        let Ok((stream, peer)) = accepted else {
            sleep(Duration::from_millis(250)).await;
            continue;
        };
        let service =
            TowerToHyperService::new(routes.clone().layer(Extension(Peer(peer.ip().to_canonical()))));
        let _ = stream.set_nodelay(true);
        connections.spawn(tasks::catch("http-connection", async move {
            let mut builder = http1::Builder::new();
            builder
                .timer(TokioTimer::new())
                .header_read_timeout(limits.head_patience)
                .max_buf_size(limits.head_bytes);
            let _ = builder.serve_connection(TokioIo::new(stream), service).await;
        }));
    }
}
