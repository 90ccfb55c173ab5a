//! Finds what a selection covers in the worlds that players see.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{bail, ensure};
use tickwarden_config::{BlockPos, ChunkPos, EntityKind, Selector};
use tickwarden_console::Spot;
use tickwarden_rules::Biomes;
use tickwarden_rules::world::{Entity, Traits, World};

use super::Call;
use crate::backend::Backend;
use crate::place::Place;

/// Each takes a command or more.
const MAX_BIOME_QUESTIONS: usize = 1000;

/// An area or a selection, settled.
#[derive(Clone)]
pub struct Scope {
    pub selector: Selector,
    pub chunks: Option<[ChunkPos; 2]>,
    pub sphere: Option<(BlockPos, f64)>,
    pub is_of_any_type: bool,
    pub is_narrower_than_a_world: bool,
    pub has_coordinates: bool,
}

/// One world of one backend.
#[derive(Clone)]
pub struct Scene {
    pub backend: Arc<Backend>,
    pub world: Arc<World>,
}

impl Scene {
    pub fn place(&self, position: BlockPos) -> Place {
        Place::new(&self.backend.name, self.world.key(), position)
    }

    /// The words of a command about one of its chunks.
    pub fn command(&self, start: &[&str], [x, z]: ChunkPos) -> Vec<String> {
        let (world, chunk) = (Place::world_name(self.world.key()), format!("{x},{z}"));
        [start, &["-b", &self.backend.name, "-w", &world, "--chunks", &chunk]]
            .concat()
            .into_iter()
            .map(str::to_owned)
            .collect()
    }
}

impl Scope {
    pub fn is_in(&self, backend: &str, world: &str) -> bool {
        self.selector.is_in(backend, world)
    }

    /// Those in which a player is.
    pub fn scenes(&self, call: &Call) -> anyhow::Result<Vec<Scene>> {
        let scenes = call.proxy()?.backends().into_iter().flat_map(|backend| {
            backend.worlds.occupied().into_iter().map(move |world| Scene { backend: backend.clone(), world })
        });
        Ok(scenes.filter(|scene| self.is_in(&scene.backend.name, scene.world.key())).collect())
    }

    pub fn has_chunk(&self, chunk: ChunkPos) -> bool {
        self.chunks.is_none_or(|[from, to]| {
            (0..2).all(|axis| (from[axis].min(to[axis])..=from[axis].max(to[axis])).contains(&chunk[axis]))
        })
    }

    pub fn has_block(&self, position: BlockPos) -> bool {
        self.selector.is_at(position)
            && self.sphere.is_none_or(|(centre, radius)| {
                centre.distance_to(position.0.map(|axis| f64::from(axis) + 0.5)) <= radius
            })
    }

    pub(crate) fn has_kind(&self, kind: EntityKind) -> bool {
        self.selector.covers(kind) || kind == EntityKind::UNKNOWN && self.is_of_any_type
    }

    /// Biomes aside.
    pub fn has_entity(&self, entity: &Entity) -> bool {
        let position = BlockPos::containing(entity.position);
        self.has_kind(entity.kind)
            && !entity.traits.contains(Traits::DEAD)
            && self.has_block(position)
            && self.selector.fits(entity.name.as_deref(), entity.traits.contains(Traits::BABY), position)
    }

    /// It blocks.
    pub fn entities_of(&self, world: &World) -> Vec<Entity> {
        let mut entities = world.snapshot(|kind| self.has_kind(kind));
        entities.retain(|entity| self.has_entity(entity));
        entities
    }

    pub async fn entities(&self, call: &Call) -> anyhow::Result<Vec<(Scene, Vec<Entity>)>> {
        let (scope, scenes) = (self.clone(), self.scenes(call)?);
        let gather = move || {
            scenes
                .into_iter()
                .map(|scene| (scope.entities_of(&scene.world), scene))
                .map(|(entities, scene)| (scene, entities))
                .collect::<Vec<_>>()
        };
        let mut found = call.proxy()?.query_worlds(gather).await;
        if self.selector.biome_sets().next().is_some() {
            let cell = |entity: &Entity| BlockPos::containing(entity.position).0.map(|axis| axis >> 2);
            let cells: usize = found
                .iter()
                .map(|(_, entities)| entities.iter().map(cell).collect::<HashSet<_>>().len())
                .sum();
            ensure!(
                cells <= MAX_BIOME_QUESTIONS,
                "the server would be asked for {cells} biomes, over the limit of {MAX_BIOME_QUESTIONS}; narrow the area or the types"
            );
            for (scene, entities) in &mut found {
                let mut biomes = Biomes::default();
                for entity in std::mem::take(entities) {
                    if self.is_in_biomes(&scene.backend, scene.world.key(), &entity, &mut biomes).await? {
                        entities.push(entity);
                    }
                }
            }
        }
        Ok(found)
    }

    pub async fn is_in_biomes(
        &self,
        backend: &Backend,
        world: &str,
        entity: &Entity,
        biomes: &mut Biomes,
    ) -> anyhow::Result<bool> {
        let position = BlockPos::containing(entity.position);
        loop {
            let set = match biomes.suit(&self.selector, world, position) {
                Ok(suits) => return Ok(suits),
                Err(set) => set,
            };
            let Some(console) = backend.console_for_questions() else {
                bail!("only a console can tell biomes, and {} has none that can be asked", backend.name)
            };
            let Some(spot) = Spot::new(world, position) else { return Ok(false) };
            let Some(is_in) = console.is_in_biomes(&spot, set).await? else { return Ok(false) };
            biomes.note(world, position, set, is_in);
        }
    }
}
