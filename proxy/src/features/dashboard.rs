//! The dashboard's files, which are built into the binary. None has anything of this proxy's in it.

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::routing::get;
use tickwarden_core::feature::Feature;
use tickwarden_core::proxy::Proxy;

const FILES: [(&str, &str, &str); 4] = [
    ("/", "text/html; charset=utf-8", include_str!("../../dashboard/index.html")),
    ("/dashboard.js", "text/javascript; charset=utf-8", include_str!("../../dashboard/dashboard.min.js")),
    ("/dashboard.css", "text/css; charset=utf-8", include_str!("../../dashboard/dashboard.css")),
    ("/icon.svg", "image/svg+xml", include_str!("../../dashboard/icon.svg")),
];

pub(super) struct DashboardFeature;

impl Feature for DashboardFeature {
    fn name(&self) -> &'static str {
        "dashboard"
    }

    fn routes(&self, _: &Arc<Proxy>) -> Router {
        let schema =
            async || ([(header::CONTENT_TYPE, "application/schema+json")], tickwarden_config::json_schema());
        FILES.into_iter().fold(
            Router::new().route("/tickwarden.schema.json", get(schema)),
            |routes, (path, kind, text)| {
                routes.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
            },
        )
    }
}
