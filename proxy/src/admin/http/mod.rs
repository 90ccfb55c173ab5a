//! The HTTP routes on the admin address.

use std::sync::Arc;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use tokio::net::TcpListener;
use tracing::error;

use crate::proxy::Proxy;
use crate::telemetry::Metrics;

pub(crate) async fn serve(listener: TcpListener, proxy: Arc<Proxy>, metrics: Metrics) {
    let (metrics, for_health, for_readiness) = (Arc::new(metrics), proxy.clone(), proxy.clone());
    let render =
        async move || ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], metrics.render(&proxy));
    let health = async move || verdict(for_health.workers.are_running(), "a worker thread has died\n");
    let readiness = async move || {
        let is_ready = for_readiness.workers.are_running() && !for_readiness.shutdown().has_begun();
        verdict(is_ready, "not accepting players\n")
    };
    let routes = Router::new()
        .route("/metrics", get(render))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness));
    if let Err(error) = axum::serve(listener, routes).await {
        error!("the admin server stopped: {error}");
    }
}

fn verdict(is_good: bool, complaint: &'static str) -> (StatusCode, &'static str) {
    if is_good { (StatusCode::OK, "ok\n") } else { (StatusCode::SERVICE_UNAVAILABLE, complaint) }
}
