//! The admin address: metrics, health checks, the API and the dashboard.

mod api;
mod assets;
mod gatekeeper;
mod openapi;

use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use axum::routing::{any, get};
use axum::{Router, middleware};
use tokio::net::TcpListener;

use crate::http::{self, Limits, Peer};
use crate::proxy::Proxy;
use crate::telemetry::Metrics;

const LIMITS: Limits =
    Limits { connections: 256, head_bytes: 32 << 10, head_patience: Duration::from_secs(10) };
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

pub(crate) async fn serve(listener: TcpListener, proxy: Arc<Proxy>, metrics: Metrics) {
    http::serve(listener, routes(proxy, metrics), LIMITS).await;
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
