//! `state.db` in the state directory. Each feature has tables of its own in it, with a format of their own.

mod outage;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
pub use outage::Outage;
use parking_lot::Mutex;
use rusqlite::{Connection, OptionalExtension, Transaction, TransactionBehavior, params};

use crate::tasks::blocking;

/// Of the file as a whole. Up to format 6, this one number stood for all tables.
const FORMAT: u32 = 7;

pub struct Tables {
    pub owner: &'static str,
    /// Each leads from one format to the next, starting from nothing. A released one never changes.
    /// A table that files before format 7 may have is made with `IF NOT EXISTS`.
    pub migrations: &'static [&'static str],
}

/// The file is made at the first write.
#[derive(Clone)]
pub struct Store {
    path: PathBuf,
    tables: Arc<[Tables]>,
    connection: Arc<Mutex<Option<Connection>>>,
}

impl Store {
    /// Reads nothing yet.
    pub(crate) fn new(directory: &Path, tables: Vec<Tables>) -> Self {
        Self { path: directory.join("state.db"), tables: tables.into(), connection: Arc::default() }
    }

    pub fn exists(&self) -> bool {
        self.path.exists()
    }

    /// Brings a file that is there up to date.
    pub(crate) async fn open(&self) -> anyhow::Result<()> {
        if self.exists() { self.connected("use", |_| Ok(())).await } else { Ok(()) }
    }

    /// Gives the default while there is no file.
    pub async fn read<T: Default + Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        if self.exists() {
            self.connected("read", |connection| query(connection)).await
        } else {
            Ok(T::default())
        }
    }

    /// Returns once the change is on the disk.
    pub async fn write<T: Send + 'static>(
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

    /// `purpose` is for the error, as in "cannot read".
    async fn connected<T: Send + 'static>(
        &self,
        purpose: &str,
        work: impl FnOnce(&mut Connection) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let Self { path, tables, connection } = self.clone();
        let run = move || match &mut *connection.lock() {
            Some(connection) => work(connection),
            empty => work(empty.insert(connect(&path, &tables)?)),
        };
        blocking(run).await.with_context(|| format!("cannot {purpose} {}", self.path.display()))
    }
}

fn connect(path: &Path, tables: &[Tables]) -> anyhow::Result<Connection> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let mut connection = Connection::open(path)?;
    // A journal line must outlive a power cut, since the command that follows it may.
    connection.pragma_update(None, "synchronous", "FULL")?;
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let format: u32 = transaction.pragma_query_value(None, "user_version", |row| row.get(0))?;
    ensure!(format <= FORMAT, "it has format {format}, which needs a newer Tickwarden");
    if format < FORMAT {
        transaction.execute_batch(&format!(
            "CREATE TABLE formats (owner TEXT PRIMARY KEY, format INTEGER NOT NULL); PRAGMA user_version = {FORMAT};"
        ))?;
    }
    tables.iter().try_for_each(|tables| migrate(&transaction, tables))?;
    transaction.commit()?;
    Ok(connection)
}

fn migrate(database: &Transaction, &Tables { owner, migrations }: &Tables) -> anyhow::Result<()> {
    let format = database.query_row("SELECT format FROM formats WHERE owner = ?", [owner], |row| row.get(0));
    let format: u32 = format.optional()?.unwrap_or(0);
    let Some(missing) = migrations.get(format as usize..) else {
        bail!("its tables for {owner} have format {format}, which needs a newer Tickwarden");
    };
    for (migration, format) in missing.iter().zip(format + 1..) {
        database.execute_batch(migration)?;
        database.execute("INSERT OR REPLACE INTO formats VALUES (?, ?)", params![owner, format])?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const BELLS: [&str; 2] =
        ["CREATE TABLE bells (x); INSERT INTO bells VALUES (1);", "UPDATE bells SET x = x + 10;"];

    #[tokio::test]
    async fn each_migration_runs_once_and_newer_tables_are_refused() -> anyhow::Result<()> {
        let directory = tempfile::tempdir()?;
        let bell = async |migrations| {
            let store = Store::new(directory.path(), vec![Tables { owner: "bells", migrations }]);
            store
                .write(|database| database.query_row("SELECT x FROM bells", [], |row| row.get::<_, i32>(0)))
                .await
        };
        assert_eq!([bell(&BELLS[..1]).await?, bell(&BELLS).await?, bell(&BELLS).await?], [1, 11, 11]);
        let error = format!("{:#}", bell(&BELLS[..1]).await.unwrap_err());
        assert!(error.contains("bells have format 2, which needs a newer Tickwarden"), "{error}");
        Ok(())
    }
}
