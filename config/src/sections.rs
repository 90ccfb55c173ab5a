//! Top-level sections whose types are in other crates.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::Config;
use crate::diagnostic::Problem;
use crate::language::decode;

static REGISTERED: OnceLock<Vec<Section>> = OnceLock::new();

type Settings = Arc<dyn Any + Send + Sync>;

/// A top-level key of the file, and the type that its value is read as.
#[derive(Debug)]
pub struct Section {
    pub(crate) name: &'static str,
    read: fn(&Spanned<DeValue>) -> Result<Settings, Problem>,
    pub(crate) schema: fn(&mut SchemaGenerator) -> Schema,
}

impl Section {
    /// Each section needs a name and a type of its own. The doc comments of `T` and of its fields describe
    /// the keys in the schema, and `#[serde(deny_unknown_fields)]` makes a misspelt key an error.
    pub fn of<T: DeserializeOwned + JsonSchema + Send + Sync + 'static>(name: &'static str) -> Self {
        Self { name, read: |value| Ok(Arc::new(decode::<T>(value, &[])?)), schema: T::json_schema }
    }
}

/// Call it before any config is read. Later calls do nothing.
pub fn register_sections(sections: Vec<Section>) {
    REGISTERED.get_or_init(|| sections);
}

pub(crate) fn registered() -> &'static [Section] {
    REGISTERED.get().map_or(&[], Vec::as_slice)
}

/// The registered sections that one file has.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sections(Vec<Settings>);

impl Sections {
    /// Leaves the built-in sections in `document`.
    pub(crate) fn take_from(document: &mut DeTable) -> Result<Self, Problem> {
        let read = |section: &Section| document.remove(section.name).map(|value| (section.read)(&value));
        registered().iter().filter_map(read).collect::<Result<_, _>>().map(Self)
    }
}

impl Config {
    /// The registered section of this type, if the file has it.
    pub fn section<T: 'static>(&self) -> Option<&T> {
        self.sections.0.iter().find_map(|settings| settings.downcast_ref())
    }
}
