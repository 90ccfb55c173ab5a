//! A player's stay in one world, on an inspected version.

use tickwarden_protocol::EntityKind;
use tickwarden_protocol::pipe::Verdict;
use tickwarden_protocol::play::Event;
use tickwarden_protocol::play::blocks::{self, BlockNews};
use tickwarden_protocol::play::serverbound::Deed;
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::Result;
use tickwarden_rules::world::View;
use uuid::Uuid;

use super::amends::Amends;
use super::block_watch::BlockWatch;
use super::context::Context;
use super::referee::{Referee, Scene};
use super::sightings;

pub(super) struct Presence {
    pub(super) view: View,
    pub(super) blocks: BlockWatch,
    /// A client numbers its actions anew in each world.
    pub(super) amends: Amends,
    player_id: i32,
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
        Self { view, blocks, amends: Amends::default(), player_id: player.0 }
    }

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
            Chunk => self.blocks.read_chunk(version, fields, context),
            BlockUpdate | SectionUpdate | BlockEvent | ForgetChunk | BlockAck => {
                blocks::read(version, packet, fields, |news| {
                    if let BlockNews::Acknowledged(sequence) = news {
                        self.amends.acknowledged(sequence);
                        referee.acknowledged(sequence, context);
                    }
                    self.blocks.note(news, context);
                })
            }
            OpenWindow | WindowItems | WindowSlot | InventorySlot | SelectSlot => {
                referee.follow_server(version, packet, fields, &self.view, context)
            }
            _ => match Event::decode(version, packet, fields)? {
                Some(Event::PlayerPlaced(placement)) => {
                    self.view.relocate(self.player_id, |old| placement.apply(old));
                    Ok(())
                }
                Some(event @ Event::Spawned { id, .. }) => sightings::apply(event, &mut self.view)
                    .map(|()| referee.entity_spawned(id, &self.view, context)),
                Some(event) => sightings::apply(event, &mut self.view),
                None => Ok(()),
            },
        }
    }

    pub(super) fn judge(&mut self, deed: Deed, referee: &mut Referee, context: &Context) -> Verdict {
        let sequence = match deed {
            Deed::Moved(position) => {
                self.view.relocate(self.player_id, |_| position);
                return Verdict::Forward;
            }
            Deed::UsedOnBlock { sequence, .. } | Deed::UsedItem { sequence, .. } | Deed::Dug { sequence } => {
                Some(sequence)
            }
            Deed::UsedOnEntity { .. } | Deed::SwappedHands | Deed::Sneaking(_) => None,
        };
        let trusted = sequence.filter(|&sequence| self.amends.is_new(sequence));
        let scene = Scene {
            view: &self.view,
            sites: &self.blocks.sites,
            player_id: self.player_id,
            sequence: trusted,
        };
        if let Some(reason) = referee.objection(deed, scene, context) {
            self.amends.refused(sequence, reason, context.now);
            return Verdict::Swallow;
        }
        self.amends.forwarded(sequence.unwrap_or(0));
        if let Deed::UsedOnBlock { clicked, beside, .. } = deed {
            self.blocks.expect_echoes([clicked, beside]);
        }
        Verdict::Forward
    }
}
