//! What the parts of a session's inspection share.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::{Config, Mode, PluginChannel, Profile, Rights};
use tokio::sync::watch;

use crate::backend::Backend;
use crate::network::Player;
use crate::proxy::Proxy;

pub(super) struct Context {
    pub(super) backend: Arc<Backend>,
    pub(super) config: Arc<Config>,
    /// When the current batch of packets was read.
    pub(super) now: Duration,
    /// How the player's packets are to be thinned.
    pub(super) profile: Option<Arc<Profile>>,
    configs: watch::Receiver<Arc<Config>>,
    pub(super) player: Arc<Player>,
    pub(super) rights: Rights,
    pub(super) proxy: Arc<Proxy>,
    next_choice: Duration,
}

impl Context {
    pub(super) fn new(proxy: Arc<Proxy>, backend: Arc<Backend>, player: Arc<Player>, now: Duration) -> Self {
        let (configs, config, rights) = (proxy.watch_config(), proxy.config(), Rights::default());
        let mut context = Self {
            backend,
            config,
            now,
            profile: None,
            configs,
            player,
            rights,
            proxy,
            next_choice: Duration::ZERO,
        };
        context.configure();
        context
    }

    /// Returns whether the config has changed.
    pub(super) fn refresh(&mut self, now: Duration) -> bool {
        self.now = now;
        let has_changed = self.configs.has_changed().unwrap_or(false);
        if has_changed {
            self.configure();
        }
        has_changed
    }

    fn configure(&mut self) {
        self.config = self.configs.borrow_and_update().clone();
        self.rights = self.config.permissions.of(&self.player.identity);
        self.profile = self.assigned_profile();
    }

    pub(super) fn plugin_channel(&self) -> PluginChannel {
        self.config.plugin_channel(self.player.credentials.handshake.has_forwarding())
    }

    fn assigned_profile(&self) -> Option<Arc<Profile>> {
        let thinning = self.config.thinning.as_ref().filter(|_| self.config.mode == Mode::Enforce)?;
        thinning.profile(&self.profile_name()).cloned()
    }

    pub(super) fn profile_name(&self) -> String {
        self.proxy.choices.profile_name(&self.config, &self.player.identity)
    }

    /// `None` goes back to what the admin assigns. Returns false if the player changes too often,
    /// since each change goes through all that they see.
    pub(super) fn choose_profile(&mut self, name: Option<&str>) -> bool {
        const SPACING: Duration = Duration::from_secs(1);
        const BURST: u32 = 3;
        if self.next_choice > self.now + SPACING * BURST {
            return false;
        }
        self.next_choice = self.next_choice.max(self.now) + SPACING;
        self.proxy.choices.set(self.player.identity.uuid, name);
        self.review_profile();
        true
    }

    pub(super) fn review_profile(&mut self) {
        self.profile = self.assigned_profile();
    }
}
