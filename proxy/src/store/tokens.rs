//! The tokens of the HTTP API. Only their hashes are here.

use rusqlite::{OptionalExtension, Row, params};
use tickwarden_config::Role;

use super::Store;
use crate::network::bans::unix_time;

pub(crate) type Hash = [u8; 32];

pub(crate) struct Token {
    pub(crate) name: String,
    pub(crate) role: Role,
    /// In seconds since the Unix epoch.
    pub(crate) until: Option<i64>,
}

fn read(row: &Row) -> rusqlite::Result<Token> {
    // A role that this release does not know must not give more than it was meant to.
    let role = row.get::<_, String>("role")?.parse().unwrap_or(Role::Viewer);
    Ok(Token { name: row.get("name")?, role, until: row.get("until")? })
}

const VALID: &str = "SELECT * FROM tokens WHERE (until IS NULL OR until > ?1)";

impl Store {
    /// Returns false if the name is taken.
    pub(crate) async fn add_token(
        &self,
        Token { name, role, until }: Token,
        hash: Hash,
    ) -> anyhow::Result<bool> {
        self.write(move |database| {
            database.execute("DELETE FROM tokens WHERE until <= ?", [unix_time()])?;
            Ok(database.execute(
                "INSERT OR IGNORE INTO tokens VALUES (?, ?, ?, ?)",
                params![name, role.name(), hash, until],
            )? > 0)
        })
        .await
    }

    /// Returns whether there was one.
    pub(crate) async fn revoke_token(&self, name: String) -> anyhow::Result<bool> {
        self.write(move |database| Ok(database.execute("DELETE FROM tokens WHERE name = ?", [name])? > 0))
            .await
    }

    pub(crate) async fn token(&self, hash: Hash) -> anyhow::Result<Option<Token>> {
        if !self.path.exists() {
            return Ok(None);
        }
        let query = format!("{VALID} AND hash = ?2");
        self.connected("read", move |database| {
            Ok(database.query_row(&query, params![unix_time(), hash], read).optional()?)
        })
        .await
    }

    pub(crate) async fn tokens(&self) -> anyhow::Result<Vec<Token>> {
        if !self.path.exists() {
            return Ok(Vec::new());
        }
        self.connected("read", |database| {
            Ok(database.prepare(VALID)?.query_map([unix_time()], read)?.collect::<Result<_, _>>()?)
        })
        .await
    }
}
