//! Trying the levers for mobs, and reading back what they did. Parrots fit into the cell, can be tamed, and always drop something.

use serde_json::json;
use tickwarden_config::{EntityKind, Spawn};
use tickwarden_rules::Removal;
use tickwarden_rules::spawn::Gifts;
use tickwarden_rules::world::TEST_UUID_PREFIX;
use uuid::Uuid;

use super::{Cell, Failure, Tried, expect, require};
use crate::dialect::NOBODY;
use crate::items::text_tag;
use crate::removal::MODIFIED;
use crate::{Outcome, ai, datapack, guards};

pub(super) const TAG: &str = "tickwarden.selftest";
const PARROT: EntityKind = EntityKind::known("parrot");
const PROTECTED: [&str; 4] = ["named", "tamed", "leashed", "persistent"];
const CROWD: u8 = 10;
/// The numbers of those that are not in the crowd.
const ITEM: u8 = CROWD;
const STILLED: u8 = CROWD + 1;
const MAP_MAKERS: u8 = CROWD + 2;
const OUTFITTED: u8 = CROWD + 3;
const LOOTED: u8 = CROWD + 4;
const COUNTED: u8 = CROWD + 5;

/// What a farm check is to trim.
pub struct Crowd {
    /// The oldest first. Those are the protected ones, so a check tries them first.
    pub parrots: Vec<Uuid>,
    /// For the other way of removing.
    pub item: Uuid,
}

fn uuid_tag(uuid: Uuid) -> String {
    let words = uuid.as_bytes().as_chunks().0.iter().map(|&word| i32::from_be_bytes(word).to_string());
    format!("[I;{}]", words.collect::<Vec<_>>().join(","))
}

fn done(outcome: Outcome) -> Tried {
    Err(Failure::Wrong(match outcome {
        Outcome::Done => return Ok(()),
        Outcome::Spared(reason) => format!("the server took a plain parrot to be {reason}"),
        Outcome::Gone => "the parrot went missing".to_owned(),
        Outcome::Rejected(reply) | Outcome::Unknown(reply) => format!("the server answered with {reply:?}"),
    }))
}

impl Cell<'_> {
    fn uuid(&self, number: u8) -> Uuid {
        Uuid::from_u64_pair(TEST_UUID_PREFIX, 1 << 63 | u64::from(self.run) << 8 | u64::from(number))
    }

    pub(super) fn all_uuids(&self) -> impl Iterator<Item = Uuid> {
        (0..=COUNTED).map(|number| self.uuid(number))
    }

    /// `data` ends with a comma.
    async fn summon(&self, kind: &str, number: u8, data: &str) -> Tried<Uuid> {
        let uuid = self.uuid(number);
        let data =
            format!("{data}UUID:{},Tags:[\"{TAG}\"],NoGravity:1b,Silent:1b,Invulnerable:1b", uuid_tag(uuid));
        let reply = self.command(&format!("summon minecraft:{kind} ~ ~ ~ {{{data}}}")).await?;
        expect("summon", &reply, "Summoned new")?;
        match self.is(uuid, &format!("if entity @s[tag={TAG}]")).await? {
            true => Ok(uuid),
            false => {
                Err(Failure::NotTried(format!("the server says that it summoned a {kind}, but has none")))
            }
        }
    }

    async fn is(&self, uuid: Uuid, steps: &str) -> Tried<bool> {
        Ok(self.console.confirms(&format!("as {uuid} {steps}")).await?)
    }

    pub async fn summon_crowd(&self) -> Tried<Crowd> {
        let name = text_tag(&json!({ "text": "Tickwarden" }), self.console.dialect()?.release);
        let holder = uuid_tag(self.uuid(0));
        let special = [
            format!("CustomName:{name},"),
            format!("Owner:{},", uuid_tag(NOBODY)),
            format!("Leash:{{UUID:{holder}}},leash:{{UUID:{holder}}},"),
            "PersistenceRequired:1b,".to_owned(),
            // An effect must be cleared first.
            "active_effects:[{id:\"minecraft:luck\",duration:6000}],".to_owned(),
        ];
        let mut parrots = Vec::new();
        for number in 0..CROWD {
            let data = special.get(usize::from(number)).map_or("", String::as_str);
            parrots.push(self.summon("parrot", number, &format!("{data}NoAI:1b,")).await?);
        }
        let stone = "Item:{id:\"minecraft:stone\",count:1,Count:1b},PickupDelay:32767s,";
        Ok(Crowd { parrots, item: self.summon("item", ITEM, stone).await? })
    }

    /// `removed` are those that the check took to be removed. All the others must live.
    pub async fn read_back(&self, crowd: &Crowd, removed: &[Uuid]) -> Tried {
        for (index, &uuid) in crowd.parrots.iter().enumerate() {
            let is_alive = self.is(uuid, "unless data entity @s {Health:0.0f}").await?;
            let is_removed = removed.contains(&uuid);
            if let Some(protection) = PROTECTED.get(index) {
                require(is_alive, &format!("the {protection} parrot was removed"))?;
            }
            require(
                !is_removed || !is_alive,
                "the server confirmed a removal, but the parrot is still there",
            )?;
            require(is_removed || is_alive, "a parrot was removed without the server saying so")?;
        }
        let are_gone: Vec<_> = removed.iter().map(|uuid| format!("unless entity {uuid}")).collect();
        if !removed.is_empty() && !self.console.comes_to_confirm(&are_gone.join(" ")).await? {
            let fault = "what the server confirmed as removed does not go away";
            // Only a mob needs a tick for that, which a frozen game does not give it.
            require(self.console.lacks(crowd.item).await? || !removed.contains(&crowd.item), fault)?;
            return Err(Failure::NotTried(format!("{fault}, as if the game were frozen")));
        }
        require(!removed.contains(&crowd.item) || self.has_no_drops().await?, "the parrots dropped loot")
    }

    /// `target` gives the guards under which a rule would act on a parrot.
    pub async fn try_no_ai(&self, target: impl Fn(Uuid) -> Removal) -> Tried<String> {
        let (mob, map_makers) =
            (self.summon("parrot", STILLED, "").await?, self.summon("parrot", MAP_MAKERS, "NoAI:1b,").await?);
        done(self.console.turn_off_ai(&target(mob)).await?)?;
        let is_off =
            self.is(mob, &format!("if entity @s[tag={}] if data entity @s {{NoAI:1b}}", ai::TAG)).await?;
        require(is_off, "the server confirmed it, but the parrot still has its AI")?;
        require(self.console.turn_on_ai(mob).await?, "the parrot lost its tag")?;
        let is_on = self
            .is(mob, &format!("unless entity @s[tag={}] unless data entity @s {{NoAI:1b}}", ai::TAG))
            .await?;
        require(is_on, "the parrot did not get its AI back, or kept its tag")?;
        self.console.turn_on_ai(map_makers).await?;
        let is_still = self.is(map_makers, "if data entity @s {NoAI:1b}").await?;
        require(is_still, "it woke a parrot whose AI it had not turned off")?;
        Ok("A parrot lost its AI and got it back. One that never had any stayed still.".into())
    }

    /// `gifts` are more health, `name`, and something in its hand.
    pub async fn try_gifts(
        &self,
        target: impl Fn(Uuid) -> Removal,
        gifts: &Gifts<'_>,
        name: &str,
    ) -> Tried<String> {
        let mob = self.summon("parrot", OUTFITTED, "NoAI:1b,").await?;
        done(self.console.give(&target(mob), gifts, false).await?)?;
        let has_name = guards::named(name).map(|guard| guard.to_string()).unwrap_or_default();
        require(self.is(mob, &has_name).await?, "the parrot did not get its name")?;
        require(self.is(mob, "unless data entity @s {Health:6.0f}").await?, "the parrot got no more health")?;
        let holds = self.is(mob, "if data entity @s equipment.mainhand").await?
            || self.is(mob, "if data entity @s HandItems[0].id").await?;
        require(holds, "the parrot did not get its item")?;
        Ok("A parrot got a name, more health and an item.".into())
    }

    pub async fn try_data_pack(&self, spawn: &Spawn) -> Tried<String> {
        if !self.console.has_function(&datapack::fingerprint_function(spawn)).await? {
            require(self.console.has_data_pack().await?, "the server has not loaded the data pack")?;
            return Err(Failure::Wrong("the server's data pack is from another config".into()));
        }
        let mob = self.summon("parrot", LOOTED, "NoAI:1b,").await?;
        let merge =
            format!("data merge entity {mob} {{DeathLootTable:\"{}\"}}", datapack::loot_table_of(PARROT));
        expect("data", &self.command(&merge).await?, MODIFIED)?;
        self.command(&format!("loot spawn ~ ~ ~ kill {mob}")).await?;
        require(
            self.has_drops().await?,
            "a parrot with the pack's loot table drops nothing; see the server's log",
        )?;
        Ok("The server has this config's pack, and a parrot with its loot table drops feathers.".into())
    }

    pub async fn try_census(&self) -> Tried<String> {
        self.summon("parrot", COUNTED, "NoAI:1b,").await?;
        match (self.console.count(Some(PARROT)).await?, self.console.count(None).await?) {
            (Some(1..), Some(total @ 1..)) => Ok(format!("The server counted its entities: {total}.")),
            _ => Err(Failure::Wrong("the server's count misses a parrot that is there".into())),
        }
    }
}
