//! The files that are built into the binary. None has anything of this proxy's in it.

use axum::Router;
use axum::http::header;
use axum::routing::get;

const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("../../../dashboard/index.html")),
    ("/dashboard.js", "text/javascript; charset=utf-8", include_str!("../../../dashboard/dashboard.min.js")),
    ("/dashboard.css", "text/css; charset=utf-8", include_str!("../../../dashboard/dashboard.css")),
    ("/icon.svg", "image/svg+xml", include_str!("../../../dashboard/icon.svg")),
    ("/tickwarden.schema.json", "application/schema+json", tickwarden_config::JSON_SCHEMA),
];

pub(super) fn routes() -> Router {
    FILES.into_iter().fold(Router::new(), |routes, (path, kind, text)| {
        routes.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
    })
}
