//! Taking redstone components out and putting them back, each by one command that tests and writes.

use std::time::Duration;

use tickwarden_config::{BlockPos, BlockState, Component, Effects};
use tokio::time::sleep;
use uuid::Uuid;

use crate::commands::{says, test_passed};
use crate::{Console, Error};

/// These change while a component runs, so a test leaves them out.
const SIGNAL_PROPERTIES: [&str; 9] =
    ["powered", "locked", "lit", "power", "sculk_sensor_phase", "north", "south", "west", "east"];
/// A piston in a clock may rest for one tick of each cycle. The pause is less, so that no tick is missed.
const MOVING_TRIES: usize = 40;
const MOVING_PAUSE: Duration = Duration::from_millis(20);
const BARRIER: &str = "minecraft:barrier";
const NOT_LOADED: &str = "That position is not loaded";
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

    /// Another place in the same world.
    pub fn at(&self, position: BlockPos) -> Self {
        Self { world: self.world.clone(), position }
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
    /// The chunk is not loaded.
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

pub(crate) fn pattern(state: BlockState) -> String {
    format!("minecraft:{}", state_text(state, |key| !SIGNAL_PROPERTIES.contains(&key)))
}

pub(crate) fn full_text(state: BlockState) -> String {
    format!("minecraft:{}", state_text(state, |_| true))
}

/// For a swap that stayed silent though its block is there.
fn ignored() -> Error {
    Error::Unconfirmed("a setblock", String::new())
}

/// Survival players cannot obtain either, so one on the spot proves that the component is out.
/// A barrier holds whatever sat on an observer or a piston, and in the place of air it halts a flying
/// machine. The others are no solid blocks, and neither is a structure void, which also keeps water out.
fn placeholder(state: BlockState) -> &'static str {
    match state.block.component() {
        Some(Component::Observer | Component::Piston) | None => BARRIER,
        Some(_) => "minecraft:structure_void",
    }
}

impl Console {
    async fn run_in(&self, spot: &Spot, steps: &str, command: Option<String>) -> Result<String, Error> {
        let dialect = self.dialect()?;
        let run = command.map(|command| format!(" run {}{command}", dialect.namespace())).unwrap_or_default();
        self.run(dialect.execute(&format!("in {} {steps}{run}", spot.world))).await
    }

    /// False proves nothing: the game is silent if a test fails, and so is a console that ignores the command.
    pub(crate) async fn try_swap(
        &self,
        spot: &Spot,
        guards: &str,
        old: &str,
        new: &str,
    ) -> Result<bool, Error> {
        let at = spot.position;
        let steps = format!("{guards}if block {at} {old}");
        match self.run_in(spot, &steps, Some(format!("setblock {at} {new}"))).await? {
            reply if says(&reply, &["Changed the block"]) => Ok(true),
            reply if reply.trim().is_empty() || says(&reply, &["Test failed", NOT_LOADED]) => Ok(false),
            reply => Err(Error::Unconfirmed("a setblock", reply)),
        }
    }

    /// False only if the server says that `old` is not there, or that its chunk is not loaded.
    async fn swap(&self, spot: &Spot, old: &str, new: &str) -> Result<bool, Error> {
        if self.try_swap(spot, "", old, new).await? {
            return Ok(true);
        }
        match self.holds(spot, old).await? {
            Some(true) => Err(ignored()),
            _ => Ok(false),
        }
    }

    /// `None` if the chunk is not loaded.
    pub(crate) async fn holds(&self, spot: &Spot, block: &str) -> Result<Option<bool>, Error> {
        // A server may be silent for a test that fails, so the opposite one has to pass then.
        for (keyword, is_there) in [("if", true), ("unless", false)] {
            match self.run_in(spot, &format!("{keyword} block {} {block}", spot.position), None).await? {
                reply if test_passed(&reply) => return Ok(Some(is_there)),
                reply if says(&reply, &["Test failed"]) => return Ok(Some(!is_there)),
                reply if says(&reply, &[NOT_LOADED, "That position is out of this world"]) => {
                    return Ok(None);
                }
                reply if reply.trim().is_empty() => {}
                reply => return Err(Error::Unconfirmed("a test of a block", reply)),
            }
        }
        Err(Error::Unconfirmed("a test of a block", String::new()))
    }

    /// Whether the block is on the spot with these settings, powered or not.
    pub async fn has_block(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        Ok(self.holds(spot, &pattern(state)).await? == Some(true))
    }

    /// False if the component is not there.
    pub async fn freeze(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        self.swap(spot, &pattern(state), placeholder(state)).await
    }

    /// Waits for the moment of its cycle in which it is there. A piston's state is the retracted one,
    /// so it never goes while it has a head or carries a block.
    pub async fn freeze_moving(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        for _ in 1..MOVING_TRIES {
            if self.try_swap(spot, "", &pattern(state), placeholder(state)).await? {
                return Ok(true);
            }
            sleep(MOVING_PAUSE).await;
        }
        self.freeze(spot, state).await
    }

    /// Puts a barrier in the place of `air`, unless somebody would be stuck in it. [`thaw`](Self::thaw) takes it away.
    pub async fn put_barrier(&self, spot: &Spot, air: BlockState) -> Result<bool, Error> {
        let [x, y, z] = spot.position.0;
        let occupants = format!("entity @e[x={x},y={y},z={z},dx=0,dy=0,dz=0]");
        if self.try_swap(spot, &format!("unless {occupants} "), &pattern(air), BARRIER).await? {
            return Ok(true);
        }
        let is_occupied = test_passed(&self.run_in(spot, &format!("if {occupants}"), None).await?);
        if is_occupied || !self.has_block(spot, air).await? { Ok(false) } else { Err(ignored()) }
    }

    /// Drops the component as an item. False if it is not there, or would not drop by itself and alone.
    pub async fn break_block(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        const BROKEN: &str = "minecraft:air destroy";
        match state.block.component() {
            Some(Component::Piston | Component::Sculk) => return Ok(false),
            Some(Component::Observer) => {}
            _ => return self.swap(spot, &pattern(state), BROKEN).await,
        }
        let mut guards = format!("positioned {} if block ~ ~1 ~ air ", spot.position);
        for (side, block) in ["~1 ~ ~", "~-1 ~ ~", "~ ~ ~1", "~ ~ ~-1"]
            .iter()
            .flat_map(|side| HANGING.map(|block| (side, block)))
        {
            guards += &format!("unless block {side} {block} ");
        }
        if self.try_swap(spot, &guards, &pattern(state), BROKEN).await? {
            return Ok(true);
        }
        let steps = format!("{guards}if block {} {}", spot.position, pattern(state));
        if self.has_block(spot, state).await? && test_passed(&self.run_in(spot, &steps, None).await?) {
            return Err(ignored());
        }
        Ok(false)
    }

    async fn put_back(&self, spot: &Spot, present: &str, state: BlockState) -> Result<Thaw, Error> {
        let is_back =
            self.swap(spot, present, &full_text(state)).await? || self.has_block(spot, state).await?;
        Ok(if is_back { Thaw::Restored } else { Thaw::Postponed })
    }

    pub async fn has_placeholder(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        Ok(self.holds(spot, placeholder(state)).await? == Some(true))
    }

    /// A repeater or a comparator also needs [`update_diode`](Self::update_diode) afterwards.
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
        if self.holds(spot, placeholder(state)).await? != Some(false) {
            return Ok(Thaw::Postponed);
        }
        let was_never_out = match certainty {
            _ if state.block.component().is_none() => true,
            Certainty::Unconfirmed => true,
            // Nothing in survival removes a barrier, so the server has gone back to a time when the
            // component was there. A piston may have moved it since, and it must not come twice.
            Certainty::BeforeReconnect => {
                placeholder(state) == BARRIER || self.has_block(spot, state).await?
            }
            Certainty::Confirmed => false,
        };
        if was_never_out {
            return Ok(Thaw::WasInPlace);
        }
        match self.holds(spot, "minecraft:air").await? {
            Some(true) => return self.put_back(spot, "minecraft:air", state).await,
            Some(false) => {}
            None => return Ok(Thaw::Postponed),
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
        if is_there { Ok(Thaw::Dropped) } else { Err(Error::Unconfirmed("a summon", reply)) }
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
