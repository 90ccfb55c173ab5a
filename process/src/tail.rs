//! Follows the file that a server's output goes to.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use crate::Folder;
use crate::child::OUTPUT;

const MAX_READ_BYTES: u64 = 256 << 10;
/// The rest of a longer line is skipped.
const MAX_LINE_BYTES: usize = 16 << 10;

pub struct Tail {
    file: File,
    /// A line whose end has not come yet.
    partial: Vec<u8>,
}

impl Tail {
    /// Begins so many bytes before the end.
    pub fn open(folder: &Folder, back: u64) -> io::Result<Self> {
        let mut file = File::open(folder.own(OUTPUT))?;
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(back)))?;
        Ok(Self { file, partial: Vec::new() })
    }

    /// Some of the lines that are new, or `None` if nothing was written.
    pub fn read(&mut self) -> io::Result<Option<Vec<String>>> {
        // The file is emptied when it has grown large.
        if self.file.metadata()?.len() < self.file.stream_position()? {
            self.file.rewind()?;
        }
        let (mut bytes, mut lines) = (Vec::new(), Vec::new());
        self.file.by_ref().take(MAX_READ_BYTES).read_to_end(&mut bytes)?;
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.partial.extend(&piece[..piece.len().min(MAX_LINE_BYTES - self.partial.len())]);
            if piece.ends_with(b"\n") {
                lines.push(String::from_utf8_lossy(&self.partial).trim_end().to_owned());
                self.partial.clear();
            }
        }
        Ok((!bytes.is_empty()).then_some(lines))
    }
}
