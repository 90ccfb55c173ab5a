//! Finds out from outside whether a server runs.

use serde_json::Value;
use tickwarden_config::HealthCheck;
use tickwarden_core::backend::ServerState;
use tickwarden_process::Child;
use tokio::time::Instant;
use tracing::info;

use super::{PROBE_INTERVAL, Settings, Supervisor};
use crate::connection::ping;

impl Supervisor {
    /// The number of players, if it answers as a server that is ready.
    pub(super) async fn probe(&mut self, settings: Settings<'_>) -> Option<u64> {
        // The game opens its port long before it is ready, so that counts only where nothing better can be had.
        let is_status_off = settings.backend.health_check == HealthCheck::Connect
            && (self.child.is_none() || self.state == ServerState::Online);
        let check = if is_status_off { HealthCheck::Connect } else { HealthCheck::Status };
        let answer = ping::ask(settings.config, settings.backend, check).await;
        let interval = settings.config.routing.check_interval;
        self.next_probe = Instant::now()
            + if self.state == ServerState::Starting { interval.min(PROBE_INTERVAL) } else { interval };
        let Some(json) = answer.ok()? else { return Some(0) };
        // Forge sends a bare text while it starts.
        let status =
            serde_json::from_str::<Value>(&json).ok().filter(|status| status["version"].is_object())?;
        *self.manager.backend.last_status_json.lock() = Some(json.into());
        Some(status["players"]["online"].as_u64().unwrap_or(0))
    }

    /// Takes over a server that is there already, so that no second one is started on its world.
    pub(super) async fn find_running(&mut self, settings: Settings<'_>) -> bool {
        self.child = settings.folder().as_ref().and_then(Child::adopt);
        let is_ready = match &self.child {
            Some(child) => child.is_ready(),
            None => self.probe(settings).await.is_some(),
        };
        if self.child.is_none() && !is_ready && !settings.is_world_in_use() {
            return false;
        }
        let pid = self.child.as_ref().and_then(Child::pid);
        info!(backend = self.manager.name(), pid, "the server is running already");
        (self.is_wanted, self.is_parked) = (false, false);
        if is_ready {
            self.come_online(false)
        } else {
            self.enter(ServerState::Starting)
        }
        true
    }
}
