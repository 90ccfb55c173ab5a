//! Pens, machines and people, so that the map has something to show.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use azalea_registry::builtin::EntityKind::{self, *};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use tickwarden_loadtest::bot::Bot;
use tickwarden_loadtest::server::{Mob, Server, World};
use tickwarden_loadtest::session_server::SessionServer;
use tokio::task::JoinSet;
use tokio::time::sleep;

/// A type, how many, their centre, and how far they are spread.
type Herd = (EntityKind, usize, [f64; 2], f64);

const HERDS: [Herd; 12] = [
    (Sheep, 120, [-130.0, -60.0], 45.0),
    (Chicken, 400, [88.0, 56.0], 5.0),
    (Villager, 90, [-20.0, 20.0], 40.0),
    (Item, 110, [-88.0, 104.0], 6.0),
    (Pig, 70, [30.0, -110.0], 30.0),
    (Zombie, 60, [168.0, 8.0], 7.0),
    (Skeleton, 50, [60.0, 130.0], 70.0),
    (Squid, 60, [-190.0, 70.0], 60.0),
    (Bee, 45, [130.0, -40.0], 25.0),
    (Horse, 40, [-60.0, -130.0], 50.0),
    (Creeper, 70, [0.0, 0.0], 230.0),
    (Spider, 70, [0.0, 0.0], 230.0),
];
const CLOCKS: [([i32; 3], i32); 3] = [([-150, 40, 10], 90), ([10, 30, -50], 160), ([140, 50, 100], 40)];
const MOBS_PER_VIEWER: usize = 10_000;
const VISITORS: usize = 30;

pub(super) struct Town {
    random: SmallRng,
    _bots: JoinSet<()>,
}

fn settle(world: &mut World, area: usize, (kind, count, [x, z], spread): Herd, random: &mut SmallRng) {
    for index in 0..count {
        let mut near = |centre: f64| centre + spread * (random.random::<f64>() - random.random::<f64>());
        let name = (kind == Chicken && index == 0).then(|| "<script>Henrietta".to_owned());
        world.spawn(area, Mob { name, ..Mob::new(kind, [near(x), 64.0, near(z)]) });
    }
}

impl Town {
    pub(super) async fn found(
        server: &Server,
        lobby: &Server,
        extras: usize,
        proxy: SocketAddr,
        accounts: &SessionServer,
    ) -> anyhow::Result<Self> {
        let (mut random, mut guests) = (SmallRng::seed_from_u64(8), vec![("Miner".to_owned(), "localhost")]);
        {
            let mut world = server.world();
            HERDS.into_iter().for_each(|herd| settle(&mut world, 0, herd, &mut random));
            for ([x, y, z], length) in CLOCKS {
                let dust: Vec<_> = (0..length)
                    .map(|index| ([x + 1 + index / 5, y, z + index % 5], "redstone_wire[power=LEVEL]"))
                    .collect();
                world.build.add_clock(5, &[([x, y, z], "repeater[facing=west,powered=ON]")], &dust);
            }
            (0..240).for_each(|index| {
                world.build.put(
                    [-40 + index % 24, 60 + index / 120, 70 + index / 24 % 5],
                    if index < 160 { "hopper" } else { "chest" },
                )
            });
            let nether = world.add_area("minecraft:the_nether");
            [(ZombifiedPiglin, 80, [20.0, -20.0], 30.0), (Blaze, 25, [-60.0, 40.0], 10.0)]
                .into_iter()
                .for_each(|herd| settle(&mut world, nether, herd, &mut random));
            world.teleport("Alex", [8.0, 64.0, 8.0]);
            world.homes.insert("Miner".into(), nether);
            let mut world = lobby.world();
            for (number, first) in (0..extras).step_by(MOBS_PER_VIEWER).enumerate() {
                let (area, name) = (world.add_area("minecraft:overworld"), format!("Guest{number}"));
                settle(
                    &mut world,
                    area,
                    (Rabbit, MOBS_PER_VIEWER.min(extras - first), [0.0; 2], 4.0 * (extras as f64).sqrt()),
                    &mut random,
                );
                world.homes.insert(name.clone(), area);
                guests.push((name, "lobby"));
            }
        }
        let mut bots = JoinSet::new();
        for (name, host) in guests {
            let mut bot = Bot::log_in(proxy, host, &name, Some(accounts)).await?;
            bot.configure().await?;
            bots.spawn(bot.absorb(Default::default()));
        }
        // Until the proxy has merged what they see.
        sleep(Duration::from_secs(1)).await;
        Ok(Self { random, _bots: bots })
    }

    /// Players walk, mobs come and go, and the tick time follows their number.
    pub(super) async fn live(&mut self, server: &Server) {
        let mut visitors = VecDeque::new();
        for step in 0u32.. {
            {
                let (mut world, angle) = (server.world(), f64::from(step) / 60.0);
                let walks = [
                    ("Bot0", [90.0 * angle.cos(), 64.0, 70.0 * angle.sin()]),
                    ("Bot1", [-120.0 + 40.0 * angle.sin(), 64.0, -30.0 + 90.0 * angle.cos()]),
                ];
                walks.into_iter().for_each(|(name, position)| world.teleport(name, position));
                let place =
                    [self.random.random_range(-20.0..20.0), 64.0, self.random.random_range(-20.0..20.0)];
                visitors
                    .push_back(world.spawn(0, Mob::new(if step % 40 == 39 { Phantom } else { Bat }, place)));
                visitors
                    .drain(..visitors.len().saturating_sub(VISITORS))
                    .for_each(|uuid| world.despawn(uuid));
                let chickens = world.areas[0].mobs.iter().filter(|mob| mob.kind == Chicken).count();
                world.tick_time = Duration::from_secs_f64(
                    (22.0 + chickens as f64 / 9.0 + self.random.random_range(0.0..6.0)) / 1e3,
                );
            }
            sleep(Duration::from_millis(500)).await;
        }
    }
}
