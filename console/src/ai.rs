//! Turning a mob's AI off and on. A tag marks those that the proxy did it to, and no other is ever woken.

use tickwarden_protocol::version::since;
use tickwarden_rules::Removal;
use uuid::Uuid;

use crate::commands::{excerpt, says};
use crate::entities::Action;
use crate::guards::Guard;
use crate::removal::MODIFIED;
use crate::{Console, Error, Outcome};

pub(crate) const TAG: &str = "tickwarden.no_ai";

impl Console {
    /// The tag comes first, so that no interruption leaves one without it.
    pub async fn turn_off_ai(&self, mob: &Removal) -> Result<Outcome, Error> {
        // A cure, a zombie, lightning or shears turn these into others, which kept the flag but not the tag.
        if matches!(mob.kind.name(), "villager" | "zombie_villager" | "pig" | "mooshroom")
            && self.dialect()?.release < since::V1_21_2
        {
            return Ok(Outcome::Spared("able to turn into another mob"));
        }
        // It would neither swim nor step aside.
        let dangers = ["minecraft:lava", "#minecraft:fire", "minecraft:water"];
        let dangers = &dangers[..if mob.kind.breathes_water() { 2 } else { 3 }];
        let mut guards = vec![Guard::without_data("{NoAI:1b}", "without AI")];
        guards.extend(dangers.iter().map(|block| Guard::unless(format!("block ~ ~ ~ {block}"), "in danger")));

        let target = mob.uuid.to_string();
        // A tag that an interruption left would make the next command fail.
        self.untag(&target).await?;
        let tag = Action { command: &format!("tag @s add {TAG}"), success: "Added tag", guards: &guards };
        match self.act(mob, &tag).await? {
            Outcome::Done => match self.set_no_ai(&target, true).await? {
                reply if says(&reply, &[MODIFIED]) => Ok(Outcome::Done),
                reply => self.gone_or_unknown(mob, &reply).await,
            },
            other => Ok(other),
        }
    }

    /// Returns whether it was woken. If not, the server has confirmed that it is not loaded or has no tag.
    pub async fn turn_on_ai(&self, mob: Uuid) -> Result<bool, Error> {
        let reply = self.set_no_ai(&mob.to_string(), false).await?;
        if says(&reply, &[MODIFIED]) {
            return self.untag(&mob.to_string()).await.map(|()| true);
        }
        let has_no_tag = format!("as {mob} unless entity @s[tag={TAG}]");
        match self.confirms(&has_no_tag).await? || self.lacks(mob).await? {
            true => Ok(false),
            false => Err(Error::Unconfirmed("waking a mob", excerpt(&reply))),
        }
    }

    /// For a shutdown. The journal keeps them all, so nothing rests on the replies.
    pub async fn turn_on_ai_of_all(&self) -> Result<(), Error> {
        let target = format!("@e[tag={TAG}]");
        self.set_no_ai(&target, false).await?;
        self.untag(&target).await
    }

    async fn set_no_ai(&self, target: &str, is_off: bool) -> Result<String, Error> {
        let merge = format!("data merge entity @s {{NoAI:{}b}}", u8::from(is_off));
        self.run_after(&format!("as {target} if entity @s[tag={TAG}]"), &merge).await
    }

    async fn untag(&self, target: &str) -> Result<(), Error> {
        let steps = format!("as {target} unless data entity @s {{NoAI:1b}}");
        self.run_after(&steps, &format!("tag @s remove {TAG}")).await.map(drop)
    }
}
