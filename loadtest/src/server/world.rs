//! The simulated server's state, and its tick.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use azalea_auth::game_profile::GameProfile;
use azalea_core::delta::PositionDelta8;
use azalea_core::entity_id::MinecraftEntityId;
use azalea_core::game_type::{GameMode, OptionalGameType};
use azalea_core::position::{BlockPos, Vec3};
use azalea_protocol::common::movements::{PositionMoveRotation, RelativeMovements};
use azalea_protocol::packets::common::CommonPlayerSpawnInfo;
use azalea_protocol::packets::game::c_move_entity_pos_rot::CompactLookDirection;
use azalea_protocol::packets::game::*;
use azalea_registry::DataRegistry;
use azalea_registry::builtin::{BlockKind, EntityKind};
use azalea_registry::data::DimensionKind;
use azalea_registry::identifier::Identifier;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use tokio::sync::mpsc;
use uuid::Uuid;

use super::player::Delivery;
use super::tracking::Sight;
use super::{Build, Disk, Inventory, Mob, Options, chunks};
use crate::wire::{self, Frames};

const BLOCK_UPDATES_PER_TICK: usize = 10;

/// A place whose players all see all of its mobs.
pub struct Area {
    world: String,
    pub mobs: Vec<Mob>,
    /// Every so many ticks, a mob has a baby.
    pub breeding_ticks: Option<u64>,
    /// Players see only the mobs within it.
    pub tracking_range: Option<f64>,
    /// What happened since the last tick.
    news: Frames,
}

/// What the server learned about a player who joined.
pub struct Visit {
    pub profile: GameProfile,
    pub host: String,
    pub forwarded_address: Option<String>,
    /// Every packet after login. Not kept on a busy server.
    pub received: Vec<Vec<u8>>,
}

struct Player {
    id: i32,
    area: Option<usize>,
    sight: Sight,
    /// Packets for this player alone.
    pending: Frames,
    /// They arrived since the last tick, and were told of the area as it was then.
    known_news: usize,
    outbox: mpsc::Sender<(Vec<u8>, bool)>,
}

type CommandHook = Box<dyn FnMut(&mut World, &str) + Send>;

pub struct World {
    pub options: Options,
    /// The JSON of the server list entry.
    pub status: String,
    /// The first is an empty one in the overworld.
    pub areas: Vec<Area>,
    /// Where players of these names start. Others start in the first area.
    pub homes: HashMap<String, usize>,
    pub visits: HashMap<String, Visit>,
    pub build: Build,
    /// By player. One that is here before the player joins is sent to them.
    pub inventories: HashMap<String, Inventory>,
    /// Raising it makes the console hang up, as a restart does.
    pub console_restarts: usize,
    pub lever_pulls: usize,
    /// What players do waits, as it does while a server lags.
    pub is_lagging: bool,
    /// Set by `before_command`: the console hangs up without running the command.
    pub drops_next_command: bool,
    /// Every command that the console received.
    pub commands: Vec<String>,
    /// Runs just before each command does.
    pub before_command: Option<CommandHook>,
    /// The console hangs up this many times after running a removal, without answering.
    pub replies_to_lose: usize,
    /// How many deaths dropped loot.
    pub loot_drops: usize,
    pub disk: Option<Disk>,
    pub is_saving: bool,
    pub is_told_to_stop: bool,
    /// What `tick query` reports.
    pub tick_time: Duration,
    /// The game's clock advances in one tick of so many.
    pub slowness: u64,
    /// Plains but for these, each from an x on.
    pub biomes: BTreeMap<i32, &'static str>,
    pub has_data_pack: bool,
    pub console: super::ConsoleState,
    players: BTreeMap<String, Player>,
    sent: Vec<(String, ServerboundGamePacket)>,
    chunks: Vec<Vec<u8>>,
    last_id: i32,
    age: u64,
    game_time: u64,
    random: SmallRng,
}

impl World {
    pub(super) fn new(options: Options) -> Self {
        let frame = |seed| {
            let mut frames = Frames::new(options.threshold);
            frames.push(chunks::terrain(seed));
            frames.bytes
        };
        let chunks = (0..options.different_chunks).filter(|_| options.is_busy).map(frame).collect();
        let status = r#"{"version":{"name":"26.1","protocol":775},"players":{"max":20,"online":0},"description":"Simulated"}"#;
        let mut world = Self {
            options,
            status: status.to_owned(),
            areas: Vec::new(),
            homes: HashMap::new(),
            visits: HashMap::new(),
            build: Build::default(),
            inventories: HashMap::new(),
            console_restarts: 0,
            lever_pulls: 0,
            is_lagging: false,
            drops_next_command: false,
            sent: Vec::new(),
            commands: Vec::new(),
            before_command: None,
            replies_to_lose: 0,
            loot_drops: 0,
            disk: None,
            is_saving: true,
            is_told_to_stop: false,
            tick_time: Duration::from_millis(10),
            slowness: 1,
            biomes: BTreeMap::new(),
            has_data_pack: false,
            console: Default::default(),
            game_time: 0,
            players: BTreeMap::new(),
            chunks,
            last_id: 0,
            age: 0,
            random: SmallRng::seed_from_u64(1),
        };
        world.add_area("minecraft:overworld");
        world
    }

    pub fn add_area(&mut self, world: &str) -> usize {
        let news = Frames::new(self.options.threshold);
        self.areas.push(Area {
            world: world.to_owned(),
            mobs: Vec::new(),
            breeding_ticks: None,
            tracking_range: None,
            news,
        });
        self.areas.len() - 1
    }

    pub fn spawn(&mut self, area: usize, mut mob: Mob) -> Uuid {
        self.last_id += 1;
        mob.id = self.last_id;
        let (area, uuid) = (&mut self.areas[area], mob.uuid);
        if area.tracking_range.is_none() {
            mob.write_spawn(&mut area.news);
        }
        area.mobs.push(mob);
        uuid
    }

    /// A living entity. Changes made through this are not sent to players.
    pub fn mob(&mut self, uuid: Uuid) -> Option<&mut Mob> {
        self.areas
            .iter_mut()
            .flat_map(|area| &mut area.mobs)
            .find(|mob| mob.uuid == uuid && !mob.is_dead && !mob.is_unloaded)
    }

    /// Sends players what has changed about a mob.
    pub fn show_changes(&mut self, uuid: Uuid) {
        for Area { mobs, news, .. } in &mut self.areas {
            mobs.iter().filter(|mob| mob.uuid == uuid).for_each(|mob| mob.write_state(news));
        }
    }

    pub(super) fn place_player(&mut self, name: &str, position: [f64; 3]) {
        self.players.get_mut(name).into_iter().for_each(|player| player.sight.position = position);
    }

    pub fn teleport(&mut self, name: &str, position @ [x, y, z]: [f64; 3]) {
        let change = PositionMoveRotation {
            pos: Vec3::new(x, y, z),
            delta: Vec3::ZERO,
            look_direction: Default::default(),
        };
        self.send(
            name,
            &wire::encode(ClientboundPlayerPosition {
                id: 1,
                change,
                relative: RelativeMovements::all_absolute(),
            }),
        );
        self.place_player(name, position);
    }

    /// The entities of a type that really exist.
    pub fn living(&self, kind: EntityKind) -> Vec<Mob> {
        let mobs = self.areas.iter().flat_map(|area| &area.mobs);
        mobs.filter(|mob| mob.kind == kind && !mob.is_dead && !mob.is_fake).cloned().collect()
    }

    /// Removes an entity at the next tick.
    pub fn despawn(&mut self, uuid: Uuid) {
        self.mob(uuid).into_iter().for_each(|mob| mob.is_dead = true);
    }

    pub fn is_online(&self, name: &str) -> bool {
        self.players.contains_key(name)
    }

    /// Sends a packet to one player with the next tick.
    pub fn send(&mut self, name: &str, packet: &[u8]) {
        self.players.get_mut(name).into_iter().for_each(|player| player.pending.push_raw(packet));
    }

    /// Hangs up once the ticks so far have been sent.
    pub fn disconnect(&mut self, name: &str) {
        if let Some(player) = self.players.remove(name) {
            Delivery { outbox: player.outbox, bytes: player.pending.bytes, with_keep_alive: false }.send();
        }
    }

    /// Takes a player out of the world without telling them, as before a reconfiguration.
    pub fn detach(&mut self, name: &str) {
        self.players.get_mut(name).into_iter().for_each(|player| player.area = None);
    }

    pub fn move_player(&mut self, name: &str, destination: usize) {
        let Some(player) = self.players.get_mut(name) else { return };
        let area = &self.areas[destination];
        let common = spawn_info(&area.world);
        match player.area.map(|old| &self.areas[old]) {
            Some(old) if old.world == area.world => player.pending.push(removal_of(&old.mobs)),
            Some(_) => player.pending.push(ClientboundRespawn { common, data_to_keep: 0 }),
            None => player.pending.push(ClientboundLogin {
                player_id: MinecraftEntityId(player.id),
                hardcore: false,
                levels: vec![common.dimension.clone()],
                max_players: 20,
                chunk_radius: 10,
                simulation_distance: 10,
                reduced_debug_info: false,
                show_death_screen: true,
                do_limited_crafting: false,
                common,
                enforces_secure_chat: false,
            }),
        }
        area.mobs
            .iter()
            .filter(|_| area.tracking_range.is_none())
            .for_each(|mob| mob.write_spawn(&mut player.pending));
        if destination == 0 {
            self.build.write_chunks(&mut player.pending);
        }
        self.inventories
            .get(name)
            .into_iter()
            .for_each(|inventory| player.pending.push(inventory.contents()));
        (player.area, player.known_news) = (Some(destination), area.news.bytes.len());
    }

    pub(super) fn admit(&mut self, visit: Visit, outbox: mpsc::Sender<(Vec<u8>, bool)>) {
        self.last_id += 1;
        let (name, pending) = (visit.profile.name.clone(), Frames::new(self.options.threshold));
        self.players.insert(
            name.clone(),
            Player { id: self.last_id, area: None, sight: Sight::default(), pending, known_news: 0, outbox },
        );
        self.move_player(&name, self.homes.get(&name).copied().unwrap_or(0));
        self.visits.insert(name, visit);
    }

    pub(super) fn hear(&mut self, name: &str, packet: Vec<u8>) {
        self.sent.extend(wire::decode(&packet).map(|action| (name.to_owned(), action)));
        if let Some(visit) = self.visits.get_mut(name).filter(|_| !self.options.is_busy) {
            visit.received.push(packet);
        }
    }

    pub(super) fn tick(&mut self) -> Vec<Delivery> {
        self.age += 1;
        if !self.is_lagging {
            std::mem::take(&mut self.sent).into_iter().for_each(|(name, action)| self.act(&name, action));
        }
        self.build.tick(self.age, &mut self.areas[0].news);
        let is_game_tick = self.age.is_multiple_of(self.slowness);
        self.game_time += u64::from(is_game_tick);
        for index in 0..self.areas.len() {
            if (self.options.has_clock || self.options.is_busy)
                && is_game_tick
                && self.game_time.is_multiple_of(20)
            {
                self.areas[index].news.push(ClientboundSetTime {
                    game_time: self.game_time,
                    clock_updates: Default::default(),
                });
            }
            self.breed(index);
            let area = &mut self.areas[index];
            let dead: Vec<_> = area.mobs.extract_if(.., |mob| mob.is_dead).collect();
            if !dead.is_empty() {
                area.news.push(removal_of(&dead));
            }
            if self.options.is_busy {
                area.bustle(self.age, &mut self.random);
            }
        }
        self.players.retain(|_, player| player.outbox.capacity() > 0);
        let mut deliveries = Vec::with_capacity(self.players.len());
        for player in self.players.values_mut() {
            // Players take turns, so that neither chunks nor keep-alives all fall on one tick.
            let phase = self.age + player.id as u64;
            if let Some((area, range)) =
                player.area.and_then(|area| Some((&self.areas[area], self.areas[area].tracking_range?)))
            {
                player.sight.update(&area.mobs, range, &mut player.pending);
            }
            let mut bytes = std::mem::take(&mut player.pending.bytes);
            if let Some(area) = player.area {
                bytes.extend_from_slice(
                    &self.areas[area].news.bytes[std::mem::take(&mut player.known_news)..],
                );
            }
            if !self.chunks.is_empty() && phase.is_multiple_of(2) {
                bytes.extend_from_slice(&self.chunks[self.random.random_range(..self.chunks.len())]);
            }
            let with_keep_alive = self.options.is_busy && phase.is_multiple_of(21);
            deliveries.extend((!bytes.is_empty()).then(|| Delivery {
                outbox: player.outbox.clone(),
                bytes,
                with_keep_alive,
            }));
        }
        self.areas.iter_mut().for_each(|area| area.news.bytes.clear());
        deliveries
    }

    fn breed(&mut self, index: usize) {
        let area = &self.areas[index];
        if area.breeding_ticks.is_some_and(|ticks| self.age.is_multiple_of(ticks)) && area.mobs.len() >= 2 {
            let parent = &area.mobs[self.random.random_range(..area.mobs.len())];
            let baby = Mob { is_baby: true, ..Mob::new(parent.kind, parent.position) };
            self.spawn(index, baby);
        }
    }
}

impl Area {
    fn bustle(&mut self, age: u64, random: &mut SmallRng) {
        for mob in self.mobs.iter_mut().filter(|mob| (age + mob.id as u64).is_multiple_of(3)) {
            let (xa, za) = (random.random_range(-200..=200), random.random_range(-200..=200));
            mob.position[0] += f64::from(xa) / 4096.0;
            mob.position[2] += f64::from(za) / 4096.0;
            let (entity_id, y_rot) = (MinecraftEntityId(mob.id), random.random());
            let (delta, look_direction) =
                (PositionDelta8 { xa, ya: 0, za }, CompactLookDirection { y_rot, x_rot: 0 });
            self.news.push(ClientboundMoveEntityPosRot { entity_id, delta, look_direction, on_ground: true });
            self.news.push(ClientboundRotateHead { entity_id, y_head_rot: y_rot });
        }
        let Some([x, y, z]) = self.mobs.first().map(|mob| mob.position.map(|value| value as i32)) else {
            return;
        };
        for _ in 0..BLOCK_UPDATES_PER_TICK {
            let pos = BlockPos::new(x + random.random_range(0..64), y, z + random.random_range(0..64));
            let block =
                [BlockKind::Wheat, BlockKind::RedstoneWire, BlockKind::Air][random.random_range(..3usize)];
            self.news.push(ClientboundBlockUpdate { pos, block_state: block.into() });
        }
    }
}

fn removal_of(mobs: &[Mob]) -> ClientboundRemoveEntities {
    ClientboundRemoveEntities { entity_ids: mobs.iter().map(|mob| MinecraftEntityId(mob.id)).collect() }
}

fn spawn_info(world: &str) -> CommonPlayerSpawnInfo {
    CommonPlayerSpawnInfo {
        dimension_type: DimensionKind::new_raw(0),
        dimension: Identifier::new(world),
        seed: 0,
        game_type: GameMode::Survival,
        previous_game_type: OptionalGameType(None),
        is_debug: false,
        is_flat: false,
        last_death_location: None,
        portal_cooldown: 0,
        sea_level: 63,
    }
}
