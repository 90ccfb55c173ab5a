//! What the server said about entities, which the wire does not show.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use uuid::Uuid;

/// How long a refusal stands before the server is asked about that entity again.
const MEMORY: Duration = Duration::from_mins(30);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// The server has it, as the type that players see.
    Real,
    /// It is real and protected, so it counts and stays.
    Spared,
    /// It exists only in packets, or was just removed. It does not count.
    Absent,
}

#[derive(Debug, Clone, Default)]
pub struct Verdicts(HashMap<Uuid, (Verdict, Instant)>);

impl Verdicts {
    pub fn record(&mut self, uuid: Uuid, verdict: Verdict, now: Instant) {
        // Confirming that a spared mob exists does not make it fair game again.
        if verdict != Verdict::Real || self.get(uuid) != Some(Verdict::Spared) {
            self.0.insert(uuid, (verdict, now));
        }
    }

    pub fn get(&self, uuid: Uuid) -> Option<Verdict> {
        self.0.get(&uuid).map(|entry| entry.0)
    }

    /// Prepares for a new check. Mere existence is forgotten, since a stalled viewer shows the past.
    pub fn expire(&mut self, now: Instant, mut is_in_view: impl FnMut(Uuid) -> bool) {
        self.0.retain(|&uuid, &mut (verdict, recorded)| {
            verdict != Verdict::Real && now.duration_since(recorded) < MEMORY && is_in_view(uuid)
        });
        self.0.shrink_to_fit();
    }
}
