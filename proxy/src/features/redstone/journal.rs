//! The journal of frozen blocks, also across a backup, whose world may have placeholders that it has long forgotten.

use anyhow::Context;
use rusqlite::params;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tickwarden_config::{BlockPos, BlockState};
use tickwarden_console::{Spot, state_text};
use tickwarden_core::store::Store;
use uuid::Uuid;

pub(super) const TABLE: &str = "
    CREATE TABLE IF NOT EXISTS frozen_blocks (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        state TEXT NOT NULL, token BLOB NOT NULL, is_out INTEGER NOT NULL,
        PRIMARY KEY (backend, world, x, y, z));";

/// A line of the journal.
#[derive(Debug, Clone)]
pub(super) struct FrozenBlock {
    pub(super) spot: Spot,
    pub(super) state: BlockState,
    pub(super) token: Uuid,
    /// The server confirmed the removal, and the return has not begun.
    pub(super) is_out: bool,
}

impl FrozenBlock {
    pub(super) fn new_token() -> Uuid {
        uuid::Builder::from_random_bytes(rand::random()).into_uuid()
    }
}

#[derive(Serialize, Deserialize)]
struct Placeholder {
    world: String,
    position: [i32; 3],
    state: String,
}

pub(super) async fn save_frozen(store: &Store, backend: &str, block: FrozenBlock) -> anyhow::Result<()> {
    let (backend, FrozenBlock { spot, state, token, is_out }) = (backend.to_owned(), block);
    store
        .write(move |database| {
            let ([x, y, z], state) = (spot.position.0, state_text(state, |_| true));
            let row = params![backend, spot.world(), x, y, z, state, token, is_out];
            database
                .execute("INSERT OR REPLACE INTO frozen_blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
                .map(drop)
        })
        .await
}

pub(super) async fn forget_frozen(store: &Store, token: Uuid) -> anyhow::Result<()> {
    store
        .write(move |database| {
            database.execute("DELETE FROM frozen_blocks WHERE token = ?", [token]).map(drop)
        })
        .await
}

pub(super) fn spot_and_state(row: &rusqlite::Row) -> anyhow::Result<(Spot, BlockState)> {
    let (world, state): (String, String) = (row.get("world")?, row.get("state")?);
    let spot = Spot::new(&world, BlockPos([row.get("x")?, row.get("y")?, row.get("z")?]))
        .with_context(|| format!("{world:?} is no world"))?;
    Ok((spot, BlockState::parse(&state).with_context(|| format!("{state:?} is no block"))?))
}

/// Each with its backend.
pub(super) async fn all_frozen(store: &Store) -> anyhow::Result<Vec<(String, FrozenBlock)>> {
    let read = |row: &rusqlite::Row| {
        let (spot, state) = spot_and_state(row)?;
        Ok((
            row.get("backend")?,
            FrozenBlock { spot, state, token: row.get("token")?, is_out: row.get("is_out")? },
        ))
    };
    store
        .read(move |database| {
            database.prepare("SELECT * FROM frozen_blocks")?.query_and_then([], read)?.collect()
        })
        .await
}

pub(super) async fn frozen(store: &Store, backend: &str) -> anyhow::Result<Vec<FrozenBlock>> {
    Ok(all_frozen(store).await?.into_iter().filter(|entry| entry.0 == backend).map(|entry| entry.1).collect())
}

pub(super) async fn placeholders(store: &Store, backend: &str) -> anyhow::Result<Value> {
    let describe = |FrozenBlock { spot, state, .. }| Placeholder {
        world: spot.world().to_owned(),
        position: spot.position.0,
        state: state_text(state, |_| true),
    };
    Ok(json!(frozen(store, backend).await?.into_iter().map(describe).collect::<Vec<_>>()))
}

/// Harmless for any other world, since only a placeholder on its spot brings such a block back.
pub(super) async fn expect_placeholders(store: &Store, backend: &str, listed: &Value) -> anyhow::Result<()> {
    let is_valid = |entry: &Placeholder| {
        Spot::new(&entry.world, BlockPos(entry.position)).is_some()
            && BlockState::parse(&entry.state).is_some()
    };
    let listed = Option::<Vec<Placeholder>>::deserialize(listed).ok().map(Option::unwrap_or_default);
    let listed = listed
        .filter(|listed| listed.iter().all(is_valid))
        .context("the backup's list of frozen blocks is damaged")?;
    let backend = backend.to_owned();
    if listed.is_empty() {
        return Ok(());
    }
    store
        .write(move |database| {
            listed.into_iter().try_for_each(|Placeholder { world, position: [x, y, z], state }| {
                let row = params![backend, world, x, y, z, state, FrozenBlock::new_token()];
                database
                    .execute("INSERT OR IGNORE INTO frozen_blocks VALUES (?, ?, ?, ?, ?, ?, ?, 0)", row)
                    .map(drop)
            })
        })
        .await
}

/// What was taken out of the replaced world must not be put into this one.
pub(super) async fn mark_unconfirmed(store: &Store, backend: &str) -> anyhow::Result<()> {
    let backend = backend.to_owned();
    if !store.exists() {
        return Ok(());
    }
    store
        .write(move |database| {
            database.execute("UPDATE frozen_blocks SET is_out = 0 WHERE backend = ?", [backend]).map(drop)
        })
        .await
}
