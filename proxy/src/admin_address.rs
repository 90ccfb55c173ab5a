//! Serves the features' routes at `admin.address`.

use std::sync::Arc;
use std::time::Duration;

use axum::http::HeaderValue;
use axum::response::Response;
use axum::{Router, middleware};
use tickwarden_core::feature;
use tickwarden_core::proxy::Proxy;
use tokio::net::TcpListener;

use crate::http;
use crate::http::Limits;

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

pub(crate) fn start(proxy: &Arc<Proxy>, socket: TcpListener, connections: usize) {
    let add_headers = async |mut response: Response| {
        HEADERS.into_iter().for_each(|(name, value)| {
            _ = response.headers_mut().insert(name, HeaderValue::from_static(value))
        });
        response
    };
    let routes = feature::all().map(|feature| feature.routes(proxy)).fold(Router::new(), Router::merge);
    let (routes, socket) = (routes.layer(middleware::map_response(add_headers)), Arc::new(socket));
    let limits = Limits { connections, head_bytes: 32 << 10, head_patience: Duration::from_secs(10) };
    proxy.tasks.keep_running("admin-address", move || {
        let (socket, routes) = (socket.clone(), routes.clone());
        async move { http::serve(&socket, routes, limits).await }
    });
}
