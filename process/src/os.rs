//! The calls that only Unix has. Elsewhere those that matter fail.

pub use system::*;

#[derive(Debug, Clone, Copy)]
pub enum Force {
    /// SIGTERM, on which the game saves.
    Ask,
    /// SIGINT, on which restic gives up its locks.
    Interrupt,
    Kill,
}

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata, Permissions};
    use std::io;
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;
    use std::path::Path;
    use std::process::Command;

    use rustix::fs::{Mode, OFlags};
    use rustix::process::{FlockType, Pid, Signal, fcntl_getlk, kill_process_group, test_kill_process};

    use super::Force;

    /// Out of reach of a Ctrl-C that is meant for the proxy.
    pub fn detach(command: &mut Command) -> &mut Command {
        command.process_group(0)
    }

    pub fn signal_group(leader: u32, force: Force) -> io::Result<()> {
        // Group 1 would mean every process.
        let leader = i32::try_from(leader).ok().filter(|&leader| leader > 1).and_then(Pid::from_raw);
        let signal = match force {
            Force::Ask => Signal::TERM,
            Force::Interrupt => Signal::INT,
            Force::Kill => Signal::KILL,
        };
        Ok(kill_process_group(leader.ok_or(io::ErrorKind::InvalidInput)?, signal)?)
    }

    pub(crate) fn is_alive(pid: u32) -> bool {
        Pid::from_raw(pid as i32).is_some_and(|pid| test_kill_process(pid) != Err(rustix::io::Errno::SRCH))
    }

    /// Open for writing too, so that its reader never meets the end of the input.
    pub(crate) fn create_pipe(path: &Path) -> io::Result<File> {
        let _ = std::fs::remove_file(path);
        #[cfg(target_os = "linux")]
        rustix::fs::mkfifoat(rustix::fs::CWD, path, Mode::RUSR | Mode::WUSR)?;
        #[cfg(not(target_os = "linux"))]
        Command::new("mkfifo").args(["-m", "600"]).arg(path).status()?;
        File::options().read(true).write(true).open(path)
    }

    /// Fails if nobody reads it, and so does a write if it is full.
    pub(crate) fn open_pipe(path: &Path) -> io::Result<File> {
        Ok(rustix::fs::open(path, OFlags::WRONLY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?.into())
    }

    /// Sees the kind of lock that Java takes, without taking one.
    pub(crate) fn is_locked_by_java(file: &File) -> bool {
        matches!(fcntl_getlk(file, &FlockType::WriteLock.into()), Ok(Some(_)))
    }

    pub fn free_bytes(path: &Path) -> io::Result<u64> {
        let disk = rustix::fs::statvfs(path)?;
        // Some network file systems report no size.
        Ok(if disk.f_blocks == 0 { u64::MAX } else { disk.f_bavail.saturating_mul(disk.f_frsize) })
    }

    /// Swaps two paths in one step. `false` if the file system cannot.
    pub fn exchange(one: &Path, other: &Path) -> io::Result<bool> {
        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        {
            use rustix::fs::{CWD, RenameFlags, renameat_with};
            use rustix::io::Errno;
            match renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE) {
                Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
                result => return Ok(result.map(|()| true)?),
            }
        }
        Ok(false)
    }

    pub fn device_and_inode(metadata: &Metadata) -> (u64, u64) {
        (metadata.dev(), metadata.ino())
    }

    pub fn mode(metadata: &Metadata) -> u32 {
        metadata.mode() & 0o777
    }

    pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
        std::fs::set_permissions(path, Permissions::from_mode(mode & 0o777))
    }

    /// What root writes for a server must belong to that server's user. Others cannot give files away.
    pub fn give_to_owner_of(model: &Metadata, path: &Path) {
        if rustix::process::geteuid().is_root() {
            let _ = std::os::unix::fs::lchown(path, Some(model.uid()), Some(model.gid()));
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::fs::{File, Metadata};
    use std::io;
    use std::path::Path;
    use std::process::Command;

    fn unsupported<T>() -> io::Result<T> {
        Err(io::Error::other("this needs Linux or another Unix"))
    }

    pub fn detach(command: &mut Command) -> &mut Command {
        command
    }

    pub fn signal_group(_: u32, _: super::Force) -> io::Result<()> {
        unsupported()
    }

    pub(crate) fn is_alive(_: u32) -> bool {
        true
    }

    pub(crate) fn create_pipe(_: &Path) -> io::Result<File> {
        unsupported()
    }

    pub(crate) fn open_pipe(_: &Path) -> io::Result<File> {
        unsupported()
    }

    pub(crate) fn is_locked_by_java(file: &File) -> bool {
        file.try_lock_shared().is_err()
    }

    pub fn free_bytes(_: &Path) -> io::Result<u64> {
        unsupported()
    }

    pub fn exchange(_: &Path, _: &Path) -> io::Result<bool> {
        unsupported()
    }

    pub fn device_and_inode(_: &Metadata) -> (u64, u64) {
        (0, 0)
    }

    pub fn mode(_: &Metadata) -> u32 {
        0o644
    }

    pub fn set_mode(_: &Path, _: u32) -> io::Result<()> {
        Ok(())
    }

    pub fn give_to_owner_of(_: &Metadata, _: &Path) {}
}
