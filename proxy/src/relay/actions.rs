//! Follows what a player holds, and asks the hooks about what they do with it.

use std::time::Duration;

use tickwarden_core::hooks::{ActionOutcome, ActionScene, SessionContext};
use tickwarden_protocol::play::inventory::{Hands, Held};
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{PlayPacket, PlayerPacket, Version};
use tickwarden_protocol::wire::Result;
use tickwarden_rules::world::World;

use super::hooks::Hooks;
use super::player_world::PlayerWorld;

/// After an inventory click, the time that the server gets to contradict what the client claimed.
const CORRECTION_TIME: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Actions {
    hands: Hands,
    hands_unsure_until: Duration,
    is_sneaking: bool,
    /// Until then, a hook waits for the outcome of one of this player's actions.
    outcomes_until: Duration,
}

impl Actions {
    pub(super) fn follow_client(
        &mut self,
        version: &Version,
        packet: PlayerPacket,
        fields: &[u8],
        now: Duration,
    ) {
        if matches!(packet, PlayerPacket::Click | PlayerPacket::Pick | PlayerPacket::CreativeSlot) {
            self.hands_unsure_until = now + CORRECTION_TIME;
        }
        if self.hands.follow_client(version, packet, fields).is_err() {
            self.hands.forget();
        }
    }

    pub(super) fn follow_inventory(
        &mut self,
        version: &Version,
        (packet, fields): (PlayPacket, &[u8]),
        world: &World,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) -> Result<()> {
        let before: [Held; Hands::SLOTS] = std::array::from_fn(|slot| self.hands.in_slot(slot));
        let result = self.hands.follow_server(version, packet, fields);
        for (slot, before) in before.into_iter().enumerate() {
            let Held::Some(before) = before else { continue };
            let left = match self.hands.in_slot(slot) {
                Held::Some(after) if after.item == before.item => after.count,
                _ => 0,
            };
            if let amount @ 1.. = before.count.saturating_sub(left) {
                self.report(
                    || Some(ActionOutcome::StackShrank { slot, item: before.item, amount }),
                    world,
                    hooks,
                    context,
                );
            }
        }
        result
    }

    /// Costs nothing unless a hook is waiting.
    #[inline]
    pub(super) fn report<'a>(
        &self,
        outcome: impl FnOnce() -> Option<ActionOutcome<'a>>,
        world: &World,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) {
        if context.now < self.outcomes_until
            && let Some(outcome) = outcome()
        {
            hooks.tell(|hook| hook.wants_actions, |hook| hook.action_outcome(context, world, outcome));
        }
    }

    /// The reason to give the player, if the action is refused. `sequence` is as in [`ActionScene`].
    pub(super) fn objection(
        &mut self,
        (action, sequence): (PlayerAction, Option<i32>),
        world: &PlayerWorld,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) -> Option<Text> {
        match action {
            PlayerAction::SwappedHands => self.hands.swap(),
            PlayerAction::Sneaking(is_sneaking) => self.is_sneaking = is_sneaking,
            PlayerAction::Moved(_) | PlayerAction::ConfirmedTeleport(_) | PlayerAction::ReleasedItem => {}
            PlayerAction::UsedOnBlock { .. }
            | PlayerAction::UsedItem { .. }
            | PlayerAction::UsedOnEntity { .. }
            | PlayerAction::Dug { .. } => {
                let mut scene = ActionScene {
                    view: &world.view,
                    sites: &world.blocks.sites,
                    player_id: world.player_id,
                    hands: &self.hands,
                    are_hands_unsure: context.now < self.hands_unsure_until,
                    is_sneaking: self.is_sneaking,
                    sequence,
                    outcomes_until: Duration::ZERO,
                };
                let reason =
                    hooks.ask(|hook| hook.wants_actions, |hook| hook.action(context, action, &mut scene));
                self.outcomes_until = self.outcomes_until.max(scene.outcomes_until);
                return reason;
            }
        }
        None
    }
}
