//! What a new mob is given.

use azalea_registry::builtin::{Attribute, ItemKind};
use tickwarden_loadtest::proxy::Signal;

use super::*;

const CHAMPION: &str = r#"
[[spawn.rules]]
entities = "zombie"
min-level = 4
max-level = 4
multipliers = { max-health = 1.5, movement-speed = 0.25 }
nametag = '&eLvl {level} "{type}" \o/'
nametag-visible = true
equipment.mainhand = { item = "iron_sword", name = "Sting", lore = ["It's \"blue\""], enchantments.sharpness = 2, custom-model-data = 7, drop-chance = "5%" }
equipment.head = "iron_helmet"
drops = "rare"
on-spawn = "say level {level}"
[spawn.drops.rare]
items = ["diamond"]
"#;
const NAME: &str = r#"Lvl 4 "Zombie" \o/"#;

impl Scene {
    async fn champion(&self) -> anyhow::Result<Uuid> {
        let (uuid, before) = (self.add(Mob::new(Zombie, HERE)), self.rig.actions("given").await?);
        self.rig
            .proxy
            .wait_for_metric("actions_total", &[("outcome", "given")], before as usize + 1)
            .await
            .map(|()| uuid)
    }
}

#[tokio::test]
async fn every_release_gets_its_own_form_of_each_command() -> Outcome {
    let check = async |flavor| {
        let rules = format!("{CHAMPION}[[spawn.rules]]\nentities = 'cat'\nvariant = 'jellie'");
        let scene =
            Scene::with(flavor, "enforce", &rules, |rig| rig.server.world().has_data_pack = true).await?;
        let (zombie, cat) = (scene.champion().await?, scene.add(Mob::new(Cat, HERE)));
        let zombie = scene.mob(zombie).unwrap();
        assert_eq!(zombie.name.as_deref(), Some(NAME), "{flavor:?}");
        assert_eq!(zombie.modifiers, [(Attribute::MaxHealth, 1.5), (Attribute::MovementSpeed, 0.25)]);
        assert_eq!(Vec::from_iter(zombie.gear.into_values()), [ItemKind::IronHelmet, ItemKind::IronSword]);
        assert!(["tickwarden.level.4", "tickwarden.drops.rare"].iter().all(|tag| zombie.tags.contains(*tag)));
        let sword =
            scene.rig.server.world().commands.iter().find(|line| line.contains("iron_sword")).cloned();
        let sword = sword.unwrap().replace(['_', '"'], "").to_lowercase();
        let has_any = |forms: &[&str]| forms.iter().any(|form| sword.contains(form));
        assert!(has_any(&["sting"]) && has_any(&["blue"]), "{sword}");
        assert!(has_any(&["sharpness:2", "sharpness,lvl:2s"]), "{sword}");
        assert!(
            has_any(&["custommodeldata:7", "custommodeldata=7", "custommodeldata={floats:[7f]}"]),
            "{sword}"
        );
        let data = |key| zombie.merged.get(key).map_or("", String::as_str);
        assert_eq!(
            ["DeathLootTable", "Health", "CustomNameVisible"].map(data),
            ["\"tickwarden:entities/zombie\"", "1024f", "1b"]
        );
        assert!(
            data("drop_chances") == "{mainhand:0.05f}{head:0f}"
                || ["HandDropChances[0]", "ArmorDropChances[3]"].map(data) == ["0.05f", "0f"]
        );
        assert!(
            scene
                .rig
                .server
                .world()
                .commands
                .iter()
                .any(|command| command.ends_with("at @s run say level 4"))
        );
        assert_eq!(
            eventually("the cat", async || scene.mob(cat)?.merged.remove("variant")).await?,
            "\"minecraft:jellie\""
        );
        anyhow::Ok(())
    };
    let [a, b, c, d, e, f] = [763, 766, 767, 768, 769, 770].map(|release| check(Flavor::Release(release)));
    tokio::try_join!(a, b, c, d, e, f).map(drop)
}

#[tokio::test]
async fn without_the_data_pack_a_mob_keeps_its_own_drops() -> Outcome {
    let scene = Scene::with(Flavor::PaperWithPlugin, "enforce", CHAMPION, |_| {}).await?;
    let zombie = scene.mob(scene.champion().await?).unwrap();
    assert!(zombie.name.is_some() && !zombie.merged.contains_key("DeathLootTable"));
    scene.rig.proxy.wait_for_log("has not loaded the data pack").await
}

#[tokio::test]
async fn a_mob_that_seems_new_again_after_a_restart_gets_nothing_twice() -> Outcome {
    let Scene { rig: Rig { server, proxy }, .. } = {
        let scene = Scene::new("[[spawn.rules]]\nentities = 'zombie'\nmultipliers.max-health = 1").await?;
        scene.champion().await?;
        scene
    };
    proxy.signal(Signal::KILL)?;
    let rig = Rig { server, proxy: proxy.restart(Path::new(BINARY)).await? };
    let zombie = rig.server.world().areas[0].mobs.pop_if(|mob| mob.kind == Zombie).unwrap();
    let mut bot = rig.in_play("Steve").await?;
    bot.move_to(HERE).await?;
    let scene = Scene { rig, bot };
    scene.settle(HERE).await?;
    let uuid = scene.add(zombie);
    scene
        .rig
        .proxy
        .wait_for_metric("actions_total", &[("action", "outfit"), ("outcome", "spared")], 1)
        .await?;
    assert_eq!(scene.mob(uuid).unwrap().modifiers.len(), 1);
    Ok(())
}

#[tokio::test]
async fn a_given_name_and_sword_make_no_pet_but_a_name_tag_with_the_same_words_does() -> Outcome {
    let scene = Scene::new(CHAMPION).await?;
    let (ours, adopted) = (scene.champion().await?, scene.champion().await?);
    scene.rig.server.world().mob(adopted).unwrap().is_persistent = true;
    let namesake = scene.add(Mob { name: Some(NAME.into()), ..Mob::new(Zombie, HERE) });
    let rules = format!("{CANARY}{CHAMPION}{}", farms("exclude-persistent = false", "zombie", 0));
    std::fs::write(
        scene.rig.proxy.path("tickwarden.toml"),
        config("enforce", &(scene.rig.server.config_section("main") + &rules)),
    )?;
    eventually("a removal", async || scene.mob(ours).is_none().then_some(())).await?;
    scene.rig.await_checks().await?;
    assert_eq!(scene.rig.survivors(Zombie), [adopted, namesake]);
    Ok(())
}

#[tokio::test]
async fn a_maps_own_loot_table_stays_and_a_fish_gets_no_name() -> Outcome {
    let rules =
        "[spawn.default]\nmax-level = 3\nnametag = 'Ours'\ndrops = 'a'\n[spawn.drops.a]\nitems = ['stick']";
    let scene =
        Scene::with(Flavor::PaperWithPlugin, "enforce", rules, |rig| rig.server.world().has_data_pack = true)
            .await?;
    let boss = scene
        .add(Mob { merged: [("DeathLootTable".into(), "map:boss".into())].into(), ..Mob::new(Zombie, HERE) });
    let cod = scene.add(Mob::new(Cod, HERE));
    scene.rig.proxy.wait_for_metric("actions_total", &[("outcome", "given")], 2).await?;
    let [boss, cod] = [boss, cod].map(|uuid| scene.mob(uuid).unwrap());
    assert!(boss.name.is_some() && boss.merged["DeathLootTable"] == "map:boss");
    assert!(cod.name.is_none() && cod.merged["DeathLootTable"].contains("entities/cod"));
    Ok(())
}
