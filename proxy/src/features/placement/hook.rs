//! Decides whether a player may place something, and tells the ledger what came of it.

use std::sync::Arc;

use parking_lot::Mutex;
use tickwarden_config::{Block, BlockPos, ChunkPos, Item};
use tickwarden_core::gate::may_refuse;
use tickwarden_core::hooks::{ActionOutcome, ActionScene, SessionContext, SessionHook};
use tickwarden_protocol::play::inventory::Held;
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::text::Text;
use tickwarden_rules::placement::{Attempt, Ledger, Scope};
use tickwarden_rules::world::World;

pub(super) struct PlacementHook(pub(super) Arc<Mutex<Ledger>>);

impl SessionHook for PlacementHook {
    fn action(
        &mut self,
        session: &SessionContext,
        action: PlayerAction,
        scene: &mut ActionScene,
    ) -> Option<Text> {
        let SessionContext { backend, config, rights, now, .. } = session;
        let attempt = attempt_of(action, scene, session)?;
        // One lock for the decision and its reservation, or two players could both take the last place.
        let mut ledger = self.0.lock();
        if let Some(breach) =
            ledger.breach(&config.placement, backend.setting(), rights, &attempt, scene.view, *now)
            && may_refuse(backend, config, &breach.rule.name, "place")
        {
            let messages = &config.messages;
            let message =
                if breach.scope == Scope::Chunk { &messages.chunk_limit } else { &messages.player_limit };
            return Some(Text::template(
                message,
                &[("limit", &breach.limit.to_string()), ("rule", &breach.rule.name)],
            ));
        }
        scene.outcomes_until =
            scene.outcomes_until.max(ledger.reserve(scene.view.world().key(), attempt, *now));
        None
    }

    fn action_outcome(&mut self, session: &SessionContext, world: &World, outcome: ActionOutcome) {
        let (player, now) = (session.player.identity.uuid, session.now);
        match outcome {
            ActionOutcome::Acknowledged { sequence } => self.0.lock().acknowledged(player, sequence, now),
            ActionOutcome::EntityAppeared(entity) => {
                self.0.lock().entity_appeared(world.key(), player, entity, now)
            }
            ActionOutcome::StackShrank { slot, item, amount } if item == Item::SPAWNER => {
                self.0.lock().hand_changed(world.key(), player, slot, amount, now)
            }
            ActionOutcome::StackShrank { .. } => {}
        }
    }

    fn chunk_loaded(
        &mut self,
        session: &SessionContext,
        world: &World,
        chunk: ChunkPos,
        blocks: &[(BlockPos, Block)],
    ) {
        let (rules, key) = (&session.config.placement, world.key());
        let is_listed = |item| {
            rules.iter().any(|rule| rule.selector.is_in(&session.backend.name, key) && rule.covers_item(item))
        };
        self.0.lock().claims.chunk_seen(key, chunk, blocks, is_listed, session.now);
    }

    fn block_changed(
        &mut self,
        session: &SessionContext,
        world: &World,
        position: BlockPos,
        old: Option<Block>,
        new: Option<Block>,
    ) {
        let [old, new] = [old, new].map(|block| block?.item().filter(|item| is_limited(session, *item)));
        if old != new {
            let mut ledger = self.0.lock();
            old.inspect(|_| ledger.block_gone(world.key(), position, session.now));
            new.inspect(|&item| ledger.block_appeared(world.key(), position, item, session.now));
        }
    }
}

fn is_limited(session: &SessionContext, item: Item) -> bool {
    session.config.placement.iter().any(|rule| rule.covers_item(item))
}

/// `None` if the action surely places nothing that is limited.
fn attempt_of(action: PlayerAction, scene: &ActionScene, session: &SessionContext) -> Option<Attempt> {
    let place_of = |id| scene.view.position(id).map(BlockPos::containing);
    let held = |is_off_hand| scene.hands.in_slot(scene.hands.slot_of(is_off_hand));
    match action {
        PlayerAction::UsedOnBlock { is_off_hand, clicked, beside, .. } => {
            let target = scene.sites.at(clicked);
            if !is_off_hand && !scene.is_sneaking && target.is_some_and(|block| block.takes_clicks()) {
                return None;
            }
            // A watched block is one that does not give way.
            let spots = [beside, if target.is_some() { beside } else { clicked }];
            let mut attempt = with_hand(is_off_hand, spots, scene, session)
                .filter(|attempt| !attempt.item.is_some_and(Item::is_boat))?;
            let is_stacking =
                attempt.item == Some(Item::SPAWNER) && target.and_then(|block| block.item()) == attempt.item;
            attempt.stack = is_stacking.then_some(clicked);
            // Stacker plugins take the whole hand from a player who sneaks.
            if let Held::Some(stack) = held(is_off_hand)
                && is_stacking
                && scene.is_sneaking
            {
                attempt.amount = stack.count;
            }
            Some(attempt)
        }
        PlayerAction::UsedItem { is_off_hand, .. } => {
            let attempt = with_hand(is_off_hand, [place_of(scene.player_id)?; 2], scene, session)?;
            attempt.item.is_none_or(Item::is_placed_by_aim).then_some(Attempt { is_aimed: true, ..attempt })
        }
        PlayerAction::UsedOnEntity { is_off_hand, entity } => {
            let (mob, Held::Some(stack)) = (scene.view.get(entity)?, held(is_off_hand)) else { return None };
            // A spawn egg used on its own kind makes a baby.
            (stack.item.entity() == Some(mob.kind) && mob.kind.is_mob())
                .then(|| with_hand(is_off_hand, [place_of(entity)?; 2], scene, session))?
        }
        _ => None,
    }
}

/// `None` if the hand surely holds nothing that is limited.
fn with_hand(
    is_off_hand: bool,
    spots: [BlockPos; 2],
    scene: &ActionScene,
    session: &SessionContext,
) -> Option<Attempt> {
    let slot = scene.hands.slot_of(is_off_hand);
    let item = match scene.hands.in_slot(slot) {
        Held::Some(stack) if is_limited(session, stack.item) => Some(stack.item),
        Held::Unknown => None,
        _ if scene.are_hands_unsure
            && scene.hands.within_reach().iter().any(|&item| is_limited(session, item)) =>
        {
            None
        }
        _ => return None,
    };
    let (player, sequence) = (session.player.identity.uuid, scene.sequence);
    Some(Attempt { player, item, amount: 1, spots, is_aimed: false, sequence, slot: Some(slot), stack: None })
}
