//! Changes to the file that leave its comments and its layout as they are.

mod comments;
mod guard;

pub use guard::{changed_sections, guarded_change};
use toml_edit::{ArrayOfTables, DocumentMut, InlineTable, Item, Table, TableLike, Value};

use crate::{Module, encoding};

/// With `\n` for line endings.
pub fn text_of(bytes: &[u8]) -> Result<String, String> {
    encoding::decode(bytes).map(|decoded| decoded.text)
}

/// UTF-8, with the line endings of `original`, and with a byte-order mark if that had one.
pub fn saved_like(text: &str, original: &[u8]) -> Vec<u8> {
    let mark = if encoding_rs::Encoding::for_bom(original).is_some() { "\u{FEFF}" } else { "" };
    let ending = if original.contains(&b'\r') { "\r\n" } else { "\n" };
    format!("{mark}{}", text.replace("\r\n", "\n").replace('\n', ending)).into_bytes()
}

/// `KEY=VALUE`, with dots in the key for an inner table. Without a value it takes the key out.
#[derive(Debug, Clone)]
pub struct Assignment {
    path: Vec<String>,
    value: Option<Value>,
}

impl Assignment {
    pub fn new(key: &str, value: impl Into<Value>) -> Self {
        Self { path: key.split('.').map(str::to_owned).collect(), value: Some(value.into()) }
    }

    /// For keys that may have a dot in them.
    pub(crate) fn at(path: &[&str], value: Option<Value>) -> Self {
        Self { path: path.iter().map(|&key| key.to_owned()).collect(), value }
    }

    pub fn removal(key: &str) -> Self {
        Self { value: None, ..Self::new(key, false) }
    }
}

impl std::str::FromStr for Assignment {
    type Err = String;

    /// What is no TOML value is text, so that it needs no quotes.
    fn from_str(text: &str) -> Result<Self, String> {
        const MAX_DEPTH: usize = 8;
        let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, such as max-amount=25")?;
        let path: Vec<_> = key.split('.').map(|part| part.trim().to_owned()).collect();
        if path.len() > MAX_DEPTH || path.iter().any(String::is_empty) {
            return Err("expected a key such as max-amount or limit.max before the =".into());
        }
        let parse = |text: &str| {
            let typed = text.parse::<Value>().ok().filter(|value| path != ["name"] || value.is_str());
            typed.unwrap_or_else(|| text.into()).decorated(" ", "")
        };
        Ok(Self { value: Some(value.trim()).filter(|value| !value.is_empty()).map(parse), path })
    }
}

pub struct Document(DocumentMut);

impl Document {
    pub fn parse(text: &str) -> Result<Self, String> {
        text.parse().map(Self).map_err(|error: toml_edit::TomlError| error.message().to_owned())
    }

    pub fn text(&self) -> String {
        self.0.to_string()
    }

    /// A section that the key needs gets a heading.
    pub fn set(&mut self, assignment: &Assignment) -> Result<(), String> {
        if let [section, _, ..] = &assignment.path[..] {
            self.0.entry(section).or_insert(Table::new().into());
        }
        assign(self.0.as_table_mut(), assignment).map(|orphans| comments::keep(&mut self.0, None, &orphans))
    }

    pub(crate) fn has(&self, section: &str) -> bool {
        self.0.contains_key(section)
    }

    pub(crate) fn keys(&self, section: &str, table: &str) -> Vec<String> {
        let table = self.0.get(section).and_then(|section| section.get(table)?.as_table_like());
        table.into_iter().flat_map(|table| table.iter()).map(|entry| entry.0.to_owned()).collect()
    }

    /// What stands above its heading may be about something else, and stays.
    pub(crate) fn remove_section(&mut self, section: &str) {
        if let Some(Item::Table(table)) = self.0.remove(section) {
            comments::keep(&mut self.0, table.position(), &comments::above(table.decor()));
        }
    }

    /// Puts an empty table at `path`, and returns whether that replaces one.
    pub(crate) fn start_section(&mut self, path: &[&str]) -> Result<bool, String> {
        let (key, parents) = path.split_last().expect("a path has a key");
        let mut table: &mut dyn TableLike = self.0.as_table_mut();
        let mut is_inline = false;
        let empty = |is_inline, is_implicit| match is_inline {
            true => toml_edit::value(InlineTable::new()),
            false => {
                let mut table = Table::new();
                table.set_implicit(is_implicit);
                table.into()
            }
        };
        for parent in parents {
            let inner = table.entry(parent).or_insert(empty(is_inline, true));
            is_inline = inner.is_inline_table();
            table = inner.as_table_like_mut().ok_or_else(|| format!("`{parent}` is no table"))?;
        }
        let old = table.remove(key);
        table.insert(key, empty(is_inline, false));
        if let Some(Item::Table(old)) = &old {
            comments::keep(&mut self.0, old.position(), &comments::above(old.decor()));
        }
        Ok(old.is_some())
    }

    fn rules(&mut self, module: Module) -> Result<&mut Item, String> {
        let no_rules = Item::ArrayOfTables(ArrayOfTables::new());
        if module == Module::Placement {
            return Ok(self.0.entry(module.name()).or_insert(no_rules));
        }
        let mut heading = Table::new();
        heading.set_implicit(true);
        let section = self.0.entry(module.name()).or_insert(heading.into());
        let no_rules =
            if section.is_inline_table() { toml_edit::value(toml_edit::Array::new()) } else { no_rules };
        let table = section.as_table_like_mut().ok_or_else(|| format!("`{}` is no table", module.name()))?;
        Ok(table.entry("rules").or_insert(no_rules))
    }

    pub fn add_rule(&mut self, module: Module, assignments: &[Assignment]) -> Result<(), String> {
        let mut rule = Table::new();
        assignments.iter().try_for_each(|assignment| assign(&mut rule, assignment).map(drop))?;
        match self.rules(module)? {
            Item::ArrayOfTables(rules) => {
                // Otherwise it could come before an inner table of the last rule, and would take that over.
                rule.set_position(rules.iter().filter_map(last_position).max());
                rules.push(rule)
            }
            Item::Value(Value::Array(rules)) => rules.push(rule.into_inline_table()),
            _ => return Err("the rules are no list".into()),
        }
        Ok(())
    }

    /// `index` is that of an [`Origin`](crate::Origin).
    pub fn set_in_rule(
        &mut self,
        module: Module,
        index: Option<usize>,
        assignments: &[Assignment],
    ) -> Result<(), String> {
        let rule = match index {
            Some(index) => self.rules(module)?.get_mut(index),
            None => self.0.get_mut(module.name()).and_then(|section| section.get_mut("default")),
        };
        let rule = rule.ok_or(NO_SUCH_RULE)?;
        let position = rule.as_table().and_then(Table::position);
        let table = rule.as_table_like_mut().ok_or(NO_SUCH_RULE)?;
        let orphans: String =
            assignments.iter().map(|assignment| assign(table, assignment)).collect::<Result<_, _>>()?;
        comments::keep(&mut self.0, position, &orphans);
        Ok(())
    }

    /// Comments stay, since one above a rule is often about all that follow.
    pub fn remove_rule(&mut self, module: Module, index: usize) -> Result<(), String> {
        match self.rules(module)? {
            Item::ArrayOfTables(rules) if index < rules.len() => {
                let rule = rules.remove(index);
                comments::keep(&mut self.0, rule.position(), &comments::within(&rule.into()));
            }
            Item::Value(Value::Array(rules)) if index < rules.len() => {
                let orphans = comments::within(&rules.remove(index).into());
                comments::keep(&mut self.0, None, &orphans);
            }
            _ => return Err(NO_SUCH_RULE.into()),
        }
        Ok(())
    }
}

const NO_SUCH_RULE: &str = "the file has no such rule";

fn last_position(table: &Table) -> Option<isize> {
    let inner = table.iter().flat_map(|(_, item)| {
        item.as_table().into_iter().chain(item.as_array_of_tables().into_iter().flatten())
    });
    inner.filter_map(last_position).chain(table.position()).max()
}

/// Returns the comments that have lost their key.
fn assign(mut table: &mut dyn TableLike, Assignment { path, value }: &Assignment) -> Result<String, String> {
    let (key, parents) = path.split_last().expect("a path has a key");
    for parent in parents {
        let inner = table.entry(parent).or_insert(toml_edit::value(InlineTable::new()));
        table = inner.as_table_like_mut().ok_or_else(|| format!("`{parent}` is no table"))?;
    }
    Ok(match (value.clone(), table.get_mut(key)) {
        (Some(mut value), Some(Item::Value(old))) => {
            *value.decor_mut() = std::mem::take(old.decor_mut());
            comments::within(&std::mem::replace(old, value).into())
        }
        (Some(mut value), _) => {
            value.decor_mut().clear();
            table.insert(key, value.into()).as_ref().map(comments::within).unwrap_or_default()
        }
        (None, _) => {
            let above = table.key(key).map(|key| comments::around(key.leaf_decor())).unwrap_or_default();
            let old = table
                .remove(key)
                .ok_or_else(|| format!("there is no key `{}` to take out", path.join(".")))?;
            above + &comments::within(&old)
        }
    })
}
