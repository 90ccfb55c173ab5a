use std::fmt;

use crate::version::generated::KINDS;

/// An entity type, the same across game versions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntityKind(pub(crate) u16);

impl EntityKind {
    /// A type that the tables lack, such as a mod's.
    pub const UNKNOWN: Self = Self(KINDS.len() as u16);
    pub const PLAYER: Self = Self::known("player");
    pub const EXPERIENCE_ORB: Self = Self::known("experience_orb");
    /// One more than the highest [`index`](Self::index).
    pub const COUNT: usize = KINDS.len() + 1;

    /// For constants, where a wrong name fails the build.
    pub const fn known(name: &str) -> Self {
        let mut index = 0;
        while !KINDS[index].0.eq_ignore_ascii_case(name) {
            index += 1;
        }
        Self(index as u16)
    }

    pub fn from_name(name: &str) -> Option<Self> {
        let index = KINDS.binary_search_by_key(&name, |kind| kind.0).ok()?;
        Some(Self(index as u16))
    }

    /// Every type except [`UNKNOWN`](Self::UNKNOWN).
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::UNKNOWN.0).map(Self)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The game's id without `minecraft:`.
    pub fn name(self) -> &'static str {
        KINDS.get(self.index()).map_or("unknown", |kind| kind.0)
    }

    pub fn is_mob(self) -> bool {
        KINDS.get(self.index()).is_some_and(|kind| kind.1)
    }

    pub fn is_boss(self) -> bool {
        matches!(self.name(), "ender_dragon" | "wither" | "warden" | "elder_guardian")
    }

    /// Whether it is as safe under water when it cannot move.
    pub fn breathes_water(self) -> bool {
        matches!(self.name(), "drowned" | "glow_squid" | "guardian" | "nautilus" | "squid" | "turtle")
    }

    pub fn fits_in_bucket(self) -> bool {
        matches!(
            self.name(),
            "axolotl" | "cod" | "pufferfish" | "salmon" | "sulfur_cube" | "tadpole" | "tropical_fish"
        )
    }

    /// Whether a large one leaves smaller ones when it dies.
    pub fn splits(self) -> bool {
        matches!(self.name(), "slime" | "magma_cube" | "sulfur_cube")
    }

    /// The game calls these tame so that anybody can ride them. Nobody tames one.
    pub fn is_always_tame(self) -> bool {
        matches!(self.name(), "camel" | "camel_husk")
    }

    /// Whether one only exists if somebody built it, though no flag need say so.
    #[inline]
    pub fn is_built(self) -> bool {
        const BUILT: [EntityKind; 2] = [EntityKind::known("snow_golem"), EntityKind::known("copper_golem")];
        BUILT.contains(&self)
    }

    /// Whether the game marks the offspring of these as persistent, which packets do not show.
    pub fn is_bred_persistent(self) -> bool {
        matches!(self.name(), "allay" | "axolotl" | "frog" | "hoglin" | "tadpole")
    }

    /// Whether its AI can be turned off. A slime's halves, and a fish out of a bucket, would have
    /// none either, and no tag to say why.
    pub fn can_sleep(self) -> bool {
        self.is_mob() && !self.fits_in_bucket() && !self.splits()
    }

    /// Whether the game puts a weapon in the hand of a new one, which is then nobody's property.
    pub fn spawns_armed(self) -> bool {
        matches!(
            self.name(),
            "bogged"
                | "illusioner"
                | "parched"
                | "piglin"
                | "piglin_brute"
                | "pillager"
                | "skeleton"
                | "stray"
                | "vex"
                | "vindicator"
                | "wither_skeleton"
                | "zombified_piglin"
        )
    }
}

impl fmt::Debug for EntityKind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
