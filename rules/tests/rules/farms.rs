use std::time::{Duration, Instant};

use tickwarden_config::{EntityKind, Item};
use tickwarden_rules::NameGuard;
use tickwarden_rules::farms::{self, Overgrowth, Verdicts};
use tickwarden_rules::world::{Traits, View, Worlds};
use uuid::Uuid;

struct Pen {
    view: View,
    last_id: i32,
    verdicts: Verdicts,
}

fn uuid(id: i32) -> Uuid {
    Uuid::from_u128(id as u128)
}

fn rule(entities: &str, distance: f64, max_amount: u32) -> String {
    format!(
        "\n[[farms.rules]]\nentities = \"{entities}\"\ndistance = {distance}\nmax-amount = {max_amount}\n"
    )
}

impl Pen {
    fn new() -> Self {
        Self {
            view: View::new(Worlds::default().enter("minecraft:overworld")),
            last_id: 0,
            verdicts: Verdicts::default(),
        }
    }

    /// Adds a row of mobs, one block apart. Ids count up from 1.
    fn with(mut self, count: i32, kind: &str, x: i32) -> Self {
        for offset in 0..count {
            self.last_id += 1;
            self.view.spawn(
                self.last_id,
                uuid(self.last_id),
                EntityKind::known(kind),
                [f64::from(x + offset), 64.0, 0.0],
            );
        }
        self
    }

    /// `section` continues the `[farms]` table.
    fn check(&mut self, section: &str) -> Vec<Overgrowth> {
        let config = crate::config(&format!("[farms]\n{section}"));
        self.view.publish();
        farms::check(&config.farms.unwrap(), Default::default(), self.view.world(), &self.verdicts)
    }

    fn doomed(&mut self, section: &str) -> Vec<u128> {
        self.check(section)
            .iter()
            .flat_map(|group| &group.removals)
            .map(|removal| removal.uuid.as_u128())
            .collect()
    }
}

#[test]
fn groups_are_of_one_type_and_linked_by_distance() {
    let mut pen = Pen::new().with(4, "cow", 0).with(3, "pig", 0).with(3, "cow", 100);
    assert_eq!(pen.doomed(&rule("all", 1.0, 3)), [1]);
    assert!(pen.doomed(&rule("all", 0.9, 1)).is_empty());
    assert_eq!(pen.doomed(&rule("cow", -1.0, 3)), [1, 2, 3, 4]);
}

#[test]
fn a_rule_keeps_to_its_types_and_worlds() {
    let mut pen = Pen::new().with(2, "villager", 0).with(2, "item", 0).with(2, "zombie", 0);
    assert_eq!(pen.doomed(&(rule("all", 1.0, 1) + "exclude = \"villager\"\nworlds = \"overworld\"")), [5]);
    assert_eq!(pen.doomed(&rule("item", 1.0, 1)), [3]);
    assert!(pen.doomed(&(rule("all", 1.0, 1) + "worlds = \"the_nether\"")).is_empty());
}

#[test]
fn tamed_then_saddled_then_named_then_newer_mobs_are_kept() {
    let mut pen = Pen::new().with(7, "horse", 0);
    pen.view.set_trait(1, Traits::TAMED | Traits::SADDLED, true);
    pen.view.set_trait(2, Traits::TAMED, true);
    pen.view.set_trait(3, Traits::SADDLED, true);
    pen.view.set_name(4, Some("Bolt"));
    pen.view.set_trait(5, Traits::BABY, true);
    let nothing_excluded =
        "exclude-tamed = false\nexclude-saddled = false\nexclude-nametagged = false".to_owned();
    assert_eq!(pen.doomed(&(nothing_excluded + &rule("horse", 1.0, 0))), [6, 7, 5, 4, 3, 2, 1]);
}

#[test]
fn each_exclusion_spares_by_default_still_counts_and_yields_to_its_key() {
    type Mark = fn(&mut View);
    let exclusions: [(&str, Mark); 8] = [
        ("tamed", |view| view.set_trait(1, Traits::TAMED, true)),
        ("nametagged", |view| view.set_name(1, Some(""))),
        ("saddled", |view| view.set_trait(1, Traits::SADDLED, true)),
        ("leashed", |view| view.set_trait(1, Traits::LEASHED, true)),
        ("riding", |view| view.set_passengers(1, vec![99])),
        ("traded", |view| view.set_trait(1, Traits::TRADED, true)),
        ("carrying", |view| view.set_equipment(1, 5, true)),
        ("carrying", |view| view.set_trait(1, Traits::LADEN, true)),
    ];
    for (key, mark) in exclusions {
        let mut pen = Pen::new().with(3, "pig", 0);
        mark(&mut pen.view);
        let (off, on, none_allowed) =
            (format!("exclude-{key} = false"), format!("exclude-{key} = true"), rule("pig", 1.0, 0));
        assert_eq!(pen.doomed(&rule("pig", 1.0, 1)), [2, 3], "{key}");
        assert_eq!(pen.doomed(&format!("{off}{none_allowed}")).len(), 3, "{key}");
        assert_eq!(pen.doomed(&format!("{none_allowed}{off}")).len(), 3, "{key}");
        assert_eq!(pen.doomed(&format!("{off}{none_allowed}{on}")), [2, 3], "{key}");
    }
}

#[test]
fn players_bosses_and_unreadable_mobs_are_never_chosen() {
    let mut pen =
        Pen::new().with(2, "player", 0).with(2, "wither", 0).with(2, "trident", 0).with(1, "cow", 0);
    pen.view.set_trait(7, Traits::UNREADABLE, true);
    assert!(pen.doomed(&rule("all, player, wither, trident", -1.0, 0)).is_empty());
}

#[test]
fn dying_mobs_and_holograms_do_not_count() {
    let mut pen = Pen::new().with(3, "cow", 0).with(3, "armor_stand", 0);
    pen.view.set_trait(3, Traits::DEAD, true);
    pen.view.set_trait(6, Traits::INVISIBLE, true);
    assert!(pen.check(&rule("cow, armor_stand", 1.0, 2)).is_empty());
}

#[test]
fn a_later_rule_does_not_count_what_an_earlier_one_removes() {
    let groups = Pen::new().with(10, "cow", 0).check(&(rule("all", 3.0, 6) + &rule("cow", 5.0, 4)));
    assert_eq!(
        groups
            .iter()
            .map(|group| (group.rule, group.members.len(), group.removals.len()))
            .collect::<Vec<_>>(),
        [(0, 10, 4), (1, 6, 2)]
    );
}

#[test]
fn only_a_whole_match_lifts_a_name_and_the_command_is_bound_to_it() {
    let mut pen = Pen::new().with(3, "cow", 0);
    for (id, name) in [(1, "§ex64 Cow"), (2, "Max64 Cow"), (3, "x64 Cow of mine")] {
        pen.view.set_name(id, Some(name));
    }
    assert!(pen.doomed(&rule("cow", 1.0, 0)).is_empty());
    let groups = pen.check(&format!("removable-names = ['x\\d+ \\w+']{}", rule("cow", 1.0, 0)));
    assert_eq!(
        groups[0].removals.iter().map(|removal| &removal.name).collect::<Vec<_>>(),
        [&NameGuard::Only("§ex64 Cow".into())]
    );
}

#[test]
fn the_servers_verdicts_stand_for_half_an_hour_or_until_the_mob_is_out_of_view() {
    let (mut pen, start, rule) = (Pen::new().with(5, "cow", 0), Instant::now(), rule("cow", 2.0, 2));
    pen.verdicts.note_spared(uuid(1), 0, start);
    let another_rule = 1;
    pen.verdicts.note_spared(uuid(2), another_rule, start);
    pen.verdicts.note_absent(uuid(5), start);
    pen.verdicts.expire(start + Duration::from_mins(29), |_| true);
    assert_eq!(pen.doomed(&rule), [2, 3]);
    pen.verdicts.expire(start, |seen| seen != uuid(5));
    assert_eq!(pen.doomed(&rule), [2, 3, 4]);
    pen.verdicts.expire(start + Duration::from_mins(30), |_| true);
    assert_eq!(pen.doomed(&rule), [1, 2, 3]);
}

#[test]
fn only_breeding_food_for_an_adult_in_a_full_pen_is_refused() {
    let mut pen = Pen::new().with(3, "cow", 0).with(2, "cow", 50);
    pen.view.set_trait(2, Traits::BABY, true);
    let is_refused = |options: &str, cow, food| {
        let config = crate::config(&format!("[farms]\n{options}{}", rule("cow", 1.0, 3)));
        farms::full_pen(
            &config.farms.unwrap(),
            Default::default(),
            &pen.view,
            pen.view.get(cow).unwrap(),
            Item::from_name(food).unwrap(),
        )
        .is_some()
    };
    assert!(is_refused("", 1, "wheat"));
    let allowed =
        [("", 1, "bucket"), ("", 2, "wheat"), ("", 4, "wheat"), ("refuse-feeding = false", 1, "wheat")];
    assert!(allowed.iter().all(|&(options, cow, food)| !is_refused(options, cow, food)));
}
