//! The table of bans, which the command line writes while the proxy runs.

use anyhow::anyhow;
use rusqlite::params;
use tickwarden_core::clock::unix_time;
use tickwarden_core::store::Store;
use uuid::Uuid;

use super::bans::{Ban, Target};

pub(super) const TABLE: &str = "
    CREATE TABLE IF NOT EXISTS bans (
        target TEXT PRIMARY KEY, account BLOB, reason TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER);";

/// Replaces an earlier one on the same target.
pub(super) async fn save_ban(store: &Store, Ban { target, reason, until, .. }: Ban) -> anyhow::Result<()> {
    store
        .write(move |database| {
            database.execute("DELETE FROM bans WHERE until <= ?", [unix_time()])?;
            let insert = "INSERT INTO bans (target, reason, since, until) VALUES (?1, ?2, ?3, ?4)
            ON CONFLICT DO UPDATE SET reason = ?2, since = ?3, until = ?4";
            database.execute(insert, params![target.to_string(), reason, unix_time(), until]).map(drop)
        })
        .await
}

pub(super) async fn save_banned_account(store: &Store, target: Target, account: Uuid) -> anyhow::Result<()> {
    let update = "UPDATE bans SET account = ? WHERE target = ? AND account IS NULL";
    store
        .write(move |database| database.execute(update, params![account, target.to_string()]).map(drop))
        .await
}

/// Returns whether there was one.
pub(super) async fn lift_ban(store: &Store, target: Target) -> anyhow::Result<bool> {
    let delete = "DELETE FROM bans WHERE target = ? AND (until IS NULL OR until > ?)";
    store
        .write(move |database| Ok(database.execute(delete, params![target.to_string(), unix_time()])? > 0))
        .await
}

/// The bans in force, oldest first, and a mark of the file's state. `None` if no other process has
/// written since the mark `known`, or there is no file.
pub(super) async fn bans(store: &Store, known: Option<i64>) -> anyhow::Result<Option<(i64, Vec<Ban>)>> {
    let read = move |database: &rusqlite::Connection| {
        let mark = database.pragma_query_value(None, "data_version", |row| row.get(0))?;
        if known == Some(mark) {
            return Ok(None);
        }
        let mut statement =
            database.prepare("SELECT * FROM bans WHERE until IS NULL OR until > ? ORDER BY rowid")?;
        let bans = statement.query_and_then([unix_time()], |row| {
            let target: String = row.get("target")?;
            let target = target.parse().map_err(|_| anyhow!("{target:?} cannot be banned"))?;
            anyhow::Ok(Ban {
                target,
                account: row.get("account")?,
                reason: row.get("reason")?,
                until: row.get("until")?,
            })
        });
        Ok(Some((mark, bans?.collect::<Result<_, _>>()?)))
    };
    store.read(read).await
}
