//! The other program's file, from which each key is taken as it is carried over.

use std::ops::RangeInclusive;

use indexmap::IndexMap;
use regex_lite::Regex;

use super::node::{Format, Node};
use crate::suggest;
use crate::syntax::CURLY_QUOTES;

/// What Java's `int` holds.
const ANY_NUMBER: RangeInclusive<i64> = i32::MIN as i64..=i32::MAX as i64;

#[derive(Debug)]
pub(super) struct Source {
    pub(super) format: Format,
    /// The keys above this table, each with a dot after it.
    prefix: String,
    entries: IndexMap<String, Node>,
    /// Keys that were asked for and are not there.
    missing: Vec<String>,
    /// What was left of tables that have been taken.
    leftovers: Vec<Leftover>,
}

/// A key that nothing took.
#[derive(Debug)]
pub(super) struct Leftover {
    pub(super) key: String,
    /// In lower case, and empty unless it is a scalar.
    pub(super) value: String,
    pub(super) note: String,
}

/// What a start script or a template fills in before the other program reads the file.
pub(super) fn placeholder(text: &str) -> Option<&str> {
    let pattern = Regex::new(r"\$\{[^{}]*\}|\{\$\w+\}|\{\{[^{}]*\}\}|\$[A-Z][A-Z_]+\b|%[A-Z][A-Z_]+%")
        .expect("a valid pattern");
    pattern.find(text).map(|found| found.as_str())
}

/// `usual` is the fix, unless the text shows a likelier cause.
pub(super) fn fix_for(text: &str, usual: &str) -> String {
    match placeholder(text) {
        Some(found) if found.len() < 64 => {
            format!("write the real value in place of {}", found.escape_debug())
        }
        _ if text.contains(CURLY_QUOTES) => "write straight quotes in place of the curly quotes".into(),
        _ => usual.into(),
    }
}

impl Source {
    /// With notes on keys that are there twice.
    pub(super) fn parse(text: &str) -> Result<(Self, Vec<String>), String> {
        let (format, mut notes) = (Format::of(text), Vec::new());
        let root = Node::parse(text, format)?;
        root.repeated_keys(format, "", &mut notes);
        let entries = if let Node::Table(entries, _) = root { entries } else { IndexMap::new() };
        Ok((Self::new(format, String::new(), entries), notes))
    }

    fn new(format: Format, prefix: String, entries: IndexMap<String, Node>) -> Self {
        Self { format, prefix, entries, missing: Vec::new(), leftovers: Vec::new() }
    }

    pub(super) fn lowercase_keys(&mut self) {
        self.entries = self.entries.drain(..).map(|(key, node)| (key.to_lowercase(), node)).collect();
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    pub(super) fn is_table(&self, key: &str) -> bool {
        matches!(self.entries.get(key), Some(Node::Table(..)))
    }

    pub(super) fn keys(&self) -> Vec<String> {
        self.entries.keys().cloned().collect()
    }

    pub(super) fn path(&self, key: &str) -> String {
        format!("{}{}", self.prefix, key.escape_debug())
    }

    /// A key that is not taken yet, with its value.
    pub(super) fn shown(&self, key: &str) -> String {
        self.format.show(&self.path(key), self.entries.get(key).unwrap_or(&Node::Nothing))
    }

    /// Takes a table that TOML made of a name with dots and no quotes, and returns that name.
    pub(super) fn dotted_name(&mut self, key: &str) -> String {
        let (mut name, taken) = (key.to_owned(), self.take(key));
        let mut node = &taken;
        while let Some((key, inner)) = if let Node::Table(entries, _) = node { entries.first() } else { None }
        {
            (name, node) = (format!("{name}.{key}"), inner);
        }
        name
    }

    fn take(&mut self, key: &str) -> Node {
        self.entries.shift_remove(key).unwrap_or_else(|| {
            self.missing.push(key.to_owned());
            Node::Nothing
        })
    }

    fn wrong(&self, key: &str, node: &Node, fix: &str) -> String {
        let path = self.path(key);
        let shown = self.format.show(&path, node);
        // The fix may quote a part of the value.
        let text = node.scalar().filter(|_| shown.len() > path.len() + 2).unwrap_or_default();
        format!("has {shown}; {}", fix_for(text, fix))
    }

    /// The error of `parse` is the fix.
    pub(super) fn parsed<T>(
        &mut self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        let node = self.take(key);
        let parsed = match (&node, node.scalar()) {
            (Node::Nothing, _) => return Ok(None),
            (_, Some(text)) => parse(text),
            (Node::Table(..), _) if self.format == Format::Yaml => {
                Err("write one value there, in quotes if it has braces or a colon".into())
            }
            _ => Err("write one value there, not a list or a table".into()),
        };
        parsed.map(Some).map_err(|fix| self.wrong(key, &node, &fix))
    }

    pub(super) fn text(&mut self, key: &str) -> Result<Option<String>, String> {
        self.parsed(key, |text| Ok(text.to_owned()))
    }

    /// One of `choices`, in any case.
    pub(super) fn choice(
        &mut self,
        key: &str,
        choices: &[&'static str],
    ) -> Result<Option<&'static str>, String> {
        self.parsed(key, |text| {
            choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(text.trim())).ok_or_else(|| {
                let hint = suggest::nearest(text, choices.iter().copied());
                format!("the choices are {}{}", choices.join(", "), suggest::question(hint))
            })
        })
    }

    pub(super) fn flag(&mut self, key: &str, default: bool) -> Result<bool, String> {
        Ok(self.some_flag(key)?.unwrap_or(default))
    }

    /// With the words of the older YAML that Java reads.
    pub(super) fn some_flag(&mut self, key: &str) -> Result<Option<bool>, String> {
        self.parsed(key, |text| match text.trim().to_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            _ => Err("write true or false".into()),
        })
    }

    /// `unit` may follow it.
    pub(super) fn decimal(
        &mut self,
        key: &str,
        unit: char,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, String> {
        self.parsed(key, |text| {
            let number = decimal(text.trim().trim_end_matches(unit))?;
            let fix = || format!("write a number from {} to {}", range.start(), range.end());
            range.contains(&number).then_some(number).ok_or_else(fix)
        })
    }

    pub(super) fn number(&mut self, key: &str) -> Result<Option<i64>, String> {
        self.number_in(key, ANY_NUMBER)
    }

    /// Some tools write 4096.0 for 4096.
    pub(super) fn number_in(&mut self, key: &str, range: RangeInclusive<i64>) -> Result<Option<i64>, String> {
        self.parsed(key, |text| {
            match decimal(text).ok().filter(|number| number.fract() == 0.0).map(|number| number as i64) {
                Some(number) if range.contains(&number) => Ok(number),
                Some(_) => Err(format!("write a whole number from {} to {}", range.start(), range.end())),
                None => Err("write a whole number, in digits alone".into()),
            }
        })
    }

    /// A list, or one text with commas.
    pub(super) fn words(&mut self, key: &str) -> Result<Vec<String>, String> {
        let names = self.names(key)?;
        let words = names.iter().flat_map(|name| name.split(','));
        let words = words.map(|word| Vec::from_iter(word.split_whitespace()).join(" "));
        Ok(words.filter(|word| !word.is_empty()).collect())
    }

    /// One name counts as a list of one.
    pub(super) fn names(&mut self, key: &str) -> Result<Vec<String>, String> {
        let (node, name) = (self.take(key), |node: &Node| node.scalar().map(|name| name.trim().to_owned()));
        let names = match &node {
            Node::Nothing => Some(Vec::new()),
            Node::List(nodes) => nodes.iter().map(name).collect(),
            node => name(node).map(|name| vec![name]),
        };
        names.ok_or_else(|| self.wrong(key, &node, "write a list of names there, such as [\"a\", \"b\"]"))
    }

    /// Reads the table at `key`, which is empty if there is none. Of a list of tables it reads the first.
    pub(super) fn within<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut node = self.take(key);
        if let Node::List(nodes) = node {
            for number in 2..=nodes.len() {
                let key = format!("{}{key}[{number}]", self.prefix);
                let note = format!("`{key}` is left out, since only the first is carried over");
                self.leftovers.push(Leftover { key, value: String::new(), note });
            }
            node = nodes.into_iter().next().unwrap_or_default();
        }
        self.read_table(key, node, read)
    }

    /// Reads every table of the list at `key`.
    pub(super) fn each<T>(
        &mut self,
        key: &str,
        mut read: impl FnMut(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let nodes = match self.take(key) {
            Node::Nothing => Vec::new(),
            Node::List(nodes) => nodes,
            node => return Err(self.wrong(key, &node, "write a list there, with a dash before each entry")),
        };
        (1..)
            .zip(nodes)
            .map(|(number, node)| self.read_table(&format!("{key}[{number}]"), node, &mut read))
            .collect()
    }

    /// For a key that is read while another one is.
    pub(super) fn split_off(&mut self, key: &str) -> Self {
        Self::new(
            self.format,
            self.prefix.clone(),
            self.entries.shift_remove_entry(key).into_iter().collect(),
        )
    }

    pub(super) fn adopt_rest(&mut self, other: Self) {
        self.leftovers.extend(other.rest());
    }

    /// Forgets the keys that nothing has taken yet.
    pub(super) fn skip_rest(&mut self) {
        self.entries.clear();
    }

    fn read_table<T>(
        &mut self,
        key: &str,
        node: Node,
        read: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        let fix = match self.format {
            Format::Toml => "write it as a [heading] with keys under it",
            Format::Yaml => "write keys under it, indented, each with a colon and a space after it",
        };
        let entries = match node {
            Node::Nothing => IndexMap::new(),
            Node::Table(entries, _) => entries,
            node => return Err(self.wrong(key, &node, fix)),
        };
        let mut table = Self::new(self.format, format!("{}{key}.", self.prefix), entries);
        let result = read(&mut table);
        self.leftovers.extend(table.rest());
        result
    }

    pub(super) fn rest(self) -> Vec<Leftover> {
        let leftover = |(name, node): (&String, &Node)| {
            let key = format!("{}{name}", self.prefix);
            let is_slip = |known: &&String| {
                strsim::damerau_levenshtein(&name.to_lowercase().replace('_', "-"), &known.replace('_', "-"))
                    <= 2
            };
            let note = match self.missing.iter().filter(|_| name.len() < 64).find(is_slip) {
                Some(meant) => {
                    format!("{} has no counterpart{}", self.shown(name), suggest::question(Some(meant)))
                }
                None => format!("`{key}` has no counterpart"),
            };
            Leftover { key, value: node.scalar().unwrap_or_default().to_lowercase(), note }
        };
        let own: Vec<_> = self.entries.iter().map(leftover).collect();
        own.into_iter().chain(self.leftovers).collect()
    }
}

/// The error is the fix.
pub(super) fn decimal(text: &str) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| "write a number such as 3 or 0.5".into())
}
