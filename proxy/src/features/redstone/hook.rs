//! Passes a player's redstone reports on, and refuses the switches of a frozen machine.

use std::sync::Arc;

use tickwarden_config::Grant;
use tickwarden_core::gate::may_refuse;
use tickwarden_core::hooks::{ActionScene, SessionContext, SessionHook};
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::text::Text;
use tickwarden_rules::redstone::Report;
use tickwarden_rules::world::World;

use super::{RULE, State};

pub(super) struct RedstoneHook(pub(super) Arc<State>);

impl SessionHook for RedstoneHook {
    fn redstone_over_limit(&mut self, _: &SessionContext, world: &Arc<World>, report: &Report) {
        let report = report.clone();
        let mut reports = self.0.reports.lock();
        match reports.iter_mut().find(|filed| Arc::ptr_eq(&filed.0, world)) {
            Some(filed) => filed.1.merge(report),
            None => reports.push((world.clone(), report)),
        }
    }

    fn action(
        &mut self,
        session: &SessionContext,
        action: PlayerAction,
        scene: &mut ActionScene,
    ) -> Option<Text> {
        let SessionContext { backend, config, rights, now, .. } = session;
        let PlayerAction::UsedOnBlock { clicked, .. } = action else { return None };
        scene.sites.at(clicked).filter(|block| block.is_switch())?;
        let left = self.0.incidents.lock().frozen_for(scene.view.world().key(), clicked, *now)?;
        (!rights.has(Grant::BypassFreeze) && may_refuse(backend, config, RULE, "switch")).then(|| {
            Text::template(&config.messages.frozen_switch, &[("seconds", &(left.as_secs() + 1).to_string())])
        })
    }
}
