//! Trims groups of mobs that are over their limit, and refuses feeding in a full pen.

mod check;
mod commands;
mod feeding;
mod report;

use std::sync::Arc;

use tickwarden_config::{Config, Grant, Role};
use tickwarden_console::Lever;
use tickwarden_core::backend::Backend;
use tickwarden_core::commands::CommandEntry;
use tickwarden_core::feature::Feature;
use tickwarden_core::hooks::{SessionContext, SessionHook, Wants};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;

pub(super) struct FarmsFeature;

impl Feature for FarmsFeature {
    fn name(&self) -> &'static str {
        "farms"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::read::<commands::Groups>("groups", Role::Viewer),
            CommandEntry::change::<commands::Check>("check-farms", Role::Operator),
        ]
    }

    fn metrics(&self) -> &'static [Metric] {
        &[
            ("tickwarden_farm_checks_total", "Finished farm checks"),
            ("tickwarden_farm_search_seconds", "Time that the latest search for oversized groups took"),
        ]
    }

    fn uses_lever(&self, config: &Config, backend: &str, lever: Lever) -> bool {
        config.farm_rules().any(|rule| rule.selector.is_on(backend) && lever == rule.action.into())
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "farm-check", check::run);
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        world: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        world.and(session.config.farms.as_ref()).filter(|_| !session.rights.has(Grant::BypassFeeding))?;
        wants.actions = true;
        Some(Box::new(feeding::Feeding))
    }
}
