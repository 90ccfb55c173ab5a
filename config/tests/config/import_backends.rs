//! The limiters of several servers, imported into one config.

use std::time::Duration;

use tickwarden_config::{Action, Component, Config, Existing};

use crate::import_limiters::{FARMS, REDSTONE, SPAWNERS, assert_mentions};

const NETWORK: &str = "version = 1\n[backends.main]\naddress = 'a:1'\n[backends.'sky.1']\naddress = 'a:2'\n";
const OTHER_FARMS: &str = "check-interval: 30\nbroadcast: {enable: false}\n\
    rules: [{entities: cow, distance: 2, max-amount: 7}]\nextra: {exclude-tamed: false, exclude-nametagged: true}";
const SHARED_RULE: &str =
    "[[farms.rules]]\nname = 'crowds'\nentities = 'all'\ndistance = 3\nmax-amount = 9\n";

struct Site {
    text: String,
}

impl Site {
    fn new(more: &str) -> Self {
        Self { text: format!("{NETWORK}{more}") }
    }

    /// Returns the notes.
    fn import(&mut self, sample: &str, backend: &str, may_replace: bool) -> Result<String, String> {
        let folder = tempfile::tempdir().unwrap();
        let (file, target) = (folder.path().join("config.yml"), folder.path().join("t.toml"));
        std::fs::write(&file, sample).unwrap();
        let existing = Existing { bytes: self.text.as_bytes(), may_replace, backend: Some(backend) };
        let imported = tickwarden_config::import(&file, &target, Some(existing), &|_| None)?;
        self.text = imported.text;
        Ok(imported.notes.join("\n"))
    }

    fn config(&self) -> Config {
        crate::parse_with(self.text.as_bytes(), &[]).unwrap().config
    }

    /// The limit of each rule in force, and whether it spares tamed and named mobs.
    fn farm_rules(&self, backend: &str) -> Vec<(u32, bool, bool)> {
        let farms = self.config().farms.unwrap();
        let rules = farms.rules.iter().filter(|rule| rule.selector.is_in(backend, "minecraft:overworld"));
        rules
            .map(|rule| (rule.max_amount, farms.exclusions(rule).tamed, farms.exclusions(rule).nametagged))
            .collect()
    }

    fn spawner_limits(&self, backend: &str) -> Vec<Option<u32>> {
        let rules = self.config().placement.into_iter();
        rules
            .filter(|rule| rule.selector.is_in(backend, "minecraft:overworld"))
            .map(|rule| rule.per_chunk)
            .collect()
    }
}

#[test]
fn two_farm_limiters_each_keep_their_rules_and_exclusions() {
    let mut site = Site::new("");
    site.import(FARMS, "main", false).unwrap();
    let notes = site.import(OTHER_FARMS, "sky.1", false).unwrap();
    assert_eq!(site.farm_rules("main"), [(50, true, false), (10, true, true)]);
    assert_eq!(site.farm_rules("sky.1"), [(7, false, true)]);
    let farms = site.config().farms.unwrap();
    assert_eq!((farms.check_interval, farms.broadcast.enabled), (Duration::from_secs(120), true));
    assert_mentions(
        &notes,
        &["`farms.check-interval` stays 2m", "had 30s", "`farms.broadcast.enabled` stays true", "had false"],
    );
    assert!(!site.import(FARMS, "sky.1", true).unwrap().contains("stays"));
}

#[test]
fn importing_a_farm_limiter_again_replaces_only_its_own_backends_rules() {
    let mut site = Site::new("");
    site.import(FARMS, "main", false).unwrap();
    site.import(FARMS, "sky.1", false).unwrap();
    let error = site.import(OTHER_FARMS, "main", false).unwrap_err();
    assert!(
        error.contains("farm-1-main") && error.contains("--replace") && !error.contains("sky"),
        "{error}"
    );
    site.import(OTHER_FARMS, "main", true).unwrap();
    assert_eq!((site.farm_rules("main").len(), site.farm_rules("sky.1").len()), (1, 2));
    assert_eq!(Vec::from_iter(site.config().spawn_rules().map(|rule| rule.name.clone())), ["portals-sky.1"]);
}

#[test]
fn a_rule_for_all_backends_stays_for_those_that_import_nothing() {
    let inline = "[farms]\nrules = [{ name = 'crowds', entities = 'all', distance = 3, max-amount = 9 }]\n";
    for shared in [SHARED_RULE, inline] {
        let mut site = Site::new(shared);
        assert!(site.import(OTHER_FARMS, "sky.1", false).unwrap_err().contains("crowds"));
        let notes = site.import(OTHER_FARMS, "sky.1", true).unwrap();
        assert_eq!(site.farm_rules("main"), [(9, true, true)]);
        assert_eq!(site.farm_rules("sky.1"), [(7, false, true)]);
        assert_mentions(&notes, &["`crowds` is now off on `sky.1`", "`farms.check-interval` is now 30s"]);
        site.import(FARMS, "main", true).unwrap();
        assert!(!site.text.contains("crowds") && site.farm_rules("sky.1").len() == 1, "{}", site.text);
    }
}

#[test]
fn what_imported_farm_rules_inherit_is_reported() {
    let own = format!(
        "[farms]\nexclude-saddled = false\ndefault.action = 'no-ai'\n{SHARED_RULE}backends = 'main'\n"
    );
    let notes = Site::new(&own).import(OTHER_FARMS, "sky.1", false).unwrap();
    assert_mentions(
        &notes,
        &["`farms.exclude-saddled`", "`farms.default`", "`farms.refuse-feeding` stays true"],
    );
}

#[test]
fn two_redstone_limiters_each_keep_their_thresholds() {
    let other =
        "block_period: 4000\nblocks: {threshold: {GLOBAL: 9}}\nnotifications: {global_cooldown_seconds: 5}";
    let mut site = Site::new("[backends.lobby]\naddress = 'a:3'\n");
    let first = site.import(REDSTONE, "main", false).unwrap();
    let second = site.import(other, "sky.1", false).unwrap();
    let limits = |site: &Site, backend: &str, world: &str| {
        let limits = site.config().redstone.unwrap().limits(backend, &format!("minecraft:{world}")).unwrap();
        (limits.period.as_millis(), limits.block(Component::Piston), limits.region, limits.max_push)
    };
    assert_eq!(limits(&site, "main", "overworld"), (2500, Some(6), Some(48), Some(6)));
    for world in ["overworld", "the_nether"] {
        assert_eq!(limits(&site, "sky.1", world), (4000, Some(18), None, None));
        assert_eq!(limits(&site, "lobby", world), (3000, None, None, None));
    }
    assert_mentions(&first, &["in the_nether, `main` gets period 2s 500ms where the file had 2s"]);
    assert_mentions(
        &second,
        &["in the_end, `sky.1` gets no limits", "`redstone.alerts.global-cooldown` stays 20s"],
    );

    assert!(site.import(other, "main", false).unwrap_err().contains("[redstone.backends.main]"));
    site.import(other, "main", true).unwrap();
    assert_eq!(limits(&site, "main", "overworld"), limits(&site, "sky.1", "overworld"));
}

#[test]
fn a_backends_redstone_limiter_wins_over_the_general_limits_and_never_freezes() {
    let mut site = Site::new("[redstone]\nblock = { piston = 3 }\nchunk = 99\n");
    let notes = site.import("block_period: 3000\nblocks: {threshold: {GLOBAL: 9}}", "main", false).unwrap();
    let limits = |backend| {
        let limits = site.config().redstone.unwrap().limits(backend, "minecraft:overworld").unwrap();
        (limits.action, limits.block(Component::Piston))
    };
    assert_eq!([limits("main"), limits("sky.1")], [(Action::Alert, Some(18)), (Action::Freeze, Some(3))]);
    assert_mentions(&notes, &["chunk 99 where the file had none"]);
}

#[test]
fn two_spawner_limiters_each_keep_their_limit() {
    let mut site = Site::new(
        "[[placement]]\nblocks = 'spawner'\nper-chunk = 10\n\
         [permissions.groups.a]\nplayers = []\ntiers = { spawner = 5 }\n",
    );
    assert!(site.import(SPAWNERS, "main", false).unwrap_err().contains("the rule `spawner`"));
    let notes = site.import(SPAWNERS, "main", true).unwrap();
    assert_eq!([site.spawner_limits("main"), site.spawner_limits("sky.1")], [[Some(64)], [Some(10)]]);
    assert_mentions(&notes, &["`tiers`", "`spawner-main`"]);
    site.import("max_spawners_per_chunk: 200", "sky.1", true).unwrap();
    assert_eq!([site.spawner_limits("main"), site.spawner_limits("sky.1")], [[Some(64)], [Some(200)]]);

    let mut site = Site::new("[[placement]]\nblocks = 'hopper, spawner'\nper-chunk = 10\n");
    assert_mentions(&site.import(SPAWNERS, "main", false).unwrap(), &["`hopper` limits spawners too"]);
}
