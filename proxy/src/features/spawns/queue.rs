//! Where the players' views leave the entities that have just spawned.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use parking_lot::Mutex;
use tickwarden_core::hooks::{SessionContext, SessionHook};
use tickwarden_rules::world::{Entity, World};
use tokio::sync::Notify;
use uuid::Uuid;

const MAX_WAITING: usize = 4096;

#[derive(Clone)]
pub(super) struct NewMob {
    pub(super) world: Arc<World>,
    pub(super) entity: Entity,
    pub(super) at: Duration,
}

#[derive(Default)]
pub(super) struct SpawnQueue {
    inner: Mutex<Inner>,
    news: Notify,
}

#[derive(Default)]
struct Inner {
    waiting: Vec<NewMob>,
    /// The latest and those before them, since every viewer reports the same spawn.
    known: [HashSet<Uuid>; 2],
}

pub(super) struct SpawnHook(pub(super) Arc<SpawnQueue>);

impl SessionHook for SpawnHook {
    fn mobs_spawned(&mut self, session: &SessionContext, world: &Arc<World>, mobs: &[Entity]) {
        let Some(spawn) = &session.config.spawn else { return };
        let is_covered = |entity: &&Entity| spawn.rules_for(entity.kind).next().is_some();
        let covered: Vec<_> = mobs.iter().filter(is_covered).cloned().collect();
        if !covered.is_empty() {
            self.0.add(&session.backend.name, world, covered, session.now);
        }
    }
}

impl SpawnQueue {
    fn add(&self, backend: &str, world: &Arc<World>, newborn: Vec<Entity>, at: Duration) {
        let Inner { waiting, known } = &mut *self.inner.lock();
        if known[0].len() >= MAX_WAITING {
            known[1] = std::mem::take(&mut known[0]);
        }
        for entity in newborn {
            match !known[1].contains(&entity.uuid) && known[0].insert(entity.uuid) {
                true if waiting.len() < MAX_WAITING => {
                    waiting.push(NewMob { world: world.clone(), entity, at })
                }
                true => {
                    counter!("tickwarden_spawns_total", "backend" => backend.to_owned(), "outcome" => "late")
                        .increment(1)
                }
                false => {}
            }
        }
        self.news.notify_one();
    }

    pub(super) async fn filled(&self) {
        self.news.notified().await;
    }

    /// Oldest first, so that each is counted against those before it.
    pub(super) fn take(&self) -> Vec<NewMob> {
        let mut mobs = std::mem::take(&mut self.inner.lock().waiting);
        mobs.sort_unstable_by_key(|mob| mob.entity.serial);
        mobs
    }
}
