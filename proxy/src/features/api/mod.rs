//! The HTTP API, and the tokens and links that let people in.

mod authentication;
mod commands;
mod keys;
mod openapi;
mod requests;
mod table;

use std::sync::Arc;

use axum::Router;
use axum::routing::any;
use tickwarden_config::Role::Owner;
use tickwarden_core::commands::{CommandEntry, Needs};
use tickwarden_core::feature::Feature;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;

pub(super) struct ApiFeature;

impl Feature for ApiFeature {
    fn name(&self) -> &'static str {
        "api"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::change::<commands::Dashboard>("dashboard", Owner),
            CommandEntry::change::<commands::Create>("token create", Owner)
                .offline(Needs::State)
                .with_group_help("Make and revoke tokens for the HTTP API"),
            CommandEntry::read::<commands::List>("token list", Owner).offline(Needs::State),
            CommandEntry::change::<commands::Revoke>("token revoke", Owner).offline(Needs::State),
        ]
    }

    fn routes(&self, proxy: &Arc<Proxy>) -> Router {
        Router::new().route(
            "/api/{*route}",
            any(requests::answer).with_state(Arc::new(requests::Api::new(proxy.clone()))),
        )
    }

    fn metrics(&self) -> &'static [Metric] {
        &[("tickwarden_admin_refusals_total", "Requests to the HTTP API that were turned away, by reason")]
    }

    fn migrations(&self) -> &'static [&'static str] {
        &[table::TABLE]
    }
}
