//! The language that all rules share: whom and where a rule is about, and the layers that it is made of.

mod ad_hoc;
mod biomes;
mod groups;
mod layers;
mod members;
mod numbers;
mod origin;
mod selector;
pub(crate) mod sets;

pub(crate) use biomes::resource_id;
pub use biomes::{BiomeSet, biome_named};
pub use groups::NAMES as ENTITY_GROUPS;
pub(crate) use layers::{Draft, Language, decode, extract};
pub use numbers::{Chance, Sliding, Span};
pub use origin::{Origin, Source};
pub use selector::{Selector, Subject};
pub use sets::{EntitySet, NamePatterns, WorldSet, entity_named, world_key};
