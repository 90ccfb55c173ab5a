//! Gives each player their thinning profile, and lets them and admins pick another.

mod choices;
mod commands;

use std::sync::Arc;

use choices::Choices;
use tickwarden_config::{Mode, Role};
use tickwarden_core::commands::{ChatCommand, CommandEntry, Permission};
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::hooks::{SessionContext, SessionHook, Wants};
use tickwarden_core::proxy::Proxy;
use tracing::warn;

pub(super) struct ThinningFeature;

#[async_trait]
impl Feature for ThinningFeature {
    fn name(&self) -> &'static str {
        "thinning"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::change::<commands::Thin>("thin", Role::Operator)]
    }

    fn chat_commands(&self) -> Vec<ChatCommand> {
        vec![ChatCommand::new("thin", Permission::Everyone, commands::offer, commands::run)]
    }

    fn migrations(&self) -> &'static [&'static str] {
        &[choices::TABLE]
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        choices::load(proxy).await?;
        proxy.keep_running("thinning-choices", choices::keep_saved);
        Ok(())
    }

    async fn stop(&self, proxy: &Arc<Proxy>) {
        choices::save(proxy).await.unwrap_or_else(|error| warn!("{error:#}"));
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        _: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        let SessionContext { proxy, config, player, .. } = session;
        let thinning = config.thinning.as_ref();
        let name = thinning.map(|_| proxy.extensions.get::<Choices>().profile_name(config, &player.identity));
        let profile = thinning.zip(name.as_ref()).and_then(|(thinning, name)| thinning.profile(name));
        wants.thinning = profile.filter(|_| config.mode == Mode::Enforce).cloned();
        *player.thinning_profile.lock() = name;
        None
    }
}
