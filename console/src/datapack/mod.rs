//! The data pack that has the server itself drop what the drop tables say.
//!
//! A mob is pointed at its type's table in the pack, and its tags say which of the admin's tables it has.
//! Every type has one, so no change to the config leaves a mob pointing at nothing. Each release has
//! its own overlay, so the pack outlasts an upgrade, and a release that it does not know loads none of it.

mod loot;
mod syntax;
#[cfg(test)]
mod tests;

use std::io::{Cursor, Write};

use serde_json::json;
use sha2::{Digest, Sha256};
use tickwarden_config::{DropTable, EntityKind, Spawn};
use tickwarden_protocol::version::{Version, since};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use self::syntax::Syntax;
use crate::commands::says;
use crate::{Console, Error};

pub const FILE: &str = "tickwarden.zip";
/// Protocol numbers, each with the first and last data pack format that gets its files.
/// Loot tables changed from one snapshot of 26.3 to the next, so those get none.
const FORMATS: [(i32, [u32; 2]); 15] = [
    (763, [15, 17]),
    (764, [18, 25]),
    (765, [26, 40]),
    (766, [41, 47]),
    (767, [48, 56]),
    (768, [57, 60]),
    (769, [61, 70]),
    (770, [71, 79]),
    (771, [80, 80]),
    (772, [81, 87]),
    (773, [88, 93]),
    (774, [94, 100]),
    (775, [101, 106]),
    (776, [107, 107]),
    (777, [121, 121]),
];

pub(crate) fn table_tag(name: &str) -> String {
    format!("tickwarden.drops.{name}")
}

pub(crate) fn level_tag(level: u16) -> String {
    format!("tickwarden.level.{level}")
}

pub(crate) fn loot_table_of(kind: EntityKind) -> String {
    format!("tickwarden:entities/{}", kind.name())
}

/// Commands on spawn work without the pack.
pub fn needs(table: &DropTable) -> bool {
    table.replace || !table.items.is_empty() || !table.on_death.0.is_empty()
}

/// The same config gives the same bytes.
pub fn build(spawn: &Spawn) -> std::io::Result<Vec<u8>> {
    let mut contents = contents(spawn);
    let name = format!("{}.mcfunction", fingerprint(&contents));
    contents.extend(releases().map(|release| (release.path("function", &name), String::new())));
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (path, text) in contents {
        zip.start_file(path, options)?;
        zip.write_all(text.as_bytes())?;
    }
    Ok(zip.finish()?.into_inner())
}

/// The id of an empty function that a server has only if its pack is the one that [`build`] makes of this config.
pub fn fingerprint_function(spawn: &Spawn) -> String {
    format!("tickwarden:{}", fingerprint(&contents(spawn)))
}

fn fingerprint(contents: &[(String, String)]) -> String {
    let mut hash = Sha256::new();
    for part in contents.iter().flat_map(|(path, text)| [path, text]) {
        hash.update((part.len() as u64).to_be_bytes());
        hash.update(part);
    }
    let short = hash.finalize()[..6].iter().fold(0, |short, &byte| short << 8 | u64::from(byte));
    format!("fingerprint/{short:012x}")
}

struct Release {
    version: &'static Version,
    formats: [u32; 2],
}

fn releases() -> impl Iterator<Item = Release> {
    FORMATS.into_iter().map(|(protocol, formats)| Release {
        version: Version::find(protocol).expect("an inspected release"),
        formats,
    })
}

impl Release {
    /// 1.20.1 knows no overlays.
    fn overlay(&self) -> Option<String> {
        (self.version.protocol() >= since::V1_20_2).then(|| format!("format_{}", self.formats[0]))
    }

    fn path(&self, kind: &str, name: &str) -> String {
        let folder = self.overlay().map_or_else(String::new, |overlay| overlay + "/");
        let plural = if self.version.protocol() < since::V1_21 { "s" } else { "" };
        format!("{folder}data/tickwarden/{kind}{plural}/{name}")
    }
}

/// Every file but the fingerprint, by path.
fn contents(spawn: &Spawn) -> Vec<(String, String)> {
    let (mut contents, mut overlays) = (Vec::new(), Vec::new());
    for release in releases() {
        let [first, last] = release.formats;
        overlays.extend(release.overlay().map(|directory| {
            json!({ "directory": directory, "formats": [first, last], "min_format": first, "max_format": last })
        }));
        let files = files(spawn, release.version).into_iter();
        contents.extend(files.map(|(kind, name, text)| (release.path(kind, &name), text)));
    }
    let (first, last) = (FORMATS[0].1[0], FORMATS[FORMATS.len() - 1].1[1]);
    let pack = json!({ "description": "Tickwarden's drop tables", "pack_format": first, "supported_formats": [first, last], "min_format": first, "max_format": last });
    contents.push((
        "pack.mcmeta".into(),
        json!({ "pack": pack, "overlays": { "entries": overlays } }).to_string(),
    ));
    contents
}

/// Each with its kind of resource and its name.
fn files(spawn: &Spawn, version: &'static Version) -> Vec<(&'static str, String, String)> {
    let writer = loot::Writer::new(spawn, version);
    let tables = writer.tables().into_iter().map(|table| ("loot_table", table));
    let mut files: Vec<_> = tables
        .chain(writer.item_tags().map(|tag| ("tags/item", tag)))
        .map(|(kind, (name, value))| (kind, name + ".json", value.to_string()))
        .collect();
    files.push((
        "function",
        "loaded.mcfunction".into(),
        "# The proxy calls this to see that the pack is there.\n".into(),
    ));
    for (name, table) in spawn.drops.iter().filter(|entry| !entry.1.on_death.0.is_empty()) {
        let id = format!("tickwarden:kills/{name}");
        let kill = Syntax(version.protocol()).killed_with_tag(&table_tag(name));
        let advancement = json!({ "criteria": { "kill": kill }, "rewards": { "function": id } });
        // The admin's lines are apart, so that one which does not parse cannot keep the advancement granted.
        let hook = format!("advancement revoke @s only {id}\nfunction tickwarden:on_death/{name}\n");
        files.push(("advancement", format!("kills/{name}.json"), advancement.to_string()));
        files.push(("function", format!("kills/{name}.mcfunction"), hook));
        files.push((
            "function",
            format!("on_death/{name}.mcfunction"),
            table.on_death.0.join("\n").replace("{player}", "@s") + "\n",
        ));
    }
    files
}

impl Console {
    pub async fn has_data_pack(&self) -> Result<bool, Error> {
        self.has_function("tickwarden:loaded").await
    }

    /// Runs it, so it must be an empty one.
    pub(crate) async fn has_function(&self, id: &str) -> Result<bool, Error> {
        let reply = self.run(self.dialect()?.command(&format!("function {id}"))).await?;
        Ok(says(&reply, &["Running function", "Executed "]))
    }
}
