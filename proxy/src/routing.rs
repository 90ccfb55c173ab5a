//! The order in which backends are tried for one player.

use std::sync::Arc;

use tickwarden_config::{Config, Grant, Identity, Loss};
use tickwarden_core::backend::Backend;
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::text::Text;

pub(crate) struct BackendOrder<'a> {
    proxy: &'a Proxy,
    /// What is left of each destination.
    stops: Vec<Vec<&'a str>>,
}

impl<'a> BackendOrder<'a> {
    /// `destinations` are backends and groups of `config`.
    pub(crate) fn new<'b>(
        proxy: &'a Proxy,
        config: &'a Config,
        destinations: impl IntoIterator<Item = &'b str>,
    ) -> Self {
        let members = |name| config.members(name).iter().map(String::as_str).collect();
        Self { proxy, stops: destinations.into_iter().map(members).collect() }
    }

    pub(crate) fn without(mut self, is_excluded: impl Fn(&str) -> bool) -> Self {
        self.stops.iter_mut().for_each(|members| members.retain(|name| !is_excluded(name)));
        self
    }

    /// Leaves out the restricted backends, unless the player may enter them.
    pub(crate) fn open_to(self, config: &Config, player: &Identity) -> Self {
        let may_enter = config.permissions.of(player).has(Grant::EnterRestricted);
        self.without(|name| !may_enter && config.backends[name].restricted)
    }

    pub(crate) fn then(mut self, later: Self) -> Self {
        self.stops.extend(later.stops);
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.stops.iter().all(Vec::is_empty)
    }
}

impl Iterator for BackendOrder<'_> {
    type Item = Arc<Backend>;

    /// Of the first destination that has one up, the member with the fewest players, asleep only if all are. Those that
    /// are down come last, since one may be back before its next check.
    fn next(&mut self) -> Option<Arc<Backend>> {
        let stops = self.stops.iter().enumerate();
        let candidates = stops.flat_map(|(rank, members)| members.iter().map(move |name| (rank, name)));
        let (_, backend) =
            candidates.filter_map(|(rank, name)| Some((rank, self.proxy.backend(name)?))).min_by_key(
                |(rank, backend)| (!backend.is_up(), *rank, !backend.status().is_awake(), backend.load()),
            )?;
        self.stops.iter_mut().for_each(|members| members.retain(|name| *name != backend.name));
        Some(backend)
    }
}

/// Recognises what the game, Bukkit and Spigot say while they stop, start or are full.
pub(crate) fn loss_by(reason: &Text) -> Loss {
    const PHRASES: [&str; 8] = [
        "multiplayer.disconnect.server_shutdown",
        "multiplayer.disconnect.server_full",
        "server closed",
        "server is full",
        "server is still starting",
        "restarting",
        "shutting down",
        "server is stopping",
    ];
    let reason = reason.to_plain().to_lowercase();
    if PHRASES.iter().any(|phrase| reason.contains(phrase)) { Loss::Shutdown } else { Loss::Kick }
}
