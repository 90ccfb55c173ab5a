//! Whom and where an operation is about: the selectors of the rules, and the surroundings of a player or a point.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, ensure};
use clap::Args;
use tickwarden_config::{BlockPos, ChunkPos, world_key};
use toml::Table;

use super::scope::Scope;
use super::{Call, Reply};
use crate::place::Place;
use crate::player::Player;

#[derive(Args)]
pub struct Area {
    /// Only on this backend
    #[arg(short, long)]
    pub backend: Option<String>,
    /// Only in this world, such as overworld
    #[arg(short, long)]
    pub world: Option<String>,
    /// Only in this chunk, or from one chunk to another
    #[arg(long, value_name = "X,Z[:X,Z]", allow_hyphen_values = true, value_parser = corners::<2>, conflicts_with_all = ["here", "chunk_radius"])]
    chunks: Option<[ChunkPos; 2]>,
    /// Only in this box of blocks
    #[arg(long = "box", value_name = "X,Y,Z:X,Y,Z", allow_hyphen_values = true, value_parser = corners::<3>)]
    cuboid: Option<[[i32; 3]; 2]>,
    /// Only at these heights, such as -64-0
    #[arg(long, value_name = "RANGE", allow_hyphen_values = true)]
    height: Option<String>,
    /// Only in the chunk of the centre, which is where you stand unless you give another
    #[arg(long)]
    here: bool,
    /// Only within this many blocks of the centre
    #[arg(short, long, value_name = "BLOCKS")]
    radius: Option<u32>,
    /// Only within this many chunks of the centre's
    #[arg(long, value_name = "CHUNKS")]
    chunk_radius: Option<u16>,
    /// Takes a player as the centre
    #[arg(long, value_name = "PLAYER", conflicts_with = "at")]
    near: Option<String>,
    /// Takes a point as the centre
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = point::<3>)]
    at: Option<[i32; 3]>,
}

#[derive(Args)]
pub struct Selection {
    /// Types and groups with commas between them, such as cow,hostile,items
    #[arg(value_name = "ENTITIES")]
    pub entities: Option<String>,
    /// Types and groups to leave out
    #[arg(long, value_name = "ENTITIES")]
    exclude: Option<String>,
    /// Only those whose whole name matches this regular expression
    #[arg(long, value_name = "PATTERN")]
    names: Option<String>,
    /// Only babies, or only adults
    #[arg(long)]
    baby: Option<bool>,
    /// Only in these biomes, which the console is asked for
    #[arg(long)]
    biomes: Option<String>,
    /// Only in cold, temperate or warm biomes, or in a range of temperatures
    #[arg(long, allow_hyphen_values = true)]
    temperature: Option<String>,
    #[command(flatten)]
    area: Area,
}

pub fn point<const AXES: usize>(text: &str) -> Result<[i32; AXES], String> {
    let number = |part: &str| {
        part.parse::<f64>().ok().filter(|number| number.abs() <= 3e7).map(|number| number.floor() as i32)
    };
    let numbers: Option<Vec<_>> =
        text.split([',', ' ']).filter(|part| !part.is_empty()).map(number).collect();
    let example = if AXES == 2 { "two numbers, such as 12,-5" } else { "three numbers, such as 120,64,-30" };
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or_else(|| format!("expected {example}"))
}

fn corners<const AXES: usize>(text: &str) -> Result<[[i32; AXES]; 2], String> {
    let (from, to) = text.split_once(':').unwrap_or((text, text));
    Ok([point(from)?, point(to)?])
}

impl Area {
    pub fn settle(&self, call: &Call) -> anyhow::Result<Scope> {
        self.settle_with(call, Table::new())
    }

    /// It sets no bounds within a world.
    pub fn is_whole(&self) -> bool {
        !self.has_centre() && self.chunks.is_none() && self.cuboid.is_none() && self.height.is_none()
    }

    fn has_centre(&self) -> bool {
        self.here
            || self.radius.is_some()
            || self.chunk_radius.is_some()
            || self.near.is_some()
            || self.at.is_some()
    }

    fn settle_with(&self, call: &Call, mut keys: Table) -> anyhow::Result<Scope> {
        call.check_backend(self.backend.as_deref())?;
        self.world.iter().for_each(|name| warn_unknown_world(call, name));
        let (mut backend, mut world, mut chunks, mut sphere) =
            (self.backend.clone(), self.world.clone(), self.chunks, None);
        if self.has_centre() {
            let centre = self.centre(call)?;
            let (position, reach) = (BlockPos(centre.position), i32::from(self.chunk_radius.unwrap_or(0)));
            sphere = self.radius.map(|radius| (position, f64::from(radius)));
            if self.here || self.chunk_radius.is_some() || sphere.is_none() && chunks.is_none() {
                chunks = Some([-reach, reach].map(|step| position.chunk().map(|axis| axis + step)));
            }
            (backend, world) = (Some(centre.backend), Some(centre.world));
        }
        let table = |from: &[i32], to: &[i32]| {
            Table::from_iter([
                ("from".to_owned(), from.to_vec().into()),
                ("to".to_owned(), to.to_vec().into()),
            ])
        };
        let texts = [("backends", backend), ("worlds", world), ("height", self.height.clone())];
        keys.extend(texts.into_iter().filter_map(|(key, text)| Some((key.to_owned(), text?.into()))));
        keys.extend(chunks.map(|[from, to]| ("chunks".to_owned(), table(&from, &to).into())));
        keys.extend(self.cuboid.map(|[from, to]| ("box".to_owned(), table(&from, &to).into())));
        let is_narrower_than_a_world = !self.is_whole();
        let is_of_any_type = !keys.contains_key("entities");
        let selector = call.config()?.selector(keys).map_err(anyhow::Error::msg)?;
        Ok(Scope {
            selector,
            chunks,
            sphere,
            is_of_any_type,
            is_narrower_than_a_world,
            has_coordinates: self.chunks.is_some() || self.cuboid.is_some(),
        })
    }

    fn centre(&self, call: &Call) -> anyhow::Result<Place> {
        let own = call.actor.player.as_ref().and_then(|(_, place)| place.clone());
        if let Some(position) = self.at {
            return place_at(call, self.backend.as_deref(), self.world.as_deref(), position, own.as_ref());
        }
        let centre = match &self.near {
            Some(name) => location_of(call, &call.player(Some(name))?)
                .with_context(|| format!("the proxy does not see where {name} is"))?,
            None => own.context("give a centre, with --near PLAYER or --at X,Y,Z")?,
        };
        let is_elsewhere = self.backend.as_ref().is_some_and(|name| *name != centre.backend)
            || self.world.as_ref().is_some_and(|name| world_key(name) != world_key(&centre.world));
        ensure!(
            !is_elsewhere,
            "the centre is in {} on {}; give another with --at X,Y,Z",
            centre.world,
            centre.backend
        );
        Ok(centre)
    }
}

/// No error, since only the worlds that have players are known.
fn warn_unknown_world(call: &Call, names: &str) {
    let occupied = call
        .proxy()
        .into_iter()
        .flat_map(|proxy| proxy.backends())
        .flat_map(|backend| backend.worlds.occupied());
    let known: BTreeSet<_> = occupied
        .map(|world| Place::world_name(world.key()))
        .chain(["overworld", "the_nether", "the_end"].map(str::to_owned))
        .collect();
    if let Some(name) = names
        .split(',')
        .map(str::trim)
        .find(|name| *name != "all" && !known.contains(&Place::world_name(&world_key(name))))
    {
        let warning = format!("no world is known as {name:?}; there is {}", Vec::from_iter(known).join(", "));
        let _ = call.replies.try_send(Reply::Warning(warning));
    }
}

pub fn location_of(call: &Call, player: &Arc<Player>) -> Option<Place> {
    let name = player.backend.lock().clone()?;
    let (world, position) = call.backend(&name).ok()?.locate(player)?;
    Some(Place::new(&name, world.key(), BlockPos::containing(position)))
}

/// What is left out is as for `beside`, or else the only backend and the overworld.
pub fn place_at(
    call: &Call,
    backend: Option<&str>,
    world: Option<&str>,
    position: [i32; 3],
    beside: Option<&Place>,
) -> anyhow::Result<Place> {
    call.check_backend(backend)?;
    let config = call.config()?;
    let only = config.backends.keys().next().filter(|_| !config.is_network());
    let backend = backend
        .or(beside.map(|place| &*place.backend))
        .or(only.map(String::as_str))
        .context("say with --backend where that is")?;
    let world = world
        .or(beside.filter(|place| place.backend == backend).map(|place| &*place.world))
        .unwrap_or("overworld");
    Ok(Place::new(backend, &world_key(world), BlockPos(position)))
}

impl Selection {
    pub fn settle(&self, call: &Call) -> anyhow::Result<Scope> {
        let texts = [
            ("entities", &self.entities),
            ("exclude", &self.exclude),
            ("names", &self.names),
            ("biomes", &self.biomes),
            ("temperature", &self.temperature),
        ];
        let mut keys: Table = texts
            .into_iter()
            .filter_map(|(key, text)| Some((key.to_owned(), text.clone()?.into())))
            .collect();
        keys.extend(self.baby.map(|baby| ("baby".to_owned(), baby.into())));
        self.area.settle_with(call, keys)
    }
}
