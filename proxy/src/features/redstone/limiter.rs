//! Answers the redstone reports of one backend.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use metrics::{counter, gauge};
use serde_json::json;
use tickwarden_config::{Action, BlockState, Component, Config, Redstone, RedstoneLimits, Topic};
use tickwarden_console::{Lever, Spot};
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::events::AlertKind;
use tickwarden_core::gate::{Gate, Interruption};
use tickwarden_core::place::{Place, world_label};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::store::Outage;
use tickwarden_core::tasks::blocking;
use tickwarden_protocol::text::Text;
use tickwarden_rules::redstone::{Driver, Flight, Level, Machine, Report};
use tickwarden_rules::world::World;
use tokio::time::timeout;
use tracing::warn;

use super::freezer::{self, Freezer, Method};
use super::{RULE, journal, state_of};

const LAG_MACHINE: AlertKind = AlertKind { name: "lag_machine", topic: Topic::Alerts, is_audited: false };
/// Also lets the reports of several viewers come together.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub(super) async fn run(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (shutdown, state) = (backend.tasks.shutdown(), state_of(&backend));
    let frozen_blocks = gauge!("tickwarden_frozen_blocks", "backend" => backend.name.clone());
    let mut outage = Outage::new("no redstone is frozen or put back");
    let mut freezer = loop {
        match outage.note(journal::frozen(&proxy.store, &backend.name).await) {
            Some(journal) => break Freezer::new(proxy.clone(), backend.clone(), journal).await,
            None if timeout(10 * POLL_INTERVAL, shutdown.begun()).await.is_ok() => return,
            None => {}
        }
    };
    let mut requests = state.releases.receiver().await;
    while timeout(POLL_INTERVAL, shutdown.begun()).await.is_err() {
        if state.has_other_world.swap(false, Relaxed) {
            match journal::frozen(&proxy.store, &backend.name).await {
                Ok(journal) => freezer = Freezer::new(proxy.clone(), backend.clone(), journal).await,
                Err(error) => warn!(backend = backend.name, "{error:#}"),
            }
        }
        freezer.thaw(uptime()).await;
        while let Ok((spots, reply)) = requests.try_recv() {
            let _ = reply.send(freezer.release(&spots).await);
        }
        freezer.watch_restarts().await;
        let (config, reports) = (proxy.config(), std::mem::take(&mut *state.reports.lock()));
        for (world, report) in reports {
            let Some((settings, limits)) = config
                .redstone
                .as_ref()
                .and_then(|settings| Some((settings, settings.limits(&backend.name, world.key())?)))
            else {
                continue;
            };
            let gate = Gate::new(&proxy, &backend, config.clone());
            let handler = ReportHandler {
                gate,
                proxy: &proxy,
                backend: &backend,
                config: &config,
                settings,
                limits,
                world: &world,
            };
            handler.handle(report, &mut freezer).await;
        }
        frozen_blocks.set(freezer.outstanding() as f64);
    }
    freezer.thaw(Duration::MAX).await;
    freezer.watch_restarts().await;
    if let left @ 1.. = freezer.outstanding() {
        warn!(
            backend = backend.name,
            "{left} frozen blocks could not be put back yet; that is tried again when the proxy next has this backend"
        );
    }
}

struct ReportHandler<'a> {
    gate: Gate<'a>,
    proxy: &'a Proxy,
    backend: &'a Backend,
    config: &'a Config,
    settings: &'a Redstone,
    limits: RedstoneLimits,
    world: &'a World,
}

impl ReportHandler<'_> {
    async fn handle(&self, report: Report, freezer: &mut Freezer) {
        let (started, key) = (report.started, self.world.key());
        freezer.restarts.note_report(key, &report).await;
        for mut machine in blocking(move || report.machines()).await {
            let response = state_of(self.backend).incidents.lock().respond(
                key,
                &machine,
                started,
                uptime(),
                self.settings,
            );
            let Some(response) = response else { continue };
            let action = match self.stop(&mut machine, response.thaw_at, freezer).await {
                Ok(action) => action,
                Err(Interruption::Closed(closed)) => {
                    let action = if self.limits.action == Action::Break { "break" } else { "freeze" };
                    self.gate.count_skipped(
                        RULE,
                        action,
                        closed,
                        machine.drivers.len() + machine.flights.len(),
                    );
                    format!("none ({})", closed.reason())
                }
                Err(error) => {
                    warn!(backend = self.backend.name, "cannot stop a lag machine: {error:#}");
                    "failed".to_owned()
                }
            };
            if response.is_alert_due {
                self.alert(&machine, &action, response.is_chat_due).await;
            }
            // One machine after another must not keep the first ones frozen past their time.
            freezer.thaw(uptime()).await;
        }
    }

    /// Returns what was done, in words.
    async fn stop(
        &self,
        machine: &mut Machine,
        thaw_at: Duration,
        freezer: &mut Freezer,
    ) -> Result<String, Interruption> {
        if self.limits.action == Action::Alert {
            return Ok("alert only".to_owned());
        }
        let lever = if self.limits.action == Action::Break { Lever::Break } else { Lever::Freeze };
        self.gate.console_for(lever)?;
        self.find_quiet_comparators(machine).await?;
        let seconds = thaw_at.saturating_sub(uptime()).as_secs_f64().round();
        let (mut broken, mut frozen, (_, reason)) = (0, 0, self.describe(machine));
        for &Driver { position, state, is_moving } in &machine.drivers {
            let Some(spot) = Spot::new(self.world.key(), position) else { break };
            if self.limits.action == Action::Break && !is_moving {
                let result = self.gate.console_for(Lever::Break)?.break_block(&spot, state).await;
                freezer::record(
                    &self.gate,
                    "break",
                    freezer::outcome("broken", &result),
                    &spot,
                    state,
                    &reason,
                )
                .await;
                if result? {
                    broken += 1;
                    continue;
                }
            }
            // What cannot be broken without harm is frozen.
            let method = if is_moving { Method::SwapMoving } else { Method::Swap };
            frozen += usize::from(freezer.freeze(&self.gate, spot, state, method, thaw_at, &reason).await?);
        }
        for &flight in &machine.flights {
            frozen += usize::from(self.halt(flight, thaw_at, &reason, freezer).await?);
        }
        if broken + frozen == 0 {
            return Ok("none (nothing can be taken out safely)".to_owned());
        }
        state_of(self.backend).incidents.lock().note_stopped(
            self.world.key(),
            machine,
            uptime(),
            (frozen > 0).then_some(thaw_at),
        );
        Ok(if frozen > 0 { format!("frozen for {seconds} s") } else { "broken".to_owned() })
    }

    /// Chunks show where comparators are, and the console which way they face.
    async fn find_quiet_comparators(&self, machine: &mut Machine) -> Result<(), Interruption> {
        let chunks = machine.chunks_to_search();
        if chunks.is_empty() {
            return Ok(());
        }
        let blocks = self.world.blocks(|chunk| chunks.contains(&chunk)).into_iter();
        let comparators = blocks.filter(|(position, block)| {
            block.component() == Some(Component::Comparator) && !self.limits.exempts(*position)
        });
        let mut found = Vec::new();
        for (position, states) in machine.quiet_comparators(comparators.map(|entry| entry.0).collect()) {
            let Some(spot) = Spot::new(self.world.key(), position) else { break };
            for state in states {
                if self.gate.console()?.has_block(&spot, state).await? {
                    found.push((position, state));
                    break;
                }
            }
        }
        if !found.is_empty() {
            let mut known = machine.clone();
            let choose = move || {
                known.add_quiet_blocks(found);
                known
            };
            *machine = blocking(choose).await;
        }
        Ok(())
    }

    /// Returns whether a barrier stands in its way.
    async fn halt(
        &self,
        flight: Flight,
        thaw_at: Duration,
        reason: &str,
        freezer: &mut Freezer,
    ) -> Result<bool, Interruption> {
        if freezer.is_halting(self.world.key(), &flight) {
            return Ok(true);
        }
        let air = BlockState::parse("air").expect("every version has air");
        for spot in flight.places_ahead(uptime()).filter_map(|place| Spot::new(self.world.key(), place)) {
            // Asked before the journal has it, which would take somebody else's barrier for its own.
            if self.gate.console()?.has_block(&spot, air).await?
                && freezer.freeze(&self.gate, spot, air, Method::Barrier(flight), thaw_at, reason).await?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The level of its offence, and the offence in words.
    fn describe(&self, machine: &Machine) -> (&'static str, String) {
        let (amount, period) = (machine.offence.amount, self.limits.period.as_secs_f64());
        match machine.offence.level {
            Level::Block => ("block", format!("{amount} changes in {period} s")),
            Level::Chunk => ("chunk", format!("{amount} changes in its chunk in {period} s")),
            Level::Region => ("region", format!("{amount} changes in its region in {period} s")),
            Level::Push => ("push", format!("a push of {amount} blocks")),
        }
    }

    async fn alert(&self, machine: &Machine, action: &str, is_chat_due: bool) {
        let ((position, state), (level, rate)) = (machine.sample, self.describe(machine));
        let present = self.backend.players_in(self.world);
        let distances = present.iter().map(|(player, place)| (position.distance_to(*place), player));
        let nearest = distances
            .filter(|entry| entry.0 <= self.settings.alerts.nearest_player_radius.into())
            .min_by(|left, right| left.0.total_cmp(&right.0));
        let player = nearest.map_or("nobody", |entry| &entry.1.identity.name);
        let (backend, world, block) = (&self.backend.name, world_label(self.world.key()), state.block.name());

        warn!(
            backend,
            world,
            nearest_player = player,
            "lag machine: {block} at {position}, {rate}; action: {action}"
        );
        counter!("tickwarden_redstone_alerts_total", "backend" => backend.clone(), "level" => level)
            .increment(1);
        if is_chat_due {
            let message = format!(
                "lag machine: {block} at {position} in {world}, {rate}; nearest player: {player}; action: {action}"
            );
            let nearest_player = nearest.map(|entry| &entry.1.identity.name);
            let details = json!({ "world": world, "position": position.0, "block": block, "level": level, "nearest_player": nearest_player });
            self.gate.alert(&LAG_MACHINE, message, details);
        }
        if is_chat_due && self.settings.alerts.chat {
            let [x, y, z] = position.0.map(|coordinate| coordinate.to_string());
            let values = [
                ("block", block),
                ("x", &x),
                ("y", &y),
                ("z", &z),
                ("world", &world),
                ("backend", backend),
                ("rate", &rate),
                ("player", player),
                ("action", action),
            ];
            let text = Text::template(&self.config.messages.redstone_alert, &values);
            self.proxy.notify_admins(&Place::new(backend, self.world.key(), position), &text);
        }
        // Folia's console cannot safely reach a place.
        if let (Ok(console), Some(spot)) = (self.gate.console(), Spot::new(self.world.key(), position))
            && console.obstacle(Lever::Freeze).is_none()
        {
            let _ = console.show_effects(&spot, &self.settings.effects).await;
        }
    }
}
