//! Machines that were frozen and have not been seen to run since, and who is to hear of it.

use rusqlite::params;
use tickwarden_config::BlockState;
use tickwarden_console::{Spot, state_text};
use uuid::Uuid;

use super::{Store, spot_and_state};

#[derive(Debug, Clone)]
pub(crate) struct Restart {
    pub(crate) spot: Spot,
    pub(crate) state: BlockState,
    /// Those who have not been told yet.
    pub(crate) players: Vec<Uuid>,
    /// When the admins were told, in seconds since 1970.
    pub(crate) stalled_since: Option<i64>,
}

impl Store {
    pub(crate) async fn restarts(&self, backend: &str) -> anyhow::Result<Vec<Restart>> {
        let backend = backend.to_owned();
        let read = move |database: &mut rusqlite::Connection| {
            let mut statement = database.prepare("SELECT * FROM restarts WHERE backend = ?")?;
            let restarts = statement.query_and_then([backend], |row| {
                let ((spot, state), players) = (spot_and_state(row)?, row.get::<_, Vec<u8>>("players")?);
                let players = players.as_chunks().0.iter().copied().map(Uuid::from_bytes).collect();
                anyhow::Ok(Restart { spot, state, players, stalled_since: row.get("stalled_since")? })
            });
            restarts?.collect()
        };
        if self.path.exists() { self.connected("read", read).await } else { Ok(Vec::new()) }
    }

    pub(crate) async fn save_restart(&self, backend: &str, restart: Restart) -> anyhow::Result<()> {
        let (backend, Restart { spot, state, players, stalled_since }) = (backend.to_owned(), restart);
        self.write(move |database| {
            let ([x, y, z], state) = (spot.position.0, state_text(state, |_| true));
            let players: Vec<_> = players.into_iter().flat_map(Uuid::into_bytes).collect();
            let row = params![backend, spot.world(), x, y, z, state, players, stalled_since];
            database.execute("INSERT OR REPLACE INTO restarts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row).map(drop)
        })
        .await
    }

    pub(crate) async fn forget_restart(&self, backend: &str, spot: &Spot) -> anyhow::Result<()> {
        let (backend, world, [x, y, z]) = (backend.to_owned(), spot.world().to_owned(), spot.position.0);
        let delete = "DELETE FROM restarts WHERE backend = ? AND world = ? AND x = ? AND y = ? AND z = ?";
        self.write(move |database| database.execute(delete, params![backend, world, x, y, z]).map(drop)).await
    }
}
