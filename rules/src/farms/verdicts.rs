//! What the server said about entities, which the wire does not show.

use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use uuid::Uuid;

use crate::Biomes;

/// How long an answer stands before the server is asked about that entity again.
const MEMORY: Duration = Duration::from_mins(30);

#[derive(Debug, Clone, Default)]
pub struct Verdicts {
    /// These exist only in packets, or were just removed. They do not count.
    absent: HashMap<Uuid, Instant>,
    /// These count and stay. By rule, since each rule has its own exclusions.
    spared: HashMap<(Uuid, usize), Instant>,
    /// Their AI is off, which a view may not show yet.
    pub asleep: HashSet<Uuid>,
    pub biomes: Biomes,
}

impl Verdicts {
    pub fn note_absent(&mut self, uuid: Uuid, now: Instant) {
        self.absent.insert(uuid, now);
    }

    pub fn note_spared(&mut self, uuid: Uuid, rule: usize, now: Instant) {
        self.spared.insert((uuid, rule), now);
    }

    pub fn is_absent(&self, uuid: Uuid) -> bool {
        self.absent.contains_key(&uuid)
    }

    pub(super) fn is_spared(&self, uuid: Uuid, rule: usize) -> bool {
        self.spared.contains_key(&(uuid, rule))
    }

    pub fn expire(&mut self, now: Instant, is_in_view: impl Fn(Uuid) -> bool) {
        let stands = |uuid, noted: &Instant| now.duration_since(*noted) < MEMORY && is_in_view(uuid);
        self.absent.retain(|&uuid, noted| stands(uuid, noted));
        self.spared.retain(|&(uuid, _), noted| stands(uuid, noted));
        self.absent.shrink_to_fit();
        self.spared.shrink_to_fit();
    }
}
