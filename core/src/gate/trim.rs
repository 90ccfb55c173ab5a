//! Carries out the plan for one group. A farm check and the self-test both go through this.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use tickwarden_console::{Console, Outcome};
use tickwarden_rules::Removal;
use tickwarden_rules::farms::{Overgrowth, Verdicts};
use tokio::time::Instant;
use uuid::Uuid;

/// How long one plan is acted on.
pub const ROUND: Duration = Duration::from_secs(2);
/// After this many replies that confirm nothing, a group waits.
const MAX_UNCONFIRMED: usize = 3;

/// The way to the server, which may close between any two commands.
pub trait Server: Sync {
    type Error: From<tickwarden_console::Error> + Send;

    fn console(&self) -> Result<Arc<Console>, Self::Error>;
    fn apply(&self, removal: &Removal) -> impl Future<Output = Result<Outcome, Self::Error>> + Send;
}

pub struct Trimmer<'a> {
    pub verdicts: &'a mut Verdicts,
    /// Entities that the server was found to have during this check.
    pub confirmed: &'a mut HashSet<Uuid>,
    /// Filled as it goes, so that an interruption loses nothing.
    pub trimmed: &'a mut Trimmed,
}

#[derive(Default)]
pub struct Trimmed {
    pub done: Vec<Uuid>,
    /// The protection of each that the server spared.
    pub spared: Vec<&'static str>,
    /// The replies that confirmed nothing.
    pub unconfirmed: Vec<String>,
}

impl Trimmer<'_> {
    /// Acts for the length of a round at most. `removes` is whether the action takes a mob out of the game.
    pub async fn trim<S: Server>(
        &mut self,
        server: &S,
        group: &Overgrowth,
        removes: bool,
    ) -> Result<(), S::Error> {
        // An entity that exists only in packets must neither count toward the limit nor link two
        // real groups, or a real mob would go in its place. Those that are to stay are asked about
        // every round and last, since a stalled viewer goes on showing mobs that have died.
        let doomed: HashSet<_> = group.removals.iter().map(|removal| removal.uuid).collect();
        let (mut unsure, staying): (Vec<_>, Vec<_>) =
            group.members.iter().partition(|uuid| doomed.contains(uuid));
        unsure.retain(|uuid| !self.confirmed.contains(uuid));
        self.all_exist(server, group, &[unsure, staying.clone()].concat()).await?;
        if group.members.iter().any(|&uuid| self.verdicts.is_absent(uuid)) {
            return Ok(());
        }

        let deadline = Instant::now() + ROUND;
        for removal in group.removals.iter().take_while(|_| Instant::now() < deadline) {
            let (outcome, now) = (server.apply(removal).await?, Instant::now().into_std());
            match outcome {
                Outcome::Done => {
                    if removes {
                        self.verdicts.note_absent(removal.uuid, now);
                    }
                    self.trimmed.done.push(removal.uuid);
                }
                Outcome::Spared(protection) => {
                    self.verdicts.note_spared(removal.uuid, group.rule, now);
                    self.trimmed.spared.push(protection);
                }
                Outcome::Gone => {
                    self.verdicts.note_absent(removal.uuid, now);
                    // Whatever took this one may be taking the others.
                    if !self.all_exist(server, group, &staying).await? {
                        break;
                    }
                }
                // It may have worked, so no other mob is chosen in this one's place.
                Outcome::Rejected(reply) | Outcome::Unknown(reply) => {
                    self.trimmed.unconfirmed.push(reply);
                    if self.trimmed.unconfirmed.len() == MAX_UNCONFIRMED {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    async fn all_exist<S: Server>(
        &mut self,
        server: &S,
        group: &Overgrowth,
        members: &[Uuid],
    ) -> Result<bool, S::Error> {
        let mut all_exist = true;
        // In pieces, so that the gate gets a say in between.
        for piece in members.chunks(256) {
            let console = server.console()?;
            for uuid in console.absent(group.kind, piece).await? {
                self.verdicts.note_absent(uuid, Instant::now().into_std());
                all_exist = false;
            }
            self.confirmed.extend(piece);
        }
        Ok(all_exist)
    }
}
