//! One entity that may be thinned: where the server has it, and what the client has not been told.

use tickwarden_protocol::EntityKind;
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::Position;
use tickwarden_protocol::play::pose::{self, Change, Step};

use crate::history::History;
use crate::scene::Scene;

/// The range of the mobs that shoot or swoop from afar.
const LONG_RANGE: f64 = 64.0;

pub(crate) struct Mob {
    id: i32,
    pub(crate) kind: EntityKind,
    is_long_ranged: bool,
    pub(crate) position: Position,
    /// Where the client has it.
    shown_at: Position,
    latest: Pose,
    held: Held,
    /// Without one it cannot be hidden.
    pub(crate) history: Option<History>,
    is_hidden: bool,
    pub(crate) is_in_crowd: bool,
}

/// The last of each kind of change since the spawn.
#[derive(Default)]
struct Pose {
    /// What followed the position in the last absolute move.
    absolute: Option<Vec<u8>>,
    /// These two count only if they came after that move.
    look: Option<[u8; 2]>,
    is_on_ground: Option<bool>,
    has_stood_still: bool,
    head: Option<u8>,
    motion: Option<Vec<u8>>,
}

/// Which parts of the pose the client lacks.
#[derive(Default, PartialEq)]
struct Held {
    absolute: Option<Position>,
    delta: Option<[i16; 3]>,
    look: bool,
    head: bool,
    motion: bool,
}

impl Mob {
    /// `None` for what is never thinned: players, bosses, projectiles, decorations and types from mods.
    pub(crate) fn new(
        id: i32,
        kind: EntityKind,
        position: Position,
        history: Option<History>,
    ) -> Option<Self> {
        let name = kind.name();
        let is_clutter = matches!(name, "item" | "experience_orb" | "armor_stand")
            || ["minecart", "boat", "raft"].iter().any(|vehicle| name.ends_with(vehicle));
        (kind.is_mob() && !kind.is_boss() || is_clutter).then(|| Self {
            id,
            kind,
            is_long_ranged: matches!(name, "blaze" | "breeze" | "ghast" | "phantom" | "shulker"),
            position,
            shown_at: position,
            latest: Pose::default(),
            held: Held::default(),
            history,
            is_hidden: false,
            is_in_crowd: false,
        })
    }

    pub(crate) fn is_hidden(&self) -> bool {
        self.is_hidden
    }

    /// Whether it is within the range of a fight and `margin`, really or as the client has it.
    pub(crate) fn is_near(&self, margin: f64, scene: &Scene) -> bool {
        let range = self.range(scene) + margin;
        scene.is_within(range, self.position) || !self.is_hidden && scene.is_within(range, self.shown_at)
    }

    fn range(&self, scene: &Scene) -> f64 {
        scene.profile.near.max(if self.is_long_ranged { LONG_RANGE } else { 0.0 })
    }

    pub(crate) fn change(&mut self, change: Change, scene: &Scene, out: &mut Packets) -> Verdict {
        let (profile, destination) = (&scene.profile, self.destination(change));
        let is_far = !self.is_near(0.0, scene) && !scene.is_within(self.range(scene), destination);
        // A client moves items and vehicles by itself, and a late correction would be a wrong one.
        let may_wait = is_far && self.kind.is_mob();
        let is_duplicate = may_wait && profile.drop_duplicates && self.repeats(change);
        let waits = is_far && self.is_hidden
            || may_wait
                && profile.merge_moves
                && (self.is_in_crowd || !scene.is_within(profile.distant.into(), destination));
        // What was held goes out merged with this change, since on 1.20.1 a turn would cancel a move.
        let passes = !(is_duplicate || waits || self.is_hidden || self.holds_moves());
        if passes {
            self.shown_at = destination;
        } else if !is_duplicate && !self.is_hidden {
            self.hold(change, scene, out);
        }
        self.position = destination;
        self.latest.note(change);
        if !waits {
            self.restore(scene, out);
        }
        if passes { Verdict::Forward } else { Verdict::Swallow }
    }

    fn destination(&self, change: Change) -> Position {
        match change {
            Change::Step(Step { delta: Some(delta), .. }) => pose::moved(self.position, delta),
            Change::Absolute { position, .. } => position,
            _ => self.position,
        }
    }

    fn repeats(&self, change: Change) -> bool {
        match change {
            Change::Step(Step { delta, look, is_on_ground }) => {
                // The first move by nothing still makes a client catch up with where the entity is.
                (delta.is_none() || delta == Some([0; 3]) && self.latest.has_stood_still)
                    && (look.is_none() || look == self.latest.look)
                    && self.latest.is_on_ground == Some(is_on_ground)
            }
            Change::Head(yaw) => self.latest.head == Some(yaw),
            Change::Motion(_) | Change::Absolute { .. } => false,
        }
    }

    fn hold(&mut self, change: Change, scene: &Scene, out: &mut Packets) {
        match change {
            Change::Step(Step { delta, look, .. }) => {
                if let Some(delta) = delta {
                    let sum = self.sum_with(delta);
                    if sum.is_none() {
                        self.flush(scene, out);
                    }
                    self.held.delta = sum.or(Some(delta));
                }
                self.held.look |= look.is_some();
            }
            Change::Head(_) => self.held.head = true,
            Change::Motion(_) => self.held.motion = true,
            Change::Absolute { position, .. } => {
                (self.held.absolute, self.held.delta, self.held.look) = (Some(position), None, false);
            }
        }
    }

    /// `None` if one move cannot do the work of two: it would overflow, or cancel out without snapping.
    fn sum_with(&self, delta: [i16; 3]) -> Option<[i16; 3]> {
        let (held, start) =
            (self.held.delta.unwrap_or_default(), self.held.absolute.unwrap_or(self.shown_at));
        let sum = |axis: usize| held[axis].checked_add(delta[axis]);
        let sum = [sum(0)?, sum(1)?, sum(2)?];
        (pose::moved(start, sum) == pose::moved(self.position, delta)).then_some(sum)
    }

    pub(crate) fn holds_moves(&self) -> bool {
        self.held != Held::default()
    }

    pub(crate) fn flush(&mut self, scene: &Scene, out: &mut Packets) {
        let (held, latest) = (std::mem::take(&mut self.held), &self.latest);
        // On 1.20.1 a turn alone cancels a move before it, and a move alone a turn. So they go as one.
        let has_step = held.delta.is_some() || held.look;
        let turns = held.look || held.absolute.is_some();
        let step = Step {
            delta: held.delta.or(Some([0; 3])),
            look: latest
                .look
                .or(latest.absolute.as_deref().and_then(pose::look_of_teleport))
                .filter(|_| turns),
            is_on_ground: latest.is_on_ground.unwrap_or_default(),
        };
        let changes = [
            held.absolute
                .zip(latest.absolute.as_deref())
                .map(|(position, rest)| Change::Absolute { position, rest }),
            has_step.then_some(Change::Step(step)),
            latest.head.filter(|_| held.head).map(Change::Head),
            latest.motion.as_deref().filter(|_| held.motion).map(Change::Motion),
        ];
        changes.into_iter().flatten().for_each(|change| scene.writer.change(self.id, change, out));
        self.shown_at = self.position;
    }

    /// The caller tells the client to remove it.
    pub(crate) fn hide(&mut self) {
        (self.is_hidden, self.held) = (true, Held::default());
    }

    /// Brings the client up to date, whether the entity was hidden or only behind.
    pub(crate) fn restore(&mut self, scene: &Scene, out: &mut Packets) {
        if let (true, Some(history)) = (std::mem::take(&mut self.is_hidden), &self.history) {
            history.replay(self.position, out);
            let look = self.latest.is_on_ground.is_some();
            self.held = Held { absolute: Some(self.position), delta: None, look, head: true, motion: true };
        }
        if self.holds_moves() {
            self.flush(scene, out);
        }
    }
}

impl Pose {
    fn note(&mut self, change: Change) {
        if let Change::Step(Step { delta, .. }) = change {
            self.has_stood_still = delta == Some([0; 3]);
        }
        match change {
            Change::Step(step) => {
                (self.look, self.is_on_ground) = (step.look.or(self.look), Some(step.is_on_ground))
            }
            Change::Head(yaw) => self.head = Some(yaw),
            Change::Motion(velocity) => velocity.clone_into(self.motion.get_or_insert_default()),
            Change::Absolute { rest, .. } => {
                rest.clone_into(self.absolute.get_or_insert_default());
                (self.look, self.is_on_ground) = (None, None);
            }
        }
    }
}
