//! The commands that give a new mob its variant, level, name, equipment and drops.

use serde_json::json;
use tickwarden_config::{ATTRIBUTES, EntityKind, SLOTS};
use tickwarden_protocol::play::GIVEN_NAME_MARK;
use tickwarden_protocol::version::since;
use tickwarden_rules::Removal;
use tickwarden_rules::spawn::Gifts;
use uuid::Uuid;

use crate::commands::{is_syntax_error, says};
use crate::items::{component, item_argument, text_tag};
use crate::{Console, Error, Outcome, datapack};

/// A mob that has it is not given anything again.
const DONE: &str = "tickwarden.outfitted";
pub(crate) const EQUIPPED: &str = "tickwarden.equipped";
const MODIFIER: &str = "tickwarden:level";
/// The same modifier before 1.21.
const MODIFIER_UUID: Uuid = Uuid::from_u128(0x7469_636b_7761_4264_856e_6c65_7665_6c00);

impl Console {
    /// The first command claims it, so it never gets them twice.
    pub async fn give(
        &self,
        mob: &Removal,
        gifts: &Gifts<'_>,
        has_data_pack: bool,
    ) -> Result<Outcome, Error> {
        let release = self.release().await?;
        let claimed =
            self.act(mob, None, &format!("tag @s add {DONE}"), |reply| says(reply, &["Added tag"])).await?;
        if claimed != Outcome::Done {
            return Ok(claimed);
        }
        let (dialect, mut outcome) = (self.dialect()?, claimed);
        let own = commands(mob.kind, gifts, release, has_data_pack, dialect.namespace())
            .into_iter()
            .map(|command| format!("{}{command}", dialect.namespace()));
        let all: Vec<_> = own.chain(gifts.commands()).collect();
        for command in all {
            match self.run(dialect.execute(&format!("as {} at @s run {command}", mob.uuid))).await {
                Ok(reply) if is_syntax_error(&reply) => outcome = Outcome::Rejected(reply),
                Err(error @ Error::TooLong) => outcome = Outcome::Rejected(error.to_string()),
                result => _ = result?,
            }
        }
        Ok(outcome)
    }
}

fn commands(
    kind: EntityKind,
    gifts: &Gifts,
    release: i32,
    has_data_pack: bool,
    namespace: &str,
) -> Vec<String> {
    let (mut commands, mut data) = (Vec::new(), Vec::from_iter(gifts.look.map(|look| look.data())));
    for (attribute, bonus) in
        ATTRIBUTES.iter().zip(gifts.bonuses).filter_map(|(attribute, bonus)| Some((attribute, bonus?)))
    {
        let family = if release < since::V1_21_2 { "generic." } else { "" };
        let id =
            if release < since::V1_21 { format!("{MODIFIER_UUID} tickwarden") } else { MODIFIER.to_owned() };
        let operation = if release < since::V1_20_5 { "multiply_base" } else { "add_multiplied_base" };
        commands.push(format!(
            "attribute @s minecraft:{family}{attribute} modifier add {id} {bonus:.4} {operation}"
        ));
    }
    // The game cuts this down to the new maximum.
    data.extend(gifts.bonuses[0].map(|_| "Health:1024f".to_owned()));
    // With a name, these would never despawn.
    if let Some(template) = gifts.nametag.filter(|_| !kind.fits_in_bucket()) {
        let (level, variant) = (gifts.level.to_string(), title(gifts.variant.unwrap_or_default()));
        let text =
            component(template, &[("level", &level), ("type", &title(kind.name())), ("variant", &variant)]);
        let name = text_tag(&json!({ "text": "", "insertion": GIVEN_NAME_MARK, "extra": [text] }), release);
        data.push(format!("CustomName:{name},CustomNameVisible:{}b", u8::from(gifts.is_nametag_visible)));
    }
    let tables = gifts.drops.iter().filter(|(_, table)| has_data_pack && datapack::needs(table));
    let mut tags: Vec<_> = tables.map(|(name, _)| datapack::table_tag(name)).collect();
    if !tags.is_empty() {
        // A map's spawner may have given it one.
        let table = datapack::loot_table_of(kind);
        commands.push(format!("execute unless data entity @s DeathLootTable run {namespace}data merge entity @s {{DeathLootTable:\"{table}\"}}"));
    }
    tags.extend((gifts.level > 0).then(|| datapack::level_tag(gifts.level)));
    if gifts.equipment.iter().any(Option::is_some) {
        tags.push(EQUIPPED.to_owned());
    }
    // The other slots keep theirs, such as that of a captain's banner.
    for (index, chance) in
        (0..).zip(gifts.equipment).filter_map(|(index, gear)| Some((index, gear?.drop_chance.0)))
    {
        commands.push(match index {
            _ if release >= since::V1_21_5 => {
                format!("data merge entity @s {{drop_chances:{{{}:{chance:.4}f}}}}", SLOTS[index])
            }
            0 | 1 => format!("data modify entity @s HandDropChances[{index}] set value {chance:.4}f"),
            _ => format!("data modify entity @s ArmorDropChances[{}] set value {chance:.4}f", index - 2),
        });
    }
    commands.extend(tags.into_iter().map(|tag| format!("tag @s add {tag}")));
    commands.extend((!data.is_empty()).then(|| format!("data merge entity @s {{{}}}", data.join(","))));
    // Last, so that nothing is worn that could still drop at the game's own rate.
    for (slot, gear) in SLOTS.iter().zip(gifts.equipment).filter_map(|(slot, gear)| Some((slot, gear?))) {
        let family = if slot.ends_with("hand") { "weapon" } else { "armor" };
        commands.push(format!(
            "item replace entity @s {family}.{slot} with {}",
            item_argument(&gear.stack, release)
        ));
    }
    commands
}

/// `cave_spider` becomes `Cave Spider`.
fn title(name: &str) -> String {
    let capitalised =
        |word: &str| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect();
    name.split('_').map(capitalised).collect::<Vec<String>>().join(" ")
}
