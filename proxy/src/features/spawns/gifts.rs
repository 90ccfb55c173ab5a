//! Gives a new mob what its rules have for it.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::{BlockPos, Config, Spawn};
use tickwarden_console::{Console, Lever, Outcome, Spot, datapack};
use tickwarden_core::clock::uptime;
use tickwarden_core::gate::{Cause, Gate, Interruption, describe};
use tickwarden_rules::spawn;

use super::limiter::SpawnLimiter;
use super::queue::NewMob;

const TOO_LATE_TO_GIVE: Duration = Duration::from_secs(30);

impl SpawnLimiter {
    pub(super) async fn give(
        &mut self,
        config: &Arc<Config>,
        spawn: &Spawn,
        mob: &NewMob,
    ) -> Result<(), Interruption> {
        let (proxy, backend) = (self.proxy.clone(), self.backend.clone());
        let gate = Gate::new(&proxy, &backend, config.clone());
        let Some(spot) = Spot::new(mob.world.key(), BlockPos::containing(mob.entity.position)) else {
            return Ok(());
        };
        let Some(gifts) = self.decide(spawn, mob, &spot).await?.and_then(|decision| decision.gifts) else {
            return Ok(());
        };
        let cause = Cause { rule: &gifts.rule.name, world: mob.world.key(), reason: "it spawned" };
        if uptime() > mob.at + TOO_LATE_TO_GIVE {
            gate.record(cause, "outfit", "late", None).await;
            return Ok(());
        }
        let has_data_pack =
            spawn.drops.values().any(datapack::needs) && self.has_data_pack(&*gate.console()?).await?;
        let mut target = spawn::target(&mob.entity);
        // A jockey is as new as any, and nothing is taken from it.
        target.exclusions.riding = false;
        if spawn::may_be_from_portal(&mob.entity) {
            target.is_newborn = !gate.console()?.is_portal(&spot).await?;
        }
        let outcome = match gate.console_for(Lever::Gifts)?.give(&target, &gifts, has_data_pack).await? {
            Outcome::Done => "given",
            Outcome::Spared(_) => "spared",
            Outcome::Gone => "gone",
            Outcome::Rejected(reply) => {
                self.warn_once(&format!("the server rejected part of what a mob was to get: {reply:?}"));
                "rejected"
            }
            Outcome::Unknown(reply) => {
                self.warn_once(&format!(
                    "the server did not confirm part of what a mob was to get: {reply:?}"
                ));
                "unknown"
            }
        };
        gate.record(cause, "outfit", outcome, (outcome == "given").then(|| describe(&target))).await;
        Ok(())
    }

    async fn has_data_pack(&mut self, console: &Console) -> Result<bool, Interruption> {
        if let Some((_, known)) = self.has_data_pack.filter(|known| known.0 == console.connection()) {
            return Ok(known);
        }
        let is_loaded = console.has_data_pack().await?;
        if !is_loaded {
            self.warn_once("the server has not loaded the data pack, so mobs keep their own drops; see `tickwarden datapack --help`");
        }
        Ok(self.has_data_pack.insert((console.connection(), is_loaded)).1)
    }
}
