//! Carries out the spawn rules of one backend. Restrictions come first, and gifts when there is time.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use metrics::counter;
use tickwarden_config::{BlockPos, Config, EntityKind, Measure, Spawn, SpawnRule};
use tickwarden_console::{Console, Lever, Outcome, Spot};
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::events::{Event, SpawnDecision};
use tickwarden_core::gate::{Cause, Gate, Interruption, action_name};
use tickwarden_core::place::world_label;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks::blocking;
use tickwarden_rules::Biomes;
use tickwarden_rules::spawn::{self, Case, Decision, Herds, Objection};
use tracing::{debug, info, warn};
use uuid::Uuid;

use super::queue::{NewMob, SpawnQueue};

/// After this long a player may have made it theirs, in ways that no guard sees.
const TOO_LATE_TO_REMOVE: Duration = Duration::from_secs(5);
/// How long one count of the world is acted on.
const ROUND: Duration = Duration::from_secs(1);
const MAX_WAITING: usize = 1024;
const REVIEW_INTERVAL: Duration = Duration::from_secs(30);

pub(super) struct SpawnLimiter {
    pub(super) proxy: Arc<Proxy>,
    pub(super) backend: Arc<Backend>,
    herds: Herds,
    biomes: Biomes,
    /// Entities that the server was lately found to have.
    confirmed: HashSet<Uuid>,
    /// With the console connection over which it was asked.
    pub(super) has_data_pack: Option<(Option<u64>, bool)>,
    awaiting_gifts: VecDeque<NewMob>,
    /// The rules that were logged since the last review.
    reported: HashSet<String>,
    next_review: Duration,
}

pub(super) async fn run(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (herds, biomes, confirmed, has_data_pack, awaiting_gifts, reported, next_review) = Default::default();
    let queue = backend.extensions.get::<SpawnQueue>();
    let mut limiter = SpawnLimiter {
        proxy,
        backend,
        herds,
        biomes,
        confirmed,
        has_data_pack,
        awaiting_gifts,
        reported,
        next_review,
    };
    loop {
        if limiter.awaiting_gifts.is_empty() {
            queue.filled().await;
        }
        let (config, mobs) = (limiter.proxy.config(), queue.take());
        let Some(spawn) = &config.spawn else {
            limiter.awaiting_gifts.clear();
            continue;
        };
        limiter.review();
        let result = match limiter.awaiting_gifts.pop_front_if(|_| mobs.is_empty()) {
            Some(mob) => limiter.give(&config, spawn, &mob).await,
            None => limiter.judge_all(&config, spawn, mobs).await,
        };
        if let Err(error @ (Interruption::Console(_) | Interruption::Journal(_))) = result {
            limiter.warn_once(&format!("spawn rules were interrupted: {error}"));
        }
    }
}

impl SpawnLimiter {
    /// Forgets what may no longer be true.
    fn review(&mut self) {
        if uptime() >= self.next_review {
            self.next_review = uptime() + REVIEW_INTERVAL;
            let worlds = self.backend.worlds.occupied();
            self.herds
                .verdicts
                .expire(Instant::now(), |uuid| worlds.iter().any(|world| world.contains(uuid)));
            (self.confirmed, self.reported) = Default::default();
            self.has_data_pack = None;
        }
    }

    pub(super) fn warn_once(&mut self, message: &str) {
        if self.reported.insert(message.chars().take(30).collect()) {
            warn!(backend = self.backend.name, "{message}");
        }
    }

    fn count(&self, outcome: &'static str) {
        counter!("tickwarden_spawns_total", "backend" => self.backend.name.clone(), "outcome" => outcome)
            .increment(1);
    }

    async fn recount(&mut self, spawn: &Spawn, mobs: &[NewMob]) {
        let kinds: HashSet<_> = mobs.iter().map(|mob| mob.entity.kind).collect();
        let limits: Vec<_> = kinds
            .into_iter()
            .flat_map(|kind| spawn.rules_for(kind))
            .filter(|rule| rule.limit.is_some())
            .collect();
        let counted: Vec<_> =
            EntityKind::all().filter(|&kind| limits.iter().any(|rule| rule.selector.covers(kind))).collect();
        if !counted.is_empty() {
            let (worlds, verdicts) =
                (self.backend.worlds.occupied(), std::mem::take(&mut self.herds.verdicts));
            let gather = move || {
                Herds::gather(
                    worlds.iter().map(|world| &**world),
                    |kind| counted.binary_search(&kind).is_ok(),
                    verdicts,
                )
            };
            self.herds = blocking(gather).await;
        }
    }

    async fn judge_all(
        &mut self,
        config: &Arc<Config>,
        spawn: &Spawn,
        mobs: Vec<NewMob>,
    ) -> Result<(), Interruption> {
        let (proxy, backend, mut counted_at) = (self.proxy.clone(), self.backend.clone(), None);
        let gate = Gate::new(&proxy, &backend, config.clone());
        for (index, mob) in mobs.iter().enumerate() {
            if uptime() > mob.at + TOO_LATE_TO_REMOVE {
                self.count("late");
                continue;
            } else if counted_at.is_none_or(|at| uptime() > at + ROUND) {
                self.recount(spawn, &mobs[index..]).await;
                counted_at = Some(uptime());
            }
            let (outcome, objection) = self.judge(&gate, spawn, mob).await?;
            debug!(backend = backend.name, uuid = %mob.entity.uuid, kind = mob.entity.kind.name(), outcome, "spawn");
            self.count(outcome);
            let (backend, world, entity) =
                (backend.name.clone(), mob.world.key().to_owned(), mob.entity.clone());
            proxy.events.publish(Event::SpawnDecided(SpawnDecision {
                backend,
                world,
                entity,
                outcome,
                objection,
            }));
        }
        Ok(())
    }

    /// Questions change nothing, so they are asked in either mode.
    fn console(&self) -> Option<Arc<Console>> {
        self.backend.console_for_questions()
    }

    /// `None` if the server cannot say which biome it is in.
    pub(super) async fn decide<'a>(
        &mut self,
        spawn: &'a Spawn,
        mob: &NewMob,
        spot: &Spot,
    ) -> Result<Option<Decision<'a>>, Interruption> {
        loop {
            let case = Case {
                setting: self.backend.setting(),
                world: mob.world.key(),
                entity: &mob.entity,
                herds: &self.herds,
                biomes: &self.biomes,
            };
            let (set, console) = match (spawn::decide(spawn, &case), self.console()) {
                (Err(set), Some(console)) => (set, console),
                (decision, _) => return Ok(decision.ok()),
            };
            let Some(is_in) = console.is_in_biomes(spot, set).await? else { return Ok(None) };
            self.biomes.note(spot.world(), spot.position, set, is_in);
        }
    }

    /// Returns the outcome as a label, and the rule that objected with its reason.
    async fn judge(
        &mut self,
        gate: &Gate<'_>,
        spawn: &Spawn,
        mob: &NewMob,
    ) -> Result<(&'static str, Option<(String, String)>), Interruption> {
        let Some(spot) = Spot::new(mob.world.key(), BlockPos::containing(mob.entity.position)) else {
            return Ok(("undecided", None));
        };
        'anew: loop {
            let Some(Decision { objections, gifts }) = self.decide(spawn, mob, &spot).await? else {
                return Ok(("undecided", None));
            };
            for (rule, objection) in &objections {
                let holds = match (objection, self.console()) {
                    (Objection::Forbidden, _) | (Objection::OverLimit(_), None) => true,
                    (_, None) => return Ok(("undecided", None)),
                    (Objection::OverLimit(others), Some(console)) => {
                        match self.all_exist(&console, others).await? {
                            true => true,
                            false => continue 'anew,
                        }
                    }
                    (Objection::Above(column), Some(console)) => console.breaks(&spot, 1, column).await?,
                    (Objection::Below(column), Some(console)) => {
                        console.breaks(&spot.below(), -1, column).await?
                    }
                    (Objection::FromPortal, Some(console)) => console.is_portal(&spot).await?,
                };
                if holds {
                    self.restrict(gate, rule, mob, &spot, objection.reason()).await?;
                    return Ok(("refused", Some((rule.name.clone(), objection.reason().to_owned()))));
                }
            }
            match (gifts, gate.console_for(Lever::Gifts)) {
                (None, _) => {}
                (Some(gifts), Err(Interruption::Closed(closed))) => {
                    gate.count_skipped(&gifts.rule.name, "outfit", closed, 1)
                }
                _ if self.awaiting_gifts.len() < MAX_WAITING => self.awaiting_gifts.push_back(mob.clone()),
                _ => return Ok(("late", None)),
            }
            return Ok(("allowed", None));
        }
    }

    /// One that exists only in packets must not cost a real mob its life.
    async fn all_exist(
        &mut self,
        console: &Console,
        others: &[(EntityKind, Uuid)],
    ) -> Result<bool, Interruption> {
        let mut unsure: Vec<_> = others.iter().filter(|other| !self.confirmed.contains(&other.1)).collect();
        let mut all_exist = true;
        unsure.sort_unstable();
        let groups: Vec<_> = unsure.chunk_by(|one, other| one.0 == other.0).collect();
        for group in groups {
            let uuids: Vec<_> = group.iter().map(|other| other.1).collect();
            for uuid in console.absent(group[0].0, &uuids).await? {
                self.herds.verdicts.note_absent(uuid, Instant::now());
                all_exist = false;
            }
            self.confirmed.extend(uuids);
        }
        Ok(all_exist)
    }

    async fn restrict(
        &mut self,
        gate: &Gate<'_>,
        rule: &SpawnRule,
        mob: &NewMob,
        spot: &Spot,
        reason: &str,
    ) -> Result<(), Interruption> {
        let (mut target, cause) =
            (spawn::target(&mob.entity), Cause { rule: &rule.name, world: mob.world.key(), reason });
        // What a portal makes has the same cooldown as what came through one.
        if let Some(console) = self.console().filter(|_| spawn::may_be_from_portal(&mob.entity)) {
            target.is_newborn = !console.is_portal(spot).await?;
        }
        let words = match gate.apply(cause, rule.action, rule.wake_after, &rule.selector, &target).await {
            Err(Interruption::Closed(closed)) => {
                gate.count_skipped(&rule.name, action_name(rule.action), closed, 1);
                format!("would refuse a new {} ({})", target.kind.name(), closed.reason())
            }
            Ok(Outcome::Done | Outcome::Gone) => {
                if rule.action == Measure::Remove {
                    self.herds.verdicts.note_absent(target.uuid, Instant::now());
                }
                format!("refused a new {}", target.kind.name())
            }
            Ok(Outcome::Rejected(reply) | Outcome::Unknown(reply)) => {
                self.warn_once(&format!("the server did not confirm a command for a new mob: {reply:?}"));
                return Ok(());
            }
            Ok(Outcome::Spared(_)) => return Ok(()),
            Err(error) => return Err(error),
        };
        if self.reported.insert(rule.name.clone()) {
            info!(
                backend = self.backend.name,
                world = world_label(spot.world()),
                rule = rule.name,
                "{words} at {}",
                spot.position
            );
        }
        Ok(())
    }
}
