//! Builds rules from their layers: the section's default, presets, the rule itself, and overrides.
//!
//! The work is on the parsed TOML, so every kind of rule gets it, and each value keeps its line.
//! A rule with overrides becomes several, each for the backends and worlds where it holds.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;

use serde::de::{DeserializeOwned, IgnoredAny};
use tickwarden_protocol::EntityKind;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::origin::Case;
use super::selector::{self, Selector};
use super::sets::{WorldSet, world_key};
use super::{BiomeSet, EntitySet, Origin, Source};
use crate::diagnostic::Problem;
use crate::routing::Names;
use crate::suggest;

const USE: &str = "use";
const IN_BACKEND: &str = "in-backend";
const IN_WORLD: &str = "in-world";
const OWN_KEYS: [&str; 5] = [USE, IN_BACKEND, IN_WORLD, "enabled", "priority"];
/// These are replaced whole. Other tables are merged key by key.
const WHOLE: [&str; 3] = ["variant", "height", "temperature"];
const MAX_LAYERS: usize = 256;
const MAX_RULES: usize = 10_000;

pub(super) type Value<'a> = Spanned<DeValue<'a>>;

/// A rule whose shared keys are read.
pub(crate) struct Draft<'a> {
    pub(crate) selector: Selector,
    pub(crate) origin: Origin,
    pub(crate) rest: Spanned<DeTable<'a>>,
}

impl Draft<'_> {
    /// `others` are the keys that were taken out, for a suggestion.
    pub(crate) fn decode<T: DeserializeOwned>(&self, others: &[&str]) -> Result<T, Problem> {
        let table = Spanned::new(self.rest.span(), DeValue::Table(self.rest.get_ref().clone()));
        decode(&table, &[others, &selector::KEYS, &OWN_KEYS].concat())
    }
}

pub(crate) fn decode<T: DeserializeOwned>(value: &Value, other_keys: &[&str]) -> Result<T, Problem> {
    T::deserialize(ValueDeserializer::from(value.clone())).map_err(|error| {
        let mut message = error.message().to_owned();
        // Not for a key of an inner table.
        let is_own = |word: &str| value.get_ref().get(word).is_some();
        if message.strip_prefix("unknown field `").and_then(|rest| rest.split('`').next()).is_some_and(is_own)
        {
            message.extend(other_keys.iter().map(|key| format!(", `{key}`")));
        }
        Problem::new(error.span().unwrap_or(value.span()).start, suggest::reword(&message))
    })
}

/// Takes `keys` out into a table of their own.
pub(crate) fn extract<'a>(table: &mut Spanned<DeTable<'a>>, keys: &[&str]) -> Value<'a> {
    let taken = keys.iter().filter_map(|key| table.get_mut().remove_entry(*key)).collect();
    Spanned::new(table.span(), DeValue::Table(taken))
}

struct Layer<'a> {
    table: &'a DeTable<'a>,
    label: String,
    is_inherited: bool,
}

pub(crate) struct Language<'a> {
    text: &'a str,
    document: &'a DeTable<'a>,
    line_starts: Vec<usize>,
    used_presets: RefCell<BTreeSet<String>>,
}

fn table_of<'a>(value: &'a Value<'a>) -> Result<&'a DeTable<'a>, Problem> {
    value.get_ref().as_table().ok_or_else(|| Problem::new(value.span().start, "expected a table"))
}

/// The overrides of a layer, by backend or by world key.
fn overrides<'a>(table: &'a DeTable<'a>, key: &str) -> Result<Vec<(String, &'a Value<'a>)>, Problem> {
    let name = |name: &str| if key == IN_WORLD { world_key(name) } else { name.to_owned() };
    let entries = table.get(key).map(table_of).transpose()?.into_iter().flatten();
    Ok(entries.map(|(own, value)| (name(own.get_ref()), value)).collect())
}

impl<'a> Language<'a> {
    pub(crate) fn new(text: &'a str, document: &'a DeTable<'a>) -> Result<Self, Problem> {
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        let language = Self { text, document, line_starts, used_presets: RefCell::default() };
        language.check_groups::<EntitySet>("entities")?;
        language.check_groups::<BiomeSet>("biomes").map(|()| language)
    }

    pub(crate) fn get(&self, path: &[&str]) -> Option<&'a Value<'a>> {
        path[1..].iter().try_fold(self.document.get(path[0])?, |value, key| value.get_ref().get(*key))
    }

    pub(crate) fn entries(
        &self,
        path: &[&str],
    ) -> Result<impl Iterator<Item = (&'a str, &'a Value<'a>)> + use<'a>, Problem> {
        Ok(self
            .get(path)
            .map(table_of)
            .transpose()?
            .into_iter()
            .flatten()
            .map(|(key, value)| (&**key.get_ref(), value)))
    }

    pub(crate) fn unused_presets(&self) -> Result<Vec<Problem>, Problem> {
        let unused =
            self.entries(&["presets"])?.filter(|preset| !self.used_presets.borrow().contains(preset.0));
        Ok(unused
            .map(|(name, value)| {
                Problem::new(
                    value.span().start,
                    format!("no rule has `{name}` in its `use`, so it is not checked"),
                )
            })
            .collect())
    }

    /// Takes the selector's keys out of `table`. `unlisted` says what it covers without `entities`.
    pub(crate) fn selector(
        &self,
        table: &mut Spanned<DeTable<'a>>,
        unlisted: fn(EntityKind) -> bool,
    ) -> Result<Selector, Problem> {
        for (key, kind) in [("entities", "entities"), ("exclude", "entities"), ("biomes", "biomes")] {
            if let Some(value) = table.get_mut().get_mut(key) {
                *value = self.with_members(value, kind, 0, &mut 0)?;
            }
        }
        let written = extract(table, &selector::KEYS);
        let mut selector: Selector = decode(&written, &[])?;
        if let Some((names, value)) = selector.backends.as_ref().zip(written.get_ref().get("backends")) {
            names.0.iter().try_for_each(|name| self.check_backend(name, value.span()))?;
        }
        selector.settle_kinds(unlisted);
        Ok(selector)
    }

    fn check_backend(&self, name: &str, span: Range<usize>) -> Result<(), Problem> {
        let known: Vec<_> = self.entries(&["backends"])?.map(|backend| backend.0).collect();
        let complaint = || {
            format!(
                "no backend is named `{name}`{}",
                suggest::question(suggest::nearest(name, known.iter().copied()))
            )
        };
        known.contains(&name).then_some(()).ok_or_else(|| Problem::new(span.start, complaint()))
    }

    /// Appends the presets of a table, and then the table.
    fn stack(
        &self,
        value: &'a Value<'a>,
        label: String,
        is_inherited: bool,
        layers: &mut Vec<Layer<'a>>,
        budget: &mut usize,
    ) -> Result<(), Problem> {
        let table = table_of(value)?;
        *budget = budget.checked_sub(1).ok_or_else(|| {
            Problem::new(value.span().start, "presets use each other in a circle, or are too many")
        })?;
        if let Some(used) = table.get(USE) {
            for name in decode::<Names>(used, &[])?.0 {
                let Some(preset) = self.get(&["presets", &name]) else {
                    let hint = suggest::nearest(&name, self.entries(&["presets"])?.map(|preset| preset.0));
                    return Err(Problem::new(
                        used.span().start,
                        format!("no preset is named `{name}`{}", suggest::question(hint)),
                    ));
                };
                self.stack(preset, format!("preset {name}"), is_inherited, layers, budget)?;
                self.used_presets.borrow_mut().insert(name);
            }
        }
        layers.push(Layer { table, label, is_inherited });
        Ok(())
    }

    /// Each layer is followed by its own override for `name`, and so a later layer's plain value wins over that.
    fn narrowed(
        &self,
        layers: &[Layer<'a>],
        key: &str,
        name: Option<&str>,
    ) -> Result<Vec<Layer<'a>>, Problem> {
        let (mut narrowed, mut budget) = (Vec::new(), MAX_LAYERS);
        for &Layer { table, ref label, is_inherited } in layers {
            narrowed.push(Layer { table, label: label.clone(), is_inherited });
            for (own, value) in overrides(table, key)?.into_iter().filter(|entry| Some(&*entry.0) == name) {
                if let Some(misplaced) = table_of(value)?.get(IN_BACKEND).or(table_of(value)?.get(key)) {
                    return Err(Problem::new(
                        misplaced.span().start,
                        "only `in-world` can be inside an override, and only in `in-backend`",
                    ));
                }
                let label = format!("{label} in {}", own.trim_start_matches("minecraft:")).trim().to_owned();
                self.stack(value, label, is_inherited, &mut narrowed, &mut budget)?;
            }
        }
        Ok(narrowed)
    }

    /// The names that have overrides, and `None` for all others.
    fn cases(&self, layers: &[Layer<'a>], key: &str) -> Result<Vec<Case>, Problem> {
        let mut names = BTreeSet::new();
        for layer in layers {
            for (name, value) in overrides(layer.table, key)? {
                (key == IN_BACKEND).then(|| self.check_backend(&name, value.span())).transpose()?;
                names.insert(name);
            }
        }
        let rest = (None, names.iter().cloned().collect());
        Ok([rest].into_iter().chain(names.into_iter().map(|name| (Some(name), Vec::new()))).collect())
    }

    /// The rules of a list, highest priority first. `inherits` says which keys they take from the default.
    pub(crate) fn rules(
        &self,
        list: &[&str],
        default: Option<&'a Value<'a>>,
        inherits: fn(&str) -> bool,
        unlisted: fn(EntityKind) -> bool,
    ) -> Result<Vec<Draft<'a>>, Problem> {
        let mut drafts = Vec::new();
        let rules =
            self.get(list).map(|list| decode::<Vec<IgnoredAny>>(list, &[]).map(|_| list)).transpose()?;
        for (index, rule) in rules
            .and_then(|list| list.get_ref().as_array())
            .into_iter()
            .flat_map(|list| list.iter())
            .enumerate()
        {
            let (mut layers, mut budget) = (Vec::new(), MAX_LAYERS);
            default
                .map(|default| self.stack(default, "default".into(), true, &mut layers, &mut budget))
                .transpose()?;
            self.stack(rule, String::new(), false, &mut layers, &mut budget)?;
            self.versions(&layers, (Some(index), rule.span()), inherits, unlisted, &mut drafts)?;
        }
        drafts.sort_by_key(|draft| std::cmp::Reverse(draft.origin.priority));
        Ok(drafts)
    }

    /// A default as a rule of its own.
    pub(crate) fn default_rule(
        &self,
        default: &'a Value<'a>,
        unlisted: fn(EntityKind) -> bool,
    ) -> Result<Vec<Draft<'a>>, Problem> {
        let (mut layers, mut drafts, mut budget) = (Vec::new(), Vec::new(), MAX_LAYERS);
        self.stack(default, String::new(), false, &mut layers, &mut budget)?;
        self.versions(&layers, (None, default.span()), |_| true, unlisted, &mut drafts).map(|()| drafts)
    }

    fn versions(
        &self,
        layers: &[Layer<'a>],
        (index, span): (Option<usize>, Range<usize>),
        inherits: fn(&str) -> bool,
        unlisted: fn(EntityKind) -> bool,
        drafts: &mut Vec<Draft<'a>>,
    ) -> Result<(), Problem> {
        for backend in self.cases(layers, IN_BACKEND)? {
            let layers = self.narrowed(layers, IN_BACKEND, backend.0.as_deref())?;
            for world in self.cases(&layers, IN_WORLD)? {
                if drafts.len() == MAX_RULES {
                    return Err(Problem::new(
                        span.start,
                        format!("with their overrides there are more than {MAX_RULES} rules"),
                    ));
                }
                let (mut rest, mut sources) = (Spanned::new(span.clone(), DeTable::new()), Vec::new());
                for layer in self.narrowed(&layers, IN_WORLD, world.0.as_deref())? {
                    let is_taken = |key: &str| {
                        !OWN_KEYS[..3].contains(&key)
                            && (!layer.is_inherited
                                || selector::KEYS.contains(&key)
                                || key != "name" && inherits(key))
                    };
                    let entries = layer.table.iter().filter(|entry| is_taken(entry.0.get_ref()));
                    self.merge(rest.get_mut(), entries, "", &layer.label, &mut sources);
                }
                let mut selector = self.selector(&mut rest, unlisted)?;
                let mut take = |key| rest.get_mut().remove(key);
                selector.is_disabled =
                    take("enabled").map(|value| decode(&value, &[])).transpose()? == Some(false);
                let priority = take("priority").map_or(Ok(0), |value| decode(&value, &[]))?;
                selector.restrict(&backend, &world);
                let origin =
                    Origin { index, priority, sources, scope: [backend.clone(), world], offset: span.start };
                drafts.push(Draft { selector, origin, rest });
            }
        }
        Ok(())
    }

    fn merge(
        &self,
        into: &mut DeTable<'a>,
        entries: impl Iterator<Item = (&'a Spanned<toml::de::DeString<'a>>, &'a Value<'a>)>,
        prefix: &str,
        layer: &str,
        sources: &mut Vec<Source>,
    ) {
        for (key, value) in entries {
            let path = format!("{prefix}{}", key.get_ref());
            let inner =
                value.get_ref().as_table().filter(|_| prefix.is_empty() && !WHOLE.contains(&path.as_str()));
            let is_merged =
                inner.is_some() && into.get(&**key.get_ref()).is_some_and(|old| old.get_ref().is_table());
            if !is_merged {
                sources.retain(|source| source.key != path && !source.key.starts_with(&format!("{path}.")));
                let start = inner.map_or_else(
                    || value.clone(),
                    |_| Spanned::new(value.span(), DeValue::Table(DeTable::new())),
                );
                into.remove(&**key.get_ref());
                into.insert(key.clone(), start);
            }
            match (inner, into.get_mut(&**key.get_ref()).map(Spanned::get_mut)) {
                (Some(inner), Some(DeValue::Table(old))) => self.merge(
                    old,
                    inner.iter().collect::<Vec<_>>().into_iter(),
                    &format!("{path}."),
                    layer,
                    sources,
                ),
                _ => {
                    let (offset, written) =
                        (value.span().start, self.text.get(value.span()).unwrap_or_default());
                    let value = written.split_whitespace().take(100).collect::<Vec<_>>().join(" ");
                    sources.push(Source {
                        key: path,
                        value,
                        layer: layer.to_owned(),
                        line: self.line_starts.partition_point(|&start| start <= offset),
                        offset,
                    });
                }
            }
        }
    }
}

impl Selector {
    fn restrict(&mut self, backend: &Case, world: &Case) {
        (self.other_backends, self.other_worlds) = (backend.1.clone(), world.1.clone());
        if let Some(name) = &backend.0 {
            let is_covered = self.backends.as_ref().is_none_or(|names| names.0.contains(name));
            self.backends = Some(Names(is_covered.then(|| name.clone()).into_iter().collect()));
        }
        if let Some(key) = &world.0 {
            self.worlds =
                WorldSet(Some(self.worlds.contains(key).then(|| key.clone()).into_iter().collect()));
        }
    }
}
