//! Looks whether a machine runs again after its thaw, and tells people what to restart if it does not.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tickwarden_config::{BlockPos, BlockState, Config, Grant, Redstone, Topic};
use tickwarden_console::Spot;
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::{unix_time, uptime};
use tickwarden_core::events::AlertKind;
use tickwarden_core::gate::Gate;
use tickwarden_core::place::{Place, world_label};
use tickwarden_core::player::{Notice, Player};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks::blocking;
use tickwarden_protocol::text::Text;
use tickwarden_rules::redstone::{Flight, HotBlock, Report, runs_again};
use tickwarden_rules::world::Position;
use tracing::warn;
use uuid::Uuid;

use super::freezer::{self, describe, frozen_name, log_error};
use super::restart_table::{self, Restart};

const INTERVAL: Duration = Duration::from_millis(500);
/// What the return itself sets off is over by then.
const SETTLING: Duration = Duration::from_secs(2);
/// More changes in one period than a return causes.
const RUNNING: u32 = 5;
/// For somebody to come who could see it run.
const LONGEST_WAIT: Duration = Duration::from_mins(10);
/// For a player who is to be told.
const KEEP_SECONDS: i64 = 30 * 24 * 3600;
/// In each interval, for one player or for the admins.
const MAX_LINES: usize = 3;

const MACHINE_STALLED: AlertKind =
    AlertKind { name: "machine_stalled", topic: Topic::Alerts, is_audited: true };

struct Watch {
    restart: Restart,
    /// When it came back, or was last set going.
    back_at: Option<Duration>,
    /// Since when somebody has been there who could see it run, or who is waiting to hear.
    watched_since: Option<Duration>,
    /// With the observer that sets it going again, once that is known. A kill loses this.
    flight: Option<(Flight, Option<HotBlock>)>,
}

impl Watch {
    fn new(restart: Restart, flight: Option<Flight>) -> Self {
        Self { restart, back_at: None, watched_since: None, flight: flight.map(|flight| (flight, None)) }
    }
}

/// One world as its players see it now.
#[derive(Default)]
struct Scene {
    players: Vec<(Arc<Player>, Position)>,
    /// What changed in the last period. Read only if a watch needs it.
    active: Option<HashMap<BlockPos, HotBlock>>,
}

pub(super) struct RestartWatcher {
    proxy: Arc<Proxy>,
    backend: Arc<Backend>,
    watches: HashMap<Spot, Watch>,
    next_look: Duration,
}

impl RestartWatcher {
    pub(super) async fn load(proxy: Arc<Proxy>, backend: Arc<Backend>) -> Self {
        let saved = restart_table::restarts(&proxy.store, &backend.name).await.unwrap_or_else(|error| {
            warn!(backend = backend.name, "{error:#}");
            Vec::new()
        });
        let watches =
            saved.into_iter().map(|restart| (restart.spot.clone(), Watch::new(restart, None))).collect();
        Self { proxy, backend, watches, next_look: Duration::ZERO }
    }

    /// Call before the freeze. Remembers who is near.
    pub(super) async fn expect(
        &mut self,
        spot: &Spot,
        state: BlockState,
        flight: Option<Flight>,
    ) -> anyhow::Result<()> {
        let mut restart = Restart { spot: spot.clone(), state, players: Vec::new(), stalled_since: None };
        restart.players =
            self.watches.get(spot).map(|earlier| earlier.restart.players.clone()).unwrap_or_default();
        if let Some(world) = self.backend.worlds.occupied().iter().find(|world| world.key() == spot.world()) {
            add_players(&mut restart, near(&self.proxy.config(), &self.backend.players_in(world), spot));
        }
        restart_table::save_restart(&self.proxy.store, &self.backend.name, restart.clone()).await?;
        self.watches.insert(spot.clone(), Watch::new(restart, flight));
        Ok(())
    }

    pub(super) fn is_expected(&self, spot: &Spot) -> bool {
        self.watches.get(spot).is_some_and(|watch| watch.restart.stalled_since.is_none())
    }

    pub(super) async fn forget(&mut self, spot: &Spot) {
        if self.watches.remove(spot).is_some() {
            log_error(restart_table::forget_restart(&self.proxy.store, &self.backend.name, spot).await);
        }
    }

    /// A machine that offends again runs, even if it is frozen before the next look.
    pub(super) async fn note_report(&mut self, world: &str, report: &Report) {
        let is_active = |position| report.blocks.get(&position).is_some_and(|block| block.changes >= RUNNING);
        let is_running = |Watch { restart, back_at, .. }: &&Watch| {
            restart.spot.world() == world
                && back_at.is_some_and(|back_at| back_at <= report.started)
                && runs_again(restart.spot.position, restart.state, is_active)
        };
        let running: Vec<_> =
            self.watches.values().filter(is_running).map(|watch| watch.restart.clone()).collect();
        for restart in running {
            self.note_running(&restart).await;
        }
    }

    /// `is_out` tells whether a component is still to come back.
    pub(super) async fn watch(&mut self, is_out: impl Fn(&Spot) -> bool) {
        let now = uptime();
        if self.watches.is_empty() || now < self.next_look && !self.proxy.tasks.is_stopping() {
            return;
        }
        self.next_look = now + INTERVAL;
        let (config, scenes, nowhere) = (self.proxy.config(), self.scenes(&is_out).await, Scene::default());
        let (mut running, mut stalled) = (Vec::new(), Vec::new());
        let everybody: Vec<_> =
            scenes.values().flat_map(|scene| &scene.players).map(|entry| &entry.0).collect();
        for (spot, watch) in self.watches.iter_mut().filter(|entry| entry.1.restart.stalled_since.is_none()) {
            let scene = scenes.get(spot.world()).unwrap_or(&nowhere);
            if let Some((flight, last)) = &mut watch.flight {
                let active = scene.active.iter().flat_map(HashMap::values).copied();
                *last = flight.last_to_fire(spot.position, active.chain(*last));
            }
            if is_out(spot) {
                (watch.back_at, watch.watched_since) = (None, None);
                continue;
            }
            let period = period(&config, &self.backend, spot);
            // One that changed lately may be flying, and a second pulse could halt it.
            let is_at_rest = |last: &HotBlock| now > last.last_change + period + SETTLING;
            if let Some((_, Some(last))) =
                watch.flight.take_if(|flight| flight.1.as_ref().is_some_and(is_at_rest))
                && let Some(console) = self.backend.console()
            {
                if let Err(error) = console.trigger_observer(&spot.at(last.position), last.state).await {
                    warn!(backend = self.backend.name, "cannot restart a flying machine: {error}");
                }
                (watch.back_at, watch.watched_since) = (None, None);
            }
            let back_at = *watch.back_at.get_or_insert(now);
            let is_active = |position| {
                let hot = scene.active.as_ref().and_then(|active| active.get(&position));
                hot.is_some_and(|hot| hot.last_change > back_at + SETTLING)
            };
            let is_watched = near(&config, &scene.players, spot).next().is_some()
                || everybody.iter().any(|player| watch.restart.players.contains(&player.identity.uuid));
            watch.watched_since = watch.watched_since.or(Some(now)).filter(|_| is_watched);
            // The first period may begin too early, and the second is shared a little after its end.
            let patience = 2 * (SETTLING + period);
            if runs_again(spot.position, watch.restart.state, is_active) {
                running.push(watch.restart.clone());
            } else if now > watch.watched_since.unwrap_or(back_at + LONGEST_WAIT) + patience {
                add_players(&mut watch.restart, near(&config, &scene.players, spot));
                stalled.push(spot.clone());
            }
        }
        for restart in running {
            self.note_running(&restart).await;
        }
        for (number, spot) in stalled.iter().enumerate() {
            self.tell_admins(&config, spot, number < MAX_LINES).await;
        }
        self.tell_players(&config, &scenes).await;
    }

    async fn scenes(&self, is_out: impl Fn(&Spot) -> bool) -> HashMap<String, Scene> {
        let mut scenes = HashMap::new();
        for world in self.backend.worlds.occupied() {
            let needs_activity = self.watches.iter().any(|(spot, watch)| {
                spot.world() == world.key()
                    && watch.restart.stalled_since.is_none()
                    && (watch.flight.is_some() || !is_out(spot))
            });
            let (key, mut scene) = (world.key().to_owned(), Scene::default());
            scene.players = self.backend.players_in(&world);
            if needs_activity {
                world.heat.want(uptime());
                let read =
                    move || world.heat.blocks(uptime()).into_iter().map(|hot| (hot.position, hot)).collect();
                scene.active = Some(blocking(read).await);
            }
            scenes.insert(key, scene);
        }
        scenes
    }

    async fn note_running(&mut self, Restart { spot, .. }: &Restart) {
        self.forget(spot).await;
        let gate = Gate::new(&self.proxy, &self.backend, self.proxy.config());
        gate.record(freezer::cause(spot, "it runs again"), "restart", "running", None).await;
    }

    async fn tell_admins(&mut self, config: &Arc<Config>, spot: &Spot, has_room: bool) {
        let Some(Watch { restart, .. }) = self.watches.get_mut(spot) else { return };
        let (backend, world, position) = (&self.backend.name, world_label(spot.world()), spot.position);
        let message =
            format!("{} has not been seen to run since its thaw", describe(position, restart.state));
        warn!(backend, world, "{message}; it may need a restart by hand");
        let gate = Gate::new(&self.proxy, &self.backend, config.clone());
        freezer::record(&gate, "restart", "stalled", spot, restart.state, "it was not seen to run again")
            .await;
        if has_room {
            let details =
                json!({ "world": world, "position": position.0, "block": frozen_name(restart.state) });
            gate.alert(&MACHINE_STALLED, format!("in {world}, {message}"), details);
        }
        if has_room && config.redstone.as_ref().is_none_or(|redstone| redstone.alerts.chat) {
            let place = Place::new(backend, spot.world(), position);
            self.proxy.notify_admins(&place, &notice(config, backend, restart));
            let has_heard =
                |player: &&Arc<Player>| config.permissions.of(&player.identity).has(Grant::Notify);
            let had_players = !restart.players.is_empty();
            for player in self.backend.players().iter().filter(has_heard) {
                restart.players.retain(|uuid| *uuid != player.identity.uuid);
            }
            if had_players && restart.players.is_empty() {
                return self.forget(spot).await;
            }
        }
        restart.stalled_since = Some(unix_time());
        log_error(restart_table::save_restart(&self.proxy.store, backend, restart.clone()).await);
    }

    /// If nobody was near at the freeze or after the thaw, whoever comes near first is told.
    async fn tell_players(&mut self, config: &Config, scenes: &HashMap<String, Scene>) {
        let (mut lines, mut finished) = (HashMap::<Uuid, usize>::new(), Vec::new());
        for (spot, Watch { restart, .. }) in &mut self.watches {
            let Some(since) = restart.stalled_since else { continue };
            if let Some(scene) = scenes.get(spot.world()).filter(|_| restart.players.is_empty()) {
                add_players(restart, near(config, &scene.players, spot));
            }
            let waiting = restart.players.len();
            for (player, _) in scenes.values().flat_map(|scene| &scene.players) {
                let uuid = player.identity.uuid;
                if restart.players.contains(&uuid) && *lines.entry(uuid).or_default() < MAX_LINES {
                    player.tell(Notice::Chat(Arc::new(notice(config, &self.backend.name, restart))));
                    restart.players.retain(|other| *other != uuid);
                    *lines.entry(uuid).or_default() += 1;
                }
            }
            let was_heard = restart.players.len() < waiting;
            if was_heard && restart.players.is_empty() || unix_time() > since + KEEP_SECONDS {
                finished.push(spot.clone());
            } else if was_heard {
                log_error(
                    restart_table::save_restart(&self.proxy.store, &self.backend.name, restart.clone()).await,
                );
            }
        }
        for spot in finished {
            self.forget(&spot).await;
        }
    }
}

fn period(config: &Config, backend: &Backend, spot: &Spot) -> Duration {
    let limits = |redstone: &Redstone| redstone.limits(&backend.name, spot.world());
    let limits = config.redstone.as_ref().and_then(limits).or_else(|| limits(&Redstone::default()));
    limits.map(|limits| limits.period).unwrap_or_default()
}

fn near(config: &Config, players: &[(Arc<Player>, Position)], spot: &Spot) -> impl Iterator<Item = Uuid> {
    let radius = |redstone: &Redstone| f64::from(redstone.alerts.nearest_player_radius);
    let radius = config.redstone.as_ref().map_or_else(|| radius(&Redstone::default()), radius);
    let players = players.iter().filter(move |(_, place)| spot.position.distance_to(*place) <= radius);
    players.map(|(player, _)| player.identity.uuid)
}

fn add_players(restart: &mut Restart, players: impl Iterator<Item = Uuid>) {
    restart.players.extend(players);
    restart.players.sort_unstable();
    restart.players.dedup();
}

fn notice(config: &Config, backend: &str, Restart { spot, state, .. }: &Restart) -> Text {
    let ([x, y, z], world) = (spot.position.0.map(|axis| axis.to_string()), world_label(spot.world()));
    let values = [
        ("block", frozen_name(*state)),
        ("x", &x),
        ("y", &y),
        ("z", &z),
        ("world", &world),
        ("backend", backend),
    ];
    Text::template(&config.messages.redstone_restart, &values)
}
