//! Carries out the spawn rules of one backend. Restrictions come first, and gifts when there is time.

mod giving;
mod nursery;

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use metrics::counter;
use nursery::Birth;
pub(crate) use nursery::Nursery;
use tickwarden_config::{BlockPos, Config, EntityKind, Measure, Spawn, SpawnRule};
use tickwarden_console::{Console, Lever, Outcome, Spot};
use tickwarden_rules::Biomes;
use tickwarden_rules::spawn::{self, Case, Decision, Herds, Objection};
use tokio::task::spawn_blocking;
use tracing::{debug, info, warn};
use uuid::Uuid;

use super::gate::{Cause, Gate, Interruption, action_name};
use crate::backend::Backend;
use crate::chronicle::Ruling;
use crate::proxy::{Proxy, uptime};
use crate::telemetry::world_label;

/// After this long a player may have made it theirs, in ways that no guard sees.
const TOO_LATE_TO_REMOVE: Duration = Duration::from_secs(5);
/// How long one count of the world is acted on.
const ROUND: Duration = Duration::from_secs(1);
const MAX_WAITING: usize = 1024;
const REVIEW_INTERVAL: Duration = Duration::from_secs(30);

struct Midwife {
    proxy: Arc<Proxy>,
    backend: Arc<Backend>,
    herds: Herds,
    biomes: Biomes,
    /// Entities that the server was lately found to have.
    confirmed: HashSet<Uuid>,
    /// With the console connection over which it was asked.
    has_data_pack: Option<(Option<u64>, bool)>,
    awaiting_gifts: VecDeque<Birth>,
    /// The rules that were logged since the last review.
    reported: HashSet<String>,
    next_review: Duration,
}

pub(super) async fn run(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (herds, biomes, confirmed, has_data_pack, awaiting_gifts, reported, next_review) = Default::default();
    let mut midwife = Midwife {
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
        if midwife.awaiting_gifts.is_empty() {
            midwife.backend.nursery.filled().await;
        }
        let (config, births) = (midwife.proxy.config(), midwife.backend.nursery.take());
        let Some(spawn) = &config.spawn else {
            midwife.awaiting_gifts.clear();
            continue;
        };
        midwife.review();
        let result = match midwife.awaiting_gifts.pop_front_if(|_| births.is_empty()) {
            Some(birth) => midwife.give(&config, spawn, &birth).await,
            None => midwife.judge_all(&config, spawn, births).await,
        };
        if let Err(error @ (Interruption::Console(_) | Interruption::Journal(_))) = result {
            midwife.warn_once(&format!("spawn rules were interrupted: {error}"));
        }
    }
}

impl Midwife {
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

    fn warn_once(&mut self, message: &str) {
        if self.reported.insert(message.chars().take(30).collect()) {
            warn!(backend = self.backend.name, "{message}");
        }
    }

    fn count(&self, outcome: &'static str) {
        counter!("tickwarden_spawns_total", "backend" => self.backend.name.clone(), "outcome" => outcome)
            .increment(1);
    }

    async fn recount(&mut self, spawn: &Spawn, births: &[Birth]) {
        let kinds: HashSet<_> = births.iter().map(|birth| birth.entity.kind).collect();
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
            self.herds = spawn_blocking(gather).await.unwrap_or_default();
        }
    }

    async fn judge_all(
        &mut self,
        config: &Arc<Config>,
        spawn: &Spawn,
        births: Vec<Birth>,
    ) -> Result<(), Interruption> {
        let (proxy, backend, mut counted_at) = (self.proxy.clone(), self.backend.clone(), None);
        let gate = Gate::new(&proxy, &backend, config.clone());
        for (index, birth) in births.iter().enumerate() {
            if uptime() > birth.at + TOO_LATE_TO_REMOVE {
                self.count("late");
                continue;
            } else if counted_at.is_none_or(|at| uptime() > at + ROUND) {
                self.recount(spawn, &births[index..]).await;
                counted_at = Some(uptime());
            }
            let (outcome, objection) = self.judge(&gate, spawn, birth).await?;
            debug!(backend = backend.name, uuid = %birth.entity.uuid, kind = birth.entity.kind.name(), outcome, "spawn");
            self.count(outcome);
            let (backend, world, entity) =
                (backend.name.clone(), birth.world.key().to_owned(), birth.entity.clone());
            let _ =
                proxy.chronicle.rulings.send(Arc::new(Ruling { backend, world, entity, outcome, objection }));
        }
        Ok(())
    }

    /// Questions change nothing, so they are asked in either mode.
    fn console(&self) -> Option<Arc<Console>> {
        self.backend.console_for_questions()
    }

    /// `None` if the server cannot say which biome it is in.
    async fn decide<'a>(
        &mut self,
        spawn: &'a Spawn,
        birth: &Birth,
        spot: &Spot,
    ) -> Result<Option<Decision<'a>>, Interruption> {
        loop {
            let case = Case {
                setting: self.backend.setting(),
                world: birth.world.key(),
                entity: &birth.entity,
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
        birth: &Birth,
    ) -> Result<(&'static str, Option<(String, String)>), Interruption> {
        let Some(spot) = Spot::new(birth.world.key(), BlockPos::containing(birth.entity.position)) else {
            return Ok(("undecided", None));
        };
        'anew: loop {
            let Some(Decision { objections, gifts }) = self.decide(spawn, birth, &spot).await? else {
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
                    self.restrict(gate, rule, birth, &spot, objection.reason()).await?;
                    return Ok(("refused", Some((rule.name.clone(), objection.reason().to_owned()))));
                }
            }
            match (gifts, gate.console_for(Lever::Gifts)) {
                (None, _) => {}
                (Some(gifts), Err(Interruption::Closed(closed))) => {
                    gate.withhold(&gifts.rule.name, "outfit", closed, 1)
                }
                _ if self.awaiting_gifts.len() < MAX_WAITING => self.awaiting_gifts.push_back(birth.clone()),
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
        birth: &Birth,
        spot: &Spot,
        reason: &str,
    ) -> Result<(), Interruption> {
        let (mut target, cause) =
            (spawn::target(&birth.entity), Cause { rule: &rule.name, world: birth.world.key(), reason });
        // What a portal makes has the same cooldown as what came through one.
        if let Some(console) = self.console().filter(|_| spawn::may_be_from_portal(&birth.entity)) {
            target.is_newborn = !console.is_portal(spot).await?;
        }
        let words = match gate.apply(cause, rule.action, rule.wake_after, &rule.selector, &target).await {
            Err(Interruption::Closed(closed)) => {
                gate.withhold(&rule.name, action_name(rule.action), closed, 1);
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
