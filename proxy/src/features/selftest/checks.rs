//! Tries one lever after another on a server.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use tickwarden_config::{Config, EntityKind, Farms, Spawn};
use tickwarden_console::selftest::{Cell, Failure};
use tickwarden_console::{Console, Error, Lever, Outcome};
use tickwarden_core::gate::trim::{self, Trimmed, Trimmer};
use tickwarden_rules::farms::{self, Verdicts};
use tickwarden_rules::spawn::{self, Case};
use tickwarden_rules::world::{Entity, Traits, View, Worlds};
use tickwarden_rules::{Removal, Setting};
use uuid::Uuid;

use super::journal::{Changes, Journal, Site};

const PARROT: EntityKind = EntityKind::known("parrot");
const ITEM: EntityKind = EntityKind::known("item");
const SETTING: Setting = Setting { backend: "test", is_lagging: false };
/// Four of the crowd are protected, and two others are to stay.
const LIMIT: usize = 6;
const MAX_ROUNDS: usize = 20;
const GIVEN_NAME: &str = "Tickwarden's parrot";

/// The test has rules of its own, with every protection on, whatever the admin's say.
fn rules() -> (Farms, Spawn) {
    let text = format!(
        r#"version = 1
        backends.test.address = "127.0.0.1:1"
        farms.rules = [
            {{ entities = "parrot", distance = 3, max-amount = {LIMIT} }},
            {{ entities = "item", distance = 3, max-amount = 0 }},
        ]
        [[spawn.rules]]
        entities = "parrot"
        nametag = "{GIVEN_NAME}"
        multipliers.max-health = 1.0
        equipment.mainhand = {{ item = "stick", name = "Stick", lore = ["Lore"], enchantments = {{ mending = 1 }} }}"#
    );
    let config =
        tickwarden_config::parse(Path::new(""), text.as_bytes(), &|_| None).expect("valid rules").config;
    config.farms.zip(config.spawn).expect("both sections")
}

pub(super) struct Checks<'a> {
    pub(super) console: &'a Arc<Console>,
    pub(super) config: &'a Config,
    pub(super) journal: &'a Journal,
    changes: Changes,
    /// Why the cell could not be built.
    site_error: Option<String>,
}

impl<'a> Checks<'a> {
    pub(super) fn new(console: &'a Arc<Console>, config: &'a Config, journal: &'a Journal) -> Self {
        Self { console, config, journal, changes: Changes::default(), site_error: None }
    }

    /// Where it has changed the world, in words.
    pub(super) fn place(&self) -> Option<String> {
        let Site { world, position: [x, y, z], .. } = self.changes.site.as_ref()?;
        Some(format!("{x} {y} {z} in {world}"))
    }

    pub(super) async fn run(&mut self, lever: Lever) -> Result<String, Failure> {
        match lever {
            Lever::TickTime => match self.console.tick_time().await? {
                Some(time) => Ok(format!("A tick takes {:.1} ms.", 1e3 * time.as_secs_f64())),
                None => Err(Failure::Wrong("the reply to `tick query` has no tick time in it".into())),
            },
            Lever::Saving => self.try_saving().await,
            Lever::Remove => try_removal(self.console, &self.cell().await?).await,
            Lever::NoAi => {
                let cell = self.cell().await?;
                cell.try_no_ai(|uuid| spawn::target(&parrot(&cell, uuid))).await
            }
            Lever::Gifts => try_gifts(&self.cell().await?).await,
            Lever::DataPack => {
                self.cell()
                    .await?
                    .try_data_pack(self.config.spawn.as_ref().unwrap_or(&Spawn::default()))
                    .await
            }
            Lever::Census => self.cell().await?.try_census().await,
            Lever::Freeze => self.cell().await?.try_freeze().await,
            Lever::Break => self.cell().await?.try_break().await,
        }
    }

    /// An empty one. It is built for the first lever that needs it.
    async fn cell(&mut self) -> Result<Cell<'a>, Failure> {
        if self.changes.site.is_none() && self.site_error.is_none() {
            self.site_error = self.build_cell().await.err().map(|error| format!("{error:#}"));
        }
        let site = self.changes.site.as_ref().filter(|_| self.site_error.is_none());
        let cell = site.and_then(|site| site.cell(self.console).ok());
        let cell = cell.ok_or_else(|| Failure::NotTried(self.site_error.clone().unwrap_or_default()))?;
        if let Err(failure) = cell.empty().await {
            return Err(Failure::NotTried(self.site_error.insert(failure.to_string()).clone()));
        }
        Ok(cell)
    }

    async fn build_cell(&mut self) -> anyhow::Result<()> {
        let spot = self.console.spawn_chunk().await?;
        let (world, position, run) = (spot.world().to_owned(), spot.position.0, rand::random());
        self.changes.site = Some(Site { world, position, run, has_cell: false, is_chunk_ours: false });
        self.journal.load_chunk(self.console, &mut self.changes).await?;

        let site = self.changes.site.as_mut().context("no site")?;
        let mut cell = site.cell(self.console)?;
        cell.find_empty_place().await?;
        (site.position, site.has_cell) = (cell.spot.position.0, true);
        self.journal.save(&self.changes).await?;
        Ok(cell.build().await?)
    }

    async fn note_saving(&mut self, is_off: bool) -> Result<(), Failure> {
        self.changes.is_saving_off = is_off;
        self.journal.save(&self.changes).await.map_err(|error| Failure::NotTried(format!("{error:#}")))
    }

    /// Call last. It clears the cell away first, so that it is not saved.
    async fn try_saving(&mut self) -> Result<String, Failure> {
        let cleared = self.journal.clear(self.console).await.and_then(|_| self.journal.changes());
        self.changes = cleared.map_err(|error| Failure::NotTried(format!("{error:#}")))?.unwrap_or_default();
        self.note_saving(true).await?;
        if !self.console.turn_off_saving().await? {
            self.note_saving(false).await?;
            return Err(Failure::NotTried("saving is turned off, perhaps for another tool's backup".into()));
        }
        self.console.save_all().await?;
        let was_off = self.console.resume_saving().await?;
        self.note_saving(false).await?;
        match was_off {
            true => Ok("Saving was turned off, the world was saved, and saving is on again.".into()),
            false => Err(Failure::Wrong("the server confirmed `save-off`, but went on saving".into())),
        }
    }
}

fn parrot(cell: &Cell, uuid: Uuid) -> Entity {
    let position = cell.spot.position.0.map(f64::from);
    Entity { uuid, serial: 0, kind: PARROT, position, traits: Traits::empty(), name: None }
}

async fn try_gifts(cell: &Cell<'_>) -> Result<String, Failure> {
    let ((_, rules), entity, (herds, biomes)) = (rules(), parrot(cell, Uuid::nil()), Default::default());
    let case =
        Case { setting: SETTING, world: cell.spot.world(), entity: &entity, herds: &herds, biomes: &biomes };
    let gifts =
        spawn::decide(&rules, &case).ok().and_then(|decision| decision.gifts).expect("the rule's gifts");
    cell.try_gifts(|uuid| spawn::target(&parrot(cell, uuid)), &gifts, GIVEN_NAME).await
}

struct DirectConsole<'a>(&'a Arc<Console>);

impl trim::Server for DirectConsole<'_> {
    type Error = Error;

    fn console(&self) -> Result<Arc<Console>, Error> {
        Ok(self.0.clone())
    }

    async fn apply(&self, removal: &Removal) -> Result<Outcome, Error> {
        self.0.remove(removal).await
    }
}

/// The check is shown all as plain, as if each had got its protection at the last moment. So only the server can spare them.
async fn try_removal(console: &Arc<Console>, cell: &Cell<'_>) -> Result<String, Failure> {
    let (crowd, (rules, _)) = (cell.summon_crowd().await?, rules());
    let mut view = View::new(Worlds::default().enter(cell.spot.world()));
    let entities = crowd.parrots.iter().map(|&uuid| (uuid, PARROT)).chain([(crowd.item, ITEM)]);
    for ((uuid, kind), id) in entities.zip(0..) {
        view.spawn(id, uuid, kind, cell.spot.position.0.map(f64::from));
    }
    view.publish();

    let (mut verdicts, mut confirmed, mut trimmed) =
        (Verdicts::default(), HashSet::new(), Trimmed::default());
    for _ in 0..MAX_ROUNDS {
        let groups = farms::check(&rules, SETTING, view.world(), &verdicts);
        let Some(group) = groups.iter().find(|group| !group.removals.is_empty()) else { break };
        let mut trimmer =
            Trimmer { verdicts: &mut verdicts, confirmed: &mut confirmed, trimmed: &mut trimmed };
        trimmer.trim(&DirectConsole(console), group, true).await?;
        if let Some(reply) = trimmed.unconfirmed.first() {
            return Err(Failure::Wrong(format!("the server did not confirm a removal, and said {reply:?}")));
        }
    }
    cell.read_back(&crowd, &trimmed.done).await?;
    let (size, left) =
        (crowd.parrots.len(), crowd.parrots.iter().filter(|uuid| !trimmed.done.contains(uuid)).count());
    if left != LIMIT || !trimmed.done.contains(&crowd.item) {
        let spared = trimmed.spared.join(", ");
        return Err(Failure::Wrong(format!(
            "{left} of {size} parrots are left, and not {LIMIT}; the server found them {spared}"
        )));
    }
    Ok(format!(
        "{size} parrots were trimmed to {LIMIT}, with no drops. The named, tamed, leashed and persistent ones live."
    ))
}
