//! Watches a backend's tick time.

use std::sync::Arc;
use std::time::Duration;

use metrics::gauge;
use parking_lot::Mutex;
use tickwarden_config::{Config, Topic};
use tickwarden_console::Lever;
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::events::AlertKind;
use tickwarden_core::feature::Feature;
use tickwarden_core::hooks::{HookAnswer, SessionContext, SessionHook, Wants};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;
use tickwarden_rules::lag::{Reading, Stopwatch};
use tokio::time::timeout;
use tracing::{info, warn};

const LAG: AlertKind = AlertKind { name: "lag", topic: Topic::Alerts, is_audited: false };
/// Without a reading for this long, nobody is there to feel any lag.
const STALE: Duration = Duration::from_mins(1);

pub(super) struct LagFeature;

impl Feature for LagFeature {
    fn name(&self) -> &'static str {
        "lag"
    }

    fn metrics(&self) -> &'static [Metric] {
        &[
            ("tickwarden_lagging", "1 while a server counts as lagging"),
            (
                "tickwarden_tick_seconds",
                "A server's latest tick time, from its console or else from its clock",
            ),
        ]
    }

    fn uses_lever(&self, config: &Config, _: &str, lever: Lever) -> bool {
        lever == Lever::TickTime && config.watches_lag()
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "tick-time", watch_lag);
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        world: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        world?;
        wants.server_packets = &["set_time"];
        Some(Box::new(ClockHook {
            stopwatch: Stopwatch::default(),
            shared: session.backend.extensions.get(),
        }))
    }
}

/// The tick time by the players' time packets, since it was last taken.
#[derive(Default)]
struct ClockReading(Mutex<Option<Duration>>);

struct ClockHook {
    stopwatch: Stopwatch,
    shared: Arc<ClockReading>,
}

impl SessionHook for ClockHook {
    fn server_packet(&mut self, session: &SessionContext, _: &str, fields: &[u8]) -> HookAnswer {
        let span = session.config.lag.unwrap_or_default().interval.max(Duration::from_millis(900));
        let game_time = fields.first_chunk().copied().map(i64::from_be_bytes);
        if let Some(time) = game_time.and_then(|game_time| self.stopwatch.note(game_time, session.now, span))
        {
            // A slow link can only make it look longer, so the shortest of all players' is the server's.
            let mut shared = self.shared.0.lock();
            *shared = Some(shared.map_or(time, |other| other.min(time)));
        }
        HookAnswer::Pass
    }

    fn client_stalled(&mut self) {
        self.stopwatch.reset();
    }
}

async fn watch_lag(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut configs, mut read_at, mut lacks_command) = (proxy.watch_config(), Duration::ZERO, None);
    let clock = backend.extensions.get::<ClockReading>();
    loop {
        let config = configs.borrow_and_update().clone();
        let (settings, mut reading) =
            (config.lag.unwrap_or_default(), clock.0.lock().take().map(Reading::Clock));
        if let Some(console) =
            backend.console().filter(|console| config.watches_lag() && console.connection() != lacks_command)
        {
            match console.tick_time().await {
                Ok(Some(time)) => reading = Some(Reading::Console(time)),
                Ok(None) => lacks_command = console.connection(),
                Err(_) => {}
            }
        }
        if let Some(Reading::Console(time) | Reading::Clock(time)) = reading {
            gauge!("tickwarden_tick_seconds", "backend" => backend.name.clone()).set(time);
            read_at = uptime();
            *backend.tick.lock() = Some((time, read_at + STALE.max(2 * settings.interval)));
        }
        let was_lagging = backend.is_lagging();
        let is_lagging = reading.map_or(was_lagging && uptime() < read_at + STALE, |reading| {
            reading.is_lag(was_lagging, &settings)
        });
        gauge!("tickwarden_lagging", "backend" => backend.name.clone()).set(u8::from(is_lagging));
        backend.lag.send_if_modified(|known| std::mem::replace(known, is_lagging) != is_lagging);
        match reading.filter(|_| config.watches_lag()) {
            Some(Reading::Console(time) | Reading::Clock(time)) if is_lagging && !was_lagging => {
                let message = format!("the server lags, at {} ms a tick", time.as_millis());
                warn!(backend = backend.name, "{message}");
                let details = serde_json::json!({ "tick_seconds": time.as_secs_f64() });
                proxy.alert(&LAG, &backend.name, message, details);
            }
            Some(_) if was_lagging && !is_lagging => {
                info!(backend = backend.name, "the server has stopped lagging")
            }
            _ => {}
        }
        let _ = timeout(settings.interval, configs.changed()).await;
    }
}
