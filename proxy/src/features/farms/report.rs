//! What a farm check tells the log, the admins and the players.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tickwarden_config::{BlockPos, Measure, Topic};
use tickwarden_core::clock::uptime;
use tickwarden_core::events::AlertKind;
use tickwarden_core::gate::trim::Trimmed;
use tickwarden_core::gate::{Closed, action_name};
use tickwarden_core::place::{Place, world_label};
use tickwarden_core::player::Notice;
use tickwarden_protocol::text::Text;
use tickwarden_rules::farms::hidden_protections;
use tracing::{info, warn};

use super::check::{Check, Finding, Subject};

const MAX_LOGGED_GROUPS: usize = 10;
/// Between two alerts about groups that the server gives no way to trim.
const ALERT_COOLDOWN: Duration = Duration::from_mins(30);

const FARM_TRIMMED: AlertKind = AlertKind { name: "farm_trimmed", topic: Topic::Alerts, is_audited: false };
const FARM_REFILLS: AlertKind = AlertKind { name: "farm_refills", topic: Topic::Alerts, is_audited: true };
const FARM_OVER_LIMIT: AlertKind =
    AlertKind { name: "farm_over_limit", topic: Topic::Alerts, is_audited: true };

/// What one check has done.
#[derive(Default)]
pub(super) struct Tally {
    done: BTreeMap<Subject, usize>,
    spared: BTreeMap<(Subject, &'static str), usize>,
    /// Removals that others made up for at once. Players are not told of those.
    pub(super) replaced: usize,
    /// The first reply that confirmed nothing.
    pub(super) unconfirmed: Option<String>,
}

impl Tally {
    pub(super) fn add(&mut self, subject: &Subject, trimmed: &Trimmed) {
        if !trimmed.done.is_empty() {
            *self.done.entry(subject.clone()).or_default() += trimmed.done.len();
        }
        for protection in &trimmed.spared {
            *self.spared.entry((subject.clone(), protection)).or_default() += 1;
        }
        self.unconfirmed = self.unconfirmed.take().or_else(|| trimmed.unconfirmed.first().cloned());
    }

    pub(super) fn handled(&self) -> usize {
        self.done.values().sum()
    }
}

impl Check<'_> {
    pub(super) fn report(&mut self, findings: &[Finding]) {
        let backend = &self.backend.name;
        // A group of nothing but excluded mobs is as the admin wants it.
        let actionable: Vec<_> = findings.iter().filter(|(_, group)| !group.removals.is_empty()).collect();
        for (index, finding @ (world, group)) in actionable.iter().enumerate() {
            let (rule, excess) = (&self.farms.rules[group.rule], group.removals.len());
            let closed = self.gate.closed_for(rule.action.into());
            closed.inspect(|&closed| {
                self.gate.count_skipped(&rule.name, action_name(rule.action), closed, excess)
            });
            if index >= MAX_LOGGED_GROUPS {
                continue;
            }
            let verb = if rule.action == Measure::NoAi { "turn off the AI of" } else { "remove" };
            let verdict = closed.map(|closed| {
                let doubt = hidden_protections(group.kind, rule.action, self.farms.exclusions(rule));
                let doubt = doubt.map(|doubt| format!(", or fewer, since {doubt}")).unwrap_or_default();
                format!("; would {verb} up to {excess} ({}){doubt}", closed.reason())
            });
            let found = self.describe(finding);
            info!(
                backend,
                world = world_label(world.key()),
                rule = rule.name,
                "{found}{}",
                verdict.unwrap_or_default()
            );
            if let Some(Closed::Unsupported(lever)) = closed.filter(|_| uptime() >= self.memory.next_alert) {
                self.memory.next_alert = uptime() + ALERT_COOLDOWN;
                let why = self.backend.obstacle(lever).unwrap_or_default();
                self.alert(&FARM_OVER_LIMIT, finding, format!("{found}, but cannot {verb} any: {why}"));
            }
        }
        if let Some(more @ 1..) = actionable.len().checked_sub(MAX_LOGGED_GROUPS) {
            info!(backend, "found {more} smaller groups over their limits");
        }
    }

    fn describe(&self, (_, group): &Finding) -> String {
        let ([x, y, z], limit) = (group.place.map(f64::floor), self.farms.rules[group.rule].max_amount);
        format!(
            "found {} {} near {x} {y} {z}, over the limit of {limit}",
            group.members.len(),
            group.kind.name()
        )
    }

    /// For the webhooks, and for players with `notify`.
    fn alert(&self, kind: &'static AlertKind, (world, group): &Finding, message: String) {
        let (position, label) = (BlockPos::containing(group.place), world_label(world.key()));
        let text = Text::colored(&format!("[Tickwarden] In {label}, {message}."), "yellow");
        self.gate.proxy().notify_admins(&Place::new(&self.backend.name, world.key(), position), &text);
        let details = json!({ "world": label, "position": position.0, "type": group.kind.name(), "count": group.members.len() });
        self.gate.alert(kind, message, details);
    }

    /// Gives the words for whoever asked for the check.
    pub(super) fn report_wait(&self, finding: &Finding, wait: Duration, is_first: bool) -> String {
        let message = format!(
            "{}, but others take the place of each one removed, so they are left alone for {}. \
             If a plugin stacks them, give its names to `removable-names` or leave the type out of the rule",
            self.describe(finding),
            humantime::format_duration(wait)
        );
        let (world, rule) = (world_label(finding.0.key()), &self.farms.rules[finding.1.rule].name);
        warn!(backend = self.backend.name, world, rule, "{message}");
        if is_first {
            self.alert(&FARM_REFILLS, finding, message.clone());
        }
        message
    }

    pub(super) fn announce(&self) {
        let (backend, mut parts, mut amount) = (&self.backend.name, Vec::new(), 0);
        for ((world, rule, kind), count) in &self.tally.done {
            let rule = &self.farms.rules[*rule];
            if rule.action == Measure::NoAi {
                info!(backend, world, rule = rule.name, "turned off the AI of {count} {kind}");
            } else {
                info!(backend, world, rule = rule.name, "removed {count} {kind}");
                parts.push(format!("{count} {kind} in {world}"));
                amount += count;
            }
        }
        for (((world, rule, kind), protection), count) in &self.tally.spared {
            let rule = &self.farms.rules[*rule].name;
            info!(backend, world, rule, "spared {count} {kind} that the server found {protection}");
        }
        if let Some(reply) = &self.tally.unconfirmed {
            warn!(
                backend,
                reply, "the server did not confirm a command for a mob; run `tickwarden selftest`"
            );
        }
        let (lasting, broadcast) = (amount.saturating_sub(self.tally.replaced), &self.farms.broadcast);
        if lasting > 0 {
            self.gate.alert(
                &FARM_TRIMMED,
                format!("removed {}", parts.join(", ")),
                json!({ "removed": amount }),
            );
        }
        if broadcast.enabled && lasting >= broadcast.minimum.max(1) as usize {
            let message = Text::template(&broadcast.message, &[("amount", &lasting.to_string())]);
            self.backend.tell_everyone(&Notice::Chat(Arc::new(message)));
        }
    }
}
