//! Turning a mob's AI off and on. A tag marks those that the proxy did it to, and no other is ever woken.

use tickwarden_protocol::version::since;
use tickwarden_rules::Removal;
use uuid::Uuid;

use crate::commands::{says, was_removed};
use crate::{Console, Error, Outcome};

const TAG: &str = "tickwarden.no_ai";

impl Console {
    /// The tag comes first, so that no interruption leaves one without it.
    pub async fn turn_off_ai(&self, mob: &Removal) -> Result<Outcome, Error> {
        // A zombie, lightning or shears turn these into others, which kept the flag but not the tag.
        if matches!(mob.kind.name(), "villager" | "pig" | "mooshroom")
            && self.release().await? < since::V1_21_5
        {
            return Ok(Outcome::Spared);
        }
        // It would neither swim nor step aside.
        let footing = "at @s unless block ~ ~ ~ minecraft:lava unless block ~ ~ ~ #minecraft:fire";
        let breath = if mob.kind.breathes_water() { "" } else { " unless block ~ ~ ~ minecraft:water" };
        let guard = format!("unless data entity @s {{NoAI:1b}} {footing}{breath}");
        // A tag that an interruption left would make the next command fail.
        self.untag(&mob.uuid.to_string()).await?;
        match self
            .act(mob, Some(&guard), &format!("tag @s add {TAG}"), |reply| says(reply, &["Added tag"]))
            .await?
        {
            Outcome::Done if self.set_no_ai(&mob.uuid.to_string(), true).await? => Ok(Outcome::Done),
            Outcome::Done => Ok(Outcome::Gone),
            other => Ok(other),
        }
    }

    /// One mob, or all that are loaded. Returns whether the server confirmed any.
    pub async fn turn_on_ai(&self, mob: Option<Uuid>) -> Result<bool, Error> {
        let target = mob.map_or(format!("@e[tag={TAG}]"), |uuid| uuid.to_string());
        let has_woken = self.set_no_ai(&target, false).await?;
        self.untag(&target).await.map(|()| has_woken)
    }

    async fn set_no_ai(&self, target: &str, is_off: bool) -> Result<bool, Error> {
        let (dialect, flag) = (self.dialect()?, u8::from(is_off));
        let steps = format!(
            "as {target} if entity @s[tag={TAG}] run {}data merge entity @s {{NoAI:{flag}b}}",
            dialect.namespace()
        );
        Ok(was_removed(&self.run(dialect.execute(&steps)).await?))
    }

    async fn untag(&self, target: &str) -> Result<(), Error> {
        let dialect = self.dialect()?;
        let steps = format!(
            "as {target} unless data entity @s {{NoAI:1b}} run {}tag @s remove {TAG}",
            dialect.namespace()
        );
        self.run(dialect.execute(&steps)).await.map(drop)
    }
}
