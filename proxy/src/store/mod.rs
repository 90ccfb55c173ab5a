//! `state.db` in the state directory: the journal of frozen blocks and of mobs without AI, machines that may need a
//! restart, who placed what, thinning choices, bans and tokens.

mod bans;
mod outage;
mod placeholders;
mod restarts;
mod sleepers;
mod tokens;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, bail};
pub(crate) use outage::Outage;
use parking_lot::Mutex;
pub(crate) use restarts::Restart;
use rusqlite::{Connection, Transaction, TransactionBehavior, params};
use tickwarden_config::{BlockPos, BlockState, ChunkPos, Item};
use tickwarden_console::{Spot, state_text};
use tickwarden_rules::placement::{Claim, Thing};
pub(crate) use tokens::{Hash, Token};
use tokio::task::spawn_blocking;
use uuid::Uuid;

/// Each leads from one format to the next, starting from an empty file. A released one never changes.
const MIGRATIONS: [&str; 6] = ["
    CREATE TABLE frozen_blocks (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        state TEXT NOT NULL, token BLOB NOT NULL, is_out INTEGER NOT NULL,
        PRIMARY KEY (backend, world, x, y, z));
    CREATE TABLE claims (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        owner BLOB NOT NULL, item TEXT NOT NULL, amount INTEGER NOT NULL, is_stacked INTEGER NOT NULL, entity BLOB);
    CREATE INDEX claims_by_chunk ON claims (backend, world, x >> 4, z >> 4);",
    "CREATE TABLE thinning_choices (player BLOB PRIMARY KEY, profile TEXT NOT NULL);",
    "CREATE TABLE bans (
        target TEXT PRIMARY KEY, account BLOB, reason TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER);",
    "CREATE TABLE sleepers (uuid BLOB PRIMARY KEY, backend TEXT NOT NULL, world TEXT NOT NULL, rule TEXT NOT NULL);
    CREATE TABLE backends_with_sleepers (backend TEXT PRIMARY KEY);",
    "CREATE TABLE tokens (name TEXT PRIMARY KEY, role TEXT NOT NULL, hash BLOB NOT NULL UNIQUE, until INTEGER);",
    "CREATE TABLE restarts (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        state TEXT NOT NULL, players BLOB NOT NULL, stalled_since INTEGER,
        PRIMARY KEY (backend, world, x, y, z));"];

/// A line of the journal.
#[derive(Debug, Clone)]
pub(crate) struct FrozenBlock {
    pub(crate) spot: Spot,
    pub(crate) state: BlockState,
    pub(crate) token: Uuid,
    /// The server confirmed the removal, and the return has not begun.
    pub(crate) is_out: bool,
}

impl FrozenBlock {
    pub(crate) fn new_token() -> Uuid {
        uuid::Builder::from_random_bytes(rand::random()).into_uuid()
    }
}

/// What the file held at start-up. Blocks and claims are by backend.
#[derive(Default)]
pub(crate) struct Saved {
    pub(crate) frozen: Vec<(String, FrozenBlock)>,
    pub(crate) claims: Vec<(String, (String, Claim))>,
    pub(crate) choices: HashMap<Uuid, Box<str>>,
    pub(crate) sleepers: HashMap<String, HashMap<Uuid, crate::enforcement::Sleeper>>,
}

/// The file is made at the first write.
#[derive(Clone)]
pub(crate) struct Store {
    path: PathBuf,
    connection: Arc<Mutex<Option<Connection>>>,
}

impl Store {
    /// Reads nothing yet.
    pub(crate) fn at(directory: &Path) -> Self {
        Self { path: directory.join("state.db"), connection: Arc::default() }
    }

    pub(crate) fn open(directory: &Path) -> anyhow::Result<(Self, Saved)> {
        let path = Self::at(directory).path;
        let load = || {
            let connection = connect(&path)?;
            anyhow::Ok((read(&connection)?, connection))
        };
        let loaded =
            path.exists().then(load).transpose().with_context(|| format!("cannot use {}", path.display()))?;
        let (saved, connection) = loaded.unzip();
        Ok((Self { path, connection: Arc::new(Mutex::new(connection)) }, saved.unwrap_or_default()))
    }

    /// `purpose` is for the error, as in "cannot read".
    async fn connected<T: Send + 'static>(
        &self,
        purpose: &str,
        work: impl FnOnce(&mut Connection) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let Self { path, connection } = self.clone();
        let run = move || match &mut *connection.lock() {
            Some(connection) => work(connection),
            empty => work(empty.insert(connect(&path)?)),
        };
        spawn_blocking(run).await?.with_context(|| format!("cannot {purpose} {}", self.path.display()))
    }

    /// Returns once the change is on the disk.
    async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&Transaction) -> rusqlite::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        // Taking the lock at once makes it wait for another process, where it would otherwise fail.
        self.connected("write to", |connection| {
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let result = change(&transaction)?;
            Ok(transaction.commit().map(|()| result)?)
        })
        .await
    }

    pub(crate) async fn save_frozen(&self, backend: &str, block: FrozenBlock) -> anyhow::Result<()> {
        let (backend, FrozenBlock { spot, state, token, is_out }) = (backend.to_owned(), block);
        self.write(move |database| {
            let ([x, y, z], state) = (spot.position.0, state_text(state, |_| true));
            let row = params![backend, spot.world(), x, y, z, state, token, is_out];
            database
                .execute("INSERT OR REPLACE INTO frozen_blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
                .map(drop)
        })
        .await
    }

    pub(crate) async fn forget_frozen(&self, token: Uuid) -> anyhow::Result<()> {
        self.write(move |database| {
            database.execute("DELETE FROM frozen_blocks WHERE token = ?", [token]).map(drop)
        })
        .await
    }

    pub(crate) async fn save_choices(&self, choices: Vec<(Uuid, Option<Box<str>>)>) -> anyhow::Result<()> {
        self.write(move |database| {
            for (player, profile) in choices {
                match profile {
                    Some(profile) => database.execute(
                        "INSERT OR REPLACE INTO thinning_choices VALUES (?, ?)",
                        params![player, profile],
                    )?,
                    None => database.execute("DELETE FROM thinning_choices WHERE player = ?", [player])?,
                };
            }
            Ok(())
        })
        .await
    }

    pub(crate) async fn save_claims(
        &self,
        backend: &str,
        chunks: Vec<(String, ChunkPos, Vec<Claim>)>,
    ) -> anyhow::Result<()> {
        let backend = backend.to_owned();
        self.write(move |database| {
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
}

fn connect(path: &Path) -> anyhow::Result<Connection> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let mut connection = Connection::open(path)?;
    // A journal line must outlive a power cut, since the command that follows it may.
    connection.pragma_update(None, "synchronous", "FULL")?;
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let format: u32 = transaction.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let Some(missing) = MIGRATIONS.get(format as usize..) else {
        bail!("it has format {format}, which needs a newer Tickwarden");
    };
    for (migration, format) in missing.iter().zip(format + 1..) {
        transaction.execute_batch(&format!("{migration} PRAGMA user_version = {format};"))?;
    }
    transaction.commit()?;
    Ok(connection)
}

fn position(row: &rusqlite::Row) -> anyhow::Result<BlockPos> {
    Ok(BlockPos([row.get("x")?, row.get("y")?, row.get("z")?]))
}

fn spot_and_state(row: &rusqlite::Row) -> anyhow::Result<(Spot, BlockState)> {
    let (world, state): (String, String) = (row.get("world")?, row.get("state")?);
    let spot = Spot::new(&world, position(row)?).with_context(|| format!("{world:?} is no world"))?;
    Ok((spot, BlockState::parse(&state).with_context(|| format!("{state:?} is no block"))?))
}

fn read_frozen(connection: &Connection) -> anyhow::Result<Vec<(String, FrozenBlock)>> {
    let mut frozen = Vec::new();
    let mut statement = connection.prepare("SELECT * FROM frozen_blocks")?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let (spot, state) = spot_and_state(row)?;
        frozen.push((
            row.get("backend")?,
            FrozenBlock { spot, state, token: row.get("token")?, is_out: row.get("is_out")? },
        ));
    }
    Ok(frozen)
}

fn read(connection: &Connection) -> anyhow::Result<Saved> {
    let mut saved =
        Saved { frozen: read_frozen(connection)?, sleepers: sleepers::read(connection)?, ..Saved::default() };
    let mut statement = connection.prepare("SELECT * FROM claims")?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let item: String = row.get("item")?;
        let item = Item::from_name(&item).with_context(|| format!("{item:?} is no item"))?;
        let block = if row.get("is_stacked")? { Thing::Stacked } else { Thing::Block };
        let thing = row.get::<_, Option<Uuid>>("entity")?.map_or(block, Thing::Entity);
        let claim = Claim {
            owner: row.get("owner")?,
            item,
            amount: row.get("amount")?,
            position: position(row)?,
            thing,
        };
        saved.claims.push((row.get("backend")?, (row.get("world")?, claim)));
    }
    let mut statement = connection.prepare("SELECT player, profile FROM thinning_choices")?;
    saved.choices =
        statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<Result<_, _>>()?;
    Ok(saved)
}
