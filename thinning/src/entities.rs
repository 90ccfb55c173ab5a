//! The entities that may be thinned. Every packet about any other passes.

use foldhash::HashMap;
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::pose::{Change, Spawn};
use tickwarden_protocol::play::{Event, Fact, Position};
use tickwarden_protocol::version::PlayPacket;
use tickwarden_protocol::wire::{Reader, Result};

use crate::history::{Entry, History};
use crate::mob::Mob;
use crate::places::Places;
use crate::scene::Scene;

/// Further entities are not thinned.
const MAX_ENTITIES: usize = 16_384;
/// An entity is hidden only this far beyond where it comes back, so that it does not blink.
const HIDING_MARGIN: f64 = 2.0;

#[derive(Default)]
pub(crate) struct Entities {
    mobs: HashMap<i32, Mob>,
    /// As of the last sweep, and the spawns since.
    places: Places,
    is_stirred: bool,
    holds_moves: bool,
}

impl Entities {
    pub(crate) fn get(&self, id: i32) -> Option<&Mob> {
        self.mobs.get(&id)
    }

    /// Whether the places may have changed since the last sweep.
    pub(crate) fn is_stirred(&self) -> bool {
        self.is_stirred
    }

    pub(crate) fn holds_moves(&self) -> bool {
        self.holds_moves
    }

    pub(crate) fn adopt(&mut self, id: i32, kind: EntityKind, position: Position) {
        let mob = Mob::new(id, kind, position, None).filter(|_| self.mobs.len() < MAX_ENTITIES);
        self.mobs.extend(mob.map(|mob| (id, mob)));
        self.is_stirred = true;
    }

    pub(crate) fn filter(
        &mut self,
        packet_id: i32,
        packet: PlayPacket,
        fields: &[u8],
        scene: &Scene,
        out: &mut Packets,
    ) -> Result<Verdict> {
        use PlayPacket::*;
        let reader = &mut Reader::new(fields);
        let entry = |indices| Entry { packet_id, fields: fields.into(), indices };
        match packet {
            Move | Turn | HeadTurn | Motion | Teleport | SyncPosition => {
                match Change::decode(scene.version, packet, fields)? {
                    Some((id, change)) => return Ok(self.change(id, change, scene, out)),
                    None => self.exempt(reader.varint()?, scene, out),
                }
            }
            Equipment | Attributes => return Ok(self.record(reader.varint()?, || entry(None), scene, out)),
            EntityEvent => {
                const DEATH: u8 = 3;
                const SHEEP_GRAZES_OR_FUSE_LIT: u8 = 10;
                /// A golem's flower, swapped hands and a goat's lowered head.
                const LASTING: [u8; 5] = [11, 34, 55, 58, 59];
                let (id, event) = (reader.i32()?, reader.u8()?);
                match self.mobs.get(&id) {
                    Some(_) if event == DEATH => return Ok(self.record(id, || entry(None), scene, out)),
                    Some(mob)
                        if LASTING.contains(&event)
                            || event == SHEEP_GRAZES_OR_FUSE_LIT && !mob.kind.is_mob() =>
                    {
                        self.keep_shown(id, scene, out);
                    }
                    Some(mob) if mob.is_hidden() => return Ok(Verdict::Swallow),
                    _ => {}
                }
            }
            MobEffect => self.keep_shown(reader.varint()?, scene, out),
            MoveMinecart => self.exempt(reader.varint()?, scene, out),
            Pickup => {
                // The client removes the item by itself.
                self.exempt(reader.varint()?, scene, out);
                self.keep_shown(reader.varint()?, scene, out);
            }
            SpawnEntity | SpawnOrb | SpawnPlayer | RemoveEntities | Metadata | Leash | Passengers => {
                match Event::decode(scene.version, packet, fields)? {
                    Some(Event::Spawned { id, kind, position, .. }) => {
                        let history = Spawn::new(packet_id, packet, fields).ok().map(History::new);
                        return Ok(self.spawn(id, Mob::new(id, kind, position, history), scene, out));
                    }
                    Some(Event::Removed(ids)) => {
                        ids.for_each(|id| self.is_stirred |= self.mobs.remove(&id).is_some())
                    }
                    Some(Event::Metadata { id, metadata }) => {
                        let Some(kind) = self.mobs.get(&id).map(|mob| mob.kind) else {
                            return Ok(Verdict::Forward);
                        };
                        // Somebody's pet, or a plugin's hologram.
                        let mut stands_out = false;
                        let read = metadata.clone().read(kind, |fact| {
                            stands_out |= matches!(
                                fact,
                                Fact::Name(Some(_)) | Fact::Tamed(true) | Fact::Invisible(true)
                            );
                        });
                        if !stands_out && read.is_ok() {
                            return Ok(self.record(id, || entry(metadata.indices()), scene, out));
                        }
                        self.keep_shown(id, scene, out);
                    }
                    Some(Event::Leashed { id, holder }) => {
                        [id].into_iter().chain(holder).for_each(|id| self.keep_shown(id, scene, out));
                    }
                    Some(Event::Passengers { vehicle, passengers }) => {
                        passengers.chain([vehicle]).for_each(|id| self.exempt(id, scene, out));
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(Verdict::Forward)
    }

    fn spawn(&mut self, id: i32, mob: Option<Mob>, scene: &Scene, out: &mut Packets) -> Verdict {
        self.mobs.remove(&id);
        self.is_stirred = true;
        let Some(mut mob) = mob.filter(|_| self.mobs.len() < MAX_ENTITIES) else { return Verdict::Forward };
        let is_shown = self.places.try_to_show(&mob, limit_for(&mob, scene));
        if !is_shown {
            mob.hide();
            // The spawn would have replaced any entity with this id.
            scene.writer.removal(&[id], out);
        }
        self.mobs.insert(id, mob);
        if is_shown { Verdict::Forward } else { Verdict::Swallow }
    }

    fn change(&mut self, id: i32, change: Change, scene: &Scene, out: &mut Packets) -> Verdict {
        let Some(mob) = self.mobs.get_mut(&id) else { return Verdict::Forward };
        let verdict = mob.change(change, scene, out);
        self.is_stirred = true;
        self.holds_moves |= mob.holds_moves();
        verdict
    }

    fn record(
        &mut self,
        id: i32,
        entry: impl FnOnce() -> Entry,
        scene: &Scene,
        out: &mut Packets,
    ) -> Verdict {
        let Some(mob) = self.mobs.get_mut(&id) else { return Verdict::Forward };
        let (is_hidden, is_near) = (mob.is_hidden(), mob.is_near(0.0, scene));
        let Some(history) = &mut mob.history else { return Verdict::Forward };
        let entry = entry();
        let is_duplicate = scene.profile.drop_duplicates && !is_near && history.ends_with(&entry);
        if !history.record(entry) {
            self.keep_shown(id, scene, out);
        } else if is_hidden || is_duplicate {
            return Verdict::Swallow;
        }
        Verdict::Forward
    }

    /// Never hides it again. Its moves may still be merged.
    fn keep_shown(&mut self, id: i32, scene: &Scene, out: &mut Packets) {
        if let Some(mob) = self.mobs.get_mut(&id).filter(|mob| mob.history.is_some()) {
            mob.restore(scene, out);
            (mob.history, self.is_stirred) = (None, true);
        }
    }

    /// Never thins it again.
    pub(crate) fn exempt(&mut self, id: i32, scene: &Scene, out: &mut Packets) {
        if let Some(mut mob) = self.mobs.remove(&id) {
            mob.restore(scene, out);
            self.is_stirred = true;
        }
    }

    pub(crate) fn restore_near(&mut self, scene: &Scene, out: &mut Packets) {
        self.mobs.values_mut().filter(|mob| mob.is_near(0.0, scene)).for_each(|mob| mob.restore(scene, out));
        self.is_stirred |= !self.mobs.is_empty();
    }

    /// Finds the crowds, hides what is too many, and shows what is near or has room again.
    pub(crate) fn sweep(&mut self, scene: &Scene, out: &mut Packets) {
        self.restore_near(scene, out);
        let (mut places, mut too_many) = (Places::default(), Vec::new());
        self.mobs.values().for_each(|mob| places.count(mob));
        // Those that must show take their places first, then those that do, then the hidden.
        let (mut shown, mut hidden) = (Vec::new(), Vec::new());
        let limit = scene.profile.max_per_place.map_or(usize::MAX, |limit| limit.get().into());
        for (&id, mob) in &mut self.mobs {
            mob.is_in_crowd = places.mobs_beside(mob) > scene.profile.crowd.into();
            if mob.is_hidden() {
                hidden.push(mob);
            } else if limit_for(mob, scene) < usize::MAX {
                shown.push((id, mob));
            } else if limit < usize::MAX {
                places.try_to_show(mob, usize::MAX);
            }
        }
        for (id, mob) in shown.into_iter().filter(|(_, mob)| !places.try_to_show(mob, limit)) {
            mob.hide();
            too_many.push(id);
        }
        hidden
            .into_iter()
            .filter(|mob| places.try_to_show(mob, limit))
            .for_each(|mob| mob.restore(scene, out));
        if !too_many.is_empty() {
            scene.writer.removal(&too_many, out);
        }
        (self.places, self.is_stirred) = (places, false);
    }

    pub(crate) fn flush(&mut self, scene: &Scene, out: &mut Packets) {
        self.mobs.values_mut().filter(|mob| mob.holds_moves()).for_each(|mob| mob.flush(scene, out));
        self.holds_moves = false;
    }

    pub(crate) fn release(&mut self, scene: &Scene, out: &mut Packets) {
        std::mem::take(self).mobs.values_mut().for_each(|mob| mob.restore(scene, out));
    }
}

/// How many of its type its place may show, for it to be one of them.
fn limit_for(mob: &Mob, scene: &Scene) -> usize {
    let limit =
        scene.profile.max_per_place.filter(|_| mob.history.is_some() && !mob.is_near(HIDING_MARGIN, scene));
    limit.map_or(usize::MAX, |limit| limit.get().into())
}
