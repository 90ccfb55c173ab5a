//! A server that the proxy started, in this run or an earlier one.
//!
//! It reads from a named pipe and writes to a file, so it notices nothing if the proxy dies. That
//! file is locked through the server's own standard output, which is how anyone can tell that it runs.

use std::fs::{self, File};
use std::io::{self, Write};
use std::process::ExitStatus;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use tickwarden_config::{Process, Program};

use crate::os::{self, Force};
use crate::{Folder, Milestone, Tail, launch, printable};

pub(crate) const OUTPUT: &str = "console.log";
const PREVIOUS_OUTPUT: &str = "console.previous.log";
const INPUT: &str = "console.in";
const RECORD: &str = "process.json";
const MAX_OUTPUT_BYTES: u64 = 16 << 20;
/// Enough to see whether an adopted server is on its way down.
const RECENT_OUTPUT_BYTES: u64 = 64 << 10;

#[derive(Default, Serialize, Deserialize)]
struct Record {
    pid: Option<u32>,
    is_ready: bool,
}

pub struct Child {
    folder: Folder,
    /// `None` if it was adopted.
    handle: Option<std::process::Child>,
    record: Record,
    output: Tail,
    /// The first sign of trouble, or else of a stop.
    omen: Option<Milestone>,
    last_line: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Ending {
    /// Somebody told it to stop.
    Clean,
    NeedsEula,
    Crash(String),
}

impl Child {
    /// Call it from a thread of normal priority, which the server inherits.
    pub fn spawn(folder: &Folder, process: &Process, program: &Program) -> anyhow::Result<Self> {
        let output = folder.try_lock(OUTPUT)?.context("it is running already")?;
        folder.remove_note(RECORD)?;
        let mut command = launch::command(process, program);
        let input = os::create_pipe(&folder.own(INPUT))
            .with_context(|| format!("cannot make the pipe {}", folder.own(INPUT).display()))?;
        command.stdin(input).stdout(output.share()?).stderr(output.share()?);
        let tail = Tail::open(folder, 0)?;
        let handle =
            os::detach(&mut command).spawn().with_context(|| format!("cannot run {:?}", program.name))?;
        let record = Record { pid: Some(handle.id()), is_ready: false };
        Ok(Self::new(folder, Some(handle), record, tail).recorded())
    }

    pub fn adopt(folder: &Folder) -> Option<Self> {
        let record =
            folder.has_child().then(|| folder.read_note(RECORD).ok().flatten().unwrap_or_default())?;
        let mut child = Self::new(folder, None, record, Tail::open(folder, RECENT_OUTPUT_BYTES).ok()?);
        // The file also has the ends of earlier runs.
        let recent = child.output.read().ok().flatten().unwrap_or_default();
        if child.record.is_ready {
            let this_run = recent.rsplit(|line| Milestone::of(line) == Some(Milestone::Ready)).next();
            this_run.into_iter().flatten().for_each(|line| child.note(line));
        }
        Some(child)
    }

    fn new(folder: &Folder, handle: Option<std::process::Child>, record: Record, output: Tail) -> Self {
        Self { folder: folder.clone(), handle, record, output, omen: None, last_line: String::new() }
    }

    /// Without the record, a later proxy can still stop it, though not by force.
    fn recorded(self) -> Self {
        let _ = self.folder.write_note(RECORD, &self.record);
        self
    }

    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    pub fn pid(&self) -> Option<u32> {
        self.record.pid
    }

    pub fn is_ready(&self) -> bool {
        self.record.is_ready
    }

    /// Whether the process that the proxy started is there, and not only others that it started.
    pub fn is_leader_alive(&self) -> bool {
        self.record.pid.is_none_or(os::is_alive)
    }

    pub fn mark_ready(&mut self) {
        if !std::mem::replace(&mut self.record.is_ready, true) {
            let _ = self.folder.write_note(RECORD, &self.record);
        }
    }

    /// Reads what it printed. Gives how it ended, once it and all that share its output are gone.
    pub fn poll(&mut self) -> Option<Ending> {
        let status = self.handle.as_mut().map(|handle| handle.try_wait().ok().flatten());
        let is_running = status == Some(None) || self.folder.has_child();
        while let Ok(Some(lines)) = self.output.read() {
            lines.iter().for_each(|line| self.note(line));
            if is_running {
                break;
            }
        }
        (!is_running).then(|| self.ending(status.flatten()))
    }

    fn note(&mut self, line: &str) {
        match Milestone::of(line) {
            Some(Milestone::Ready) => self.mark_ready(),
            Some(milestone) if matches!(self.omen, None | Some(Milestone::Stopping)) => {
                self.omen = Some(milestone)
            }
            _ => {}
        }
        if !line.is_empty() {
            line[..line.floor_char_boundary(300)].clone_into(&mut self.last_line);
        }
    }

    fn ending(&self, status: Option<ExitStatus>) -> Ending {
        let how = match (self.omen, status) {
            (Some(Milestone::NeedsEula), _) if !self.is_ready() => return Ending::NeedsEula,
            (Some(Milestone::PortTaken), _) => "its port is taken".to_owned(),
            (Some(Milestone::Crashed), _) => "it reported a crash".to_owned(),
            (_, Some(status)) if !status.success() => format!("it ended with {status}"),
            _ if !self.is_ready() => "it ended before it was ready".to_owned(),
            (None, None) => "it ended without a word".to_owned(),
            _ => return Ending::Clean,
        };
        Ending::Crash(match printable(&self.last_line) {
            last if last.is_empty() => how,
            last => format!("{how}; its last line was {last:?}"),
        })
    }

    /// Also reaches the server behind a start script.
    pub fn signal(&self, force: Force) -> io::Result<()> {
        os::signal_group(
            self.record.pid.ok_or_else(|| io::Error::other("its process id is not known"))?,
            force,
        )
    }
}

impl Folder {
    pub fn has_child(&self) -> bool {
        self.is_locked(OUTPUT)
    }

    /// Types lines into the child's console, in one piece. Never waits.
    pub fn type_in(&self, lines: &[&str]) -> io::Result<()> {
        if lines.iter().any(|line| line.contains(char::is_control)) {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "a command has a control character"));
        }
        os::open_pipe(&self.own(INPUT))?.write_all((lines.join("\n") + "\n").as_bytes())
    }

    pub fn has_much_output(&self) -> bool {
        fs::metadata(self.own(OUTPUT)).is_ok_and(|file| file.len() > MAX_OUTPUT_BYTES)
    }

    /// The server keeps its file open, so that is copied and emptied. On a full disk it is only emptied.
    pub fn rotate_output(&self) -> io::Result<()> {
        let mut output = File::options().read(true).write(true).open(self.own(OUTPUT))?;
        let copied = File::create(self.own(PREVIOUS_OUTPUT))
            .and_then(|mut previous| io::copy(&mut output, &mut previous));
        output.set_len(0).and(copied.map(drop))
    }

    /// Up to `count` of the last lines, fit for a terminal.
    pub fn recent_output(&self, count: usize) -> io::Result<(Vec<String>, Tail)> {
        let (mut tail, mut lines) = (Tail::open(self, MAX_OUTPUT_BYTES)?, std::collections::VecDeque::new());
        while let Some(more) = tail.read()? {
            lines.extend(more.into_iter().filter(|line| !crate::is_console_noise(line)));
            lines.drain(..lines.len().saturating_sub(count));
        }
        Ok((lines.iter().map(|line| printable(line)).collect(), tail))
    }
}
