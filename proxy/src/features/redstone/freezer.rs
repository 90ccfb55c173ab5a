//! Takes components out and makes sure that they come back. The journal is written before each step.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tickwarden_config::{BlockPos, BlockState};
use tickwarden_console::{Certainty, Console, Error, Lever, Spot, Thaw, state_text};
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::gate::{Cause, Gate, Interruption};
use tickwarden_core::place::world_label;
use tickwarden_core::proxy::Proxy;
use tickwarden_rules::redstone::Flight;
use tracing::{info, warn};

use super::journal::{self, FrozenBlock};
use super::restarts::RestartWatcher;
use super::{RULE, state_of};

/// For a chunk that is not loaded, while a player is near and otherwise.
const QUICK_RETRY: Duration = Duration::from_secs(2);
const SLOW_RETRY: Duration = Duration::from_secs(60);
/// Half of the widest view distance.
const NEAR: f64 = 256.0;
/// A server that crashes goes back to its last save, where the placeholder may still be. Servers
/// save every five minutes.
const SAFELY_SAVED: Duration = Duration::from_mins(15);

struct Entry {
    block: FrozenBlock,
    due: Duration,
    /// The console connection over which the last step was confirmed.
    connection: Option<u64>,
    is_back: bool,
    is_released: bool,
    postponed_at: Option<Duration>,
    /// An unknown reply is reported once, and not at each retry.
    is_unclear: bool,
}

/// How a freeze gets hold of a machine.
#[derive(Clone, Copy)]
pub(super) enum Method {
    Swap,
    SwapMoving,
    /// In the place of air.
    Barrier(Flight),
}

impl Entry {
    /// Due at once, so that an unclear outcome gets looked into.
    fn new(block: FrozenBlock) -> Self {
        Self {
            block,
            due: Duration::ZERO,
            connection: None,
            is_back: false,
            is_released: false,
            postponed_at: None,
            is_unclear: false,
        }
    }
}

pub(super) struct Freezer {
    proxy: Arc<Proxy>,
    backend: Arc<Backend>,
    entries: HashMap<Spot, Entry>,
    pub(super) restarts: RestartWatcher,
}

impl Freezer {
    /// Whatever an earlier run left in the journal is due at once.
    pub(super) async fn new(proxy: Arc<Proxy>, backend: Arc<Backend>, journal: Vec<FrozenBlock>) -> Self {
        let entry = |block: FrozenBlock| (block.spot.clone(), Entry::new(block));
        let restarts = RestartWatcher::load(proxy.clone(), backend.clone()).await;
        Self { proxy, backend, entries: journal.into_iter().map(entry).collect(), restarts }
    }

    /// Looks whether what has come back runs again.
    pub(super) async fn watch_restarts(&mut self) {
        let entries = &self.entries;
        self.restarts.watch(|spot| entries.get(spot).is_some_and(|entry| !entry.is_back)).await;
    }

    /// Whether a barrier already stands in its way.
    pub(super) fn is_halting(&self, world: &str, flight: &Flight) -> bool {
        self.entries.values().map(|entry| &entry.block).any(|FrozenBlock { spot, state, is_out, .. }| {
            *is_out && is_barrier(*state) && spot.world() == world && flight.is_heading_for(spot.position)
        })
    }

    pub(super) fn outstanding(&self) -> usize {
        self.entries.values().filter(|entry| entry.block.is_out).count()
    }

    /// Puts back those at `spots` now. Returns those that are still out, with the time when each is due.
    pub(super) async fn release(&mut self, spots: &[Spot]) -> Vec<(FrozenBlock, Duration)> {
        for spot in spots {
            if let Some(entry) = self.entries.get_mut(spot).filter(|entry| !entry.is_back) {
                (entry.due, entry.is_released) = (Duration::ZERO, true);
                state_of(&self.backend).incidents.lock().release(spot.world(), spot.position, uptime());
            }
        }
        self.thaw(uptime()).await;
        self.entries
            .values()
            .filter(|entry| entry.block.is_out)
            .map(|entry| (entry.block.clone(), entry.due))
            .collect()
    }

    /// Returns whether the component is out.
    pub(super) async fn freeze(
        &mut self,
        gate: &Gate<'_>,
        spot: Spot,
        state: BlockState,
        method: Method,
        thaw_at: Duration,
        reason: &str,
    ) -> Result<bool, Interruption> {
        gate.console_for(Lever::Freeze)?;
        // A player has put a new component in place of a frozen one, which is settled first.
        if let Some(earlier) = self.entries.get_mut(&spot).filter(|entry| !entry.is_back) {
            earlier.due = Duration::ZERO;
            self.thaw(uptime()).await;
        }
        if self.entries.get(&spot).is_some_and(|entry| !entry.is_back) {
            return Ok(false);
        }
        let block = FrozenBlock { spot: spot.clone(), state, token: FrozenBlock::new_token(), is_out: false };
        journal::save_frozen(&self.proxy.store, &self.backend.name, block.clone())
            .await
            .map_err(Interruption::Journal)?;
        let entry = Entry::new(block);
        let entry = self.entries.entry(spot.clone()).insert_entry(entry).into_mut();

        let flight = if let Method::Barrier(flight) = method { Some(flight) } else { None };
        self.restarts.expect(&spot, state, flight).await.map_err(Interruption::Journal)?;

        let console = gate.console_for(Lever::Freeze)?;
        let result = match method {
            Method::Swap => console.freeze(&spot, state).await,
            Method::SwapMoving => console.freeze_moving(&spot, state).await,
            Method::Barrier(_) => console.put_barrier(&spot, state).await,
        };
        if matches!(result, Ok(true)) {
            (entry.block.is_out, entry.due, entry.connection) = (true, thaw_at, console.connection());
            let block = entry.block.clone();
            self.save(block).await;
        } else if result.is_ok() {
            self.restarts.forget(&spot).await;
        }
        record(gate, "freeze", outcome("frozen", &result), &spot, state, reason).await;
        Ok(result?)
    }

    /// Puts back what is due at `now`. Neither `mode` nor a shutdown stands in its way.
    pub(super) async fn thaw(&mut self, now: Duration) {
        let Some(console) = self.backend.console().filter(|console| console.is_up()) else { return };
        let connection = console.connection();
        let is_due = |entry: &&Entry| match entry.is_back {
            true => entry.connection != connection || uptime() >= entry.due,
            false => {
                now >= entry.due
                    || entry
                        .postponed_at
                        .is_some_and(|at| now >= at + QUICK_RETRY && self.is_anyone_near(&entry.block.spot))
            }
        };
        let mut unloaded = HashSet::new();
        for spot in
            self.entries.values().filter(is_due).map(|entry| entry.block.spot.clone()).collect::<Vec<_>>()
        {
            let Some(mut entry) = self.entries.remove(&spot) else { continue };
            if entry.is_back && entry.connection == connection {
                log_error(journal::forget_frozen(&self.proxy.store, entry.block.token).await);
                continue;
            }
            let chunk = (spot.world().to_owned(), spot.position.chunk());
            entry.is_back =
                !unloaded.contains(&chunk) && self.put_back(&console, &mut entry).await != Thaw::Postponed;
            if entry.is_back {
                (entry.due, entry.connection) = (uptime() + SAFELY_SAVED, connection);
                self.note_not_out(&mut entry).await;
            } else {
                unloaded.insert(chunk);
                (entry.due, entry.postponed_at) = (uptime() + SLOW_RETRY, Some(uptime()));
            }
            self.entries.insert(spot, entry);
        }
    }

    fn is_anyone_near(&self, spot: &Spot) -> bool {
        let Some(world) =
            self.backend.worlds.occupied().into_iter().find(|world| world.key() == spot.world())
        else {
            return false;
        };
        self.backend.players_in(&world).iter().any(|&(_, place)| spot.position.distance_to(place) < NEAR)
    }

    async fn note_not_out(&self, entry: &mut Entry) {
        if std::mem::take(&mut entry.block.is_out) {
            self.save(entry.block.clone()).await;
        }
    }

    async fn put_back(&mut self, console: &Console, entry: &mut Entry) -> Thaw {
        let FrozenBlock { spot, state, token, is_out } = &entry.block.clone();
        let certainty = match is_out {
            false => Certainty::Unconfirmed,
            true if entry.connection == console.connection() => Certainty::Confirmed,
            true => Certainty::BeforeReconnect,
        };
        let thaw = match console.has_placeholder(spot, *state).await {
            Ok(true) => {
                // From here on only the placeholder is proof, or a kill could bring the block back twice.
                self.note_not_out(entry).await;
                console.thaw(spot, *state).await
            }
            Ok(false) => console.settle(spot, *state, certainty, *token).await,
            Err(error) => Err(error),
        };
        // At once, since a new pulse lasts until then. Also after a kill that came between the two.
        let needs_update = matches!(thaw, Ok(Thaw::Restored))
            || matches!(thaw, Ok(Thaw::WasInPlace)) && self.restarts.is_expected(spot);
        if needs_update && let Err(error) = console.update_diode(spot, *state).await {
            warn!(backend = self.backend.name, "cannot restart {}: {error}", describe(spot.position, *state));
        }
        let gate = Gate::new(&self.proxy, &self.backend, self.proxy.config());
        let reason = if entry.is_released { "an admin released it" } else { "the freeze ended" };
        let thaw = match thaw {
            Err(error @ Error::Unconfirmed(..)) if !std::mem::replace(&mut entry.is_unclear, true) => {
                warn!(
                    backend = self.backend.name,
                    "cannot put back {} yet: {error}",
                    describe(spot.position, *state)
                );
                record(&gate, "restore", "unconfirmed", spot, *state, reason).await;
                Thaw::Postponed
            }
            thaw => thaw.unwrap_or(Thaw::Postponed),
        };
        let (outcome, words) = match thaw {
            Thaw::Restored if is_barrier(*state) => ("restored", "cleared the way of"),
            Thaw::Restored => ("restored", "restored"),
            Thaw::Dropped => ("dropped", "a player built on its spot, so dropped"),
            Thaw::WasInPlace | Thaw::Postponed => return thaw,
        };
        info!(
            backend = self.backend.name,
            world = world_label(spot.world()),
            "{words} {}",
            describe(spot.position, *state)
        );
        record(&gate, "restore", outcome, spot, *state, reason).await;
        if thaw == Thaw::Dropped {
            self.restarts.forget(spot).await;
        } else if !self.restarts.is_expected(spot) {
            log_error(self.restarts.expect(spot, *state, None).await);
        }
        thaw
    }

    /// If this fails, the line that was written before still brings the block back.
    async fn save(&self, block: FrozenBlock) {
        log_error(journal::save_frozen(&self.proxy.store, &self.backend.name, block).await);
    }
}

/// The journal has such a barrier as the air that is to come back.
fn is_barrier(state: BlockState) -> bool {
    state.block.component().is_none()
}

pub(super) fn frozen_name(state: BlockState) -> &'static str {
    if is_barrier(state) { "flying machine" } else { state.block.name() }
}

pub(super) fn describe(position: BlockPos, state: BlockState) -> String {
    format!("the {} at {position}", frozen_name(state))
}

pub(super) fn log_error(result: anyhow::Result<()>) {
    if let Err(error) = result {
        warn!("{error:#}");
    }
}

pub(super) fn outcome<E>(success: &'static str, result: &Result<bool, E>) -> &'static str {
    match result {
        Ok(true) => success,
        Ok(false) => "gone",
        Err(_) => "unconfirmed",
    }
}

pub(super) async fn record(
    gate: &Gate<'_>,
    action: &'static str,
    outcome: &'static str,
    spot: &Spot,
    state: BlockState,
    reason: &str,
) {
    let details = (outcome != "gone")
        .then(|| json!({ "block": state_text(state, |_| true), "position": spot.position.0 }));
    gate.record(cause(spot, reason), action, outcome, details).await;
}

pub(super) fn cause<'a>(spot: &'a Spot, reason: &'a str) -> Cause<'a> {
    Cause { rule: RULE, world: spot.world(), reason }
}
