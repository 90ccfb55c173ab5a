//! Runs restic, rclone or git. No shell is involved, and none outlives a job that is cancelled.

use std::io::{self, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use parking_lot::Mutex;
use tickwarden_process::os::{self, Force};
use tickwarden_process::printable;

use crate::Job;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const INTERRUPT_PATIENCE: Duration = Duration::from_secs(3);
const MAX_COMPLAINT_BYTES: usize = 2048;
const MAX_OUTPUT_BYTES: u64 = 256 << 20;

pub(super) struct Tool<'a> {
    job: &'a Job<'a>,
    name: String,
    child: Arc<Mutex<Child>>,
    input: Option<ChildStdin>,
    pub(super) output: BufReader<ChildStdout>,
    /// Gives the end of what it wrote to standard error.
    complaints: Option<JoinHandle<Vec<u8>>>,
}

impl<'a> Job<'a> {
    pub(super) fn command(&self, program: &str) -> anyhow::Result<Command> {
        let mut command = Command::new(program);
        command.current_dir(&self.plan.config_folder).envs(&self.plan.environment.0);
        command.stdin(self.lock.map(|lock| lock.share()).transpose()?.map_or_else(Stdio::null, Stdio::from));
        Ok(command)
    }

    pub(super) fn start(&'a self, command: &mut Command) -> anyhow::Result<Tool<'a>> {
        let name = command.get_program().to_string_lossy().into_owned();
        let spawned = os::detach(command).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.with_context(|| format!("cannot run {name}; is it installed?"))?;
        let (output, mut errors) = child.stdout.take().zip(child.stderr.take()).context("no pipes")?;
        let (input, child, progress) =
            (child.stdin.take(), Arc::new(Mutex::new(child)), self.progress.clone());
        let complaints = thread::spawn(move || {
            let (mut kept, mut buffer) = (Vec::new(), [0; 1024]);
            while let Ok(count @ 1..) = errors.read(&mut buffer) {
                kept.extend(&buffer[..count]);
                kept.drain(..kept.len().saturating_sub(MAX_COMPLAINT_BYTES));
            }
            kept
        });
        // The job's own thread may be stuck on a pipe of a program that hangs.
        let (watched, keep_free) = (Arc::downgrade(&child), self.plan.keep_free.0);
        let repository =
            Some(self.plan.to.clone()).filter(|to| self.lock.is_some() && Path::new(to).is_absolute());
        let is_roomy = move || {
            repository.as_ref().is_none_or(|to| os::free_bytes(to.as_ref()).unwrap_or(u64::MAX) >= keep_free)
        };
        let was_roomy = is_roomy();
        thread::spawn(move || {
            while let Some(child) = watched.upgrade() {
                if was_roomy && !is_roomy() {
                    progress.warn("the disk came down to keep-free, so the program was ended".into());
                    return end(&mut child.lock());
                } else if progress.go_on().is_err() {
                    return end(&mut child.lock());
                }
                drop(child);
                thread::sleep(5 * POLL_INTERVAL);
            }
        });
        Ok(Tool {
            job: self,
            name,
            child,
            input,
            output: BufReader::new(output),
            complaints: Some(complaints),
        })
    }

    /// Returns what it printed.
    pub(super) fn run(&'a self, command: &mut Command) -> anyhow::Result<Vec<u8>> {
        let (mut tool, mut output) = (self.start(command)?, Vec::new());
        tool.output.by_ref().take(MAX_OUTPUT_BYTES).read_to_end(&mut output)?;
        ensure!((output.len() as u64) < MAX_OUTPUT_BYTES, "{} prints without end", tool.name);
        tool.finish().map(|()| output)
    }
}

impl Tool<'_> {
    pub(super) fn input(&mut self) -> io::Result<&mut ChildStdin> {
        self.input.as_mut().ok_or(io::ErrorKind::BrokenPipe.into())
    }

    pub(super) fn finish(&mut self) -> anyhow::Result<()> {
        self.input = None;
        io::copy(&mut self.output, &mut io::sink())?;
        let status = loop {
            let status = self.child.lock().try_wait()?;
            match status {
                Some(status) => break status,
                None => thread::sleep(POLL_INTERVAL / 4),
            }
        };
        self.job.progress.go_on()?;
        if !status.success() {
            let complaint = self.complaint();
            bail!("{} ended with {status}: {complaint}", self.name);
        }
        Ok(())
    }

    /// If the program has failed, that is the cause of whatever went wrong with its pipes.
    pub(super) fn explain(&mut self, error: anyhow::Error) -> anyhow::Error {
        thread::sleep(5 * POLL_INTERVAL);
        let has_ended = matches!(self.child.lock().try_wait(), Ok(Some(_)));
        has_ended.then(|| self.finish().err()).flatten().unwrap_or(error)
    }

    pub(super) fn read_with(
        mut self,
        read: impl FnOnce(&mut Self) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        read(&mut self).map_err(|error| self.explain(error))?;
        self.finish()
    }

    /// On one line, and without the secrets that it was given.
    fn complaint(&mut self) -> String {
        let bytes = self.complaints.take().and_then(|thread| thread.join().ok()).unwrap_or_default();
        let lines: Vec<_> =
            String::from_utf8_lossy(&bytes).lines().map(printable).filter(|line| !line.is_empty()).collect();
        let plan = self.job.plan;
        let addresses = plan.push.iter().chain([&plan.to]).filter(|address| address.contains(['@', '=']));
        let secrets = plan.environment.0.values().chain(addresses).filter(|secret| secret.len() >= 6);
        secrets.fold(lines.join(" / "), |text, secret| text.replace(secret, "<hidden>"))
    }
}

impl Drop for Tool<'_> {
    fn drop(&mut self) {
        end(&mut self.child.lock());
    }
}

fn end(child: &mut Child) {
    let _ = matches!(child.try_wait(), Ok(None)).then(|| os::signal_group(child.id(), Force::Interrupt));
    let asked = Instant::now();
    while matches!(child.try_wait(), Ok(None)) {
        if asked.elapsed() > INTERRUPT_PATIENCE {
            let _ = os::signal_group(child.id(), Force::Kill).or_else(|_| child.kill());
        }
        thread::sleep(POLL_INTERVAL / 4);
    }
}
