//! The thinning profiles that players have picked.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tickwarden_config::{Config, Identity, Thinning};
use tokio::time::timeout;
use uuid::Uuid;

use crate::proxy::Proxy;
use crate::store::Outage;

/// A kill loses at most this much, and a player who keeps changing their mind causes no more writes.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);
/// In offline mode anyone can make up players. Further ones keep what the admin assigns.
const MAX_PLAYERS: usize = 250_000;

pub(crate) struct Choices(Mutex<State>);

struct State {
    profiles: HashMap<Uuid, Box<str>>,
    unsaved: HashSet<Uuid>,
}

impl Choices {
    pub(crate) fn new(profiles: HashMap<Uuid, Box<str>>) -> Self {
        Self(Mutex::new(State { profiles, unsaved: HashSet::new() }))
    }

    pub(crate) fn of(&self, player: Uuid) -> Option<Box<str>> {
        self.0.lock().profiles.get(&player).cloned()
    }

    /// What they have picked, or else what the admin assigns.
    pub(crate) fn profile_name(&self, config: &Config, player: &Identity) -> String {
        let (choice, rights) = (self.of(player.uuid), config.permissions.of(player));
        config
            .thinning
            .as_ref()
            .map_or(Thinning::OFF, |thinning| thinning.name_for(choice.as_deref(), &rights))
            .to_owned()
    }

    pub(crate) fn set(&self, player: Uuid, profile: Option<&str>) {
        let mut state = self.0.lock();
        if state.profiles.remove(&player).is_some() || profile.is_some() && state.profiles.len() < MAX_PLAYERS
        {
            state.profiles.extend(profile.map(|profile| (player, profile.into())));
            state.unsaved.insert(player);
        }
    }
}

pub(crate) async fn keep_saved(proxy: Arc<Proxy>) {
    let (mut shutdown, mut outage) = (proxy.shutdown(), Outage::new("thinning choices are kept in memory"));
    while timeout(SAVE_INTERVAL, shutdown.begun()).await.is_err() {
        outage.note(save(&proxy).await);
    }
}

pub(crate) async fn save(proxy: &Proxy) -> anyhow::Result<()> {
    let players = std::mem::take(&mut proxy.choices.0.lock().unsaved);
    if players.is_empty() {
        return Ok(());
    }
    let choices = players.iter().map(|&player| (player, proxy.choices.of(player))).collect();
    proxy.store.save_choices(choices).await.inspect_err(|_| proxy.choices.0.lock().unsaved.extend(players))
}
