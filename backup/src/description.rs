//! What a backup says of itself.

use anyhow::{Context, ensure};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tickwarden_config::{Content, InnerPath};

use crate::Job;

pub(crate) const FILE: &str = "tickwarden-backup.json";
pub(crate) const FORMAT: u64 = 1;
pub(crate) const MAX_BYTES: u64 = 16 << 20;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) version: u64,
    pub(crate) backend: String,
    pub(crate) name: String,
    pub(crate) time: Timestamp,
    pub(crate) content: Content,
    pub(crate) worlds: Vec<InnerPath>,
    /// Of all files together.
    pub(crate) bytes: u64,
    pub(crate) fingerprint: String,
    /// What the proxy must know of these worlds when they come back.
    #[serde(default)]
    pub(crate) attachment: Value,
}

impl Description {
    pub(crate) fn parse(bytes: &[u8]) -> anyhow::Result<Self> {
        let read = || {
            let document: Value = serde_json::from_slice(bytes)?;
            ensure!(document["version"] == FORMAT, "it needs a newer Tickwarden");
            Ok(serde_json::from_value(document)?)
        };
        read().with_context(|| format!("cannot use its {FILE}"))
    }

    pub(crate) fn is_of(&self, job: &Job) -> bool {
        self.backend == job.backend && self.name == job.plan.name
    }

    pub(crate) fn entry(&self, place: String) -> Entry {
        Entry { time: self.time, bytes: self.bytes, fingerprint: self.fingerprint.clone(), place }
    }
}

/// A backup as its target lists it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub time: Timestamp,
    /// Of its files, before compression.
    pub bytes: u64,
    /// Equal for two backups of files that were not touched in between.
    pub fingerprint: String,
    /// A file's name, a snapshot or a commit.
    pub place: String,
}

impl Entry {
    pub fn id(&self) -> String {
        id_at(self.time)
    }
}

pub(crate) fn id_at(time: Timestamp) -> String {
    time.strftime("%Y%m%d-%H%M%S-%3f").to_string()
}
