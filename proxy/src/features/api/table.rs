//! The tokens of the HTTP API. Only their hashes are here.

use rusqlite::{OptionalExtension, Row, params};
use tickwarden_config::Role;
use tickwarden_core::clock::unix_time;
use tickwarden_core::store::Store;

pub(super) const TABLE: &str = "
    CREATE TABLE IF NOT EXISTS tokens (
        name TEXT PRIMARY KEY, role TEXT NOT NULL, hash BLOB NOT NULL UNIQUE, until INTEGER);";

pub(super) type Hash = [u8; 32];

pub(super) struct Token {
    pub(super) name: String,
    pub(super) role: Role,
    /// In seconds since the Unix epoch.
    pub(super) until: Option<i64>,
}

fn read(row: &Row) -> rusqlite::Result<Token> {
    // A role that this release does not know must not give more than it was meant to.
    let role = row.get::<_, String>("role")?.parse().unwrap_or(Role::Viewer);
    Ok(Token { name: row.get("name")?, role, until: row.get("until")? })
}

const VALID: &str = "SELECT * FROM tokens WHERE (until IS NULL OR until > ?1)";

/// Returns false if the name is taken.
pub(super) async fn add_token(
    store: &Store,
    Token { name, role, until }: Token,
    hash: Hash,
) -> anyhow::Result<bool> {
    store
        .write(move |database| {
            database.execute("DELETE FROM tokens WHERE until <= ?", [unix_time()])?;
            Ok(database.execute(
                "INSERT OR IGNORE INTO tokens VALUES (?, ?, ?, ?)",
                params![name, role.name(), hash, until],
            )? > 0)
        })
        .await
}

/// Returns whether there was one.
pub(super) async fn revoke_token(store: &Store, name: String) -> anyhow::Result<bool> {
    store.write(move |database| Ok(database.execute("DELETE FROM tokens WHERE name = ?", [name])? > 0)).await
}

pub(super) async fn token(store: &Store, hash: Hash) -> anyhow::Result<Option<Token>> {
    let query = format!("{VALID} AND hash = ?2");
    store
        .read(move |database| Ok(database.query_row(&query, params![unix_time(), hash], read).optional()?))
        .await
}

pub(super) async fn tokens(store: &Store) -> anyhow::Result<Vec<Token>> {
    store
        .read(|database| {
            Ok(database.prepare(VALID)?.query_map([unix_time()], read)?.collect::<Result<_, _>>()?)
        })
        .await
}
