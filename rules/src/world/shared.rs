//! The entities of a backend, shared by all its connections.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use dashmap::DashMap;
use dashmap::mapref::entry::Entry;
use foldhash::fast::RandomState;
use parking_lot::Mutex;
use tickwarden_config::EntityKind;
use uuid::Uuid;

use super::sites::Sites;
use super::{Entity, Position, Traits};
use crate::redstone::Heat;

/// Many small shards, so that a snapshot never holds a lock that forwarding needs for long.
const SHARDS: usize = 128;
const TRAIT_COUNT: usize = Traits::all().bits().count_ones() as usize;

/// The worlds of one backend. A world lasts as long as somebody is in it.
#[derive(Default)]
pub struct Worlds(Mutex<BTreeMap<String, Weak<World>>>);

impl Worlds {
    pub fn enter(&self, key: &str) -> Arc<World> {
        let mut worlds = self.0.lock();
        worlds.get(key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let world = Arc::new(World::new(key));
            worlds.retain(|_, world| world.strong_count() > 0);
            worlds.insert(key.to_owned(), Arc::downgrade(&world));
            world
        })
    }

    pub fn occupied(&self) -> Vec<Arc<World>> {
        self.0.lock().values().filter_map(Weak::upgrade).collect()
    }
}

pub struct World {
    key: String,
    entities: DashMap<Uuid, Record, RandomState>,
    counts: Box<[AtomicUsize]>,
    pub(super) sites: Sites,
    pub heat: Heat,
}

struct Record {
    serial: i32,
    kind: EntityKind,
    position: Arc<SharedPosition>,
    name: Option<Arc<str>>,
    viewers: u16,
    /// Viewers lag by different amounts. A trait holds while any of them sees it, so that a stale
    /// view cannot take a protection away.
    viewers_by_trait: [u16; TRAIT_COUNT],
}

/// Viewers write to it directly, so that an entity that only moves costs no look-up and no lock.
#[derive(Default)]
pub(super) struct SharedPosition([AtomicU64; 3]);

impl SharedPosition {
    pub(super) fn set(&self, position: Position) {
        self.0.iter().zip(position).for_each(|(axis, value)| axis.store(value.to_bits(), Relaxed));
    }

    fn get(&self) -> Position {
        self.0.each_ref().map(|axis| f64::from_bits(axis.load(Relaxed)))
    }
}

impl Record {
    fn shift_traits(&mut self, old: Traits, new: Traits) {
        if old == new {
            return;
        }
        for (bit, viewers) in self.viewers_by_trait.iter_mut().enumerate() {
            *viewers = viewers.wrapping_add(new.bits() >> bit & 1).wrapping_sub(old.bits() >> bit & 1);
        }
        if !self.traits().intersects(Traits::NAMED | Traits::LABELLED) {
            self.name = None;
        }
    }

    fn traits(&self) -> Traits {
        let bits = self.viewers_by_trait.iter().rfold(0, |bits, &viewers| bits << 1 | u16::from(viewers > 0));
        Traits::from_bits_retain(bits)
    }
}

impl World {
    fn new(key: &str) -> Self {
        Self {
            key: key.to_owned(),
            sites: Sites::default(),
            heat: Heat::default(),
            entities: DashMap::with_hasher_and_shard_amount(RandomState::default(), SHARDS),
            counts: (0..EntityKind::COUNT).map(|_| AtomicUsize::new(0)).collect(),
        }
    }

    /// Such as `minecraft:overworld`.
    pub fn key(&self) -> &str {
        &self.key
    }

    pub fn count(&self, kind: EntityKind) -> usize {
        self.counts[kind.index()].load(Relaxed)
    }

    pub fn total(&self) -> usize {
        self.counts.iter().map(|count| count.load(Relaxed)).sum()
    }

    pub fn position_of(&self, uuid: Uuid) -> Option<Position> {
        self.entities.get(&uuid).map(|record| record.position.get())
    }

    pub fn kind_of(&self, uuid: Uuid) -> Option<EntityKind> {
        self.entities.get(&uuid).map(|record| record.kind)
    }

    pub fn contains(&self, uuid: Uuid) -> bool {
        self.entities.contains_key(&uuid)
    }

    pub fn snapshot(&self, mut is_wanted: impl FnMut(EntityKind) -> bool) -> Vec<Entity> {
        let mut snapshot = Vec::with_capacity(self.entities.len());
        for entry in self.entities.iter().filter(|entry| is_wanted(entry.kind)) {
            let (&uuid, record @ &Record { serial, kind, .. }) = entry.pair();
            let (position, traits, name) = (record.position.get(), record.traits(), record.name.clone());
            snapshot.push(Entity { uuid, serial, kind, position, traits, name });
        }
        snapshot
    }

    /// Takes in one viewer's state of an entity. `published` is the traits that it reported last.
    pub(super) fn merge(&self, seen: &Entity, published: Option<Traits>) -> Arc<SharedPosition> {
        let mut record = self.entities.entry(seen.uuid).or_insert_with(|| {
            self.counts[seen.kind.index()].fetch_add(1, Relaxed);
            let (serial, kind, position) = (seen.serial, seen.kind, Arc::default());
            Record { serial, kind, position, name: None, viewers: 0, viewers_by_trait: [0; TRAIT_COUNT] }
        });
        // Others may be shown a disguise, and a player must never be taken for a mob.
        if seen.kind == EntityKind::PLAYER && record.kind != seen.kind {
            self.counts[std::mem::replace(&mut record.kind, seen.kind).index()].fetch_sub(1, Relaxed);
            self.counts[seen.kind.index()].fetch_add(1, Relaxed);
        }
        record.viewers = record.viewers.wrapping_add(published.is_none().into());
        record.position.set(seen.position);
        if seen.name.is_some() {
            record.name.clone_from(&seen.name);
        }
        record.shift_traits(published.unwrap_or_default(), seen.traits);
        record.position.clone()
    }

    pub(super) fn release(&self, uuid: Uuid, published: Traits) {
        let Entry::Occupied(mut entry) = self.entities.entry(uuid) else { return };
        let record = entry.get_mut();
        record.shift_traits(published, Traits::empty());
        record.viewers = record.viewers.wrapping_sub(1);
        if record.viewers == 0 {
            self.counts[entry.remove().kind.index()].fetch_sub(1, Relaxed);
        }
    }
}
