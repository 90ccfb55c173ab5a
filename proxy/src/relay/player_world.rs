//! A player's stay in one world, on an inspected version.

use std::sync::Arc;

use tickwarden_config::{ChunkPos, Profile};
use tickwarden_core::hooks::{ActionOutcome, SessionContext};
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::blocks::{self, BlockNews};
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::play::{Event, movement};
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Malformed, Reader, Result};
use tickwarden_rules::world::{Births, Entity, Position, Traits, View};
use tickwarden_thinning::Thinner;
use uuid::Uuid;

use super::actions::Actions;
use super::block_tracking::BlockTracker;
use super::entity_tracking;
use super::hooks::{Hooks, Tracking};
use super::resync::Resync;

pub(super) struct PlayerWorld {
    pub(super) view: View,
    pub(super) blocks: BlockTracker,
    /// A client numbers its actions anew in each world.
    pub(super) resync: Resync,
    pub(super) thinner: Option<Box<Thinner>>,
    /// Only while a feature wants to hear of spawns.
    births: Option<Box<Births>>,
    pub(super) player_id: i32,
    is_placed: bool,
    /// Moves that were on their way when the server teleported the player do not count.
    awaited_teleport: Option<i32>,
    /// A spectator who looks through another entity sends no position.
    pub(super) is_spectating: bool,
}

impl PlayerWorld {
    pub(super) fn new(
        context: &SessionContext,
        tracking: &Tracking,
        version: &Version,
        world: &str,
        floor: Option<i32>,
        player: (i32, Uuid),
    ) -> Self {
        let mut view = View::new(context.backend.worlds.enter(world));
        // Players are in their own view, so that one alone in a world is counted too.
        view.spawn(player.0, player.1, EntityKind::PLAYER, [0.0; 3]);
        let blocks = BlockTracker::new(tracking, view.world().clone(), floor, version.protocol());
        Self {
            births: tracking.spawns_after.map(|settle| Box::new(Births::new(settle, false, &view))),
            view,
            blocks,
            resync: Resync::default(),
            thinner: None,
            player_id: player.0,
            is_placed: false,
            awaited_teleport: None,
            is_spectating: false,
        }
    }

    pub(super) fn configure(&mut self, tracking: &Tracking) {
        self.blocks.configure(tracking);
        match (tracking.spawns_after, &mut self.births) {
            (Some(settle), Some(births)) => births.set_settle(settle),
            (settle, births) => {
                *births = settle.map(|settle| Box::new(Births::new(settle, true, &self.view)))
            }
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

    /// Follows the player's profile. Not for the inside of a bundle.
    pub(super) fn update_thinner(
        &mut self,
        version: &'static Version,
        profile: &Option<Arc<Profile>>,
        context: &SessionContext,
        out: &mut Packets,
    ) {
        match (&mut self.thinner, profile) {
            (Some(thinner), Some(profile)) => thinner.set_profile(profile, out),
            (Some(_), None) => self.thinner.take().into_iter().for_each(|mut thinner| thinner.release(out)),
            (None, Some(profile)) => self.start_thinner(Thinner::new(version, profile.clone()), context),
            (None, None) => {}
        }
    }

    #[cold]
    fn start_thinner(&mut self, thinner: Option<Thinner>, context: &SessionContext) {
        self.thinner = thinner.map(Box::new);
        if let Some(thinner) = &mut self.thinner {
            self.view.publish();
            let is_on_its_own = |entity: &&Entity| !entity.traits.intersects(Traits::RIDING | Traits::RIDDEN);
            for entity in self.view.entities().filter(is_on_its_own) {
                thinner.adopt(entity.serial, entity.kind, entity.position);
            }
        }
        self.advance_thinner(context);
    }

    #[inline]
    pub(super) fn advance_thinner(&mut self, context: &SessionContext) {
        if let Some(thinner) = &mut self.thinner {
            thinner
                .advance(context.now, eye(&self.view, self.player_id, self.is_placed && !self.is_spectating));
        }
    }

    pub(super) fn player_position(&self) -> Option<Position> {
        eye(&self.view, self.player_id, self.is_placed)
    }

    pub(super) fn publish(&mut self, hooks: &mut Hooks, context: &SessionContext) {
        self.view.publish();
        let Some(births) = &mut self.births else { return };
        let mobs =
            births.take(&self.view, eye(&self.view, self.player_id, self.is_placed && !self.is_spectating));
        if !mobs.is_empty() {
            hooks.tell(|_| true, |hook| hook.mobs_spawned(context, self.view.world(), &mobs));
        }
    }

    /// For every packet but a chunk.
    #[inline]
    pub(super) fn follow_server(
        &mut self,
        version: &Version,
        packet: PlayPacket,
        fields: &[u8],
        actions: &mut Actions,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) -> Result<()> {
        use PlayPacket::*;
        match packet {
            Move => movement::steps(
                version,
                fields,
                #[inline(always)]
                |id, delta| self.view.shift(id, delta),
            ),
            Turn | HeadTurn | Motion => Ok(()),
            _ => self.follow_other(version, packet, fields, actions, hooks, context),
        }
    }

    #[inline(never)]
    fn follow_other(
        &mut self,
        version: &Version,
        packet: PlayPacket,
        fields: &[u8],
        actions: &mut Actions,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) -> Result<()> {
        use PlayPacket::*;
        match packet {
            BlockUpdate | SectionUpdate | BlockEvent | ForgetChunk | BlockAck => {
                blocks::read(version, packet, fields, |news| {
                    if let BlockNews::Acknowledged(sequence) = news {
                        self.resync.acknowledged(sequence);
                        actions.report(
                            || Some(ActionOutcome::Acknowledged { sequence }),
                            self.view.world(),
                            hooks,
                            context,
                        );
                    }
                    if let (BlockNews::ChunkForgotten(chunk), Some(births)) = (&news, &mut self.births) {
                        births.chunk_went(*chunk);
                    }
                    self.blocks.note(news, hooks, context);
                })
            }
            Time => {
                let game_time = i64::from_be_bytes(*fields.first_chunk().ok_or(Malformed::Value)?);
                if let Some(births) = &mut self.births {
                    births.tick(
                        game_time,
                        context.now,
                        eye(&self.view, self.player_id, self.is_placed && !self.is_spectating),
                    );
                }
                Ok(())
            }
            Camera => {
                self.is_spectating = Reader::new(fields).varint()? != self.player_id;
                self.advance_thinner(context);
                Ok(())
            }
            OpenWindow | WindowItems | WindowSlot | InventorySlot | SelectSlot => {
                actions.follow_inventory(version, (packet, fields), self.view.world(), hooks, context)
            }
            _ => match Event::decode(version, packet, fields)? {
                Some(Event::PlayerPlaced { placement, number }) => {
                    entity_tracking::place(self.player_id, placement, &mut self.view);
                    self.births.iter_mut().for_each(|births| births.teleported());
                    (self.is_placed, self.awaited_teleport) = (true, Some(number));
                    self.advance_thinner(context);
                    Ok(())
                }
                Some(event @ Event::Spawned { id, .. }) => {
                    entity_tracking::apply(event, &mut self.view)?;
                    if let Some((births, entity)) =
                        self.births.as_mut().and_then(|births| Some((births, self.view.get(id)?)))
                    {
                        births.appeared(entity, &self.view);
                    }
                    actions.report(
                        || self.view.get(id).map(ActionOutcome::EntityAppeared),
                        self.view.world(),
                        hooks,
                        context,
                    );
                    Ok(())
                }
                Some(Event::Removed(ids)) => {
                    if let Some(births) = &mut self.births {
                        ids.clone().for_each(|id| births.vanishes(id, &self.view));
                    }
                    entity_tracking::apply(Event::Removed(ids), &mut self.view)
                }
                Some(event) => entity_tracking::apply(event, &mut self.view),
                None => Ok(()),
            },
        }
    }

    pub(super) fn judge(
        &mut self,
        action: PlayerAction,
        actions: &mut Actions,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) -> Verdict {
        match action {
            PlayerAction::Moved(position) if self.awaited_teleport.is_none() => {
                self.view.place(self.player_id, position);
                self.is_placed = true;
                self.advance_thinner(context);
            }
            PlayerAction::ConfirmedTeleport(number) => {
                _ = self.awaited_teleport.take_if(|awaited| *awaited == number)
            }
            _ => {}
        }
        let sequence = action.sequence();
        let trusted = sequence.filter(|&sequence| self.resync.is_new(sequence));
        if let Some(reason) = actions.objection((action, trusted), self, hooks, context) {
            self.resync.note_dropped(sequence, None, context.now);
            self.resync.explain(reason, context.now);
            return Verdict::Swallow;
        }
        self.resync.forwarded(sequence.unwrap_or(0));
        if let PlayerAction::UsedOnBlock { clicked, beside, .. } = action {
            self.blocks.expect_echoes([clicked, beside]);
        }
        Verdict::Forward
    }
}

/// Where the player looks from.
#[inline]
fn eye(view: &View, player_id: i32, is_known: bool) -> Option<Position> {
    is_known.then(|| view.position(view.carrier(player_id))).flatten()
}
