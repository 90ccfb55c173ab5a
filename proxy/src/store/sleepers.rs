//! The journal of mobs whose AI is off.

use std::collections::HashMap;

use rusqlite::{Connection, params};
use uuid::Uuid;

use super::Store;
use crate::enforcement::Sleeper;

impl Store {
    pub(crate) async fn save_sleeper(
        &self,
        backend: &str,
        uuid: Uuid,
        sleeper: Sleeper,
    ) -> anyhow::Result<()> {
        let backend = backend.to_owned();
        self.write(move |database| {
            database.execute("INSERT OR IGNORE INTO backends_with_sleepers VALUES (?)", [&backend])?;
            database
                .execute(
                    "INSERT OR REPLACE INTO sleepers VALUES (?, ?, ?, ?)",
                    params![uuid, backend, sleeper.world, sleeper.rule],
                )
                .map(drop)
        })
        .await
    }

    pub(crate) async fn forget_sleeper(&self, uuid: Uuid) -> anyhow::Result<()> {
        self.write(move |database| database.execute("DELETE FROM sleepers WHERE uuid = ?", [uuid]).map(drop))
            .await
    }
}

/// By backend. All are due at once.
pub(super) fn read(connection: &Connection) -> rusqlite::Result<HashMap<String, HashMap<Uuid, Sleeper>>> {
    let mut statement = connection.prepare("SELECT backend FROM backends_with_sleepers")?;
    let mut backends: HashMap<String, HashMap<_, _>> =
        statement.query_map([], |row| Ok((row.get(0)?, HashMap::new())))?.collect::<Result<_, _>>()?;
    let mut statement = connection.prepare("SELECT * FROM sleepers")?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let sleeper = Sleeper { rule: row.get("rule")?, world: row.get("world")?, ..Sleeper::default() };
        backends.entry(row.get("backend")?).or_default().insert(row.get("uuid")?, sleeper);
    }
    Ok(backends)
}
