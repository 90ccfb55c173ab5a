//! `[[tables]]`: ids from a server's own data reports, for a new release or a modded server.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, PoisonError};

use schemars::JsonSchema;
use serde::Deserialize;
use tickwarden_protocol::version::{INSPECTED_RELEASES, Reports, Version};

use crate::Config;
use crate::load::read_up_to;
use crate::routing::Names;

const MAX_REPORT_MEBIBYTES: u64 = 256;

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Tables {
    /// The clients' protocol number.
    pub(crate) protocol: i32,
    /// The folder of data reports.
    reports: PathBuf,
    /// The protocol whose layouts apply.
    layouts_of: Option<i32>,
    /// Where they apply. Everywhere if empty.
    #[serde(default)]
    pub(crate) backends: Names,
    #[serde(skip)]
    version: Option<&'static Version>,
}

impl Tables {
    /// An error has the key at fault.
    pub(crate) fn load(&mut self, config_folder: &Path) -> Result<(), (&'static str, String)> {
        /// Tables are never freed, so a reload must find the ones that it made before.
        static MADE: LazyLock<Mutex<HashMap<u64, &'static Version>>> = LazyLock::new(Mutex::default);

        let newest = Version::newest().protocol();
        let base = Version::find(self.layouts_of.unwrap_or(self.protocol.min(newest)));
        let base = base.filter(|base| base.is_inspected()).ok_or_else(|| {
            let key = if self.layouts_of.is_some() { "layouts-of" } else { "protocol" };
            (key, format!("layouts are known for {INSPECTED_RELEASES}, which have the protocol numbers 763 to {newest}"))
        })?;
        let path = |name: &str| config_folder.join(&self.reports).join(name);
        let read = |name: &str| {
            read_up_to(&path(name), MAX_REPORT_MEBIBYTES)
                .map_err(|reason| ("reports", format!("{} {reason}", path(name).display())))
        };
        let (registries, blocks) = (read("registries.json")?, read("blocks.json")?);
        let needs_packets = base.protocol() != self.protocol || path("packets.json").exists();
        let packets = needs_packets.then(|| read("packets.json")).transpose()?;

        let mut hasher = DefaultHasher::new();
        (base.protocol(), &packets, &registries, &blocks).hash(&mut hasher);
        let (key, mut made) = (hasher.finish(), MADE.lock().unwrap_or_else(PoisonError::into_inner));
        let reports = Reports { packets: packets.as_deref(), registries: &registries, blocks: &blocks };
        let version = made.get(&key).map_or_else(|| base.with_reports(reports), |&version| Ok(version));
        self.version = Some(*made.entry(key).or_insert(version.map_err(|message| ("reports", message))?));
        Ok(())
    }
}

impl Config {
    /// How to read a client of this protocol on this backend. Tables for the backend come before those for all.
    pub fn version(&self, protocol: i32, backend: &str) -> Option<&'static Version> {
        let mut tables = self.tables.iter().filter(|tables| tables.protocol == protocol);
        let own = tables.clone().find(|tables| tables.backends.0.iter().any(|name| name == backend));
        let supplied = own.or_else(|| tables.find(|tables| tables.backends.0.is_empty()));
        supplied.and_then(|tables| tables.version).or_else(|| Version::find(protocol))
    }

    pub fn inspects(&self, protocol: i32, backend: &str) -> bool {
        self.version(protocol, backend).is_some_and(Version::is_inspected)
    }
}
