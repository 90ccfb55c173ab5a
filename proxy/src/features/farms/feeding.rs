//! Refuses to feed an animal whose pen is full.

use tickwarden_core::gate::may_refuse;
use tickwarden_core::hooks::{ActionScene, SessionContext, SessionHook};
use tickwarden_protocol::play::inventory::Held;
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::text::Text;
use tickwarden_rules::farms;

pub(super) struct Feeding;

impl SessionHook for Feeding {
    fn action(
        &mut self,
        session: &SessionContext,
        action: PlayerAction,
        scene: &mut ActionScene,
    ) -> Option<Text> {
        let SessionContext { backend, config, .. } = session;
        let PlayerAction::UsedOnEntity { is_off_hand, entity } = action else { return None };
        let Held::Some(stack) = scene.hands.in_slot(scene.hands.slot_of(is_off_hand)) else { return None };
        let animal = scene.view.get(entity)?;
        let rule =
            farms::full_pen(config.farms.as_ref()?, backend.setting(), scene.view, animal, stack.item)?;
        let values = [("limit", &*rule.max_amount.to_string()), ("type", animal.kind.name())];
        may_refuse(backend, config, &rule.name, "feed")
            .then(|| Text::template(&config.messages.pen_full, &values))
    }
}
