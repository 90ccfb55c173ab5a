//! Archives in a folder.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::Path;

use anyhow::Context;

use super::tarball::{self, Tarball};
use super::{Draft, Target};
use crate::description::Description;
use crate::unpack::Unpacker;
use crate::{Entry, Job};

pub(super) struct Archives<'a>(pub(super) &'a Job<'a>);

impl<'a> Archives<'a> {
    fn folder(&self) -> &'a Path {
        Path::new(&self.0.plan.to)
    }
}

pub(super) fn describe(path: &Path) -> anyhow::Result<Description> {
    tarball::describe(open(path)?)
}

fn open(path: &Path) -> anyhow::Result<File> {
    anyhow::ensure!(path.is_file(), "there is no file {}", path.display());
    File::open(path).with_context(|| format!("cannot read {}", path.display()))
}

impl<'a> Target<'a> for Archives<'a> {
    fn begin(&self, description: &Description) -> anyhow::Result<Box<dyn Draft + 'a>> {
        let (folder, name) = (self.folder(), tarball::file_name(self.0, description.time));
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        let deliver = move |draft: tempfile::TempPath| {
            draft.persist_noclobber(folder.join(&name))?;
            File::open(folder)?.sync_all()?;
            Ok(name)
        };
        Tarball::create(self.0, folder, Box::new(deliver))
    }

    fn list(&self) -> anyhow::Result<Vec<Entry>> {
        let files = match self.folder().read_dir() {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            files => files.with_context(|| format!("cannot read {}", self.folder().display()))?.flatten(),
        };
        let files = files.filter(|file| file.file_type().is_ok_and(|kind| kind.is_file()));
        let names = files.filter_map(|file| file.file_name().into_string().ok());
        tarball::recognise(self.0, names, |name| Ok(describe(&self.folder().join(name))))
    }

    fn read(&self, entry: &Entry, unpacker: &mut Unpacker) -> anyhow::Result<()> {
        tarball::read(tarball::decompress(open(&self.folder().join(&entry.place))?)?, unpacker)
    }

    fn delete(&self, entries: &[Entry]) -> anyhow::Result<()> {
        entries.iter().try_for_each(|entry| {
            fs::remove_file(self.folder().join(&entry.place))
                .with_context(|| format!("cannot delete {}", entry.place))
        })
    }
}
