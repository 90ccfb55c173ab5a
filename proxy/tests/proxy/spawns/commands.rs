//! `explain` and `datapack`.

use super::*;
use crate::access::command;

const RULES: &str = r#"
[presets.tough]
multipliers.max-health = 5
[spawn.default]
use = "tough"
max-level = 25
[[spawn.rules]]
name = "deep"
height = { max = 0 }
max-level = 50
in-world.the_nether.max-level = 60
[[spawn.rules]]
name = "sandy"
biomes = "dry"
exempt = true
priority = 1
[[farms.rules]]
entities = "cow"
distance = 3
max-amount = 5
"#;

#[tokio::test]
async fn explain_says_which_rules_apply_and_where_each_value_is_from() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", RULES).await?;
    std::fs::write(
        rig.proxy.path("tickwarden.toml"),
        format!("version = 1\nbackends.main = {{ address = 'a', secret = '${{UNSET}}' }}{RULES}"),
    )?;
    let explain = |line: &str| command(&rig.proxy, &line.split(' ').collect::<Vec<_>>());
    let expected = "A zombie at 5 -20 -7 in minecraft:the_nether on main.

Spawn rules, strongest first:
  sandy: does not apply, because of `biomes` or `temperature`
  deep: applies
    height = { max = 0 }  (line 10)
    max-level = 60  (line 12, in the_nether)
  default: applies
    multipliers.max-health = 5  (line 4, preset tough)
    max-level = 25  (line 7; overridden by `deep`)

Farm rules, in their order:
  farm-1: does not apply, because of `entities`

Placement rules: none";
    assert_eq!(explain("explain Zombie --world the_nether --at 5,-20,-7 --biome plains").unwrap(), expected);
    assert!(
        explain("explain cow --biome desert")
            .unwrap()
            .contains("default: does not apply, since `sandy` exempts it")
    );
    assert!(explain("explain cow").unwrap().contains("sandy: depends on the biome"));
    assert!(explain("explain zombi").unwrap_err().contains("did you mean `zombie`?"));
    Ok(())
}
