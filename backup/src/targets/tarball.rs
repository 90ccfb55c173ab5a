//! The .tar.zst format, with the description as its first file.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use jiff::Timestamp;
use tar::{EntryType, Header};
use tempfile::TempPath;
use tickwarden_config::InnerPath;
use zstd::zstd_safe::CParameter;

use super::Draft;
use crate::capture::Stamp;
use crate::checksums::{BUFFER_BYTES, Checksums};
use crate::description::{self, Description, id_at};
use crate::unpack::{Unpacker, read_whole};
use crate::{Entry, Job, crash_point};

const SUFFIX: &str = ".tar.zst";
const LEVEL: i32 = 3;
/// What a compression thread takes at a time, which bounds the memory.
const JOB_BYTES: u32 = 2 << 20;
const WRITE_BACK_BYTES: u64 = 16 << 20;

pub(super) fn file_name(job: &Job, time: Timestamp) -> String {
    format!("{}.{}{SUFFIX}", job.label(), id_at(time))
}

/// Those of `names` that are this plan's by their name and by their own word. A renamed copy is not.
pub(super) fn recognise(
    job: &Job,
    names: impl Iterator<Item = String>,
    describe: impl Fn(&str) -> anyhow::Result<anyhow::Result<Description>>,
) -> anyhow::Result<Vec<Entry>> {
    let (prefix, mut entries) = (job.label() + ".", Vec::new());
    let is_id = |id: &str| id.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    for name in names.filter(|name| {
        name.strip_prefix(&prefix).and_then(|rest| rest.strip_suffix(SUFFIX)).is_some_and(is_id)
    }) {
        job.progress.go_on()?;
        match describe(&name)? {
            Ok(found) if found.is_of(job) && file_name(job, found.time) == name => {
                entries.push(found.entry(name))
            }
            Ok(_) => {}
            Err(error) => job.progress.warn(format!("{name} is left alone: {error:#}")),
        }
    }
    Ok(entries)
}

/// Takes a complete archive that is on the disk, and returns its place.
type Delivery<'a> = Box<dyn FnOnce(TempPath) -> anyhow::Result<String> + 'a>;

pub(super) struct Tarball<'a> {
    builder: tar::Builder<zstd::Encoder<'static, Spool>>,
    disk: PathBuf,
    path: TempPath,
    deliver: Delivery<'a>,
}

impl<'a> Tarball<'a> {
    /// The draft has a fixed name, so that the next backup clears away what a killed one left.
    pub(super) fn create(
        job: &Job,
        folder: &Path,
        deliver: Delivery<'a>,
    ) -> anyhow::Result<Box<dyn Draft + 'a>> {
        let name = format!(".{}{SUFFIX}.partial", job.label());
        let _ = std::fs::remove_file(folder.join(&name));
        let draft = tempfile::Builder::new().prefix(&name).rand_bytes(0).tempfile_in(folder);
        let (file, path) =
            draft.with_context(|| format!("cannot write in {}", folder.display()))?.into_parts();
        let mut encoder = zstd::Encoder::new(Spool { file, unsettled: 0 }, LEVEL)?;
        encoder.include_checksum(true)?;
        // Half of the cores stay with the server.
        encoder.multithread(
            std::thread::available_parallelism().map_or(1, |cores| (cores.get() / 2).clamp(1, 4)) as u32,
        )?;
        encoder.set_parameter(CParameter::JobSize(JOB_BYTES))?;
        Ok(Box::new(Self { builder: tar::Builder::new(encoder), disk: folder.to_owned(), path, deliver }))
    }

    fn append(
        &mut self,
        kind: EntryType,
        path: &InnerPath,
        stamp: Stamp,
        contents: &mut dyn Read,
    ) -> anyhow::Result<()> {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_size(stamp.bytes);
        header.set_mode(stamp.mode);
        header.set_mtime(stamp.modified.as_secs());
        header.set_uid(0);
        header.set_gid(0);
        Ok(self.builder.append_data(&mut header, path, contents)?)
    }
}

impl Draft for Tarball<'_> {
    fn disk(&self) -> &Path {
        &self.disk
    }

    fn add_folder(&mut self, path: &InnerPath, stamp: Stamp) -> anyhow::Result<()> {
        self.append(EntryType::Directory, path, Stamp { bytes: 0, ..stamp }, &mut io::empty())
    }

    fn add_file(&mut self, path: &InnerPath, stamp: Stamp, contents: &mut dyn Read) -> anyhow::Result<()> {
        self.append(EntryType::Regular, path, stamp, contents)
    }

    fn publish(self: Box<Self>, _: &Checksums) -> anyhow::Result<String> {
        let Self { builder, disk, path, deliver } = *self;
        let finished = builder.into_inner().and_then(|encoder| encoder.finish()?.file.sync_all());
        finished.with_context(|| format!("cannot write in {}", disk.display()))?;
        crash_point();
        deliver(path)
    }
}

/// A file that goes to the disk as it grows, so that it neither crowds the server's files out of
/// the cache nor blocks the disk with one great flush.
struct Spool {
    file: File,
    unsettled: u64,
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.file.write(bytes)?;
        self.unsettled += count as u64;
        if self.unsettled >= WRITE_BACK_BYTES {
            self.unsettled = 0;
            #[cfg(target_os = "linux")]
            let _ = rustix::fs::fadvise(&self.file, 0, None, rustix::fs::Advice::DontNeed);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn decompress(compressed: impl Read) -> io::Result<impl Read> {
    Ok(BufReader::with_capacity(BUFFER_BYTES, zstd::Decoder::new(compressed)?))
}

pub(super) fn describe(compressed: impl Read) -> anyhow::Result<Description> {
    let mut archive = tar::Archive::new(zstd::Decoder::new(compressed)?);
    let mut first =
        archive.entries()?.next().context("it is empty")?.context("it is not a .tar.zst archive")?;
    ensure!(*first.path_bytes() == *description::FILE.as_bytes(), "Tickwarden did not write it");
    let stamp = stamp_of(&first);
    Description::parse(&read_whole(&mut first, stamp, description::MAX_BYTES)?)
}

pub(super) fn read(tar: impl Read, unpacker: &mut Unpacker) -> anyhow::Result<()> {
    let mut archive = tar::Archive::new(tar);
    for entry in archive.entries()? {
        let mut entry = entry.context("it is damaged")?;
        let name = entry.path_bytes().into_owned();
        match entry.header().entry_type() {
            EntryType::Regular => unpacker.file(&name, stamp_of(&entry), &mut entry)?,
            EntryType::Directory => unpacker.folder(&name)?,
            _ => bail!("it is refused: {:?} is a link or a device", String::from_utf8_lossy(&name)),
        }
    }
    // The compression's own checksum comes last, and also covers names and the description.
    io::copy(&mut archive.into_inner().take(1 << 20), &mut io::sink()).context("it is damaged")?;
    Ok(())
}

fn stamp_of(entry: &tar::Entry<impl Read>) -> Stamp {
    let modified = Duration::from_secs(entry.header().mtime().unwrap_or(0));
    Stamp { bytes: entry.size(), modified, mode: entry.header().mode().unwrap_or(0o644) }
}
