//! Removal by hand, in two steps. Nothing goes that the preview did not show, or that has since been protected.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::{Args, ValueEnum};
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, Exclusions, Farms, Measure, Role, Selector};
use tickwarden_console::{Lever, Outcome};
use tickwarden_core::clock::uptime;
use tickwarden_core::commands::scope::Scope;
use tickwarden_core::commands::selection::Selection;
use tickwarden_core::commands::{Call, CommandEntry, Kind, Operation, Via, entry};
use tickwarden_core::feature::Feature;
use tickwarden_core::gate::{Cause, Gate};
use tickwarden_core::place::Place;
use tickwarden_rules::farms::Protections;
use uuid::Uuid;

const PREVIEW_LIFE: Duration = Duration::from_mins(5);
/// Of one person. A new one ends the oldest.
const MAX_PREVIEWS: usize = 4;
/// How long one look at the world is acted on.
const ROUND: Duration = Duration::from_secs(2);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(10);

/// In the place of a rule's name, in metrics and records.
const RULE: &str = "manual";

pub(super) struct RemovalFeature;

impl Feature for RemovalFeature {
    fn name(&self) -> &'static str {
        "removal"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::new::<Remove>("remove", Role::Operator, Kind::DryRun),
            CommandEntry::change::<Confirm>("confirm", Role::Operator),
        ]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Protection {
    Tamed,
    Nametagged,
    Saddled,
    Leashed,
    Riding,
    Traded,
    Carrying,
    Persistent,
}

/// Preview a removal, which `confirm` then carries out
#[derive(Args)]
#[command(mut_arg("entities", |entities| entities.required(true)))]
pub(super) struct Remove {
    #[command(flatten)]
    selection: Selection,
    /// Protections to ignore. It takes the role admin
    #[arg(long, value_name = "PROTECTIONS", value_delimiter = ',')]
    even: Vec<Protection>,
    /// Why, for the audit log. `confirm` takes it too
    #[arg(long, value_name = "TEXT", value_parser = entry::reason)]
    reason: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Preview {
    // These two come first, so that they are on one page of chat with the button.
    total: usize,
    note: &'static str,
    types: Vec<Row>,
    /// For `confirm`, by the same person, within five minutes.
    code: Option<String>,
    next: Option<Vec<String>>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    r#type: &'static str,
    removes: u32,
    /// Such as "2 tamed, 1 leashed".
    spares: Option<String>,
    /// Of one of them.
    place: Place,
}

struct Plan {
    person: (String, Via),
    /// That the preview needed.
    role: Role,
    until: Duration,
    scope: Scope,
    exclusions: Exclusions,
    doomed: HashSet<Uuid>,
    summary: String,
    reason: Option<String>,
    place: Place,
}

#[derive(Default)]
pub(super) struct Previews(Mutex<HashMap<String, Plan>>);

impl Previews {
    fn add(&self, plan: Plan) -> String {
        let (code, mut plans) = (format!("{:06x}", rand::random::<u32>() >> 8), self.0.lock());
        plans.retain(|_, known| uptime() < known.until);
        let own: Vec<_> = plans
            .iter()
            .filter(|known| known.1.person == plan.person)
            .map(|(code, known)| (known.until, code.clone()))
            .collect();
        own.iter().min().filter(|_| own.len() >= MAX_PREVIEWS).map(|oldest| plans.remove(&oldest.1));
        plans.insert(code.clone(), plan);
        code
    }

    fn take(&self, code: &str, call: &Call) -> Option<Plan> {
        let (mut plans, actor) = (self.0.lock(), &call.actor);
        plans.get(code).filter(|plan| {
            (&plan.person.0, plan.person.1) == (&actor.name, actor.via)
                && actor.role >= plan.role
                && uptime() < plan.until
        })?;
        plans.remove(code)
    }
}

/// For the names that do not protect, and the gear that the proxy gave.
fn farms(call: &Call) -> anyhow::Result<Farms> {
    Ok(call.config()?.farms.clone().unwrap_or_default())
}

impl Operation for Remove {
    type Output = Preview;

    async fn run(self, call: &Call) -> anyhow::Result<Preview> {
        use Protection::*;
        let role = if self.even.is_empty() { Role::Operator } else { Role::Admin };
        call.require(role, "ignoring a protection")?;
        let [tamed, nametagged, saddled, leashed, riding, traded, carrying, persistent] =
            [Tamed, Nametagged, Saddled, Leashed, Riding, Traded, Carrying, Persistent]
                .map(|protection| !self.even.contains(&protection));
        let exclusions =
            Exclusions { tamed, nametagged, saddled, leashed, riding, traded, carrying, persistent };
        let (scope, farms) = (self.selection.settle(call)?, farms(call)?);
        let mut found = scope.entities(call).await?;
        let sort = move || {
            let (protections, mut types, mut doomed) =
                (Protections { farms: &farms, exclusions }, Vec::new(), HashSet::new());
            for (scene, entities) in &mut found {
                entities.sort_unstable_by_key(|entity| entity.kind);
                for herd in entities.chunk_by(|one, other| one.kind == other.kind) {
                    let (mut spared, before) = (BTreeMap::<_, u32>::new(), doomed.len());
                    for entity in herd {
                        match protections.of(entity) {
                            Some(protection) => *spared.entry(protection).or_default() += 1,
                            None => _ = doomed.insert(entity.uuid),
                        }
                    }
                    let spares = spared
                        .iter()
                        .map(|(protection, count)| format!("{count} {protection}"))
                        .reduce(|list, next| format!("{list}, {next}"));
                    types.push(Row {
                        r#type: herd[0].kind.name(),
                        removes: (doomed.len() - before) as u32,
                        spares,
                        place: scene.place(BlockPos::containing(herd[0].position)),
                    });
                }
            }
            types.sort_by_key(|row| std::cmp::Reverse(row.removes));
            (types, doomed)
        };
        let (types, doomed) = call.proxy()?.query_worlds(sort).await;
        let (total, removed) = (doomed.len(), || types.iter().filter(|row| row.removes > 0));
        let Some(place) = removed().next().map(|row| row.place.clone()) else {
            return Ok(Preview {
                types,
                total,
                code: None,
                note: "There is nothing to remove. The proxy knows only what players see.",
                next: None,
            });
        };
        ensure!(
            !scope.has_coordinates
                || removed()
                    .all(|row| (&row.place.backend, &row.place.world) == (&place.backend, &place.world)),
            "several worlds have such entities at those coordinates; say which with --backend and --world"
        );
        for name in removed().map(|row| &row.place.backend) {
            ensure!(
                call.backend(name)?.console().is_some_and(|console| console.is_up()),
                "removing takes a console, and {name} has none that is connected; `doctor` says why"
            );
            if let Some(why) = call.backend(name)?.obstacle(Lever::Remove) {
                bail!("nothing can be removed on {name}: {why}");
            }
        }
        let summary = removed()
            .take(10)
            .map(|row| format!("{} {}", row.removes, row.r#type))
            .collect::<Vec<_>>()
            .join(", ");
        let (person, until) = ((call.actor.name.clone(), call.actor.via), uptime() + PREVIEW_LIFE);
        let code = call.proxy()?.extensions.get::<Previews>().add(Plan {
            person,
            role,
            until,
            scope,
            exclusions,
            doomed,
            summary,
            reason: self.reason,
            place,
        });
        let note = "Nothing is removed yet. A removal cannot be undone, and the server may spare more.";
        Ok(Preview { types, total, code: Some(code.clone()), note, next: Some(vec!["confirm".into(), code]) })
    }
}

/// Carry out a removal that `remove` has previewed
#[derive(Args)]
pub(super) struct Confirm {
    /// From the preview
    code: String,
}

#[derive(Default, Serialize, JsonSchema)]
pub(super) struct Tally {
    removed: usize,
    /// The server found a protection, or they have got one or moved away since the preview.
    spared: usize,
}

impl Operation for Confirm {
    type Output = Tally;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Tally> {
        let mut plan = call.proxy()?.extensions.get::<Previews>().take(&self.code, call).context(
            "you have no such preview, or it is used or over five minutes old; run `remove` again",
        )?;
        call.note("arguments", format!("removal of {}", plan.summary));
        call.note_place(&plan.place);
        plan.reason = call.reason.clone().or(plan.reason);
        call.note("reason", &plan.reason);
        call.note_start().await;
        let (total, mut removed) = (plan.doomed.len(), 0);
        plan.carry_out(call, &mut removed)
            .await
            .with_context(|| format!("it stopped after removing {removed} of {total}"))?;
        let spared = total - removed;
        call.say(format!(
            "Removed {removed}.{}",
            if spared > 0 { format!(" Spared or gone: {spared}.") } else { String::new() }
        ))
        .await;
        Ok(Tally { removed, spared })
    }
}

impl Plan {
    async fn carry_out(&mut self, call: &Call, removed: &mut usize) -> anyhow::Result<()> {
        let (proxy, farms, total) = (call.proxy()?, farms(call)?, self.doomed.len());
        let (protections, reason) = (
            Protections { farms: &farms, exclusions: self.exclusions },
            self.reason.as_deref().unwrap_or("removed by hand"),
        );
        let mut next_report = uptime() + ROUND;
        for scene in self.scope.scenes(call)? {
            'rounds: loop {
                let (scope, world) = (self.scope.clone(), scene.world.clone());
                let (present, deadline) =
                    (proxy.query_worlds(move || scope.entities_of(&world)).await, uptime() + ROUND);
                for entity in present.iter().filter(|entity| protections.of(entity).is_none()) {
                    if !self.doomed.remove(&entity.uuid) {
                        continue;
                    }
                    ensure!(!call.replies.is_closed(), "it was cancelled");
                    // It passes the gate as a rule's would, in either mode.
                    let (gate, removal) =
                        (Gate::for_person(proxy, &scene.backend, &call.actor), protections.removal(entity));
                    let cause = Cause { rule: RULE, world: scene.world.key(), reason };
                    match gate
                        .apply(cause, Measure::Remove, Duration::ZERO, &Selector::default(), &removal)
                        .await?
                    {
                        Outcome::Done => *removed += 1,
                        Outcome::Spared(_) | Outcome::Gone => {}
                        Outcome::Rejected(reply) => bail!("the server rejected the command: {reply:?}"),
                        Outcome::Unknown(reply) => {
                            bail!("the server did not confirm a removal, and said {reply:?}; run `selftest`")
                        }
                    }
                    if uptime() >= next_report {
                        call.show_step(format!("removed {removed} of {total}"));
                        next_report = uptime() + PROGRESS_INTERVAL;
                    }
                    if uptime() >= deadline {
                        continue 'rounds;
                    }
                }
                break;
            }
        }
        Ok(())
    }
}
