//! Reads a backup and checks it, and on the way writes it out if asked to.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Read};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::{Context, bail, ensure};
use tickwarden_config::InnerPath;
use tickwarden_process::os;

use crate::capture::Stamp;
use crate::checksums::{self, BUFFER_BYTES, Checksums, Hashing};
use crate::description::{self, Description};
use crate::{Entry, Job};

pub(crate) struct Unpacker<'a> {
    job: &'a Job<'a>,
    output: Option<Output<'a>>,
    found: Checksums,
    listed: Option<Checksums>,
    description: Option<Description>,
}

/// A new folder. No link is ever made in it, so no path can lead out.
pub(crate) struct Output<'a> {
    pub(crate) folder: PathBuf,
    /// Everything if empty.
    pub(crate) only: &'a [InnerPath],
    /// Of the server's folder.
    pub(crate) owner: Metadata,
}

impl Output<'_> {
    pub(crate) fn wants(&self, path: &InnerPath) -> bool {
        self.only.is_empty() || self.only.iter().any(|only| path.is_within(only))
    }
}

impl Job<'_> {
    /// Reads all of a backup. Returns the number of its files.
    pub fn verify(&self, entry: &Entry) -> anyhow::Result<usize> {
        self.progress.begin(format!("verifying {}", entry.id()), entry.bytes);
        Ok(self.unpack(entry, None)?.1.len())
    }

    pub(crate) fn unpack(
        &self,
        entry: &Entry,
        output: Option<Output>,
    ) -> anyhow::Result<(Description, Checksums)> {
        let mut unpacker =
            Unpacker { job: self, output, found: Checksums::new(), listed: None, description: None };
        self.target_of(entry).read(entry, &mut unpacker)?;
        let Unpacker { found, listed, description, .. } = unpacker;
        let listed = listed.with_context(|| format!("it is incomplete: {} is missing", checksums::FILE))?;
        if let Some((path, _)) = listed.iter().find(|(path, digest)| found.get(path) != Some(digest)) {
            bail!(
                "it is damaged: {path} {}",
                if found.contains_key(path) { "has another checksum" } else { "is missing" }
            );
        }
        if let Some(path) = found.keys().find(|path| !listed.contains_key(path)) {
            bail!("it was changed: {path} is not on its list of files");
        }
        Ok((
            description.with_context(|| format!("it is incomplete: {} is missing", description::FILE))?,
            found,
        ))
    }
}

impl Unpacker<'_> {
    pub(crate) fn folder(&mut self, name: &[u8]) -> anyhow::Result<()> {
        if matches!(name, b"." | b"./") {
            return Ok(());
        }
        let path = inner_path(name)?;
        match self.output.as_ref().filter(|output| output.wants(&path)) {
            Some(output) => Ok(fs::create_dir_all(output.folder.join(&path))?),
            None => Ok(()),
        }
    }

    pub(crate) fn file(&mut self, name: &[u8], stamp: Stamp, contents: &mut dyn Read) -> anyhow::Result<()> {
        let path = inner_path(name)?;
        match path.as_str() {
            description::FILE => {
                self.description =
                    Some(Description::parse(&read_whole(contents, stamp, description::MAX_BYTES)?)?)
            }
            checksums::FILE => {
                let listed = String::from_utf8(read_whole(contents, stamp, checksums::MAX_BYTES)?).ok();
                self.listed = Some(
                    listed
                        .and_then(|text| checksums::parse(&text))
                        .context("its list of files is damaged")?,
                );
            }
            _ => {
                let mut contents = Hashing::new(contents, self.job.progress);
                match self.output.as_ref().filter(|output| output.wants(&path)) {
                    Some(output) => {
                        self.job.ensure_room(&output.folder, stamp.bytes)?;
                        let target = output.folder.join(&path);
                        write(&target, stamp, &mut contents)
                            .with_context(|| format!("cannot unpack {path}"))?;
                        os::give_to_owner_of(&output.owner, &target);
                    }
                    None => {
                        _ = io::copy(&mut contents, &mut io::sink())
                            .with_context(|| format!("cannot read {path}"))?
                    }
                }
                self.found.insert(path, contents.finish());
            }
        }
        Ok(())
    }
}

fn inner_path(name: &[u8]) -> anyhow::Result<InnerPath> {
    let path = str::from_utf8(name).context("a name in it is not UTF-8")?.parse();
    path.map_err(|reason| anyhow::anyhow!("it is refused: {reason}"))
}

pub(crate) fn read_whole(contents: &mut dyn Read, stamp: Stamp, limit: u64) -> anyhow::Result<Vec<u8>> {
    ensure!(stamp.bytes <= limit, "one of its own files is over the limit of {} MiB", limit >> 20);
    let mut bytes = Vec::new();
    contents.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Returns once it is on the disk. An earlier copy may be there, and be read-only.
pub(crate) fn write(path: &Path, stamp: Stamp, contents: &mut dyn Read) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let _ = fs::remove_file(path);
    let mut file = BufWriter::with_capacity(BUFFER_BYTES, File::create_new(path)?);
    io::copy(contents, &mut file)?;
    let file = file.into_inner()?;
    os::set_mode(path, stamp.mode | 0o400)?;
    file.set_modified(UNIX_EPOCH.checked_add(stamp.modified).unwrap_or(UNIX_EPOCH))?;
    file.sync_all()
}
