//! The simulated server's files. They agree with each other only after a flush with saving off.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::ensure;
use rustix::fs::{FlockOperation, fcntl_lock};

const REGIONS: u64 = 6;
const WORDS: usize = 8 << 10;

/// Each file is one number over and over: the generation in which it was written.
pub struct Disk {
    world: PathBuf,
    _session_lock: File,
    generation: u64,
    /// A flush fails, as it does on a full disk.
    pub is_full: bool,
    /// Only a flush writes.
    pub is_idle: bool,
}

impl Disk {
    /// Fails if another process has this world.
    pub fn open(world: &Path) -> anyhow::Result<Self> {
        ["region", "entities", "playerdata", "datapacks"]
            .iter()
            .try_for_each(|inner| fs::create_dir_all(world.join(inner)))?;
        let lock = File::create(world.join("session.lock"))?;
        fcntl_lock(&lock, FlockOperation::NonBlockingLockExclusive)?;
        let generation = read(&world.join("level.dat")).unwrap_or(0);
        let mut disk =
            Self { world: world.to_owned(), _session_lock: lock, generation, is_full: false, is_idle: false };
        disk.flush()?;
        Ok(disk)
    }

    /// As in the game, `save-off` stops only the regions.
    pub(super) fn tick(&mut self, is_saving: bool) -> io::Result<()> {
        if self.is_idle {
            return Ok(());
        }
        self.generation += 1;
        self.write("entities/r.0.0.mca")?;
        self.write("playerdata/alex.tmp")?;
        fs::rename(self.world.join("playerdata/alex.tmp"), self.world.join("playerdata/alex.dat"))?;
        if is_saving { self.write(&region(self.generation % REGIONS)) } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if self.is_full {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.generation += 1;
        (0..REGIONS).map(region).chain(["level.dat".to_owned()]).try_for_each(|name| self.write(&name))
    }

    /// In place, and in pieces.
    fn write(&self, name: &str) -> io::Result<()> {
        let mut file =
            File::options().write(true).create(true).truncate(false).open(self.world.join(name))?;
        (0..8).try_for_each(|_| file.write_all(&self.generation.to_le_bytes().repeat(WORDS / 8)))
    }

    /// The generation of a world that is whole.
    pub fn check(world: &Path) -> anyhow::Result<u64> {
        let generation = read(&world.join("level.dat"))?;
        for name in (0..REGIONS).map(region) {
            ensure!(read(&world.join(&name))? == generation, "{name} is not from the same save as level.dat");
        }
        for name in ["entities/r.0.0.mca", "playerdata/alex.dat"] {
            read(&world.join(name))?;
        }
        Ok(generation)
    }
}

fn region(number: u64) -> String {
    format!("region/r.{number}.0.mca")
}

fn read(path: &Path) -> anyhow::Result<u64> {
    let bytes = fs::read(path)?;
    let words = bytes.as_chunks().0;
    ensure!(words.len() == WORDS && words.iter().all(|word| *word == words[0]), "{} is torn", path.display());
    Ok(u64::from_le_bytes(words[0]))
}
