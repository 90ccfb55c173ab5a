//! The variant, level, name, equipment and drops that one new mob gets.

use tickwarden_config::{
    ATTRIBUTES, BiomeSet, Choice, DropTable, Gear, Look, Outfit, SLOTS, Span, Spawn, SpawnRule, Subject,
    looks_of,
};

use super::Dice;
use crate::Biomes;

#[derive(Debug, Clone)]
pub struct Gifts<'a> {
    /// The strongest of the rules that give anything.
    pub rule: &'a SpawnRule,
    pub variant: Option<&'a str>,
    pub look: Option<Look>,
    /// 0 for none.
    pub level: u16,
    /// By [`ATTRIBUTES`], the share of the base value that is added.
    pub bonuses: [Option<f64>; ATTRIBUTES.len()],
    pub nametag: Option<&'a str>,
    pub is_nametag_visible: bool,
    pub equipment: [Option<&'a Gear>; SLOTS.len()],
    pub drops: Vec<(&'a str, &'a DropTable)>,
    commands: Vec<&'a str>,
    dice: Dice,
}

impl<'a> Gifts<'a> {
    /// `rules` apply to the subject, and come strongest first. `None` if there is nothing to give.
    pub(super) fn choose(
        spawn: &'a Spawn,
        rules: &[&'a SpawnRule],
        subject: &Subject,
        biomes: &Biomes,
        dice: Dice,
    ) -> Result<Option<Self>, &'a BiomeSet> {
        let listed = rules.iter().find_map(|rule| rule.variants.as_deref());
        let choice = rules.iter().find_map(|rule| rule.variant.as_ref()).or(listed.map(|_| &Choice::First));
        let picker = Picker { spawn, listed, subject, biomes, dice };
        let variant = choice.map(|choice| picker.pick(choice)).transpose()?.flatten();
        let outfits = || {
            variant
                .and_then(|name| spawn.variants.get(name))
                .into_iter()
                .chain(rules.iter().filter_map(|rule| rule.outfit.as_deref()))
        };
        fn strongest<'a, T>(
            mut outfits: impl Iterator<Item = &'a Outfit>,
            part: impl FnMut(&'a Outfit) -> Option<T>,
        ) -> Option<T> {
            outfits.find_map(part)
        }

        let highest = strongest(outfits(), |outfit| outfit.max_level);
        let (top, lowest) =
            (highest.unwrap_or(0), strongest(outfits(), |outfit| outfit.min_level).unwrap_or(1));
        let level = lowest.min(top) + dice.below("level", u64::from(top - lowest.min(top)) + 1) as u16;
        // Without levels a multiplier applies in full, and with `max-level = 0` not at all.
        let (share, is_left_plain) = (
            highest.map_or(1.0, |top| f64::from(level) / f64::from(top.max(1))),
            highest.is_some() && level == 0,
        );
        let bonus = |index| {
            strongest(outfits(), |outfit| outfit.multipliers[index]).map(|multiplier: f64| multiplier * share)
        };
        let gear = |index: usize| {
            strongest(outfits(), |outfit| outfit.equipment[index].as_ref())
                .filter(|gear| dice.roll(SLOTS[index]) < gear.chance.at(level))
        };
        let tables = strongest(outfits(), |outfit| outfit.drops.as_ref())
            .into_iter()
            .flatten()
            .filter_map(|name| spawn.drops.get_key_value(name));
        let drops: Vec<_> = tables
            .filter(|(name, table)| dice.for_purpose("drops").roll(name) < table.chance.at(level))
            .map(|(name, table)| (name.as_str(), table))
            .collect();
        let commands = strongest(outfits(), |outfit| outfit.on_spawn.as_ref())
            .into_iter()
            .chain(drops.iter().map(|entry| &entry.1.on_spawn));
        let gifts = Self {
            rule: rules[0],
            variant,
            look: variant.and_then(|name| looks_of(subject.kind).find(|look| look.name == name)),
            level,
            bonuses: std::array::from_fn(|index| bonus(index).filter(|&bonus| bonus != 0.0)),
            nametag: strongest(outfits(), |outfit| outfit.nametag.as_deref())
                .filter(|text| !text.is_empty() && !is_left_plain),
            is_nametag_visible: strongest(outfits(), |outfit| outfit.nametag_visible).unwrap_or(false),
            equipment: std::array::from_fn(gear),
            commands: commands.flat_map(|commands| &commands.0).map(String::as_str).collect(),
            drops,
            dice,
        };
        Ok(Some(gifts).filter(|gifts| !gifts.is_empty()))
    }

    fn is_empty(&self) -> bool {
        let has_gear = self.equipment.iter().any(Option::is_some);
        self.look.is_none()
            && self.level == 0
            && self.bonuses.iter().all(Option::is_none)
            && self.nametag.is_none()
            && !has_gear
            && self.drops.is_empty()
            && self.commands.is_empty()
    }

    /// With `{level}` filled in, and a number for each range such as `{1-5}`.
    pub fn commands(&self) -> impl Iterator<Item = String> {
        self.commands.iter().map(|template| {
            let (mut line, template) = (String::new(), template.replace("{level}", &self.level.to_string()));
            for piece in template.split_inclusive('}') {
                let inner = piece
                    .strip_suffix('}')
                    .and_then(|piece| piece.rsplit_once('{'))
                    .filter(|(_, inner)| inner.contains('-'));
                match inner.and_then(|(before, inner)| {
                    Some((before, Span::<u16>::parse(inner).filter(|span| span.min <= span.max)?))
                }) {
                    Some((before, Span { min, max })) => {
                        let number = u64::from(min)
                            + self.dice.for_purpose(&line).below(&template, u64::from(max - min) + 1);
                        line += &format!("{before}{number}");
                    }
                    None => line += piece,
                }
            }
            line
        })
    }
}

struct Picker<'a, 'b> {
    spawn: &'a Spawn,
    /// The mob's own looks if `None`.
    listed: Option<&'a [String]>,
    subject: &'b Subject<'b>,
    biomes: &'b Biomes,
    dice: Dice,
}

impl<'a> Picker<'a, '_> {
    fn exists(&self, name: &str) -> bool {
        self.spawn.variants.contains_key(name) || looks_of(self.subject.kind).any(|look| look.name == name)
    }

    fn available(&self) -> Vec<&'a str> {
        match self.listed {
            Some(names) => names.iter().map(String::as_str).filter(|name| self.exists(name)).collect(),
            None => looks_of(self.subject.kind).map(|look| look.name).collect(),
        }
    }

    fn pick(&self, choice: &'a Choice) -> Result<Option<&'a str>, &'a BiomeSet> {
        Ok(match choice {
            Choice::None => None,
            Choice::First => self.available().first().copied(),
            Choice::Random => {
                let names = self.available();
                names.get(self.dice.below("variant", names.len() as u64) as usize).copied()
            }
            Choice::Always(name) => Some(name.as_str()).filter(|name| self.exists(name)),
            Choice::Weighted(weights) => {
                let mut weights = weights.iter().filter(|entry| self.exists(&entry.0));
                let mut left =
                    self.dice.below("variant", weights.clone().map(|entry| u64::from(entry.1)).sum());
                weights
                    .find(|entry| left.checked_sub(entry.1.into()).map(|rest| left = rest).is_none())
                    .map(|entry| entry.0.as_str())
            }
            Choice::If(selector, choice) => {
                let Subject { world, place, .. } = *self.subject;
                let holds =
                    selector.objection(self.subject).is_none() && self.biomes.suit(selector, world, place)?;
                if holds { self.pick(choice)? } else { None }
            }
            Choice::FirstMatch(choices) => {
                return choices
                    .iter()
                    .map(|choice| self.pick(choice))
                    .find(|pick| !matches!(pick, Ok(None)))
                    .unwrap_or(Ok(None));
            }
        })
    }
}
