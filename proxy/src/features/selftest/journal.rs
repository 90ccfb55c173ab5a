//! What a self-test has put into a world, and what it found. Each change is written down before it is made.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::Context;
use serde::{Deserialize, Serialize};
use tickwarden_config::BlockPos;
use tickwarden_console::selftest::Cell;
use tickwarden_console::{Console, Lever, Spot};
use tickwarden_core::tasks::blocking;
use tickwarden_process::{Folder, Lock};
use tokio::time::sleep;

/// A server that crashes goes back to its last save, which may have the cell. Servers save every five minutes.
const SAFELY_SAVED: Duration = Duration::from_mins(15);
const LOCK_TRIES: usize = 30;
const LOCK_PAUSE: Duration = Duration::from_millis(100);

/// One backend's notes, in the state directory.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Journal {
    state_dir: PathBuf,
    backend: String,
}

/// What may have to be undone.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Changes {
    pub(super) site: Option<Site>,
    pub(super) is_saving_off: bool,
    /// When the server confirmed that all is undone.
    pub(super) cleared_at: Option<SystemTime>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Site {
    pub(super) world: String,
    pub(super) position: [i32; 3],
    pub(super) run: u32,
    /// The place was found empty, so what is there now is the test's.
    pub(super) has_cell: bool,
    /// It was not force-loaded before.
    pub(super) is_chunk_ours: bool,
}

impl Site {
    pub(super) fn cell<'a>(&self, console: &'a Console) -> anyhow::Result<Cell<'a>> {
        let spot =
            Spot::new(&self.world, BlockPos(self.position)).context("the self-test's note is damaged")?;
        Ok(Cell { console, spot, run: self.run })
    }
}

impl Changes {
    pub(super) fn is_safely_saved(&self) -> bool {
        self.cleared_at.is_some_and(|at| at.elapsed().is_ok_and(|age| age > SAFELY_SAVED))
    }
}

impl Journal {
    pub(super) fn new(state_dir: &Path, backend: &str) -> Self {
        Self { state_dir: state_dir.to_owned(), backend: backend.to_owned() }
    }

    fn folder(&self) -> Folder {
        Folder::new(&self.state_dir)
    }

    fn name(&self, ending: &str) -> String {
        format!("selftest-{}.{ending}", self.backend)
    }

    /// `None` while a test or its clean-up runs, in any process.
    pub(super) fn try_lock(&self) -> anyhow::Result<Option<Lock>> {
        std::fs::create_dir_all(&self.state_dir)
            .with_context(|| format!("cannot make {}", self.state_dir.display()))?;
        self.folder().try_lock(&self.name("lock"))
    }

    /// Waits out the proxy's own look for leftovers, which is short.
    pub(super) async fn lock(&self) -> anyhow::Result<Option<Lock>> {
        for _ in 0..LOCK_TRIES {
            match self.try_lock()? {
                None => sleep(LOCK_PAUSE).await,
                lock => return Ok(lock),
            }
        }
        Ok(None)
    }

    async fn write(&self, ending: &str, note: impl Serialize + Send + 'static) -> anyhow::Result<()> {
        let (folder, name) = (self.folder(), self.name(ending));
        blocking(move || folder.write_note(&name, &note)).await
    }

    pub(super) fn failures(&self) -> anyhow::Result<BTreeMap<Lever, String>> {
        Ok(self.folder().read_note(&self.name("failures.json"))?.unwrap_or_default())
    }

    pub(super) async fn save_failures(&self, failures: BTreeMap<Lever, String>) -> anyhow::Result<()> {
        self.write("failures.json", failures).await
    }

    pub(super) fn changes(&self) -> anyhow::Result<Option<Changes>> {
        self.folder().read_note(&self.name("changes.json"))
    }

    pub(super) async fn save(&self, changes: &Changes) -> anyhow::Result<()> {
        self.write("changes.json", changes.clone()).await
    }

    pub(super) fn forget(&self) -> anyhow::Result<()> {
        self.folder().remove_note(&self.name("changes.json"))
    }

    /// Makes sure that the chunk of the site is loaded.
    pub(super) async fn load_chunk(&self, console: &Console, changes: &mut Changes) -> anyhow::Result<()> {
        let Some(site) = &mut changes.site else { return Ok(()) };
        let cell = site.cell(console)?;
        if !cell.is_force_loaded().await? {
            (site.is_chunk_ours, changes.cleared_at) = (true, None);
            self.save(changes).await?;
            cell.set_force_loaded(true).await?;
        }
        Ok(cell.loaded().await?)
    }

    /// Undoes all that is written down, and returns whether the cell was there. Safe to repeat.
    pub(super) async fn clear(&self, console: &Console) -> anyhow::Result<bool> {
        let Some(mut changes) = self.changes()? else { return Ok(false) };
        if changes.is_saving_off {
            console.resume_saving().await?;
            changes.is_saving_off = false;
            self.save(&changes).await?;
        }
        let Some(site) = changes.site.clone() else { return self.forget().map(|()| false) };
        let (cell, mut was_built) = (site.cell(console)?, false);
        if site.has_cell {
            self.load_chunk(console, &mut changes).await?;
            was_built = cell.is_built().await?;
            if was_built && changes.cleared_at.take().is_some() {
                self.save(&changes).await?;
            }
            cell.tear_down().await?;
        }
        // Once all was undone, a force-loaded chunk is the admin's, unless the cell came back with it.
        if changes.cleared_at.is_none() {
            if changes.site.as_ref().is_some_and(|site| site.is_chunk_ours) {
                cell.set_force_loaded(false).await?;
            }
            changes.cleared_at = Some(SystemTime::now());
            self.save(&changes).await?;
        }
        Ok(was_built)
    }
}
