//! The admin address: metrics, health checks, the API and the dashboard.

mod api;
mod assets;
mod gatekeeper;
mod openapi;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use axum::routing::{any, get};
use axum::{Extension, Router, middleware};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::sleep;

use crate::proxy::Proxy;
use crate::telemetry::Metrics;

/// Players' sockets come from the same limit on open files.
const MAX_CONNECTIONS: usize = 256;
/// For a request's head, and so also for a connection that is idle.
const HEAD_PATIENCE: Duration = Duration::from_secs(10);
const MAX_HEAD_BYTES: usize = 32 << 10;
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cache-control", "no-store"),
];

#[derive(Clone, Copy)]
struct Peer(IpAddr);

pub(crate) async fn serve(listener: TcpListener, proxy: Arc<Proxy>, metrics: Metrics) {
    let (routes, room) = (routes(proxy, metrics), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
    while let Ok(seat) = room.clone().acquire_owned().await {
        let Ok((stream, peer)) = listener.accept().await else {
            sleep(Duration::from_millis(250)).await;
            continue;
        };
        let service =
            TowerToHyperService::new(routes.clone().layer(Extension(Peer(peer.ip().to_canonical()))));
        let _ = stream.set_nodelay(true);
        tokio::spawn(async move {
            let mut builder = http1::Builder::new();
            builder.timer(TokioTimer::new()).header_read_timeout(HEAD_PATIENCE).max_buf_size(MAX_HEAD_BYTES);
            let _ = builder.serve_connection(TokioIo::new(stream), service).await;
            drop(seat);
        });
    }
}

fn routes(proxy: Arc<Proxy>, metrics: Metrics) -> Router {
    let (metrics, for_health, for_readiness) = (Arc::new(metrics), proxy.clone(), proxy.clone());
    let api = any(api::answer).with_state(Arc::new(api::Api::new(proxy.clone())));
    let render =
        async move || ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], metrics.render(&proxy));
    let health = async move || verdict(for_health.workers.are_running(), "a worker thread has died\n");
    let readiness = async move || {
        let is_ready = for_readiness.workers.are_running() && !for_readiness.shutdown().has_begun();
        verdict(is_ready, "not accepting players\n")
    };
    let add_headers = async |mut response: Response| {
        HEADERS.into_iter().for_each(|(name, value)| {
            _ = response.headers_mut().insert(name, HeaderValue::from_static(value))
        });
        response
    };
    assets::routes()
        .route("/metrics", get(render))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
        .route("/api/{*route}", api)
        .layer(middleware::map_response(add_headers))
}

fn verdict(is_good: bool, complaint: &'static str) -> (StatusCode, &'static str) {
    if is_good { (StatusCode::OK, "ok\n") } else { (StatusCode::SERVICE_UNAVAILABLE, complaint) }
}
