//! A player's stay in one world, on an inspected version.

use tickwarden_protocol::EntityKind;
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::blocks::{self, BlockNews};
use tickwarden_protocol::play::serverbound::Deed;
use tickwarden_protocol::play::{Event, movement};
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Malformed, Reader, Result};
use tickwarden_rules::world::{Entity, Position, Traits, View};
use tickwarden_thinning::Thinner;
use uuid::Uuid;

use super::amends::Amends;
use super::arrivals::Arrivals;
use super::block_watch::BlockWatch;
use super::context::Context;
use super::referee::{Referee, Scene};
use super::sightings;

pub(super) struct Presence {
    pub(super) view: View,
    pub(super) blocks: BlockWatch,
    /// A client numbers its actions anew in each world.
    pub(super) amends: Amends,
    pub(super) thinner: Option<Box<Thinner>>,
    pub(super) arrivals: Arrivals,
    player_id: i32,
    is_placed: bool,
    /// Moves that were on their way when the server teleported the player do not count.
    awaited_teleport: Option<i32>,
    /// A spectator who looks through another entity sends no position.
    pub(super) is_spectating: bool,
}

impl Presence {
    pub(super) fn new(
        context: &Context,
        version: &Version,
        world: &str,
        floor: Option<i32>,
        player: (i32, Uuid),
    ) -> Self {
        let mut view = View::new(context.backend.worlds.enter(world));
        // Players are in their own view, so that one alone in a world is counted too.
        view.spawn(player.0, player.1, EntityKind::PLAYER, [0.0; 3]);
        let blocks = BlockWatch::new(context, view.world().clone(), floor, version.protocol());
        let mut arrivals = Arrivals::default();
        arrivals.configure(false, &view, context);
        Self {
            arrivals,
            view,
            blocks,
            amends: Amends::default(),
            thinner: None,
            player_id: player.0,
            is_placed: false,
            awaited_teleport: None,
            is_spectating: false,
        }
    }

    /// Follows the player's profile. Not for the inside of a bundle.
    pub(super) fn update_thinner(&mut self, version: &'static Version, context: &Context, out: &mut Packets) {
        match (&mut self.thinner, &context.profile) {
            (Some(thinner), Some(profile)) => thinner.set_profile(profile, out),
            (Some(_), None) => self.thinner.take().into_iter().for_each(|mut thinner| thinner.release(out)),
            (None, Some(profile)) => self.start_thinner(Thinner::new(version, profile.clone()), context),
            (None, None) => {}
        }
    }

    #[cold]
    fn start_thinner(&mut self, thinner: Option<Thinner>, context: &Context) {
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
    pub(super) fn advance_thinner(&mut self, context: &Context) {
        if let Some(thinner) = &mut self.thinner {
            thinner
                .advance(context.now, eye(&self.view, self.player_id, self.is_placed && !self.is_spectating));
        }
    }

    pub(super) fn player_position(&self) -> Option<Position> {
        eye(&self.view, self.player_id, self.is_placed)
    }

    pub(super) fn publish(&mut self, context: &Context) {
        self.view.publish();
        self.arrivals.report(
            &self.view,
            || eye(&self.view, self.player_id, self.is_placed && !self.is_spectating),
            context,
        );
    }

    /// For every packet but a chunk.
    #[inline]
    pub(super) fn follow_server(
        &mut self,
        version: &Version,
        packet: PlayPacket,
        fields: &[u8],
        referee: &mut Referee,
        context: &Context,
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
            _ => self.follow_other(version, packet, fields, referee, context),
        }
    }

    #[inline(never)]
    fn follow_other(
        &mut self,
        version: &Version,
        packet: PlayPacket,
        fields: &[u8],
        referee: &mut Referee,
        context: &Context,
    ) -> Result<()> {
        use PlayPacket::*;
        match packet {
            BlockUpdate | SectionUpdate | BlockEvent | ForgetChunk | BlockAck => {
                blocks::read(version, packet, fields, |news| {
                    if let BlockNews::Acknowledged(sequence) = news {
                        self.amends.acknowledged(sequence);
                        referee.acknowledged(sequence, context);
                    }
                    if let (BlockNews::ChunkForgotten(chunk), Some(births)) =
                        (&news, &mut self.arrivals.births)
                    {
                        births.chunk_went(*chunk);
                    }
                    self.blocks.note(news, context);
                })
            }
            Time => {
                let eye = || eye(&self.view, self.player_id, self.is_placed && !self.is_spectating);
                self.arrivals.time_came(
                    i64::from_be_bytes(*fields.first_chunk().ok_or(Malformed::Value)?),
                    eye,
                    context,
                );
                Ok(())
            }
            Camera => {
                self.is_spectating = Reader::new(fields).varint()? != self.player_id;
                self.advance_thinner(context);
                Ok(())
            }
            OpenWindow | WindowItems | WindowSlot | InventorySlot | SelectSlot => {
                referee.follow_server(version, packet, fields, &self.view, context)
            }
            _ => match Event::decode(version, packet, fields)? {
                Some(Event::PlayerPlaced { placement, number }) => {
                    sightings::place(self.player_id, placement, &mut self.view);
                    self.arrivals.births.iter_mut().for_each(|births| births.teleported());
                    (self.is_placed, self.awaited_teleport) = (true, Some(number));
                    self.advance_thinner(context);
                    Ok(())
                }
                Some(event @ Event::Spawned { id, .. }) => {
                    sightings::apply(event, &mut self.view)?;
                    if let Some((births, entity)) =
                        self.arrivals.births.as_mut().and_then(|births| Some((births, self.view.get(id)?)))
                    {
                        births.appeared(entity, &self.view);
                    }
                    referee.entity_spawned(id, &self.view, context);
                    Ok(())
                }
                Some(Event::Removed(ids)) => {
                    if let Some(births) = &mut self.arrivals.births {
                        ids.clone().for_each(|id| births.vanishes(id, &self.view));
                    }
                    sightings::apply(Event::Removed(ids), &mut self.view)
                }
                Some(event) => sightings::apply(event, &mut self.view),
                None => Ok(()),
            },
        }
    }

    pub(super) fn judge(&mut self, deed: Deed, referee: &mut Referee, context: &Context) -> Verdict {
        match deed {
            Deed::Moved(position) if self.awaited_teleport.is_none() => {
                self.view.place(self.player_id, position);
                self.is_placed = true;
                self.advance_thinner(context);
            }
            Deed::ConfirmedTeleport(number) => {
                _ = self.awaited_teleport.take_if(|awaited| *awaited == number)
            }
            _ => {}
        }
        let sequence = deed.sequence();
        let trusted = sequence.filter(|&sequence| self.amends.is_new(sequence));
        let scene = Scene {
            view: &self.view,
            sites: &self.blocks.sites,
            player_id: self.player_id,
            sequence: trusted,
        };
        if let Some(reason) = referee.objection(deed, scene, context) {
            self.amends.swallowed(sequence, None, context.now);
            self.amends.explain(reason, context.now);
            return Verdict::Swallow;
        }
        self.amends.forwarded(sequence.unwrap_or(0));
        if let Deed::UsedOnBlock { clicked, beside, .. } = deed {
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
