//! Finds out which backends are up.

use std::sync::Arc;

use metrics::gauge;
use tickwarden_config::{Config, HealthCheck};
use tickwarden_protocol::handshake::{ANY_PROTOCOL, Handshake, Intent};
use tokio::time::timeout;
use tracing::{info, warn};

use crate::admission::{Link, LinkError, fetch_status};
use crate::backend::Backend;
use crate::proxy::Proxy;
use crate::relay::Notice;

pub(crate) async fn watch(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut configs, mut failures, name) = (proxy.watch_config(), 0u8, &backend.name);
    loop {
        let config = configs.borrow_and_update().clone();
        // With one backend nothing depends on the answer.
        let is_awake = backend.life.standing().is_awake();
        let result = if config.is_network() && is_awake { probe(&config, name).await } else { None };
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

/// `None` if this backend is not to be checked.
pub(crate) async fn probe(config: &Config, name: &str) -> Option<Result<(), LinkError>> {
    let settings = config.backends.get(name).filter(|settings| settings.health_check != HealthCheck::Off)?;
    Some(ask(config, settings, settings.health_check).await.map(drop))
}

/// Gives the status, unless the check is only to connect.
pub(crate) async fn ask(
    config: &Config,
    settings: &tickwarden_config::Backend,
    check: HealthCheck,
) -> Result<Option<String>, LinkError> {
    let check = async {
        if check == HealthCheck::Connect {
            return Link::connect(settings, None).await.map(|_| None);
        }
        let (host, port) = (settings.address.host.clone(), settings.address.port);
        let handshake = Handshake { protocol: ANY_PROTOCOL, host, port, intent: Intent::Status };
        fetch_status(settings, &handshake, None).await.map(Some)
    };
    timeout(config.routing.check_timeout, check).await?
}
