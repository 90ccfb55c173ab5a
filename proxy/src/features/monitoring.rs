//! `/metrics` for Prometheus, and the health checks.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use metrics::{Gauge, gauge};
use parking_lot::Mutex;
use tickwarden_core::backend::Backend;
use tickwarden_core::feature::Feature;
use tickwarden_core::place::world_label;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks::{Failure, TaskState};
use tickwarden_core::telemetry::Metric;
use tickwarden_core::{feature, tasks, telemetry};
use tickwarden_protocol::EntityKind;
use tokio::runtime::Handle;

/// Minigame servers make worlds without end. Those past this many share the label `other`.
const MAX_WORLD_LABELS: usize = 64;

pub(super) struct MonitoringFeature;

impl Feature for MonitoringFeature {
    fn name(&self) -> &'static str {
        "monitoring"
    }

    fn routes(&self, proxy: &Arc<Proxy>) -> Router {
        Router::new()
            .route("/metrics", get(render))
            .route("/healthz", get(health))
            .route("/readyz", get(readiness))
            .route("/livez", get(async || "ok\n"))
            .with_state(proxy.clone())
    }

    fn metrics(&self) -> &'static [Metric] {
        &[
            ("tickwarden_console_up", "1 while a server's console is connected"),
            ("tickwarden_entities", "Entities that at least one player sees"),
            ("tickwarden_tasks", "Tasks on the control thread"),
            ("tickwarden_tasks_down", "Tasks that a bug has ended, and that wait for their restart"),
        ]
    }
}

/// Names no cause, since it needs no token.
async fn health() -> (StatusCode, String) {
    let failures = tasks::failures();
    let is_well = failures.iter().all(|failure| failure.state != TaskState::Restarting);
    let mut text = if is_well { "ok\n" } else { "a task is down\n" }.to_owned();
    for Failure { task, backend, state, panics, seconds_ago, .. } in failures {
        let place = backend.map(|backend| format!(" on {backend}")).unwrap_or_default();
        let state = if state == TaskState::Restarting { "is down" } else { "failed" };
        text += &format!("{task}{place} {state}; panics: {panics}, the last {seconds_ago} s ago\n");
    }
    (if is_well { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }, text)
}

async fn readiness(State(proxy): State<Arc<Proxy>>) -> (StatusCode, &'static str) {
    let keeps_players_out = |failure: &Failure| {
        failure.state == TaskState::Restarting && ["accept", "worker"].contains(&failure.task)
    };
    match proxy.tasks.is_stopping() || tasks::failures().iter().any(keeps_players_out) {
        true => (StatusCode::SERVICE_UNAVAILABLE, "not accepting players\n"),
        false => (StatusCode::OK, "ok\n"),
    }
}

async fn render(State(proxy): State<Arc<Proxy>>) -> impl IntoResponse {
    for backend in proxy.backends() {
        let is_up = backend.console().is_some_and(|console| console.is_up());
        gauge!("tickwarden_console_up", "backend" => backend.name.clone()).set(u8::from(is_up));
        backend.metrics.export_bytes();
        count_entities(&backend, &mut backend.extensions.get::<Mutex<EntityGauges>>().lock());
    }
    let down = tasks::failures().iter().filter(|failure| failure.state == TaskState::Restarting).count();
    gauge!("tickwarden_tasks_down").set(down as f64);
    gauge!("tickwarden_tasks").set(Handle::current().metrics().num_alive_tasks() as f64);
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], telemetry::render(&feature::metrics()))
}

/// The gauges of one backend's entities, by world label and type. A series stays, at zero.
type EntityGauges = HashMap<String, HashMap<EntityKind, Gauge>>;

fn count_entities(backend: &Backend, gauges: &mut EntityGauges) {
    gauges.values().flat_map(HashMap::values).for_each(|gauge| gauge.set(0));
    for world in backend.worlds.occupied() {
        let label = Some(world_label(world.key()))
            .filter(|label| gauges.len() < MAX_WORLD_LABELS || gauges.contains_key(label))
            .unwrap_or_else(|| "other".to_owned());
        let by_kind = gauges.entry(label.clone()).or_default();
        for kind in EntityKind::all().chain([EntityKind::UNKNOWN]).filter(|&kind| world.count(kind) > 0) {
            let register = || gauge!("tickwarden_entities", "backend" => backend.name.clone(), "world" => label.clone(), "type" => kind.name());
            by_kind.entry(kind).or_insert_with(register).increment(world.count(kind) as f64);
        }
    }
}
