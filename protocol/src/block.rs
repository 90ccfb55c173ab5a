//! Blocks and their states, the same across game versions.

use std::fmt;
use std::sync::LazyLock;

use strum::{IntoStaticStr, VariantArray};

use crate::item::Item;
use crate::version::generated_blocks::BLOCKS;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockPos(pub [i32; 3]);

pub type ChunkPos = [i32; 2];

impl BlockPos {
    /// The unit steps in the game's order: down, up, north, south, west, east.
    pub const FACES: [[i32; 3]; 6] = [[0, -1, 0], [0, 1, 0], [0, 0, -1], [0, 0, 1], [-1, 0, 0], [1, 0, 0]];

    pub fn containing(position: [f64; 3]) -> Self {
        Self(position.map(|coordinate| coordinate.floor() as i32))
    }

    pub fn step(self, direction: [i32; 3], times: i32) -> Self {
        Self([0, 1, 2].map(|axis| self.0[axis].saturating_add(direction[axis] * times)))
    }

    pub fn chunk(self) -> ChunkPos {
        [self.0[0] >> 4, self.0[2] >> 4]
    }

    pub fn distance_to(self, position: [f64; 3]) -> f64 {
        (0..3).map(|axis| (f64::from(self.0[axis]) + 0.5 - position[axis]).powi(2)).sum::<f64>().sqrt()
    }
}

impl fmt::Display for BlockPos {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {} {}", self.0[0], self.0[1], self.0[2])
    }
}

/// The families of blocks whose changes count as redstone activity.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case", const_into_str)]
pub enum Component {
    Dust,
    Torch,
    Repeater,
    Comparator,
    Observer,
    Piston,
    Dispenser,
    Dropper,
    Hopper,
    Crafter,
    Lamp,
    Bulb,
    NoteBlock,
    Door,
    Rail,
    Sculk,
}

impl Component {
    pub const NAMES: [(&str, Self); Self::VARIANTS.len()] = {
        let (mut names, mut index) = ([("", Self::Dust); _], 0);
        while index < Self::VARIANTS.len() {
            names[index] = (Self::VARIANTS[index].into_str(), Self::VARIANTS[index]);
            index += 1;
        }
        names
    };

    pub fn of_block(name: &str) -> Option<Self> {
        Some(match name {
            "redstone_wire" => Self::Dust,
            "redstone_torch" | "redstone_wall_torch" => Self::Torch,
            "sticky_piston" => Self::Piston,
            "redstone_lamp" => Self::Lamp,
            "sculk_sensor" | "calibrated_sculk_sensor" | "sculk_shrieker" => Self::Sculk,
            "powered_rail" | "activator_rail" | "detector_rail" => Self::Rail,
            "torch" | "sculk" => return None,
            _ if name.ends_with("_bulb") => Self::Bulb,
            _ if name.ends_with("door") || name.ends_with("_fence_gate") => Self::Door,
            _ => Self::NAMES.iter().find(|entry| entry.0 == name)?.1,
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block(pub(crate) u16);

impl Block {
    /// Every block. A name recurs where its states differ between versions.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..BLOCKS.len() as u16).map(Self)
    }

    /// The position in [`all`](Self::all). A mod's block lies beyond its end.
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn name(self) -> &'static str {
        BLOCKS.get(self.index()).map_or("unknown", |row| row.0)
    }

    #[inline]
    pub fn component(self) -> Option<Component> {
        static COMPONENTS: LazyLock<Vec<Option<Component>>> =
            LazyLock::new(|| Block::all().map(|block| Component::of_block(block.name())).collect());
        *COMPONENTS.get(self.index())?
    }

    /// Leaves out a block that a piston is moving, which has one for two ticks.
    pub fn has_block_entity(self) -> bool {
        const ENDINGS: &str = "banner barrel beacon bed bee_nest beehive bell brewing_stand campfire chest chiseled_bookshelf \
            command_block comparator conduit copper_golem_statue crafter creaking_heart daylight_detector decorated_pot dispenser \
            dropper enchanting_table end_gateway end_portal furnace head hopper jigsaw jukebox lectern sculk_catalyst sculk_sensor \
            sculk_shrieker shelf shulker_box sign skull smoker spawner structure_block suspicious_gravel suspicious_sand test_block \
            test_instance_block vault";
        static ANSWERS: LazyLock<Vec<bool>> = LazyLock::new(|| {
            let ends_in = |name: &str, ending| {
                name.strip_suffix(ending).is_some_and(|start| start.is_empty() || start.ends_with('_'))
            };
            let has_one = |name| {
                name != "piston_head" && ENDINGS.split_whitespace().any(|ending| ends_in(name, ending))
            };
            Block::all().map(Block::name).map(has_one).collect()
        });
        ANSWERS.get(self.index()) == Some(&true)
    }

    pub fn is_switch(self) -> bool {
        self.name() == "lever" || self.name().ends_with("_button")
    }

    /// Whether a click with the main hand uses it, whatever the hand holds, unless the player sneaks.
    pub fn takes_clicks(self) -> bool {
        const USABLE: [&str; 8] =
            ["hopper", "chest", "trapped_chest", "barrel", "dispenser", "dropper", "crafter", "furnace"];
        self.is_switch() || USABLE.contains(&self.name())
    }

    /// The item that places it.
    pub fn item(self) -> Option<Item> {
        static ITEMS: LazyLock<Vec<Option<Item>>> =
            LazyLock::new(|| Block::all().map(|block| Item::placing(block.name())).collect());
        *ITEMS.get(self.index())?
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BlockState {
    pub block: Block,
    pub(crate) variant: u16,
}

impl BlockState {
    pub const UNKNOWN: Self = Self { block: Block(u16::MAX), variant: 0 };

    /// For where only the block is known.
    pub fn any_of(block: Block) -> Self {
        Self { block, variant: 0 }
    }

    /// The first state with these properties, such as `repeater[facing=east]`.
    pub fn parse(text: &str) -> Option<Self> {
        let (name, wanted) = text.trim_end_matches(']').split_once('[').unwrap_or((text, ""));
        let block = Block::all().find(|block| block.name() == name)?;
        let wanted = wanted.split(',').filter_map(|property| property.split_once('='));
        let mut states = (0..BLOCKS[block.index()].1).map(|variant| Self { block, variant });
        states.find(|state| wanted.clone().all(|(key, value)| state.property(key) == Some(value)))
    }

    /// Known for dust, torches, repeaters, comparators, observers, pistons and sculk sensors. In alphabetical order.
    pub fn properties(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let (_, mut span, definitions) = BLOCKS.get(self.block.index()).copied().unwrap_or_default();
        definitions.split(',').filter_map(move |definition| {
            let (key, values) = definition.split_once('=')?;
            let count = values.split('|').count() as u16;
            span /= count;
            Some((key, values.split('|').nth((self.variant / span % count).into())?))
        })
    }

    pub fn property(self, key: &str) -> Option<&'static str> {
        self.properties().find(|property| property.0 == key).map(|property| property.1)
    }

    /// The same state without power. The game does not test a placed repeater's input, so one that
    /// came back powered would stay on.
    pub fn unpowered(self) -> Self {
        // `powered` is the last property of every block that has it here, with `true` first.
        Self { variant: self.variant + u16::from(self.property("powered") == Some("true")), ..self }
    }

    pub fn facing(self) -> Option<[i32; 3]> {
        let facing = self.property("facing")?;
        let names = ["down", "up", "north", "south", "west", "east"];
        names.iter().position(|&name| name == facing).map(|face| BlockPos::FACES[face])
    }
}
