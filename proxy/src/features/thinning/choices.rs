//! The thinning profiles that players have picked.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::params;
use tickwarden_config::{Config, Identity, Thinning};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::store::Outage;
use tokio::time::timeout;
use uuid::Uuid;

/// A kill loses at most this much, and a player who keeps changing their mind causes no more writes.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);
/// In offline mode anyone can make up players. Further ones keep what the admin assigns.
const MAX_PLAYERS: usize = 250_000;

pub(super) const TABLE: &str =
    "CREATE TABLE IF NOT EXISTS thinning_choices (player BLOB PRIMARY KEY, profile TEXT NOT NULL);";

#[derive(Default)]
pub(super) struct Choices(Mutex<State>);

#[derive(Default)]
struct State {
    profiles: HashMap<Uuid, Box<str>>,
    unsaved: HashSet<Uuid>,
}

impl Choices {
    pub(super) fn of(&self, player: Uuid) -> Option<Box<str>> {
        self.0.lock().profiles.get(&player).cloned()
    }

    /// What they have picked, or else what the admin assigns.
    pub(super) fn profile_name(&self, config: &Config, player: &Identity) -> String {
        let (choice, rights) = (self.of(player.uuid), config.permissions.of(player));
        config
            .thinning
            .as_ref()
            .map_or(Thinning::OFF, |thinning| thinning.name_for(choice.as_deref(), &rights))
            .to_owned()
    }

    pub(super) fn set(&self, player: Uuid, profile: Option<&str>) {
        let mut state = self.0.lock();
        if state.profiles.remove(&player).is_some() || profile.is_some() && state.profiles.len() < MAX_PLAYERS
        {
            state.profiles.extend(profile.map(|profile| (player, profile.into())));
            state.unsaved.insert(player);
        }
    }
}

pub(super) async fn keep_saved(proxy: Arc<Proxy>) {
    let (shutdown, mut outage) = (proxy.tasks.shutdown(), Outage::new("thinning choices are kept in memory"));
    while timeout(SAVE_INTERVAL, shutdown.begun()).await.is_err() {
        outage.note(save(&proxy).await);
    }
}

pub(super) async fn save(proxy: &Proxy) -> anyhow::Result<()> {
    let choices = proxy.extensions.get::<Choices>();
    let players = std::mem::take(&mut choices.0.lock().unsaved);
    if players.is_empty() {
        return Ok(());
    }
    let rows: Vec<_> = players.iter().map(|&player| (player, choices.of(player))).collect();
    let write = |database: &rusqlite::Transaction| {
        for (player, profile) in rows {
            match profile {
                Some(profile) => database.execute(
                    "INSERT OR REPLACE INTO thinning_choices VALUES (?, ?)",
                    params![player, profile],
                )?,
                None => database.execute("DELETE FROM thinning_choices WHERE player = ?", [player])?,
            };
        }
        Ok(())
    };
    proxy.store.write(write).await.inspect_err(|_| choices.0.lock().unsaved.extend(players))
}

pub(super) async fn load(proxy: &Proxy) -> anyhow::Result<()> {
    let read = |database: &rusqlite::Connection| {
        let mut statement = database.prepare("SELECT player, profile FROM thinning_choices")?;
        Ok(statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<Result<_, _>>()?)
    };
    let profiles = proxy.store.read(read).await?;
    proxy.extensions.get::<Choices>().0.lock().profiles = profiles;
    Ok(())
}
