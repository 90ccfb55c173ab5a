//! Turns the config of another proxy, or of a limiter on the server, into one that does the same.

mod bungeecord;
mod differences;
mod draft;
mod farm_limiter;
mod merge;
mod motd;
mod node;
mod packet_classes;
mod paper;
mod plugin;
mod redstone_limiter;
mod servers;
mod source;
mod spawner_limiter;
mod velocity;

use std::path::Path;

use draft::Draft;
use node::Format;
use source::Source;

use crate::load::{folder_of, read_limited};
use crate::{encoding, parse};

#[derive(Debug)]
pub struct Imported {
    pub text: String,
    /// What was not carried over or needs a look, one line each.
    pub notes: Vec<String>,
}

/// The config that is there already. Limiters are added to it.
#[derive(Clone, Copy)]
pub struct Existing<'a> {
    pub bytes: &'a [u8],
    pub may_replace: bool,
    /// The one whose limiter it is, or `all`.
    pub backend: Option<&'a str>,
}

/// `target` is where the text will be saved. `environment` is the one that the other proxy ran in.
pub fn import(
    file: &Path,
    target: &Path,
    existing: Option<Existing>,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Result<Imported, String> {
    let decoded = encoding::decode(&read_limited(file)?)?;
    if decoded.text.trim().is_empty() {
        return Err("is empty; name the file that the proxy or the server ran with".into());
    }
    let ((mut source, notes), mut draft) = (Source::parse(&decoded.text)?, Draft::default());
    notes.into_iter().for_each(|note| draft.note(note));
    if decoded.is_guess {
        draft
            .note("the file is not UTF-8, so it was read as Windows-1252; check the letters of its messages");
    }
    let own_keys: &[&str] = if source.format == Format::Toml { &velocity::KEYS } else { &bungeecord::KEYS };
    let is_proxy = source.keys().iter().any(|key| own_keys.contains(&key.to_lowercase().as_str()));
    if !is_proxy {
        return plugin::import(source, draft, file, target, existing);
    } else if existing.is_some() {
        return Err(format!(
            "makes a whole config, and {} exists; move it away, or name another file with --config",
            target.display()
        ));
    }
    let always_so = if source.format == Format::Yaml {
        bungeecord::convert(&mut source, &mut draft)?;
        bungeecord::ALWAYS_SO
    } else {
        velocity::convert(&mut source, &mut draft, folder_of(file), environment)?;
        velocity::ALWAYS_SO
    };
    draft.icon(&folder_of(file).join("server-icon.png"), folder_of(target));
    for left in source.rest() {
        if !always_so.iter().any(|rule| rule.0 == left.key && [left.value.as_str(), ANY].contains(&rule.1)) {
            draft.note(left.note);
        }
    }
    let mut imported = draft.finish();
    let stand_in = |name: &str| (!name.ends_with("_FILE")).then(|| "a secret".to_owned());
    let loaded = parse(target, imported.text.as_bytes(), &stand_in);
    let loaded = loaded.map_err(|problem| format!("makes no valid config: {}", problem.without_place()))?;
    imported.notes.extend(loaded.warnings.iter().map(|warning| warning.without_place()));
    Ok(imported)
}

/// In a list of keys and the values at which Tickwarden does the same anyway.
const ANY: &str = "*";
