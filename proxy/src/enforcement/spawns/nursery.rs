//! Where the players' views leave the entities that have just spawned.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use parking_lot::Mutex;
use tickwarden_rules::world::{Entity, World};
use tokio::sync::Notify;
use uuid::Uuid;

const MAX_WAITING: usize = 4096;

#[derive(Clone)]
pub(super) struct Birth {
    pub(super) world: Arc<World>,
    pub(super) entity: Entity,
    pub(super) at: Duration,
}

#[derive(Default)]
pub(crate) struct Nursery {
    inner: Mutex<Inner>,
    news: Notify,
}

#[derive(Default)]
struct Inner {
    waiting: Vec<Birth>,
    /// The latest and those before them, since every viewer reports the same spawn.
    known: [HashSet<Uuid>; 2],
}

impl Nursery {
    /// Never waits for long, since workers call it.
    pub(crate) fn report(&self, backend: &str, world: &Arc<World>, newborn: Vec<Entity>, at: Duration) {
        let Inner { waiting, known } = &mut *self.inner.lock();
        if known[0].len() >= MAX_WAITING {
            known[1] = std::mem::take(&mut known[0]);
        }
        for entity in newborn {
            match !known[1].contains(&entity.uuid) && known[0].insert(entity.uuid) {
                true if waiting.len() < MAX_WAITING => {
                    waiting.push(Birth { world: world.clone(), entity, at })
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
    pub(super) fn take(&self) -> Vec<Birth> {
        let mut births = std::mem::take(&mut self.inner.lock().waiting);
        births.sort_unstable_by_key(|birth| birth.entity.serial);
        births
    }
}
