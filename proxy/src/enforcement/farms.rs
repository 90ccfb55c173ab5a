//! The periodic farm check of one backend.
//!
//! Removing many mobs takes time, during which players kill, name and lead away others. So a check
//! works in short rounds, and plans each from a fresh look at the world.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use metrics::{counter, gauge};
use tickwarden_config::{Config, Farms, Measure};
use tickwarden_console::{Outcome, Spot};
use tickwarden_protocol::text::Text;
use tickwarden_rules::Setting;
use tickwarden_rules::farms::{self, Overgrowth, Verdicts};
use tickwarden_rules::world::World;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, sleep_until};
use tracing::{info, warn};
use uuid::Uuid;

use super::gate::{Cause, Closed, Gate, Interruption, action_name};
use super::requests::Checked;
use crate::backend::Backend;
use crate::management::webhooks::Event;
use crate::proxy::Proxy;
use crate::relay::Notice;
use crate::telemetry::world_label;

/// How long one plan is acted on.
const ROUND: Duration = Duration::from_secs(2);
/// Lets the effects of a round reach the world model.
const PAUSE: Duration = Duration::from_millis(700);
/// A farm that breeds faster than mobs are removed would never let a check end.
const LONGEST_CHECK: Duration = Duration::from_mins(10);
/// A group that a rule gets nowhere with for this many rounds waits for the next check.
const MAX_FRUITLESS_ROUNDS: u8 = 3;
const MAX_LOGGED_GROUPS: usize = 10;

pub(super) async fn run(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut configs, mut lag) = (proxy.watch_config(), backend.lag.subscribe());
    let mut verdicts = Arc::new(Verdicts::default());
    let (mut last_check, mut requests) = (Instant::now(), backend.requests.check.open());
    loop {
        let config = configs.borrow_and_update().clone();
        let farms = config.farms.as_ref().filter(|_| config.backends.contains_key(&backend.name));
        let due = async {
            let is_reactive = farms?.rules.iter().any(|rule| rule.selector.needs_lag());
            let onset = async { while lag.changed().await.is_ok() && !*lag.borrow() {} };
            tokio::select! {
                () = sleep_until(last_check + farms?.check_interval) => {}
                () = onset, if is_reactive => {}
            }
            Some(())
        };
        let reply = tokio::select! {
            biased;
            // What the server spared under the old rules says nothing about the new ones.
            _ = configs.changed() => {
                verdicts = Arc::default();
                continue;
            }
            Some(((), reply)) = requests.recv() => Some(reply),
            Some(()) = due => None,
        };
        let Some(farms) = farms else { continue };
        let gate = Gate::new(&proxy, &backend, config.clone());
        let (verdicts, (confirmed, fruitless_rounds, removed, has_warned)) =
            (&mut verdicts, Default::default());
        let check = Check {
            gate,
            backend: &backend,
            config: &config,
            farms,
            verdicts,
            confirmed,
            fruitless_rounds,
            removed,
            has_warned,
        };
        let checked = check.run().await;
        reply.map(|reply| reply.send(checked));
        last_check = Instant::now();
    }
}

struct Check<'a> {
    gate: Gate<'a>,
    backend: &'a Backend,
    config: &'a Arc<Config>,
    farms: &'a Farms,
    /// Shared with the search thread while it runs.
    verdicts: &'a mut Arc<Verdicts>,
    /// Entities that the server was found to have during this check.
    confirmed: HashSet<Uuid>,
    fruitless_rounds: HashMap<Subject, u8>,
    removed: BTreeMap<Subject, u32>,
    has_warned: bool,
}

/// A world's label, a rule and an entity type.
type Subject = (String, usize, &'static str);
type Finding = (Arc<World>, Overgrowth);

impl Check<'_> {
    async fn run(mut self) -> Checked {
        let worlds = self.backend.worlds.occupied();
        Arc::make_mut(self.verdicts)
            .expire(Instant::now().into_std(), |uuid| worlds.iter().any(|world| world.contains(uuid)));
        drop(worlds);

        let deadline = Instant::now() + LONGEST_CHECK;
        let mut findings = self.search().await;
        match self.gate.console() {
            Err(Interruption::Closed(closed)) => self.report(&findings, Some(closed)),
            _ => self.report(&findings, None),
        }
        let excess = findings.iter().map(|(_, group)| group.removals.len()).sum();
        let mut checked = Checked { groups: findings.len(), excess, ..Checked::default() };
        loop {
            match self.round(&findings).await {
                Ok(Progress::Unfinished) if Instant::now() < deadline => sleep(PAUSE).await,
                Ok(_) => break,
                Err(error) => {
                    if matches!(error, Interruption::Console(_) | Interruption::Journal(_)) {
                        warn!(backend = self.backend.name, "the farm check stopped: {error}");
                    }
                    break checked.obstacle = Some(error.to_string());
                }
            }
            findings = self.search().await;
        }
        checked.handled = self.removed.values().sum();
        self.announce();
        counter!("tickwarden_farm_checks_total", "backend" => self.backend.name.clone()).increment(1);
        checked
    }

    /// The groups over their limit, worst first.
    async fn search(&mut self) -> Vec<Finding> {
        Arc::make_mut(self.verdicts).asleep =
            self.backend.sleepers.lock().iter().flatten().map(|entry| *entry.0).collect();
        let mut findings = self.search_once().await;
        // One answer may lead to the question about a second set.
        for _ in 0..2 {
            if self.ask_biomes(&findings).await {
                findings = self.search_once().await;
            }
        }
        findings
    }

    /// Returns whether anything was learned.
    async fn ask_biomes(&mut self, findings: &[Finding]) -> bool {
        let (Some(console), deadline, mut has_learned) =
            (self.backend.console(), Instant::now() + 5 * ROUND, false)
        else {
            return false;
        };
        let questions = findings
            .iter()
            .flat_map(|(world, group)| group.questions.iter().map(move |question| (world.key(), question)));
        for (world, &(place, ref set)) in questions.collect::<Vec<_>>() {
            if Instant::now() > deadline {
                break;
            }
            if let Some(spot) =
                Spot::new(world, place).filter(|_| self.verdicts.biomes.is_in(world, place, set).is_none())
                && let Ok(Some(is_in)) = console.is_in_biomes(&spot, set).await
            {
                Arc::make_mut(self.verdicts).biomes.note(world, place, set, is_in);
                has_learned = true;
            }
        }
        has_learned
    }

    async fn search_once(&self) -> Vec<Finding> {
        let (name, is_lagging) = (self.backend.name.clone(), self.backend.is_lagging());
        let started = Instant::now();
        let (config, worlds, verdicts) =
            (self.config.clone(), self.backend.worlds.occupied(), self.verdicts.clone());
        let search = move || {
            let mut findings = Vec::new();
            for (farms, world) in worlds.iter().filter_map(|world| Some((config.farms.as_ref()?, world))) {
                findings.extend(
                    farms::check(farms, Setting { backend: &name, is_lagging }, world, &verdicts)
                        .into_iter()
                        .map(|group| (world.clone(), group)),
                );
            }
            findings.sort_by_key(|(_, group)| Reverse(group.members.len()));
            findings
        };
        let findings = spawn_blocking(search).await.unwrap_or_default();
        gauge!("tickwarden_farm_search_seconds", "backend" => self.backend.name.clone())
            .set(started.elapsed());
        findings
    }

    fn report(&self, findings: &[Finding], closed: Option<Closed>) {
        let backend = &self.backend.name;
        // A group of nothing but excluded mobs is as the admin wants it.
        let actionable: Vec<_> = findings.iter().filter(|(_, group)| !group.removals.is_empty()).collect();
        for (index, (world, group)) in actionable.iter().enumerate() {
            let rule = &self.farms.rules[group.rule];
            let (size, excess) = (group.members.len(), group.removals.len());
            closed
                .inspect(|&closed| self.gate.withhold(&rule.name, action_name(rule.action), closed, excess));
            if index < MAX_LOGGED_GROUPS {
                let [x, y, z] = group.place.map(f64::floor);
                let deed = if rule.action == Measure::NoAi { "turn off the AI of" } else { "remove" };
                let verdict =
                    closed.map(|closed| format!("; would {deed} up to {excess} ({})", closed.reason()));
                let (kind, limit, verdict) =
                    (group.kind.name(), rule.max_amount, verdict.unwrap_or_default());
                let world = world_label(world.key());
                info!(
                    backend,
                    world,
                    rule = rule.name,
                    "found {size} {kind} near {x} {y} {z}, over the limit of {limit}{verdict}"
                );
            }
        }
        if let Some(more @ 1..) = actionable.len().checked_sub(MAX_LOGGED_GROUPS) {
            info!(backend, "found {more} smaller groups over their limits");
        }
    }

    async fn round(&mut self, findings: &[Finding]) -> Result<Progress, Interruption> {
        let deadline = Instant::now() + ROUND;
        let mut progress = Progress::Finished;
        let mut was_fruitful = HashMap::<Subject, bool>::new();
        for (world, group) in findings.iter().filter(|(_, group)| !group.removals.is_empty()) {
            let subject = (world_label(world.key()), group.rule, group.kind.name());
            if self.fruitless_rounds.get(&subject) == Some(&MAX_FRUITLESS_ROUNDS) {
                continue;
            }
            if Instant::now() > deadline {
                progress = Progress::Unfinished;
                break;
            }
            let trimmed = self.trim(world, group, &subject).await?;
            if trimmed.removed < group.removals.len() {
                progress = Progress::Unfinished;
            }
            *was_fruitful.entry(subject).or_default() |= trimmed.removed + trimmed.spared > 0;
        }
        for (subject, was_fruitful) in was_fruitful {
            let rounds = self.fruitless_rounds.entry(subject).or_default();
            *rounds = if was_fruitful { 0 } else { *rounds + 1 };
        }
        Ok(progress)
    }

    /// Acts on one group for the length of a round at most.
    async fn trim(
        &mut self,
        world: &World,
        group: &Overgrowth,
        subject: &Subject,
    ) -> Result<Trimmed, Interruption> {
        let mut trimmed = Trimmed::default();
        // An entity that exists only in packets must neither count toward the limit nor link two
        // real groups, or a real mob would go in its place. Those that are to stay are asked about
        // every round and last, since a stalled viewer goes on showing mobs that have died.
        let doomed: HashSet<_> = group.removals.iter().map(|removal| removal.uuid).collect();
        let (mut unsure, staying): (Vec<_>, Vec<_>) =
            group.members.iter().partition(|uuid| doomed.contains(uuid));
        unsure.retain(|uuid| !self.confirmed.contains(uuid));
        self.all_exist(group, &[unsure, staying.clone()].concat()).await?;
        if group.members.iter().any(|&uuid| self.verdicts.is_absent(uuid)) {
            return Ok(trimmed);
        }

        let deadline = Instant::now() + ROUND;
        let rule = &self.farms.rules[group.rule];
        let reason = format!("a group of {} was over the limit of {}", group.members.len(), rule.max_amount);
        let cause = Cause { rule: &rule.name, world: world.key(), reason: &reason };
        for removal in group.removals.iter().take_while(|_| Instant::now() < deadline) {
            let outcome =
                self.gate.apply(cause, rule.action, rule.wake_after, &rule.selector, removal).await?;
            let (verdicts, now) = (Arc::make_mut(self.verdicts), Instant::now().into_std());
            match outcome {
                Outcome::Done => {
                    if rule.action == Measure::Remove {
                        verdicts.note_absent(removal.uuid, now);
                    }
                    *self.removed.entry(subject.clone()).or_default() += 1;
                    trimmed.removed += 1;
                }
                Outcome::Spared => {
                    verdicts.note_spared(removal.uuid, group.rule, now);
                    trimmed.spared += 1;
                }
                Outcome::Gone => {
                    verdicts.note_absent(removal.uuid, now);
                    // Whatever took this one may be taking the others.
                    if !self.all_exist(group, &staying).await? {
                        break;
                    }
                }
                Outcome::Rejected(reply) => {
                    verdicts.note_spared(removal.uuid, group.rule, now);
                    self.warn_once(&reply);
                    break;
                }
            }
        }
        Ok(trimmed)
    }

    async fn all_exist(&mut self, group: &Overgrowth, members: &[Uuid]) -> Result<bool, Interruption> {
        let mut all_exist = true;
        // In pieces, so that the gate gets a say in between.
        for piece in members.chunks(256) {
            for uuid in self.gate.console()?.absent(group.kind, piece).await? {
                Arc::make_mut(self.verdicts).note_absent(uuid, Instant::now().into_std());
                all_exist = false;
            }
            self.confirmed.extend(piece);
        }
        Ok(all_exist)
    }

    fn warn_once(&mut self, reply: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            let reply: String = reply.chars().take(300).collect();
            warn!(
                backend = self.backend.name,
                reply, "the server rejected a removal command, so the mob stays"
            );
        }
    }

    fn announce(&mut self) {
        for ((world, rule, kind), amount) in
            self.removed.extract_if(.., |subject, _| self.farms.rules[subject.1].action == Measure::NoAi)
        {
            info!(
                backend = self.backend.name,
                world,
                rule = self.farms.rules[rule].name,
                "turned off the AI of {amount} {kind}"
            );
        }
        for ((world, rule, kind), amount) in &self.removed {
            info!(
                backend = self.backend.name,
                world,
                rule = self.farms.rules[*rule].name,
                "removed {amount} {kind}"
            );
        }
        let (amount, broadcast) = (self.removed.values().sum::<u32>(), &self.farms.broadcast);
        if amount > 0 {
            let parts: Vec<_> = self
                .removed
                .iter()
                .map(|((world, _, kind), amount)| format!("{amount} {kind} in {world}"))
                .collect();
            self.gate.alert(
                Event::FarmTrimmed,
                format!("removed {}", parts.join(", ")),
                serde_json::json!({ "removed": amount }),
            );
        }
        if broadcast.enabled && amount >= broadcast.minimum.max(1) {
            let message = Text::template(&broadcast.message, &[("amount", &amount.to_string())]);
            self.backend.tell_everyone(&Notice::Chat(Arc::new(message)));
        }
    }
}

enum Progress {
    Finished,
    /// Time ran out, or the server knew better than the plan.
    Unfinished,
}

#[derive(Default)]
struct Trimmed {
    removed: usize,
    spared: usize,
}
