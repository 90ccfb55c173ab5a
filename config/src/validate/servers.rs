//! Checks of how servers are run and backed up.

use std::path::{Path, PathBuf};

use super::{Checker, is_backend_name};
use crate::diagnostic::Problem;
use crate::{Backend, BackupPlan, Config, Events, FileFormat, Process, Start, Target};

impl Checker<'_> {
    pub(super) fn servers(&mut self, config: &Config) -> Result<(), Problem> {
        let mut directories = Vec::new();
        for (name, backend) in &config.backends {
            if let Some(process) = &backend.process {
                self.process(name, process)?;
                let directory = process.directory.as_deref().map(plain);
                if directory.is_some() && directories.contains(&directory) {
                    let message =
                        "an earlier backend has this folder too, and two servers cannot share a world";
                    return Err(self.at(&["backends", name, "process", "directory"], message));
                }
                directories.push(directory);
            }
            if backend.events != Events::default() && !backend.has_console() {
                self.warn(&["backends", name, "events"], "these commands need a console; set `rcon`");
            }
            for (index, plan) in backend.backups.iter().enumerate() {
                self.backup_plan(name, backend, index, plan)?;
            }
        }
        Ok(())
    }

    fn process(&self, name: &str, process: &Process) -> Result<(), Problem> {
        let fail = |key, message: &str| Err(self.at(&["backends", name, "process", key], message));
        let writes_files = !process.sync.is_empty() || !process.set.is_empty() || process.configures();
        match (&process.command, &process.start_command, &process.stop_command) {
            (Some(_), None, None) | (None, Some(_), Some(_)) => {}
            _ => return fail("", "set either `command`, or both `start-command` and `stop-command`"),
        }
        if process.directory.is_none() && (process.is_child() || writes_files) {
            return fail("", "set `directory` to the server's folder");
        }
        if process.stop_when_idle.is_some() && process.start() == Start::Always {
            return fail(
                "stop-when-idle",
                "a server that always runs cannot stop when idle; set start = \"on-join\"",
            );
        }
        let java_keys = [
            ("memory", process.memory.is_some(), "-Xmx"),
            ("initial-memory", process.initial_memory.is_some(), "-Xms"),
            ("aikar-flags", process.aikar_flags, "-XX:+Use"),
        ];
        for (key, _, option) in java_keys.into_iter().filter(|key| key.1) {
            let Some(command) = process.command.as_ref().filter(|command| command.is_java()) else {
                return fail(key, "this is for a `command` that starts with java");
            };
            let is_rival =
                |word: &&String| word.starts_with(option) && (key != "aikar-flags" || word.ends_with("GC"));
            if let Some(rival) = command.arguments.iter().find(is_rival) {
                return fail(key, &format!("`command` has {rival} as well; remove one"));
            }
        }
        if process.initial_memory.zip(process.memory).is_some_and(|(initial, most)| initial > most) {
            return fail("initial-memory", "this is more than `memory`");
        }
        match process.set.keys().find(|file| FileFormat::of(file.as_str()).is_none()) {
            Some(file) => Err(self.at(
                &["backends", name, "process", "set", file.as_str()],
                "keys can be set in .properties, .yml, .json and .toml files",
            )),
            None => Ok(()),
        }
    }

    fn backup_plan(
        &mut self,
        name: &str,
        backend: &Backend,
        index: usize,
        plan: &BackupPlan,
    ) -> Result<(), Problem> {
        let number = index.to_string();
        let path = |key| ["backends", name, "backups", number.as_str(), key];
        let fail = |key, message: &str| Err(self.at(&path(key), message));
        let given = |plan: &BackupPlan| {
            Some(plain(&plan.directory)).filter(|_| !plan.directory.as_os_str().is_empty())
        };
        let of_process = backend.process.as_ref().and_then(|process| process.directory.as_deref()).map(plain);
        let is_git = plan.target == Target::Git;
        let overlaps = |(at, world): (usize, &crate::InnerPath)| {
            plan.worlds[..at].iter().any(|other| other.is_within(world) || world.is_within(other))
        };
        // It becomes part of file names and of a git branch.
        if !is_backend_name(&plan.name) || plan.name.contains('.') {
            return fail("name", "a name is up to 64 letters, digits, - and _");
        } else if backend.backups[..index].iter().any(|earlier| earlier.name == plan.name) {
            return fail(
                "name",
                &format!("earlier backups are named `{}` too; give these another `name`", plan.name),
            );
        } else if given(plan).is_none() && of_process.is_none() {
            return fail("", "set `directory` to the server's folder");
        } else if given(plan).is_some() && given(plan) != of_process.or(given(&backend.backups[0])) {
            return fail("directory", "a backend has one folder, and another was given for it above");
        } else if plan.to.is_empty() && plan.target != Target::Archive {
            return fail("target", "set `to` to the repository or remote");
        } else if plan.on_stop && backend.process.is_none() {
            return fail("on-stop", "this needs a server that the proxy stops; add a `process` section");
        } else if is_git && (plan.keep_last.is_some() || plan.keep_within.is_some()) {
            return fail(
                "target",
                "git's history is never rewritten, so remove `keep-last` and `keep-within`",
            );
        } else if is_git && plan.to.contains(':') {
            return fail("to", "this is the folder of a local repository; a remote goes into `push`");
        } else if plan.push.is_some() && !is_git {
            return fail("push", "this is for target = \"git\"");
        } else if !plan.worlds.is_empty() && !plan.content.has_worlds() {
            return fail("worlds", "content = \"config\" leaves out all worlds");
        } else if !plan.include.is_empty() && !plan.content.has_config() {
            return fail("include", "these files count as config, so set content = \"both\"");
        } else if plan.worlds.iter().enumerate().any(overlaps) {
            return fail("worlds", "one of these folders is in another");
        }
        if plan.push.is_some() && plan.content.has_config() {
            self.warn(
                &path("push"),
                "config files have passwords in them, and git forgets nothing; push only to a private remote",
            );
        }
        if plan.content.has_worlds() && !backend.has_console() {
            self.warn(
                &path(""),
                "without `rcon` the world can be backed up only while the server is stopped",
            );
        }
        Ok(())
    }
}

fn plain(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != std::path::Component::CurDir).collect()
}
