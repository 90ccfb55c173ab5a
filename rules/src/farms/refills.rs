//! Notices groups that fill up again as fast as they are trimmed, as under a stacker plugin, and leaves them be.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use tickwarden_config::{BlockPos, EntityKind};
use uuid::Uuid;

use super::Overgrowth;

/// Rounds in a row.
const MAX_REFILLS: u8 = 3;
const LONGEST_WAIT: Duration = Duration::from_hours(1);
/// A group with none of an earlier one's members is still the same one within this distance.
const SAME_PLACE: f64 = 16.0;

#[derive(Debug, Default)]
pub struct Refills {
    pens: HashMap<usize, Pen>,
    /// By member and rule.
    numbers: HashMap<(Uuid, usize), usize>,
    last_number: usize,
}

/// A group that was trimmed.
#[derive(Debug)]
struct Pen {
    world: String,
    rule: usize,
    kind: EntityKind,
    place: BlockPos,
    size: usize,
    /// Since the last look: how many were removed, and whether that was all of the plan.
    trimmed: Option<(usize, bool)>,
    refills: u8,
    /// It was trimmed to its limit in this check, and stayed down.
    is_settled: bool,
    /// The last wait, and its end.
    wait: Option<(Duration, Instant)>,
}

/// What a look at a group shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Look {
    pub is_left_alone: bool,
    /// The removals of the last round that others have made up for.
    pub replaced: usize,
    /// It is left alone from now on for this long, and whether that is for the first time.
    pub wait: Option<(Duration, bool)>,
}

impl Refills {
    fn find(&self, world: &str, group: &Overgrowth) -> Option<usize> {
        let by_member = group.members.iter().find_map(|&uuid| self.numbers.get(&(uuid, group.rule)));
        let is_refilled_here = |pen: &Pen| {
            // Under a limit of 0, no member stays to know it by.
            (pen.refills > 0 || pen.trimmed.is_some_and(|trimmed| trimmed.0 == pen.size))
                && (pen.world.as_str(), pen.rule, pen.kind) == (world, group.rule, group.kind)
                && pen.place.distance_to(group.place) <= SAME_PLACE
        };
        by_member.or_else(|| Some(self.pens.iter().find(|entry| is_refilled_here(entry.1))?.0)).copied()
    }

    fn note_members(&mut self, number: usize, group: &Overgrowth) {
        self.numbers.extend(group.members.iter().map(|&uuid| ((uuid, group.rule), number)));
    }

    /// Keeps only the groups that are being left alone, or were lately.
    pub fn begin_check(&mut self, now: Instant) {
        self.pens.retain(|_, pen| pen.wait.is_some_and(|(_, end)| now < end + LONGEST_WAIT));
        // The place is enough to know those by.
        self.numbers = HashMap::default();
        self.pens.values_mut().for_each(|pen| (pen.trimmed, pen.is_settled) = (None, false));
    }

    /// A person has asked for a check, so each group gets one more round.
    pub fn end_waits(&mut self, now: Instant) {
        self.pens.values_mut().filter_map(|pen| pen.wait.as_mut()).for_each(|wait| wait.1 = now);
    }

    /// Call once for each group of each search. The first wait is twice `interval`, and each further one doubles.
    pub fn look(&mut self, world: &str, group: &Overgrowth, interval: Duration, now: Instant) -> Look {
        let mut look = Look::default();
        let Some(number) = self.find(world, group) else { return look };
        self.note_members(number, group);
        let Some(pen) = self.pens.get_mut(&number) else { return look };
        match pen.trimmed.take() {
            Some((removed, _)) if 2 * group.members.len() + removed > 2 * pen.size => {
                (pen.refills, look.replaced) = (pen.refills.saturating_add(1), removed);
                if pen.refills >= MAX_REFILLS {
                    let wait = (2 * pen.wait.map_or(interval, |wait| wait.0)).min(LONGEST_WAIT.max(interval));
                    look.wait = Some((wait, pen.wait.is_none()));
                    pen.wait = Some((wait, now + wait));
                }
            }
            // The few that were born meanwhile wait for the next check, or this one would never end.
            Some((_, is_complete)) => (pen.refills, pen.wait, pen.is_settled) = (0, None, is_complete),
            None => {}
        }
        (pen.size, pen.place) = (group.members.len(), BlockPos::containing(group.place));
        Look { is_left_alone: pen.is_settled || pen.wait.is_some_and(|(_, end)| now < end), ..look }
    }

    pub fn note_trimmed(&mut self, world: &str, group: &Overgrowth, removed: usize) {
        if removed == 0 {
            return;
        }
        let known = group.members.iter().find_map(|&uuid| self.numbers.get(&(uuid, group.rule)).copied());
        self.last_number += 1;
        let number = known.unwrap_or(self.last_number);
        self.note_members(number, group);
        let pen = self.pens.entry(number).or_insert_with(|| Pen {
            world: world.to_owned(),
            rule: group.rule,
            kind: group.kind,
            place: BlockPos::containing(group.place),
            size: group.members.len(),
            trimmed: None,
            refills: 0,
            is_settled: false,
            wait: None,
        });
        pen.trimmed = Some((removed, removed == group.removals.len()));
    }
}
