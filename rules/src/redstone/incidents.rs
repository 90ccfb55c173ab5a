//! Remembers machines, so that each gets one alert, and a longer freeze if it offends again.

use std::time::Duration;

use tickwarden_config::{BlockPos, Bounds, Redstone};

use super::Machine;

/// A machine that has behaved for this long starts afresh.
const MEMORY: Duration = Duration::from_hours(1);
const MAX_INCIDENTS: usize = 4096;
/// Machines this close are one, and a switch this close is the machine's.
const MARGIN: i32 = 2;
/// Signals that are under way when a component goes still arrive within this time.
const RUN_OUT: Duration = Duration::from_millis(300);

#[derive(Debug)]
struct Incident {
    world: String,
    bounds: Bounds,
    freezes: u32,
    frozen_until: Duration,
    last_response: Duration,
    /// The start of the latest run of periods with an offence.
    offending_since: Duration,
    last_alert: Option<Duration>,
}

#[derive(Debug, Default)]
pub struct Incidents {
    known: Vec<Incident>,
    last_chat: Option<Duration>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Response {
    pub is_alert_due: bool,
    pub is_chat_due: bool,
    /// When components that are taken out now are to come back.
    pub thaw_at: Duration,
}

impl Incidents {
    fn find(&mut self, world: &str, bounds: Bounds) -> Option<&mut Incident> {
        self.known
            .iter_mut()
            .find(|incident| incident.world == world && incident.bounds.is_within(MARGIN, bounds))
    }

    /// `None` if the period, which began at `started`, was already answered through another viewer, or the
    /// machine is within its `grace`.
    pub fn respond(
        &mut self,
        world: &str,
        machine: &Machine,
        started: Duration,
        now: Duration,
        settings: &Redstone,
    ) -> Option<Response> {
        self.known.retain(|incident| now < incident.last_response.max(incident.frozen_until) + MEMORY);
        match self.find(world, machine.bounds) {
            Some(incident) if started < incident.last_response => return None,
            // One period without a report may be one in which the server or the viewer stalled.
            Some(incident) if started > incident.last_response + now.saturating_sub(started) * 3 / 2 => {
                incident.offending_since = started;
            }
            Some(_) => {}
            None => {
                self.known.drain(..self.known.len().saturating_sub(MAX_INCIDENTS));
                let (freezes, frozen_until, last_response, last_alert) = Default::default();
                self.known.push(Incident {
                    world: world.to_owned(),
                    bounds: machine.bounds,
                    freezes,
                    frozen_until,
                    last_response,
                    offending_since: started,
                    last_alert,
                });
            }
        }
        let is_over = |last: Option<Duration>, cooldown| last.is_none_or(|last| now >= last + cooldown);
        let may_chat = is_over(self.last_chat, settings.alerts.global_cooldown);
        let incident = self.find(world, machine.bounds)?;
        let is_frozen = now < incident.frozen_until;
        let is_alert_due = !is_frozen && is_over(incident.last_alert, settings.alerts.local_cooldown);
        incident.bounds = if is_frozen { incident.bounds.union(machine.bounds) } else { machine.bounds };
        incident.last_response = now;
        if !machine.is_urgent && !is_frozen && now < incident.offending_since + settings.grace {
            return None;
        }
        incident.last_alert = is_alert_due.then_some(now).or(incident.last_alert);
        let length = (settings.freeze_for * (1 << incident.freezes.min(20)))
            .min(settings.longest_freeze.max(settings.freeze_for));
        let thaw_at = if is_frozen { incident.frozen_until } else { now + length };
        self.last_chat = (is_alert_due && may_chat).then_some(now).or(self.last_chat);
        Some(Response { is_alert_due, is_chat_due: is_alert_due && may_chat, thaw_at })
    }

    /// Components were taken out. `thaw_at` is `None` if they were broken for good.
    pub fn note_stopped(&mut self, world: &str, machine: &Machine, now: Duration, thaw_at: Option<Duration>) {
        if let Some(incident) = self.find(world, machine.bounds) {
            incident.last_response = now + RUN_OUT;
            if let Some(thaw_at) = thaw_at {
                incident.freezes += u32::from(incident.frozen_until != thaw_at);
                incident.frozen_until = thaw_at;
            }
        }
    }

    /// A person has ended the freeze there.
    pub fn release(&mut self, world: &str, position: BlockPos, now: Duration) {
        if let Some(incident) = self.find(world, Bounds::of(position)) {
            incident.frozen_until = incident.frozen_until.min(now);
        }
    }

    /// How much longer the place is frozen.
    pub fn frozen_for(&self, world: &str, position: BlockPos, now: Duration) -> Option<Duration> {
        let here = self.known.iter().filter(|incident| {
            incident.world == world && incident.bounds.is_within(MARGIN, Bounds::of(position))
        });
        here.filter_map(|incident| incident.frozen_until.checked_sub(now)).max()
    }
}
