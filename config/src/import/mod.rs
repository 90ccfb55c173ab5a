//! Turns the config of Velocity or BungeeCord into one that does the same.

mod bungeecord;
mod draft;
mod motd;
mod source;
mod velocity;

use std::path::Path;

use draft::Draft;
use source::Source;

use crate::load::{folder_of, read_limited};
use crate::{encoding, parse};

#[derive(Debug)]
pub struct Imported {
    pub text: String,
    /// What was not carried over or needs a look, one line each.
    pub notes: Vec<String>,
}

/// `target` is where the text will be saved. `environment` is the one that the other proxy ran in.
pub fn import(
    file: &Path,
    target: &Path,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Result<Imported, String> {
    let decoded = encoding::decode(&read_limited(file)?)?;
    let (mut source, mut draft) = (Source::parse(&decoded.text)?, Draft::default());
    if decoded.is_guess {
        draft.note("the file is not UTF-8, so it was read as Windows-1252; check the letters of `motd`");
    }
    let always_so = if source.has("listeners") {
        bungeecord::convert(&mut source, &mut draft)?;
        bungeecord::ALWAYS_SO
    } else if source.has("servers") {
        velocity::convert(&mut source, &mut draft, folder_of(file), environment)?;
        velocity::ALWAYS_SO
    } else {
        return Err(
            "is neither a velocity.toml with [servers] nor a BungeeCord config.yml with listeners".into()
        );
    };
    draft.icon(&folder_of(file).join("server-icon.png"), folder_of(target));
    for (key, value) in source.rest() {
        let is_implied =
            always_so.iter().any(|rule| rule.0 == key && [value.as_str(), ANY].contains(&rule.1));
        if !is_implied {
            draft.note(format!("`{key}` has no counterpart"));
        }
    }
    let mut imported = draft.finish()?;
    let stand_in = |name: &str| (!name.ends_with("_FILE")).then(|| "a secret".to_owned());
    let loaded = parse(target, imported.text.as_bytes(), &stand_in);
    let loaded = loaded.map_err(|problem| format!("makes no valid config: {}", problem.without_place()))?;
    imported.notes.extend(loaded.warnings.iter().map(|warning| warning.without_place()));
    Ok(imported)
}

/// In a list of keys and the values at which Tickwarden does the same anyway.
const ANY: &str = "*";
