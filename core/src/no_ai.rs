//! The journal of mobs whose AI is off. The gate writes it for any rule that turns AI off.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::params;
use uuid::Uuid;

use crate::store::{Store, Tables};

pub(crate) const TABLES: Tables = Tables {
    owner: "no-ai",
    migrations: &["
        CREATE TABLE IF NOT EXISTS sleepers (
            uuid BLOB PRIMARY KEY, backend TEXT NOT NULL, world TEXT NOT NULL, rule TEXT NOT NULL);
        CREATE TABLE IF NOT EXISTS backends_with_sleepers (backend TEXT PRIMARY KEY);"],
};

#[derive(Clone, Default)]
pub struct NoAiMob {
    pub rule: String,
    pub world: String,
    pub due: Duration,
    pub ends_with_lag: bool,
    pub is_released: bool,
}

/// `None` until a mob of this backend has had its AI turned off.
pub type MobsWithoutAi = Mutex<Option<HashMap<Uuid, NoAiMob>>>;

pub(crate) async fn save(store: &Store, backend: &str, uuid: Uuid, mob: NoAiMob) -> anyhow::Result<()> {
    let backend = backend.to_owned();
    let write = move |database: &rusqlite::Transaction| {
        database.execute("INSERT OR IGNORE INTO backends_with_sleepers VALUES (?)", [&backend])?;
        let row = params![uuid, backend, mob.world, mob.rule];
        database.execute("INSERT OR REPLACE INTO sleepers VALUES (?, ?, ?, ?)", row).map(drop)
    };
    store.write(write).await
}

pub async fn forget(store: &Store, uuid: Uuid) -> anyhow::Result<()> {
    store
        .write(move |database| database.execute("DELETE FROM sleepers WHERE uuid = ?", [uuid]).map(drop))
        .await
}

/// All are due at once.
pub(crate) async fn load(store: &Store, backend: &str) -> anyhow::Result<Option<HashMap<Uuid, NoAiMob>>> {
    let backend = backend.to_owned();
    let read = move |database: &rusqlite::Connection| {
        let was_used =
            database.prepare("SELECT 1 FROM backends_with_sleepers WHERE backend = ?")?.exists([&backend])?;
        let mut statement = database.prepare("SELECT * FROM sleepers WHERE backend = ?")?;
        let mobs = statement.query_map([&backend], |row| {
            Ok((
                row.get("uuid")?,
                NoAiMob { rule: row.get("rule")?, world: row.get("world")?, ..NoAiMob::default() },
            ))
        });
        let mobs: HashMap<_, _> = mobs?.collect::<Result<_, _>>()?;
        Ok((was_used || !mobs.is_empty()).then_some(mobs))
    };
    store.read(read).await
}
