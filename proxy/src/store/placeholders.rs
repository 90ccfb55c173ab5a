//! Frozen blocks across a backup. Its world may have placeholders in it that the journal has long forgotten.

use anyhow::Context;
use rusqlite::params;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tickwarden_config::{BlockPos, BlockState};
use tickwarden_console::{Spot, state_text};

use super::{FrozenBlock, Store, read_frozen};

#[derive(Serialize, Deserialize)]
struct Placeholder {
    world: String,
    position: [i32; 3],
    state: String,
}

impl Store {
    pub(crate) async fn frozen(&self, backend: &str) -> anyhow::Result<Vec<FrozenBlock>> {
        if !self.path.exists() {
            return Ok(Vec::new());
        }
        let all = self.connected("read", |connection| read_frozen(connection)).await?;
        Ok(all.into_iter().filter(|entry| entry.0 == backend).map(|entry| entry.1).collect())
    }

    pub(crate) async fn placeholders(&self, backend: &str) -> anyhow::Result<Value> {
        let describe = |FrozenBlock { spot, state, .. }| Placeholder {
            world: spot.world().to_owned(),
            position: spot.position.0,
            state: state_text(state, |_| true),
        };
        Ok(json!({ "frozen": self.frozen(backend).await?.into_iter().map(describe).collect::<Vec<_>>() }))
    }

    /// Harmless for any other world, since only a placeholder on its spot brings such a block back.
    pub(crate) async fn expect_placeholders(&self, backend: &str, attachment: Value) -> anyhow::Result<()> {
        let is_valid = |entry: &Placeholder| {
            Spot::new(&entry.world, BlockPos(entry.position)).is_some()
                && BlockState::parse(&entry.state).is_some()
        };
        let listed = Option::<Vec<Placeholder>>::deserialize(&attachment["frozen"])
            .ok()
            .map(Option::unwrap_or_default);
        let listed = listed
            .filter(|listed| listed.iter().all(is_valid))
            .context("the backup's list of frozen blocks is damaged")?;
        let backend = backend.to_owned();
        if listed.is_empty() {
            return Ok(());
        }
        self.write(move |database| {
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
    pub(crate) async fn doubt_frozen(&self, backend: &str) -> anyhow::Result<()> {
        let backend = backend.to_owned();
        if !self.path.exists() {
            return Ok(());
        }
        self.write(move |database| {
            database.execute("UPDATE frozen_blocks SET is_out = 0 WHERE backend = ?", [backend]).map(drop)
        })
        .await
    }
}
