//! Copies the files. Even with saving off a server writes some, such as players' and entities'.

use std::fs::{self, File, Metadata};
use std::io::{self, BufReader, ErrorKind, Read, Seek};
use std::thread::sleep;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::Context;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tickwarden_config::InnerPath;
use tickwarden_process::os;

use crate::checksums::{self, BUFFER_BYTES, Checksums, Hashing};
use crate::description::{self, Description};
use crate::targets::Draft;
use crate::{Entry, Job, Survey, crash_point};

const ATTEMPTS: u32 = 5;
/// Longer than a step of the clock that stamps files, and than the game takes to rename two.
const MOMENT: Duration = Duration::from_millis(20);

/// A write stamps the file as it begins, so one that stalls halfway would go unnoticed. A read does not
/// wait for it on ext4, but a search for data does.
fn await_write(mut file: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::seek(file, rustix::fs::SeekFrom::Data(0));
    file.rewind()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub(crate) bytes: u64,
    /// Since 1970.
    pub(crate) modified: Duration,
    pub(crate) mode: u32,
}

impl Stamp {
    pub(crate) fn of(file: &Metadata) -> Self {
        let modified =
            file.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
        Self { bytes: file.len(), modified, mode: os::mode(file) }
    }
}

/// All files are read, so the server may write again. Dropping this leaves no backup.
pub struct Captured<'a> {
    job: &'a Job<'a>,
    draft: Box<dyn Draft + 'a>,
    description: Description,
    checksums: Checksums,
}

impl<'a> Job<'a> {
    /// Reads the files of `survey`, and any that have appeared since.
    pub fn capture(&'a self, survey: Survey, attachment: Value) -> anyhow::Result<Captured<'a>> {
        let Survey { worlds, paths, bytes, fingerprint } = survey;
        let description = Description {
            version: description::FORMAT,
            backend: self.backend.to_owned(),
            name: self.plan.name.clone(),
            time: Timestamp::from_millisecond(Timestamp::now().as_millisecond())?,
            content: self.plan.content,
            worlds,
            bytes,
            fingerprint,
            attachment,
        };
        self.progress.begin("copying", bytes);
        let draft = self.target().begin(&description)?;
        let mut captured = Captured { job: self, draft, description, checksums: Checksums::new() };
        captured.add_own(description::FILE, serde_json::to_string_pretty(&captured.description)?)?;
        crash_point();
        captured.add_all(paths)?;
        let mut late = self.survey()?.paths;
        late.retain(|(path, is_folder)| !is_folder && !captured.checksums.contains_key(path));
        captured.add_all(late)?;
        crash_point();
        Ok(captured)
    }
}

impl Captured<'_> {
    fn add_all(&mut self, paths: Vec<(InnerPath, bool)>) -> anyhow::Result<()> {
        paths.into_iter().try_for_each(|(path, is_folder)| {
            let added = match is_folder.then(|| fs::metadata(self.job.folder().join(&path))) {
                Some(Ok(folder)) => self.draft.add_folder(&path, Stamp::of(&folder)),
                Some(Err(_)) => Ok(()),
                None => self.add_file(&path),
            };
            added.with_context(|| format!("cannot copy {path}"))
        })
    }

    /// A file that changes on the way is added again, and the later copy counts.
    fn add_file(&mut self, path: &InnerPath) -> anyhow::Result<()> {
        let (source, progress) = (self.job.folder().join(path), self.job.progress);
        for attempt in 1..=ATTEMPTS {
            let file = match File::open(&source) {
                Err(error) if error.kind() == ErrorKind::NotFound && attempt >= 2 => return Ok(()),
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    sleep(MOMENT);
                    continue;
                }
                file => file?,
            };
            let stamp = Stamp::of(&file.metadata()?);
            if let Some(digest) = self.draft.reuse(path, stamp) {
                progress.advance(stamp.bytes);
                self.checksums.insert(path.clone(), digest);
                return Ok(());
            }
            // Another write within the same step of the clock would leave the stamp as it is.
            sleep((stamp.modified + MOMENT).saturating_sub(UNIX_EPOCH.elapsed()?).min(MOMENT));
            await_write(&file)?;
            self.job.ensure_room(self.draft.disk(), stamp.bytes)?;
            // The size is written first, so a file that shrinks is padded.
            let mut contents = Hashing::new((&file).chain(io::repeat(0)).take(stamp.bytes), progress);
            let capacity = stamp.bytes.clamp(1, BUFFER_BYTES as u64) as usize;
            self.draft.add_file(path, stamp, &mut BufReader::with_capacity(capacity, &mut contents))?;
            self.checksums.insert(path.clone(), contents.finish());
            if Stamp::of(&file.metadata()?) == stamp {
                return Ok(());
            }
        }
        progress.warn(format!("{path} kept changing, so its copy may be torn; `exclude` leaves it out"));
        Ok(())
    }

    fn add_own(&mut self, name: &str, text: String) -> anyhow::Result<()> {
        let stamp = Stamp { bytes: text.len() as u64, modified: UNIX_EPOCH.elapsed()?, mode: 0o644 };
        self.draft.add_file(&name.parse().map_err(anyhow::Error::msg)?, stamp, &mut text.as_bytes())
    }

    /// Only now does the backup appear.
    pub fn publish(mut self) -> anyhow::Result<Entry> {
        self.job.progress.begin("storing", 0);
        self.add_own(checksums::FILE, checksums::write(&self.checksums))?;
        crash_point();
        let place = self.draft.publish(&self.checksums)?;
        crash_point();
        Ok(self.description.entry(place))
    }
}
