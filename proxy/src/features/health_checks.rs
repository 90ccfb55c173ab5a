//! Finds out which backends are up.

use std::sync::Arc;

use metrics::gauge;
use tickwarden_core::backend::Backend;
use tickwarden_core::feature::Feature;
use tickwarden_core::player::Notice;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;
use tokio::time::timeout;
use tracing::{info, warn};

use crate::connection::ping;

pub(super) struct HealthChecksFeature;

impl Feature for HealthChecksFeature {
    fn name(&self) -> &'static str {
        "health-checks"
    }

    fn metrics(&self) -> &'static [Metric] {
        &[("tickwarden_backend_up", "1 unless a backend has failed its latest health checks")]
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "health-check", watch);
    }
}

async fn watch(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut configs, mut failures, name) = (proxy.watch_config(), 0u8, &backend.name);
    loop {
        let config = configs.borrow_and_update().clone();
        // With one backend nothing depends on the answer.
        let is_awake = backend.status().is_awake();
        let result = if config.is_network() && is_awake { ping::probe(&config, name).await } else { None };
        failures = if matches!(result, Some(Err(_))) { failures.saturating_add(1) } else { 0 };
        let is_up = failures < config.routing.check_failures.get();
        match (backend.set_up(is_up), &result) {
            (true, Some(Err(error))) if !is_up => {
                warn!(backend = name, "down, so players go elsewhere: {error}");
                backend.tell_everyone(&Notice::BackendDown);
            }
            (false, Some(Ok(()))) => info!(backend = name, "up again"),
            _ => {}
        }
        if result.is_some() || config.is_network() && !is_awake {
            gauge!("tickwarden_backend_up", "backend" => name.clone()).set(u8::from(backend.is_up()));
        }
        let _ = timeout(config.routing.check_interval, configs.changed()).await;
    }
}
