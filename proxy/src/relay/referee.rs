//! Decides whether what a player does may reach the server.

use std::time::Duration;

use tickwarden_config::{BlockPos, Grant, Item};
use tickwarden_protocol::play::inventory::{Hands, Held};
use tickwarden_protocol::play::serverbound::Deed;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{PlayPacket, PlayerPacket, Version};
use tickwarden_protocol::wire::Result;
use tickwarden_rules::farms;
use tickwarden_rules::placement::{Attempt, Scope};
use tickwarden_rules::world::{SiteView, View};

use super::context::Context;
use crate::enforcement::{REDSTONE_RULE, may_refuse};

/// After an inventory click, the time that the server gets to contradict what the client claimed.
const CORRECTION_TIME: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Referee {
    hands: Hands,
    hands_unsure_until: Duration,
    is_sneaking: bool,
    /// Until then, the ledger may be waiting for the result of one of this player's attempts.
    attempts_open_until: Duration,
}

/// The player's place in the world.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) view: &'a View,
    pub(super) sites: &'a SiteView,
    pub(super) player_id: i32,
    /// The action's sequence number, if it is higher than all before it.
    pub(super) sequence: Option<i32>,
}

impl Referee {
    pub(super) fn follow_client(
        &mut self,
        version: &Version,
        packet: PlayerPacket,
        fields: &[u8],
        context: &Context,
    ) {
        if matches!(packet, PlayerPacket::Click | PlayerPacket::Pick | PlayerPacket::CreativeSlot) {
            self.hands_unsure_until = context.now + CORRECTION_TIME;
        }
        if self.hands.follow_client(version, packet, fields).is_err() {
            self.hands.forget();
        }
    }

    pub(super) fn follow_server(
        &mut self,
        version: &Version,
        packet: PlayPacket,
        fields: &[u8],
        view: &View,
        context: &Context,
    ) -> Result<()> {
        let before = self.spawners();
        let result = self.hands.follow_server(version, packet, fields);
        for (slot, (before, after)) in before.into_iter().zip(self.spawners()).enumerate() {
            if after < before && context.now < self.attempts_open_until {
                context.backend.ledger.lock().hand_changed(
                    view.world().key(),
                    context.player.identity.uuid,
                    slot,
                    before - after,
                    context.now,
                );
            }
        }
        result
    }

    fn spawners(&self) -> [u32; Hands::SLOTS] {
        std::array::from_fn(|slot| match self.hands.in_slot(slot) {
            Held::Some(stack) if stack.item == Item::SPAWNER => stack.count,
            _ => 0,
        })
    }

    pub(super) fn acknowledged(&self, sequence: i32, context: &Context) {
        if context.now < self.attempts_open_until {
            context.backend.ledger.lock().acknowledged(context.player.identity.uuid, sequence, context.now);
        }
    }

    pub(super) fn entity_spawned(&self, id: i32, view: &View, context: &Context) {
        if context.now < self.attempts_open_until
            && let Some(entity) = view.get(id)
        {
            context.backend.ledger.lock().entity_appeared(
                view.world().key(),
                context.player.identity.uuid,
                entity,
                context.now,
            );
        }
    }

    /// The reason to give the player, if the deed is refused.
    pub(super) fn objection(&mut self, deed: Deed, scene: Scene, context: &Context) -> Option<Text> {
        let Scene { view, sites, .. } = scene;
        let place_of = |id| view.position(id).map(BlockPos::containing);
        match deed {
            Deed::UsedOnBlock { is_off_hand, clicked, beside, .. } => {
                let target = sites.at(clicked);
                if target.is_some_and(|block| block.is_switch())
                    && let Some(reason) = frozen_switch(clicked, view, context)
                {
                    return Some(reason);
                }
                if !is_off_hand && !self.is_sneaking && target.is_some_and(|block| block.takes_clicks()) {
                    return None;
                }
                // A watched block is one that does not give way.
                let spots = [beside, if target.is_some() { beside } else { clicked }];
                let mut attempt = self
                    .attempt(is_off_hand, spots, scene, context)
                    .filter(|attempt| !attempt.item.is_some_and(Item::is_boat))?;
                let is_stacking = attempt.item == Some(Item::SPAWNER)
                    && target.and_then(|block| block.item()) == attempt.item;
                attempt.stack = is_stacking.then_some(clicked);
                // Stacker plugins take the whole hand from a player who sneaks.
                if is_stacking && self.is_sneaking {
                    attempt.amount = self.spawners()[self.hands.slot_of(is_off_hand)];
                }
                self.place(attempt, scene, context)
            }
            Deed::UsedItem { is_off_hand, .. } => {
                let attempt = self.attempt(is_off_hand, [place_of(scene.player_id)?; 2], scene, context)?;
                attempt
                    .item
                    .is_none_or(Item::is_placed_by_aim)
                    .then(|| self.place(Attempt { is_aimed: true, ..attempt }, scene, context))?
            }
            Deed::UsedOnEntity { is_off_hand, entity } => {
                let (animal, Held::Some(stack)) =
                    (view.get(entity)?, self.hands.in_slot(self.hands.slot_of(is_off_hand)))
                else {
                    return None;
                };
                // A spawn egg used on its own kind makes a baby.
                if stack.item.entity() == Some(animal.kind) && animal.kind.is_mob() {
                    let attempt = self.attempt(is_off_hand, [place_of(entity)?; 2], scene, context)?;
                    return self.place(attempt, scene, context);
                }
                let farms =
                    context.config.farms.as_ref().filter(|_| !context.rights.has(Grant::BypassFeeding))?;
                let rule = farms::full_pen(farms, context.backend.setting(), view, animal, stack.item)?;
                let values = [("limit", &*rule.max_amount.to_string()), ("type", animal.kind.name())];
                may_refuse(&context.backend, &context.config, &rule.name, "feed")
                    .then(|| Text::template(&context.config.messages.pen_full, &values))
            }
            Deed::SwappedHands => {
                self.hands.swap();
                None
            }
            Deed::Sneaking(is_sneaking) => {
                self.is_sneaking = is_sneaking;
                None
            }
            Deed::Moved(_) | Deed::ConfirmedTeleport(_) | Deed::Dug { .. } | Deed::ReleasedItem => None,
        }
    }

    /// `None` if the hand surely holds nothing that is limited.
    fn attempt(
        &self,
        is_off_hand: bool,
        spots: [BlockPos; 2],
        scene: Scene,
        context: &Context,
    ) -> Option<Attempt> {
        let slot = self.hands.slot_of(is_off_hand);
        let rules = &context.config.placement;
        let is_limited = |item: &Item| rules.iter().any(|rule| rule.covers_item(*item));
        let item = match self.hands.in_slot(slot) {
            _ if rules.is_empty() => return None,
            Held::Some(stack) if is_limited(&stack.item) => Some(stack.item),
            Held::Unknown => None,
            _ if context.now < self.hands_unsure_until
                && self.hands.within_reach().iter().any(is_limited) =>
            {
                None
            }
            _ => return None,
        };
        let (player, sequence) = (context.player.identity.uuid, scene.sequence);
        Some(Attempt {
            player,
            item,
            amount: 1,
            spots,
            is_aimed: false,
            sequence,
            slot: Some(slot),
            stack: None,
        })
    }

    fn place(&mut self, attempt: Attempt, scene: Scene, context: &Context) -> Option<Text> {
        let Context { backend, config, rights, now, .. } = context;
        // One lock for the decision and its reservation, or two players could both take the last place.
        let mut ledger = backend.ledger.lock();
        if let Some(breach) =
            ledger.breach(&config.placement, backend.setting(), rights, &attempt, scene.view, *now)
            && may_refuse(backend, config, &breach.rule.name, "place")
        {
            let message = if breach.scope == Scope::Chunk {
                &config.messages.chunk_limit
            } else {
                &config.messages.player_limit
            };
            return Some(Text::template(
                message,
                &[("limit", &breach.limit.to_string()), ("rule", &breach.rule.name)],
            ));
        }
        let expires = ledger.reserve(scene.view.world().key(), attempt, *now);
        self.attempts_open_until = self.attempts_open_until.max(expires);
        None
    }
}

fn frozen_switch(position: BlockPos, view: &View, context: &Context) -> Option<Text> {
    let Context { backend, config, rights, now, .. } = context;
    let left = backend.incidents.lock().frozen_for(view.world().key(), position, *now)?;
    (!rights.has(Grant::BypassFreeze) && may_refuse(backend, config, REDSTONE_RULE, "switch")).then(|| {
        Text::template(&config.messages.frozen_switch, &[("seconds", &(left.as_secs() + 1).to_string())])
    })
}
