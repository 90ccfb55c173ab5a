//! Items, and what using one puts into the world.

use crate::EntityKind;
use crate::version::generated_blocks::ITEMS;

/// An item type, the same across game versions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Item(pub(crate) &'static str);

impl Item {
    /// A mod's item.
    pub const UNKNOWN: Self = Self("unknown");
    pub const SPAWNER: Self = Self("spawner");

    pub fn all() -> impl Iterator<Item = Self> {
        ITEMS.iter().map(|&name| Self(name))
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|item| item.0 == name)
    }

    pub fn name(self) -> &'static str {
        self.0
    }

    pub(crate) fn placing(block: &str) -> Option<Self> {
        Self::from_name(match block {
            "air" => return None,
            "redstone_wire" => "redstone",
            "tripwire" => "string",
            "wheat" => "wheat_seeds",
            "carrots" => "carrot",
            "potatoes" => "potato",
            "beetroots" => "beetroot_seeds",
            "melon_stem" | "attached_melon_stem" => "melon_seeds",
            "pumpkin_stem" | "attached_pumpkin_stem" => "pumpkin_seeds",
            "cocoa" => "cocoa_beans",
            "sweet_berry_bush" => "sweet_berries",
            "bamboo_sapling" => "bamboo",
            "kelp_plant" => "kelp",
            _ => return Self::from_name(block).or_else(|| Self::from_name(&block.replace("wall_", ""))),
        })
    }

    /// The entity that using it makes.
    pub fn entity(self) -> Option<EntityKind> {
        if self.0.ends_with("_cushion") {
            return EntityKind::from_name("cushion");
        }
        let is_placed = self.is_boat()
            || self.0.ends_with("minecart")
            || matches!(
                self.0,
                "armor_stand" | "item_frame" | "glow_item_frame" | "painting" | "end_crystal"
            );
        EntityKind::from_name(if is_placed { self.0 } else { self.0.strip_suffix("_spawn_egg")? })
    }

    pub fn is_boat(self) -> bool {
        self.0.ends_with("_boat") || self.0.ends_with("_raft")
    }

    /// Whether it can be placed without clicking a block, on water.
    pub fn is_placed_by_aim(self) -> bool {
        self.is_boat() || self.0.ends_with("_spawn_egg") || matches!(self.0, "lily_pad" | "frogspawn")
    }

    /// Whether feeding it to a wild or farm animal of this type makes it breed.
    pub fn breeds(self, kind: EntityKind) -> bool {
        const FLOWERS: &str = "dandelion poppy blue_orchid allium azure_bluet red_tulip orange_tulip white_tulip \
            pink_tulip oxeye_daisy cornflower lily_of_the_valley wither_rose torchflower sunflower lilac rose_bush peony";
        let foods = match kind.name() {
            "cow" | "mooshroom" | "sheep" | "goat" => "wheat",
            "pig" => "carrot potato beetroot",
            "chicken" => "wheat_seeds melon_seeds pumpkin_seeds beetroot_seeds torchflower_seeds pitcher_pod",
            "rabbit" => "carrot golden_carrot dandelion",
            "bee" => FLOWERS,
            "turtle" => "seagrass",
            "panda" => "bamboo",
            "fox" => "sweet_berries glow_berries",
            "strider" => "warped_fungus",
            "hoglin" => "crimson_fungus",
            "axolotl" => "tropical_fish_bucket",
            "frog" => "slime_ball",
            "sniffer" => "torchflower_seeds",
            "armadillo" => "spider_eye",
            _ => "",
        };
        foods.split_whitespace().any(|food| food == self.0)
    }
}
