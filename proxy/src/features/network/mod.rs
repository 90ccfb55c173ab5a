//! What makes several servers one network: `/server`, `/glist`, `/send` and BungeeCord's plugin channel.

mod commands;
mod plugin_channel;

use tickwarden_config::PluginChannel;
use tickwarden_core::commands::ChatCommand;
use tickwarden_core::feature::Feature;
use tickwarden_core::hooks::{SessionContext, SessionHook, Wants};

pub(super) struct NetworkFeature;

impl Feature for NetworkFeature {
    fn name(&self) -> &'static str {
        "network"
    }

    fn chat_commands(&self) -> Vec<ChatCommand> {
        commands::all()
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        _: Option<&str>,
        _: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        (session.plugin_channel() == PluginChannel::Answer)
            .then(|| Box::new(plugin_channel::PluginChannelHook) as _)
    }
}
