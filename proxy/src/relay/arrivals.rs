//! Follows the game's clock for one player, and with it which entities are new.

use std::time::Duration;

use tickwarden_config::ChunkPos;
use tickwarden_protocol::wire::Reader;
use tickwarden_rules::lag::Stopwatch;
use tickwarden_rules::world::{Births, Position, View};

use super::context::Context;

#[derive(Default)]
pub(super) struct Arrivals {
    pub(super) stopwatch: Stopwatch,
    /// Only while there are spawn rules.
    pub(super) births: Option<Box<Births>>,
}

impl Arrivals {
    pub(super) fn configure(&mut self, is_mid_visit: bool, view: &View, context: &Context) {
        match (context.config.spawn.as_ref().filter(|spawn| !spawn.rules.is_empty()), &mut self.births) {
            (Some(spawn), Some(births)) => births.set_settle(spawn.settle),
            (spawn, births) => {
                *births = spawn.map(|spawn| Box::new(Births::new(spawn.settle, is_mid_visit, view)))
            }
        }
    }

    pub(super) fn time_came(
        &mut self,
        game_time: i64,
        player: impl FnOnce() -> Option<Position>,
        context: &Context,
    ) {
        let span = context.config.lag.unwrap_or_default().interval.max(Duration::from_millis(900));
        if let Some(time) = self.stopwatch.note(game_time, context.now, span) {
            // A slow link can only make it look longer, so the shortest of all players' is the server's.
            let mut clock = context.backend.clock.lock();
            *clock = Some(clock.map_or(time, |other| other.min(time)));
        }
        if let Some(births) = &mut self.births {
            births.tick(game_time, context.now, player());
        }
    }

    /// `start` is the beginning of a chunk's fields.
    #[inline]
    pub(super) fn chunk_came(&mut self, start: &[u8]) {
        let place = |reader: &mut Reader| Some::<ChunkPos>([reader.i32().ok()?, reader.i32().ok()?]);
        if let Some(births) = &mut self.births {
            place(&mut Reader::new(start)).into_iter().for_each(|chunk| births.chunk_came(chunk));
        }
    }

    /// Call right after the view is published.
    pub(super) fn report(
        &mut self,
        view: &View,
        player: impl FnOnce() -> Option<Position>,
        context: &Context,
    ) {
        let Some((births, spawn)) = self.births.as_mut().zip(context.config.spawn.as_ref()) else { return };
        let mut newborn = births.take(view, player());
        newborn.retain(|entity| spawn.rules_for(entity.kind).next().is_some());
        if !newborn.is_empty() {
            context.backend.nursery.report(&context.backend.name, view.world(), newborn, context.now);
        }
    }
}
