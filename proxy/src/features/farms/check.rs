//! The periodic farm check of one backend.
//!
//! Removing many mobs takes time, during which players kill, name and lead away others. So a check
//! works in short rounds, and plans each from a fresh look at the world.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use metrics::{counter, gauge};
use tickwarden_config::{Config, FarmRule, Farms, Measure};
use tickwarden_console::{Console, Outcome, Spot};
use tickwarden_core::backend::Backend;
use tickwarden_core::gate::trim::{self, ROUND, Trimmed, Trimmer};
use tickwarden_core::gate::{Cause, Gate, Interruption};
use tickwarden_core::place::world_label;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::requests::RequestChannel;
use tickwarden_core::tasks::{blocking, panic_point};
use tickwarden_rules::farms::{self, Overgrowth, Refills, Verdicts};
use tickwarden_rules::world::World;
use tickwarden_rules::{Removal, Setting};
use tokio::time::{Instant, sleep, sleep_until};
use tracing::warn;
use uuid::Uuid;

use super::report::Tally;

/// Lets the effects of a round reach the world model.
const PAUSE: Duration = Duration::from_millis(700);
const LONGEST_CHECK: Duration = Duration::from_mins(10);
/// A group that a rule gets nowhere with for this many rounds waits for the next check.
const MAX_FRUITLESS_ROUNDS: u8 = 3;

/// For a check out of turn.
pub(super) type CheckRequests = RequestChannel<(), Checked>;

pub(super) struct Checked {
    pub(super) groups: usize,
    pub(super) excess: usize,
    /// Removed, or left without AI.
    pub(super) handled: u32,
    /// What kept it from acting.
    pub(super) obstacle: Option<String>,
}

/// What lasts from one check to the next.
#[derive(Default)]
pub(super) struct CheckState {
    /// Shared with the search thread while it runs.
    verdicts: Arc<Verdicts>,
    refills: Refills,
    pub(super) next_alert: Duration,
}

pub(super) async fn run(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut configs, mut lag) = (proxy.watch_config(), backend.lag.subscribe());
    let mut memory = CheckState::default();
    let (mut last_check, channel) = (Instant::now(), backend.extensions.get::<CheckRequests>());
    let mut requests = channel.receiver().await;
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
                memory = CheckState::default();
                continue;
            }
            Some(((), reply)) = requests.recv() => Some(reply),
            Some(()) = due => None,
        };
        let Some(farms) = farms else { continue };
        let gate = Gate::new(&proxy, &backend, config.clone());
        if reply.is_some() {
            memory.refills.end_waits(Instant::now().into_std());
        }
        let (memory, (confirmed, fruitless_rounds, tally, obstacle)) = (&mut memory, Default::default());
        let check = Check {
            gate,
            backend: &backend,
            config: &config,
            farms,
            memory,
            confirmed,
            fruitless_rounds,
            tally,
            obstacle,
        };
        let checked = check.run().await;
        reply.map(|reply| reply.send(checked));
        last_check = Instant::now();
    }
}

pub(super) struct Check<'a> {
    pub(super) gate: Gate<'a>,
    pub(super) backend: &'a Backend,
    config: &'a Arc<Config>,
    pub(super) farms: &'a Farms,
    pub(super) memory: &'a mut CheckState,
    /// Entities that the server was found to have during this check.
    confirmed: HashSet<Uuid>,
    fruitless_rounds: HashMap<Subject, u8>,
    pub(super) tally: Tally,
    /// What kept it from trimming a group.
    obstacle: Option<String>,
}

/// A world's label, a rule and an entity type.
pub(super) type Subject = (String, usize, &'static str);
pub(super) type Finding = (Arc<World>, Overgrowth);

impl Check<'_> {
    async fn run(mut self) -> Checked {
        let worlds = self.backend.worlds.occupied();
        Arc::make_mut(&mut self.memory.verdicts)
            .expire(Instant::now().into_std(), |uuid| worlds.iter().any(|world| world.contains(uuid)));
        drop(worlds);

        let deadline = Instant::now() + LONGEST_CHECK;
        let mut findings = self.search().await;
        self.memory.refills.begin_check(Instant::now().into_std());
        self.report(&findings);
        let excess = findings.iter().map(|(_, group)| group.removals.len()).sum();
        let groups = findings.len();
        loop {
            match self.round(&findings).await {
                Ok(Progress::Unfinished) if Instant::now() < deadline => sleep(PAUSE).await,
                Ok(_) => break,
                Err(error) => {
                    if matches!(error, Interruption::Console(_) | Interruption::Journal(_)) {
                        warn!(backend = self.backend.name, "the farm check stopped: {error}");
                    }
                    break self.obstacle = Some(error.to_string());
                }
            }
            findings = self.search().await;
        }
        self.announce();
        counter!("tickwarden_farm_checks_total", "backend" => self.backend.name.clone()).increment(1);
        let unconfirmed =
            self.tally.unconfirmed.as_ref().map(|reply| format!("the server answered with {reply:?}"));
        Checked {
            groups,
            excess,
            handled: self.tally.handled() as u32,
            obstacle: self.obstacle.or(unconfirmed),
        }
    }

    /// The groups over their limit, worst first.
    async fn search(&mut self) -> Vec<Finding> {
        Arc::make_mut(&mut self.memory.verdicts).asleep =
            self.backend.mobs_without_ai.lock().iter().flatten().map(|entry| *entry.0).collect();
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
            (self.backend.console_for_questions(), Instant::now() + 5 * ROUND, false)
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
            if let Some(spot) = Spot::new(world, place)
                .filter(|_| self.memory.verdicts.biomes.is_in(world, place, set).is_none())
                && let Ok(Some(is_in)) = console.is_in_biomes(&spot, set).await
            {
                Arc::make_mut(&mut self.memory.verdicts).biomes.note(world, place, set, is_in);
                has_learned = true;
            }
        }
        has_learned
    }

    async fn search_once(&self) -> Vec<Finding> {
        let (name, is_lagging) = (self.backend.name.clone(), self.backend.is_lagging());
        let started = Instant::now();
        let (config, worlds, verdicts) =
            (self.config.clone(), self.backend.worlds.occupied(), self.memory.verdicts.clone());
        let search = move || {
            panic_point("farm-search");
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
        let findings = blocking(search).await;
        gauge!("tickwarden_farm_search_seconds", "backend" => self.backend.name.clone())
            .set(started.elapsed());
        findings
    }

    async fn round(&mut self, findings: &[Finding]) -> Result<Progress, Interruption> {
        let (deadline, mut progress) = (Instant::now() + ROUND, Progress::Finished);
        let mut was_fruitful = HashMap::<Subject, bool>::new();
        for (world, group) in self.groups_to_trim(findings) {
            let subject = (world_label(world.key()), group.rule, group.kind.name());
            if self.fruitless_rounds.get(&subject) == Some(&MAX_FRUITLESS_ROUNDS) {
                continue;
            }
            // The next look also shows whether a group has stayed small.
            progress = Progress::Unfinished;
            if Instant::now() > deadline {
                break;
            }
            let (rule, mut trimmed) = (&self.farms.rules[group.rule], Trimmed::default());
            let reason =
                format!("a group of {} was over the limit of {}", group.members.len(), rule.max_amount);
            let cause = Cause { rule: &rule.name, world: world.key(), reason: &reason };
            let verdicts = Arc::make_mut(&mut self.memory.verdicts);
            let result = Trimmer { verdicts, confirmed: &mut self.confirmed, trimmed: &mut trimmed }
                .trim(&ThroughGate { gate: &self.gate, rule, cause }, group, rule.action == Measure::Remove)
                .await;
            self.tally.add(&subject, &trimmed);
            self.memory.refills.note_trimmed(world.key(), group, trimmed.done.len());
            result?;
            *was_fruitful.entry(subject).or_default() |= trimmed.done.len() + trimmed.spared.len() > 0;
        }
        for (subject, was_fruitful) in was_fruitful {
            let rounds = self.fruitless_rounds.entry(subject).or_default();
            *rounds = if was_fruitful { 0 } else { *rounds + 1 };
        }
        Ok(progress)
    }

    /// Without those that fill up again, and those whose rule this server gives no way to carry out.
    fn groups_to_trim<'a>(&mut self, findings: &'a [Finding]) -> Vec<&'a Finding> {
        let mut wanted = Vec::new();
        for finding @ (world, group) in findings.iter().filter(|(_, group)| !group.removals.is_empty()) {
            let (action, now) = (self.farms.rules[group.rule].action, Instant::now().into_std());
            let look = self.memory.refills.look(world.key(), group, self.farms.check_interval, now);
            self.tally.replaced += if action == Measure::Remove { look.replaced } else { 0 };
            if let Some((wait, is_first)) = look.wait {
                self.obstacle = Some(self.report_wait(finding, wait, is_first));
            }
            match self.backend.obstacle(action.into()) {
                Some(why) => self.obstacle = Some(why),
                None => wanted.extend((!look.is_left_alone).then_some(finding)),
            }
        }
        wanted
    }
}

enum Progress {
    Finished,
    Unfinished,
}

struct ThroughGate<'a> {
    gate: &'a Gate<'a>,
    rule: &'a FarmRule,
    cause: Cause<'a>,
}

impl trim::Server for ThroughGate<'_> {
    type Error = Interruption;

    fn console(&self) -> Result<Arc<Console>, Interruption> {
        self.gate.console_for(self.rule.action.into())
    }

    async fn apply(&self, removal: &Removal) -> Result<Outcome, Interruption> {
        self.gate
            .apply(self.cause, self.rule.action, self.rule.wake_after, &self.rule.selector, removal)
            .await
    }
}
