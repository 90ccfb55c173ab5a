//! Who placed what, in the state database.

use anyhow::Context;
use rusqlite::params;
use tickwarden_config::{BlockPos, ChunkPos, Item};
use tickwarden_core::store::Store;
use tickwarden_rules::placement::{Claim, Thing};
use uuid::Uuid;

pub(super) const TABLE: &str = "
    CREATE TABLE IF NOT EXISTS claims (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        owner BLOB NOT NULL, item TEXT NOT NULL, amount INTEGER NOT NULL, is_stacked INTEGER NOT NULL, entity BLOB);
    CREATE INDEX IF NOT EXISTS claims_by_chunk ON claims (backend, world, x >> 4, z >> 4);";

pub(super) async fn save_claims(
    store: &Store,
    backend: &str,
    chunks: Vec<(String, ChunkPos, Vec<Claim>)>,
) -> anyhow::Result<()> {
    let backend = backend.to_owned();
    store
        .write(move |database| {
            for (world, [chunk_x, chunk_z], claims) in chunks {
                let delete =
                    "DELETE FROM claims WHERE backend = ? AND world = ? AND x >> 4 = ? AND z >> 4 = ?";
                database.execute(delete, params![backend, world, chunk_x, chunk_z])?;
                for Claim { owner, item, amount, position: BlockPos([x, y, z]), thing } in claims {
                    let entity = if let Thing::Entity(uuid) = thing { Some(uuid) } else { None };
                    let row = params![
                        backend,
                        world,
                        x,
                        y,
                        z,
                        owner,
                        item.name(),
                        amount,
                        thing == Thing::Stacked,
                        entity
                    ];
                    database.execute("INSERT INTO claims VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)?;
                }
            }
            Ok(())
        })
        .await
}

/// Each with its world.
pub(super) async fn claims(store: &Store, backend: &str) -> anyhow::Result<Vec<(String, Claim)>> {
    let read = |row: &rusqlite::Row| {
        let item: String = row.get("item")?;
        let item = Item::from_name(&item).with_context(|| format!("{item:?} is no item"))?;
        let block = if row.get("is_stacked")? { Thing::Stacked } else { Thing::Block };
        let thing = row.get::<_, Option<Uuid>>("entity")?.map_or(block, Thing::Entity);
        let position = BlockPos([row.get("x")?, row.get("y")?, row.get("z")?]);
        Ok((
            row.get("world")?,
            Claim { owner: row.get("owner")?, item, amount: row.get("amount")?, position, thing },
        ))
    };
    let (backend, query) = (backend.to_owned(), "SELECT * FROM claims WHERE backend = ?");
    store.read(move |database| database.prepare(query)?.query_and_then([backend], read)?.collect()).await
}
