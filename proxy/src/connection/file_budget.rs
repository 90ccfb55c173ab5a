//! Shares out the process's limit on open files, so that no kind of connection can take another's.

use std::collections::HashSet;

use tickwarden_config::Config;

/// At each `session-address`: servers that ask, and what is looked up for them.
pub(crate) const SESSION_CONNECTIONS: usize = 32;
pub(crate) const SESSION_LOOK_UPS: usize = SESSION_CONNECTIONS / 2;
/// Listeners, the state database, logs, and the session server's idle connections.
const OWN_FILES: usize = 32;
const FILES_PER_WORKER: usize = 2;
/// Its console, a health check, and two for its locks, log or backup.
const FILES_PER_BACKEND: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct FileBudget {
    limit: usize,
    workers: usize,
}

impl FileBudget {
    pub(crate) fn new(workers: usize) -> Self {
        Self { limit: usize::try_from(raise_open_file_limit()).unwrap_or(usize::MAX), workers }
    }

    pub(crate) fn admin_connections(self) -> usize {
        (self.limit / 8).clamp(4, 256)
    }

    pub(crate) fn terminal_connections(self) -> usize {
        (self.limit / 32).clamp(4, 64)
    }

    /// Each may need a second socket, to a backend or to the session server.
    pub(crate) fn player_connections(self, config: &Config) -> usize {
        let reserved = OWN_FILES
            + FILES_PER_WORKER * self.workers
            + FILES_PER_BACKEND * config.backends.len()
            + (SESSION_CONNECTIONS + SESSION_LOOK_UPS)
                * HashSet::<_>::from_iter(config.session_addresses().map(ToString::to_string)).len()
            + config.webhooks.len()
            + self.admin_connections()
            + self.terminal_connections();
        self.limit.saturating_sub(reserved) / 2
    }
}

/// Each player takes two sockets, and the usual soft limit is 1,024.
#[cfg(unix)]
fn raise_open_file_limit() -> u64 {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

#[cfg(not(unix))]
fn raise_open_file_limit() -> u64 {
    u64::MAX
}
