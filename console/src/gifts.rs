//! The commands that give a new mob its variant, level, name, equipment and drops.

use serde_json::json;
use tickwarden_config::{ATTRIBUTES, EntityKind, SLOTS};
use tickwarden_protocol::play::GIVEN_NAME_MARK;
use tickwarden_protocol::version::since;
use tickwarden_rules::Removal;
use tickwarden_rules::spawn::Gifts;
use uuid::Uuid;

use crate::commands::{is_syntax_error, says};
use crate::dialect::Dialect;
use crate::entities::Action;
use crate::guards::Guard;
use crate::items::{component, item_argument, text_tag};
use crate::removal::MODIFIED;
use crate::{Console, Error, Outcome, datapack};

/// A mob that has it is not given anything again.
const DONE: &str = "tickwarden.outfitted";
pub(crate) const EQUIPPED: &str = "tickwarden.equipped";
/// Every mob has these.
const COMMON_ATTRIBUTES: [&str; 6] =
    ["max_health", "movement_speed", "armor", "armor_toughness", "knockback_resistance", "follow_range"];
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
        let guards = [Guard::unless(has_tag(DONE), "outfitted")];
        let claim = Action { command: &format!("tag @s add {DONE}"), success: "Added tag", guards: &guards };
        let mut outcome = self.act(mob, &claim).await?;
        if outcome != Outcome::Done {
            return Ok(outcome);
        }
        let (dialect, entity) = (self.dialect()?, format!("as {} at @s", mob.uuid));
        for Step { command, success, needless_if } in steps(mob.kind, gifts, dialect, has_data_pack) {
            let reply = match self.run_after(&entity, &command).await {
                Err(error @ Error::TooLong) => {
                    outcome = Outcome::Rejected(error.to_string());
                    continue;
                }
                result => result?,
            };
            let is_needless = async || match &needless_if {
                Some(condition) if reply.is_empty() => {
                    self.confirms(&format!("{entity} if {condition}")).await
                }
                _ => Ok(false),
            };
            if !says(&reply, &[success]) && !is_needless().await? {
                outcome = self.gone_or_unknown(mob, &reply).await?;
            }
            if outcome == Outcome::Gone {
                return Ok(outcome);
            }
        }
        // The admin's own commands have no reply to expect.
        for command in gifts.commands() {
            match self.run(dialect.execute(&format!("{entity} run {command}"))).await {
                Ok(reply) if is_syntax_error(&reply) => outcome = Outcome::unconfirmed(&reply),
                Err(error @ Error::TooLong) => outcome = Outcome::Rejected(error.to_string()),
                result => _ = result?,
            }
        }
        Ok(outcome)
    }
}

/// One command, and how its reply begins if it has worked.
struct Step {
    command: String,
    success: &'static str,
    /// The game is silent about a command that changes nothing. This condition then holds.
    needless_if: Option<String>,
}

impl Step {
    fn merge(data: &str) -> Self {
        Self::modify(format!("data merge entity @s {{{data}}}"), &format!("{{{data}}}"))
    }

    fn modify(command: String, path: &str) -> Self {
        Self { command, success: MODIFIED, needless_if: Some(format!("data entity @s {path}")) }
    }
}

fn has_tag(tag: &str) -> String {
    format!("entity @s[tag={tag}]")
}

fn steps(kind: EntityKind, gifts: &Gifts, dialect: Dialect, has_data_pack: bool) -> Vec<Step> {
    let (release, namespace) = (dialect.release, dialect.namespace());
    let (mut steps, mut data) = (Vec::new(), Vec::from_iter(gifts.look.map(|look| look.data())));
    for (attribute, bonus) in
        ATTRIBUTES.iter().zip(gifts.bonuses).filter_map(|(attribute, bonus)| Some((attribute, bonus?)))
    {
        let family = if release < since::V1_21_2 { "generic." } else { "" };
        let id =
            if release < since::V1_21 { format!("{MODIFIER_UUID} tickwarden") } else { MODIFIER.to_owned() };
        let operation = if release < since::V1_20_5 { "multiply_base" } else { "add_multiplied_base" };
        let command =
            format!("attribute @s minecraft:{family}{attribute} modifier add {id} {bonus:.4} {operation}");
        // A rule for several types may name an attribute that this one lacks.
        let needless_if = (!COMMON_ATTRIBUTES.contains(attribute)).then(|| "entity @s".to_owned());
        steps.push(Step { command, success: "Added modifier", needless_if });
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
        let merge = format!("{namespace}data merge entity @s {{DeathLootTable:\"{table}\"}}");
        steps.push(Step::modify(
            format!("execute unless data entity @s DeathLootTable run {merge}"),
            "DeathLootTable",
        ));
    }
    tags.extend((gifts.level > 0).then(|| datapack::level_tag(gifts.level)));
    if gifts.equipment.iter().any(Option::is_some) {
        tags.push(EQUIPPED.to_owned());
    }
    // The other slots keep theirs, such as that of a captain's banner.
    for (index, chance) in
        (0..).zip(gifts.equipment).filter_map(|(index, gear)| Some((index, gear?.drop_chance.0)))
    {
        let (list, place) =
            if index < 2 { ("HandDropChances", index) } else { ("ArmorDropChances", index - 2) };
        steps.push(if release >= since::V1_21_5 {
            Step::merge(&format!("drop_chances:{{{}:{chance:.4}f}}", SLOTS[index]))
        } else {
            let command = format!("data modify entity @s {list}[{place}] set value {chance:.4}f");
            Step::modify(command, &format!("{{{list}:[{chance:.4}f]}}"))
        });
    }
    steps.extend(tags.into_iter().map(|tag| Step {
        command: format!("tag @s add {tag}"),
        success: "Added tag",
        needless_if: Some(has_tag(&tag)),
    }));
    steps.extend((!data.is_empty()).then(|| Step::merge(&data.join(","))));
    // Last, so that nothing is worn that could still drop at the game's own rate.
    for (slot, gear) in SLOTS.iter().zip(gifts.equipment).filter_map(|(slot, gear)| Some((slot, gear?))) {
        let family = if slot.ends_with("hand") { "weapon" } else { "armor" };
        let command =
            format!("item replace entity @s {family}.{slot} with {}", item_argument(&gear.stack, release));
        steps.push(Step { command, success: "Replaced ", needless_if: None });
    }
    steps
}

/// `cave_spider` becomes `Cave Spider`.
fn title(name: &str) -> String {
    let capitalised =
        |word: &str| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect();
    name.split('_').map(capitalised).collect::<Vec<String>>().join(" ")
}
