//! Taking redstone components out and putting them back, each by one command that tests and writes.

use tickwarden_config::{BlockPos, BlockState, Component, Effects};
use uuid::Uuid;

use crate::commands::{says, test_passed};
use crate::{Console, Error};

/// These change while a component runs, so a test leaves them out.
const SIGNAL_PROPERTIES: [&str; 4] = ["powered", "locked", "lit", "power"];
/// What hangs on the side of a block, and would pop off with it.
const HANGING: [&str; 7] =
    ["#buttons", "#wall_signs", "lever", "ladder", "wall_torch", "redstone_wall_torch", "tripwire_hook"];

/// A place whose world key is safe to put into a command.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Spot {
    world: String,
    pub position: BlockPos,
}

impl Spot {
    pub fn new(world: &str, position: BlockPos) -> Option<Self> {
        let is_key = (1..=200).contains(&world.len())
            && world.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.:/-".contains(&byte));
        is_key.then(|| Self { world: world.to_owned(), position })
    }

    pub fn world(&self) -> &str {
        &self.world
    }
}

/// What became of a component that was to be put back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Thaw {
    Restored,
    /// A player had built on its spot, so it lies there as an item.
    Dropped,
    /// It had never been taken out, or the server went back to before that.
    WasInPlace,
    /// The chunk is not loaded, or the server's answers were unclear.
    Postponed,
}

/// What is known of a component's removal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Certainty {
    /// Only a placeholder on the spot would prove it.
    Unconfirmed,
    /// Confirmed, but the server may have lost unsaved changes since.
    BeforeReconnect,
    Confirmed,
}

pub fn state_text(state: BlockState, is_listed: impl Fn(&str) -> bool) -> String {
    let properties: Vec<_> = state
        .properties()
        .filter(|(key, _)| is_listed(key))
        .map(|(key, value)| format!("{key}={value}"))
        .collect();
    match properties.is_empty() {
        true => state.block.name().to_owned(),
        false => format!("{}[{}]", state.block.name(), properties.join(",")),
    }
}

fn pattern(state: BlockState) -> String {
    format!("minecraft:{}", state_text(state, |key| !SIGNAL_PROPERTIES.contains(&key)))
}

/// Survival players cannot obtain either, so one on the spot proves that the component is out.
/// A barrier holds whatever sat on an observer. The others are no solid blocks, and neither is
/// a structure void, which also keeps water out.
fn placeholder(state: BlockState) -> &'static str {
    if state.block.component() == Some(Component::Observer) {
        "minecraft:barrier"
    } else {
        "minecraft:structure_void"
    }
}

impl Console {
    async fn run_in(&self, spot: &Spot, steps: &str, command: Option<String>) -> Result<String, Error> {
        let dialect = self.dialect()?;
        let run = command.map(|command| format!(" run {}{command}", dialect.namespace())).unwrap_or_default();
        self.run(dialect.execute(&format!("in {} {steps}{run}", spot.world))).await
    }

    async fn swap(&self, spot: &Spot, guards: &str, old: &str, new: &str) -> Result<bool, Error> {
        let at = spot.position;
        let reply = self
            .run_in(spot, &format!("{guards}if block {at} {old}"), Some(format!("setblock {at} {new}")))
            .await?;
        Ok(says(&reply, &["Changed the block"]))
    }

    /// Both forms of the test fail in a chunk that is not loaded.
    async fn test(&self, spot: &Spot, keyword: &str, block: &str) -> Result<bool, Error> {
        Ok(test_passed(
            &self.run_in(spot, &format!("{keyword} block {} {block}", spot.position), None).await?,
        ))
    }

    /// Whether the server confirmed it.
    pub async fn freeze(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        self.swap(spot, "", &pattern(state), placeholder(state)).await
    }

    /// Drops the component as an item, unless something would pop off with it.
    pub async fn break_block(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        let mut guards = String::new();
        if state.block.component() == Some(Component::Observer) {
            guards = format!("positioned {} if block ~ ~1 ~ air ", spot.position);
            for (side, block) in ["~1 ~ ~", "~-1 ~ ~", "~ ~ ~1", "~ ~ ~-1"]
                .iter()
                .flat_map(|side| HANGING.map(|block| (side, block)))
            {
                guards += &format!("unless block {side} {block} ");
            }
        }
        self.swap(spot, &guards, &pattern(state), "minecraft:air destroy").await
    }

    async fn put_back(&self, spot: &Spot, present: &str, state: BlockState) -> Result<Thaw, Error> {
        let original = format!("minecraft:{}", state_text(state, |_| true));
        let is_back =
            self.swap(spot, "", present, &original).await? || self.test(spot, "if", &pattern(state)).await?;
        Ok(if is_back { Thaw::Restored } else { Thaw::Postponed })
    }

    pub async fn has_placeholder(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        self.test(spot, "if", placeholder(state)).await
    }

    pub async fn thaw(&self, spot: &Spot, state: BlockState) -> Result<Thaw, Error> {
        self.put_back(spot, placeholder(state), state).await
    }

    /// Makes up for a component whose placeholder was not found. Safe to repeat: `token` becomes
    /// the UUID of a dropped item, which the server will not have twice.
    pub async fn settle(
        &self,
        spot: &Spot,
        state: BlockState,
        certainty: Certainty,
        token: Uuid,
    ) -> Result<Thaw, Error> {
        if !self.test(spot, "unless", placeholder(state)).await? {
            return Ok(Thaw::Postponed);
        }
        if certainty == Certainty::Unconfirmed
            || certainty == Certainty::BeforeReconnect && self.test(spot, "if", &pattern(state)).await?
        {
            return Ok(Thaw::WasInPlace);
        }
        if self.test(spot, "if", "minecraft:air").await? {
            return self.put_back(spot, "minecraft:air", state).await;
        }
        let Some(item) = state.block.item() else { return Ok(Thaw::Postponed) };
        let words = token
            .as_bytes()
            .as_chunks()
            .0
            .iter()
            .map(|&word| i32::from_be_bytes(word).to_string())
            .collect::<Vec<_>>();
        // Both spellings of the count, and an age at which it never despawns.
        let data = format!(
            "{{UUID:[I;{}],Age:-32768s,Item:{{id:\"minecraft:{}\",count:1,Count:1b}}}}",
            words.join(","),
            item.name()
        );
        let summon = format!("summon minecraft:item {} {data}", spot.position.step([0, 1, 0], 1));
        let reply =
            self.run_in(spot, &format!("unless block {} minecraft:air", spot.position), Some(summon)).await?;
        let is_there = says(&reply, &["Summoned new"])
            || test_passed(&self.run_in(spot, &format!("if entity {token}"), None).await?);
        Ok(if is_there { Thaw::Dropped } else { Thaw::Postponed })
    }

    /// Shows nearby players where a machine is.
    pub async fn show_effects(&self, spot: &Spot, effects: &Effects) -> Result<(), Error> {
        let Effects { particle, particle_count, sound, volume, pitch } = effects;
        let commands = [
            (particle, format!("particle {particle} ~ ~0.5 ~ 0.3 0.3 0.3 0 {particle_count}")),
            (sound, format!("playsound {sound} block @a[distance=..32] ~ ~ ~ {volume} {pitch}")),
        ];
        for (_, command) in commands.into_iter().filter(|(id, _)| !id.is_empty()) {
            self.run_in(spot, &format!("positioned {}", spot.position), Some(command)).await?;
        }
        Ok(())
    }
}
