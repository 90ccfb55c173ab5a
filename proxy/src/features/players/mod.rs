//! Who is online, and moving them.

mod sniff;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, Role, world_key};
use tickwarden_console::Spot;
use tickwarden_core::commands::selection::{location_of, place_at, point};
use tickwarden_core::commands::{Call, CommandEntry, Done, Operation, entry};
use tickwarden_core::feature::Feature;
use tickwarden_core::place::Place;
use tickwarden_core::player::{ConnectRequest, Notice, Player};
use tickwarden_protocol::text::Text;
use tokio::time::{sleep, timeout};

/// For a change of server, and for one that must wake first.
const ARRIVAL: Duration = Duration::from_secs(30);
const WAKING: Duration = Duration::from_mins(5);

pub(super) struct PlayersFeature;

impl Feature for PlayersFeature {
    fn name(&self) -> &'static str {
        "players"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::read::<List>("players", Role::Viewer),
            CommandEntry::change::<Teleport>("tp", Role::Operator),
            CommandEntry::change::<SendTo>("send", Role::Operator),
            CommandEntry::change::<Kick>("kick", Role::Operator),
            CommandEntry::read::<sniff::Sniff>("sniff", Role::Viewer),
        ]
    }
}

/// List the players
#[derive(Args)]
pub(super) struct List {
    /// Only on this backend
    #[arg(short, long)]
    backend: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Players {
    players: Vec<Row>,
    note: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    name: String,
    /// None while they log in or change servers.
    backend: Option<String>,
    /// None for a version that is not inspected.
    place: Option<Place>,
    protocol: i32,
    thinning: Option<String>,
    /// From the role operator on.
    address: Option<String>,
    uuid: String,
}

impl Operation for List {
    type Output = Players;

    async fn run(self, call: &Call) -> anyhow::Result<Players> {
        call.check_backend(self.backend.as_deref())?;
        let proxy = call.proxy()?;
        let mut places = foldhash::HashMap::default();
        for backend in proxy.backends() {
            for world in backend.worlds.occupied() {
                let place = |position| Place::new(&backend.name, world.key(), BlockPos::containing(position));
                places.extend(
                    backend
                        .players_in(&world)
                        .into_iter()
                        .map(|(player, position)| (player.mailbox.session_number(), place(position))),
                );
            }
        }
        let row = |player: Arc<Player>| Row {
            name: player.identity.name.clone(),
            backend: player.backend.lock().clone(),
            place: places.remove(&player.mailbox.session_number()),
            protocol: player.handshake.protocol,
            thinning: player.thinning_profile.lock().clone(),
            address: (call.actor.role >= Role::Operator).then(|| player.address.ip().to_string()),
            uuid: player.identity.uuid.to_string(),
        };
        let mut players: Vec<_> = proxy.players.matching(|_| true).into_iter().map(row).collect();
        players.retain(|row| self.backend.is_none() || row.backend == self.backend);
        players.sort_by_cached_key(|row| row.name.to_lowercase());
        Ok(Players { note: players.is_empty().then_some("Nobody is online."), players })
    }
}

/// Teleport to a place, on any backend
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Teleport {
    /// East
    #[arg(value_parser = coordinate)]
    x: i32,
    /// Up
    #[arg(value_parser = coordinate)]
    y: i32,
    /// South
    #[arg(value_parser = coordinate)]
    z: i32,
    /// By default the player's own
    #[arg(short, long)]
    backend: Option<String>,
    /// By default the player's own, or else the overworld
    #[arg(short, long)]
    world: Option<String>,
    /// By default you
    #[arg(short, long)]
    player: Option<String>,
}

fn coordinate(text: &str) -> Result<i32, &'static str> {
    point(text).map(|[number]| number).map_err(|_| "expected a number within the world's border")
}

impl Operation for Teleport {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let player = call.player(self.player.as_deref())?;
        let current = player.backend.lock().clone();
        let place = place_at(
            call,
            self.backend.as_deref().or(current.as_deref()),
            self.world.as_deref(),
            [self.x, self.y, self.z],
            location_of(call, &player).as_ref(),
        )?;
        let (name, backend) = (&player.identity.name, call.backend(&place.backend)?);
        let spot = Spot::new(&world_key(&place.world), BlockPos(place.position))
            .context("that is no world's key")?;
        call.note_place(&place);
        ensure!(
            call.config()?.backends[&place.backend].has_console(),
            "a teleport takes a console, and {} has none",
            place.backend
        );
        if current.as_ref() != Some(&place.backend) {
            let patience = if backend.status().is_awake() { ARRIVAL } else { WAKING };
            player
                .tell(Notice::Connect(ConnectRequest { destination: place.backend.clone(), is_order: true }));
            let arrival = async {
                while backend.locate(&player).is_none()
                    || !backend.console().is_some_and(|console| console.is_up())
                {
                    sleep(Duration::from_millis(100)).await;
                }
            };
            timeout(patience, arrival).await.ok().with_context(|| {
                format!("{name} did not arrive on {}, or its console is down", place.backend)
            })?;
        }
        let uuid = backend.uuid_of(&player).with_context(|| format!("{name} has left"))?;
        backend.console().context("the console is not connected")?.teleport(uuid, &spot).await?;
        call.say(format!("Teleported {name} to {} in {} on {}.", spot.position, place.world, place.backend))
            .await;
        Ok(Done {})
    }
}

/// Send a player, or all, to another backend
#[derive(Args)]
pub(super) struct SendTo {
    /// A name, or `all`
    player: String,
    /// A backend or a group
    destination: String,
}

impl Operation for SendTo {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let config = call.config()?;
        let choices = || config.destinations().collect::<Vec<_>>().join(", ");
        let name = config
            .destination(&self.destination)
            .with_context(|| format!("there is no such server; the choices are {}", choices()))?;
        let players = if self.player == "all" {
            call.proxy()?.players.playing()
        } else {
            vec![call.player(Some(&self.player))?]
        };
        players.iter().for_each(|player| {
            player.tell(Notice::Connect(ConnectRequest { destination: name.to_owned(), is_order: true }))
        });
        call.say(format!("Players sent to {name}: {}", players.len())).await;
        Ok(Done {})
    }
}

/// Disconnect a player
#[derive(Args)]
pub(super) struct Kick {
    /// Their name
    player: String,
    /// What the player is told
    #[arg(long, value_name = "TEXT", value_parser = entry::reason)]
    reason: Option<String>,
}

impl Operation for Kick {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let player = call.player(Some(&self.player))?;
        call.note("backend", player.backend.lock().clone());
        player.kick(Arc::new(Text::colored(self.reason.as_deref().unwrap_or("You were kicked."), "white")));
        call.say(format!("Kicked {}.", player.identity.name)).await;
        Ok(Done {})
    }
}
