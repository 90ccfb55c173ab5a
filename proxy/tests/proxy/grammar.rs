//! Has the console send every command that it can, to each release, and writes them out for `scripts/test-grammar`.

use std::collections::BTreeSet;
use std::fs;

use tickwarden_config::{BiomeSet, BlockPos, BlockState, Config, EntityKind as Kind, looks_of};
use tickwarden_console::{Certainty, Console, Outcome as Answer, Spot, datapack};
use tickwarden_loadtest::server::Flavor;
use tickwarden_rules::spawn::{self, Case};
use tickwarden_rules::world::{Entity, Traits};
use tickwarden_rules::{NameGuard, Removal};

use crate::management::command;
use crate::*;

/// Each protocol number from which a command has another form.
const RELEASES: [i32; 8] = [763, 765, 766, 767, 768, 769, 770, 777];
const RULES: &str = r#"
[redstone]
[[spawn.rules]]
biomes = "desert, plains"
above = { blocks = ["air", "water"], min = 2, max = 3 }
max-level = 5
nametag = "&eLvl {level} \"{type}\" \\ é"
multipliers = { max-health = 5, movement-speed = 1, attack-damage = 1, attack-knockback = 1, armor = 1, armor-toughness = 1, knockback-resistance = 1, follow-range = 1, flying-speed = 1 }
equipment.mainhand = { item = "bow", name = "&6It's \"old\"", lore = ["one", "&otwo"], enchantments = { power = 2, mending = 1 }, custom-model-data = 7 }
equipment.offhand = { item = "shield", drop-chance = "50%" }
equipment.head = "iron_helmet"
equipment.chest = "iron_chestplate"
equipment.legs = "iron_leggings"
equipment.feet = "iron_boots"
drops = "rare"
[spawn.drops.rare]
items = ["diamond"]
on-death = "effect give {player} strength"
"#;

fn entity(kind: Kind, uuid: Uuid) -> Entity {
    Entity { uuid, serial: 0, kind, position: [0.0; 3], traits: Traits::empty(), name: None }
}

/// With each kind of name, and with the guards of a spawn rule and of farm rules.
fn removals(kind: Kind, uuid: Uuid) -> [Removal; 4] {
    let newborn = spawn::target(&entity(kind, uuid));
    let mut all =
        Removal { name: NameGuard::Only("x2 \"Cow\" \\".into()), is_newborn: false, ..newborn.clone() };
    all.exclusions.carrying = true;
    let mut outfitted =
        Removal { name: NameGuard::Given("Lvl 1".into()), may_be_outfitted: true, ..all.clone() };
    outfitted.exclusions.saddled = false;
    let mut pet = Removal { name: NameGuard::Any { is_named: true }, ..newborn.clone() };
    pet.exclusions.tamed = false;
    [newborn, all, outfitted, pet]
}

async fn send_all_about_mobs(server: &Server, console: &Console, config: &Config) -> Outcome {
    for kind in Kind::all() {
        for removal in removals(kind, Uuid::max()) {
            console.remove(&removal).await?;
        }
    }
    let (rules, (herds, mut biomes)): (_, (_, tickwarden_rules::Biomes)) =
        (config.spawn.as_ref().unwrap(), Default::default());
    let set: &BiomeSet = rules.rules[0].selector.biome_sets().next().unwrap();
    biomes.note("minecraft:overworld", BlockPos([0; 3]), set, true);
    let cow = entity(Kind::known("cow"), Uuid::max());
    let case = Case {
        setting: Default::default(),
        world: "minecraft:overworld",
        entity: &cow,
        herds: &herds,
        biomes: &biomes,
    };
    let gifts = spawn::decide(rules, &case).unwrap().gifts.unwrap();
    let summon = || {
        let effects = vec!["minecraft:luck".to_owned()];
        let uuid = server.world().spawn(0, Mob { effects, ..Mob::new(EntityKind::Cow, [0.0; 3]) });
        spawn::target(&entity(cow.kind, uuid))
    };
    for look in Kind::all().filter_map(|kind| looks_of(kind).last()) {
        let mut gifts = gifts.clone();
        gifts.look = Some(look);
        assert_eq!(console.give(&summon(), &gifts, true).await?, Answer::Done);
    }
    let mob = summon();
    assert_eq!(console.turn_off_ai(&mob).await?, Answer::Done);
    console.turn_on_ai_of_all().await?;
    assert_eq!(console.remove(&mob).await?, Answer::Done);

    // Silence makes it ask about every guard, and about each gift.
    server.world().console.rewordings =
        ["Added modifier", "Modified entity data of Cow"].map(|reply| (reply, "")).into();
    console.give(&summon(), &gifts, true).await?;
    server.world().console.is_blank = true;
    assert_eq!(
        console.remove(&removals(Kind::known("zombie_villager"), Uuid::max())[1]).await?,
        Answer::Unknown(String::new())
    );
    console.turn_off_ai(&mob).await?;
    assert!(
        console.turn_on_ai(mob.uuid).await.is_err()
            && console.absent(mob.kind, &[mob.uuid; 2]).await.is_err()
    );
    Ok(())
}

async fn send_all_about_places(server: &Server, console: &Console, config: &Config) -> Outcome {
    let (spot, rule) = (
        Spot::new("minecraft:overworld", BlockPos([-1, 64, 2])).unwrap(),
        &config.spawn.as_ref().unwrap().rules[0],
    );
    server.world().build.put(spot.position.0, "stone");
    console.is_in_biomes(&spot, rule.selector.biome_sets().next().unwrap()).await?;
    console.breaks(&spot, 1, rule.above.as_ref().unwrap()).await?;
    console.is_portal(&spot).await?;
    console.show_effects(&spot, &config.redstone.as_ref().unwrap().effects).await?;
    assert!(console.teleport(Uuid::max(), &spot).await.is_err());
    for block in [
        "comparator[facing=east,mode=subtract,powered=false]",
        "repeater[delay=2,facing=north,locked=false,powered=true]",
        "sticky_piston[extended=false,facing=down]",
        "sculk_sensor[power=0,sculk_sensor_phase=inactive,waterlogged=false]",
        "observer[facing=up,powered=false]",
        "redstone_wall_torch[facing=east,lit=true]",
        "redstone_wire[east=side,north=none,power=0,south=up,west=side]",
    ] {
        let state = BlockState::parse(block).unwrap();
        console.freeze(&spot, state).await?;
        console.break_block(&spot, state).await?;
        console.settle(&spot, state, Certainty::BeforeReconnect, Uuid::max()).await?;
        console.update_diode(&spot, state).await?;
        console.trigger_observer(&spot, state).await?;
    }
    let air = BlockState::parse("air").unwrap();
    console.put_barrier(&spot, air).await?;
    console.thaw(&spot, air).await?;
    console.count(Some(Kind::known("cow"))).await.map(drop).map_err(Into::into)
}

#[tokio::test]
async fn every_command_is_written_out_for_each_release() -> Outcome {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("commands");
    fs::create_dir_all(&folder)?;
    for release in RELEASES {
        let server =
            Server::start(Options { flavor: Flavor::Release(release), ..Options::default() }).await?;
        let proxy =
            start(&config("observe", &(server.config_section("main").replace("= 1000", "= 60000") + RULES)))
                .await?;
        let config = tickwarden_config::load(&proxy.path("tickwarden.toml"))?.config;
        let rules = config.spawn.as_ref().unwrap();
        server.world().has_data_pack = true;
        server.world().console.functions.push(datapack::fingerprint_function(rules));
        server.world().console.is_paused = release == 770;
        command(&proxy, "selftest --all", &[]).await.map_err(anyhow::Error::msg)?;
        fs::write(folder.join(datapack::FILE), datapack::build(rules)?)?;

        let console = Console::open(
            "",
            tickwarden_console::Access::Rcon(config.backends["main"].rcon.clone().unwrap()),
        );
        assert!(console.comes_up(Duration::from_secs(60)).await);
        console.has_data_pack().await?;
        send_all_about_places(&server, &console, &config).await?;
        send_all_about_mobs(&server, &console, &config).await?;
        let commands: BTreeSet<_> = std::mem::take(&mut server.world().commands).into_iter().collect();
        fs::write(folder.join(format!("{release}.mcfunction")), Vec::from_iter(commands).join("\n"))?;
    }
    Ok(())
}
