//! Values that name files in a server's folder, or shape the programs that work there.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Component, Path};
use std::str::FromStr;

use globset::{GlobBuilder, GlobSet};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

use crate::values;

/// What the proxy keeps in a server's folder.
pub const OWN_FOLDER: &str = ".tickwarden";
const TEXT_FILES: &str = "*.{properties,yml,yaml,json,jsonc,json5,toml,txt,cfg,conf}";
const MAX_PATH_BYTES: usize = 4096;

/// A path that cannot lead out of the folder to which it is joined, nor into the proxy's own.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct InnerPath(String);

impl InnerPath {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether it is `other`, or lies in it.
    pub fn is_within(&self, other: &Self) -> bool {
        self.as_ref().starts_with(other)
    }
}

impl FromStr for InnerPath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts =
            Path::new(text).components().filter(|part| *part != Component::CurDir).map(|part| match part {
                Component::Normal(name) => name.to_str(),
                _ => None,
            });
        match parts.collect::<Option<Vec<_>>>() {
            _ if text.len() > MAX_PATH_BYTES => Err(format!("a path is at most {MAX_PATH_BYTES} bytes long")),
            Some(parts)
                if parts.first().is_some_and(|first| !first.eq_ignore_ascii_case(OWN_FOLDER))
                    && !text.contains('\0') =>
            {
                Ok(Self(parts.join("/")))
            }
            _ => Err(format!("{text:?} is not a path inside the server's folder")),
        }
    }
}

impl AsRef<Path> for InnerPath {
    fn as_ref(&self) -> &Path {
        Path::new(&self.0)
    }
}

impl fmt::Display for InnerPath {
    /// Names come from the server's disk, and may have anything in them.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter.is_control() {
            true => write!(formatter, "{}", letter.escape_default()),
            false => write!(formatter, "{letter}"),
        })
    }
}

impl<'de> Deserialize<'de> for InnerPath {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

pub(crate) fn inner_paths<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<InnerPath>, D::Error> {
    values::list(deserializer, str::parse)
}

/// Globs. One without a slash matches at any depth, and a folder brings all that is in it.
#[derive(Debug, Clone, Default)]
pub struct Patterns {
    written: Vec<String>,
    set: GlobSet,
}

impl Patterns {
    pub fn new(written: impl IntoIterator<Item = impl Into<String>>) -> Result<Self, globset::Error> {
        let (written, mut set) =
            (written.into_iter().map(Into::into).collect::<Vec<String>>(), GlobSet::builder());
        for pattern in written.iter().map(|pattern| pattern.trim_end_matches('/')) {
            let anchored = match pattern.contains('/') {
                true => pattern.trim_start_matches("./").trim_start_matches('/').to_owned(),
                false => format!("**/{pattern}"),
            };
            set.add(GlobBuilder::new(&anchored).literal_separator(true).build()?);
        }
        Ok(Self { written, set: set.build()? })
    }

    pub fn text_files() -> Self {
        Self::new([TEXT_FILES]).expect("a valid pattern")
    }

    pub fn matches(&self, path: &Path) -> bool {
        path.ancestors().any(|part| !part.as_os_str().is_empty() && self.set.is_match(part))
    }

    pub fn is_empty(&self) -> bool {
        self.written.is_empty()
    }
}

impl PartialEq for Patterns {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written
    }
}

impl<'de> Deserialize<'de> for Patterns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(values::texts(deserializer)?).map_err(D::Error::custom)
    }
}

/// Variables for a program, on top of the proxy's own. The values cannot be printed.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Environment(pub BTreeMap<String, String>);

impl fmt::Debug for Environment {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_set().entries(self.0.keys()).finish()
    }
}

impl<'de> Deserialize<'de> for Environment {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let is_valid = |(name, value): (&String, &String)| {
            !name.is_empty() && !name.contains(['=', '\0']) && !value.contains('\0')
        };
        // The usual message for a wrong type would quote the value.
        let variables =
            BTreeMap::deserialize(deserializer).ok().filter(|variables| variables.iter().all(is_valid));
        let complaint = r#"expected names with values in quotes, such as { TZ = "Europe/Oslo" }"#;
        variables.map(Self).ok_or_else(|| D::Error::custom(complaint))
    }
}
