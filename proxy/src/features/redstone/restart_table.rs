//! Machines that were frozen and have not been seen to run since, and who is to hear of it.

use rusqlite::params;
use tickwarden_config::BlockState;
use tickwarden_console::{Spot, state_text};
use tickwarden_core::store::Store;
use uuid::Uuid;

use super::journal::spot_and_state;

pub(super) const TABLE: &str = "
    CREATE TABLE IF NOT EXISTS restarts (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        state TEXT NOT NULL, players BLOB NOT NULL, stalled_since INTEGER,
        PRIMARY KEY (backend, world, x, y, z));";

#[derive(Debug, Clone)]
pub(super) struct Restart {
    pub(super) spot: Spot,
    pub(super) state: BlockState,
    /// Those who have not been told yet.
    pub(super) players: Vec<Uuid>,
    /// When the admins were told, in seconds since 1970.
    pub(super) stalled_since: Option<i64>,
}

pub(super) async fn restarts(store: &Store, backend: &str) -> anyhow::Result<Vec<Restart>> {
    let backend = backend.to_owned();
    let read = move |database: &rusqlite::Connection| {
        let mut statement = database.prepare("SELECT * FROM restarts WHERE backend = ?")?;
        let restarts = statement.query_and_then([backend], |row| {
            let ((spot, state), players) = (spot_and_state(row)?, row.get::<_, Vec<u8>>("players")?);
            let players = players.as_chunks().0.iter().copied().map(Uuid::from_bytes).collect();
            anyhow::Ok(Restart { spot, state, players, stalled_since: row.get("stalled_since")? })
        });
        restarts?.collect()
    };
    store.read(read).await
}

pub(super) async fn save_restart(store: &Store, backend: &str, restart: Restart) -> anyhow::Result<()> {
    let (backend, Restart { spot, state, players, stalled_since }) = (backend.to_owned(), restart);
    store
        .write(move |database| {
            let ([x, y, z], state) = (spot.position.0, state_text(state, |_| true));
            let players: Vec<_> = players.into_iter().flat_map(Uuid::into_bytes).collect();
            let row = params![backend, spot.world(), x, y, z, state, players, stalled_since];
            database.execute("INSERT OR REPLACE INTO restarts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row).map(drop)
        })
        .await
}

pub(super) async fn forget_restart(store: &Store, backend: &str, spot: &Spot) -> anyhow::Result<()> {
    let (backend, world, [x, y, z]) = (backend.to_owned(), spot.world().to_owned(), spot.position.0);
    let delete = "DELETE FROM restarts WHERE backend = ? AND world = ? AND x = ? AND y = ? AND z = ?";
    store.write(move |database| database.execute(delete, params![backend, world, x, y, z]).map(drop)).await
}
