//! Whom and where a rule is about. All that it names must hold.

use schemars::JsonSchema;
use serde::Deserialize;
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::block::BlockPos;

use super::biomes::{self, BiomeSet};
use super::numbers::Span;
use super::sets::{EntitySet, NamePatterns, WorldSet};
use crate::routing::Names;

pub(super) const KEYS: [&str; 12] = [
    "entities",
    "exclude",
    "names",
    "baby",
    "backends",
    "worlds",
    "chunks",
    "box",
    "height",
    "biomes",
    "temperature",
    "while-lagging",
];

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Selector {
    /// Types and groups, or "all" for every mob but the bosses.
    pub(crate) entities: Option<EntitySet>,
    /// Types and groups to leave out.
    exclude: EntitySet,
    /// Regular expressions, of which one must match the whole name.
    pub(crate) names: Option<NamePatterns>,
    /// Only babies, or only adults.
    pub(crate) baby: Option<bool>,
    /// Only on these backends.
    pub(crate) backends: Option<Names>,
    /// Only in these worlds, by key.
    pub(crate) worlds: WorldSet,
    /// Only in this range of chunks.
    chunks: Option<Corners<[i32; 2]>>,
    /// Only in this box of blocks.
    #[serde(rename = "box")]
    area: Option<Corners<[i32; 3]>>,
    /// Only at these heights.
    height: Option<Span<i32>>,
    /// Only in these biomes, groups or #tags.
    biomes: Option<BiomeSet>,
    /// "cold", "temperate", "warm", or a range.
    #[serde(deserialize_with = "biomes::by_temperature")]
    #[schemars(with = "Span<f32>")]
    temperature: Option<BiomeSet>,
    /// Only while the server lags, or only while it does not.
    while_lagging: Option<bool>,
    /// One bit for each kind that it covers.
    #[serde(skip)]
    kinds: [u64; EntityKind::COUNT.div_ceil(64)],
    /// These have an override of their own.
    #[serde(skip)]
    pub(super) other_backends: Vec<String>,
    #[serde(skip)]
    pub(super) other_worlds: Vec<String>,
    #[serde(skip)]
    pub(crate) is_disabled: bool,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(inline)]
struct Corners<T> {
    /// A corner.
    from: T,
    /// The opposite corner.
    to: T,
}

impl<const AXES: usize> Corners<[i32; AXES]> {
    fn contains(&self, point: [i32; AXES]) -> bool {
        (0..AXES).all(|axis| {
            (self.from[axis].min(self.to[axis])..=self.from[axis].max(self.to[axis])).contains(&point[axis])
        })
    }
}

/// An entity at a place, but for the biome, which only the server knows.
#[derive(Debug, Clone, Copy)]
pub struct Subject<'a> {
    pub kind: EntityKind,
    pub name: Option<&'a str>,
    pub is_baby: bool,
    pub backend: &'a str,
    pub world: &'a str,
    pub place: BlockPos,
    pub is_lagging: bool,
}

impl Selector {
    /// `unlisted` says which kinds it covers if it names none.
    pub(super) fn settle_kinds(&mut self, unlisted: fn(EntityKind) -> bool) {
        for kind in EntityKind::all() {
            let is_listed =
                self.entities.as_ref().map_or_else(|| unlisted(kind), |entities| entities.contains(kind));
            self.kinds[kind.index() / 64] |=
                u64::from(is_listed && !self.exclude.contains(kind)) << (kind.index() % 64);
        }
    }

    #[inline]
    pub fn covers(&self, kind: EntityKind) -> bool {
        self.kinds[kind.index() / 64] >> (kind.index() % 64) & 1 == 1
    }

    /// Whether it has this type by its own name, and not only through a group or `all`.
    pub fn lists(&self, kind: EntityKind) -> bool {
        self.entities.as_ref().is_some_and(|entities| entities.named.contains(&kind))
    }

    #[inline]
    pub fn is_in_world(&self, world: &str) -> bool {
        self.worlds.contains(world) && self.other_worlds.iter().all(|other| other != world)
    }

    #[inline]
    pub fn is_on(&self, backend: &str) -> bool {
        let is_it = |name: &String| name == backend;
        self.backends.as_ref().is_none_or(|names| names.0.iter().any(is_it))
            && !self.other_backends.iter().any(is_it)
    }

    /// Whether it can apply there at all.
    pub fn is_in(&self, backend: &str, world: &str) -> bool {
        !self.is_disabled && self.is_on(backend) && self.is_in_world(world)
    }

    #[inline]
    pub fn is_in_force(&self, is_lagging: bool) -> bool {
        self.while_lagging.is_none_or(|wanted| wanted == is_lagging)
    }

    pub fn is_enabled(&self) -> bool {
        !self.is_disabled
    }

    pub fn is_reactive(&self) -> bool {
        self.while_lagging.is_some()
    }

    pub fn needs_lag(&self) -> bool {
        self.while_lagging == Some(true)
    }

    #[inline]
    pub fn is_at(&self, place: BlockPos) -> bool {
        self.misplacement(place).is_none()
    }

    #[inline(always)]
    fn misplacement(&self, place: BlockPos) -> Option<&'static str> {
        match self {
            Self { height: Some(height), .. } if !height.contains(place.0[1]) => Some("height"),
            Self { chunks: Some(chunks), .. } if !chunks.contains(place.chunk()) => Some("chunks"),
            Self { area: Some(area), .. } if !area.contains(place.0) => Some("box"),
            _ => None,
        }
    }

    /// Whether it asks more of an entity than its type and world.
    pub fn is_choosy(&self) -> bool {
        self.names.is_some()
            || self.baby.is_some()
            || self.chunks.is_some()
            || self.area.is_some()
            || self.height.is_some()
    }

    pub fn asks_for_names(&self) -> bool {
        self.names.is_some()
    }

    #[inline]
    pub fn fits(&self, name: Option<&str>, is_baby: bool, place: BlockPos) -> bool {
        self.baby.is_none_or(|baby| baby == is_baby) && self.is_at(place) && self.has_name(name)
    }

    #[inline]
    fn has_name(&self, name: Option<&str>) -> bool {
        self.names.as_ref().is_none_or(|names| name.is_some_and(|name| names.matches(name)))
    }

    /// The key that rules the subject out, biomes aside. Cheap tests come first.
    #[inline(always)]
    pub fn objection(&self, subject: &Subject) -> Option<&'static str> {
        match self.misplacement(subject.place) {
            _ if self.is_disabled => Some("enabled"),
            _ if !self.covers(subject.kind) => Some("entities"),
            Some(key) => Some(key),
            _ if self.baby.is_some_and(|baby| baby != subject.is_baby) => Some("baby"),
            _ if !self.is_in_force(subject.is_lagging) => Some("while-lagging"),
            _ if !self.is_in_world(subject.world) => Some("worlds"),
            _ if !self.is_on(subject.backend) => Some("backends"),
            _ if !self.has_name(subject.name) => Some("names"),
            _ => None,
        }
    }

    /// The place must be in each of these.
    #[inline]
    pub fn biome_sets(&self) -> impl Iterator<Item = &BiomeSet> {
        self.biomes.iter().chain(&self.temperature)
    }

    /// Whether the two surely meet somewhere, whatever their types.
    pub(crate) fn surely_meets(&self, other: &Self) -> bool {
        let is_plain = |own: &Self| {
            !own.is_disabled
                && !own.is_choosy()
                && !own.is_reactive()
                && own.biome_sets().next().is_none()
                && own.other_worlds.is_empty()
                && own.other_backends.is_empty()
        };
        let shares_backend =
            self.backends.as_ref().is_none_or(|names| names.0.iter().any(|name| other.is_on(name)));
        is_plain(self) && is_plain(other) && shares_backend && self.worlds.overlaps(&other.worlds)
    }
}
