//! The other program's file, from which each key is taken as it is carried over.

use std::fmt;

use indexmap::IndexMap;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// TOML and YAML alike. Every scalar is text, since both proxies convert between types freely.
#[derive(Debug, Default)]
enum Node {
    #[default]
    Nothing,
    Scalar(String),
    List(Vec<Node>),
    Table(IndexMap<String, Node>),
}

#[derive(Debug, Default)]
pub(super) struct Source {
    /// The keys above this table, each with a dot after it.
    prefix: String,
    entries: IndexMap<String, Node>,
    /// What was left of tables that have been taken.
    leftovers: Vec<(String, String)>,
}

impl Source {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        let is_toml = lines.next().is_some_and(|line| {
            line.starts_with('[') || line.split(':').next().is_some_and(|start| start.contains('='))
        });
        // The libraries' messages quote the line, which may hold a secret.
        let root = match is_toml {
            true => toml::from_str(text).map_err(|error| {
                let line = error
                    .span()
                    .map_or(0, |span| text[..text.floor_char_boundary(span.start)].matches('\n').count());
                format!("is not valid TOML at line {}: {}", line + 1, error.message())
            })?,
            false => serde_saphyr::from_str(text)
                .map_err(|error| format!("is not valid YAML: {}", error.without_snippet()))?,
        };
        let entries = if let Node::Table(entries) = root { entries } else { IndexMap::new() };
        Ok(Self { entries, ..Self::default() })
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    pub(super) fn is_table(&self, key: &str) -> bool {
        matches!(self.entries.get(key), Some(Node::Table(_)))
    }

    pub(super) fn keys(&self) -> Vec<String> {
        self.entries.keys().cloned().collect()
    }

    fn take(&mut self, key: &str) -> Node {
        self.entries.shift_remove(key).unwrap_or_default()
    }

    fn wrong(&self, key: &str, expected: &str) -> String {
        format!("has no {expected} at `{}{}`", self.prefix, key.escape_debug())
    }

    pub(super) fn text(&mut self, key: &str) -> Result<Option<String>, String> {
        match self.take(key) {
            Node::Nothing => Ok(None),
            Node::Scalar(text) => Ok(Some(text)),
            _ => Err(self.wrong(key, "text")),
        }
    }

    pub(super) fn flag(&mut self, key: &str, default: bool) -> Result<bool, String> {
        Ok(self.some_flag(key)?.unwrap_or(default))
    }

    /// With the words of the older YAML that Java reads.
    pub(super) fn some_flag(&mut self, key: &str) -> Result<Option<bool>, String> {
        match self.text(key)?.map(|text| text.trim().to_lowercase()).as_deref() {
            None => Ok(None),
            Some("true" | "yes" | "on") => Ok(Some(true)),
            Some("false" | "no" | "off") => Ok(Some(false)),
            Some(_) => Err(self.wrong(key, "true or false")),
        }
    }

    /// `unit` may follow it.
    pub(super) fn decimal(&mut self, key: &str, unit: char) -> Result<Option<f64>, String> {
        let parse = |text: String| {
            text.trim().trim_end_matches(unit).trim().parse().ok().filter(|number: &f64| number.is_finite())
        };
        self.text(key)?
            .map(|text| parse(text).ok_or_else(|| self.wrong(key, "number such as 1.5")))
            .transpose()
    }

    /// A list, or one text with commas.
    pub(super) fn words(&mut self, key: &str) -> Result<Vec<String>, String> {
        let names = self.names(key)?;
        let words = names.iter().flat_map(|name| name.split(',')).map(str::trim);
        Ok(words.filter(|word| !word.is_empty()).map(str::to_owned).collect())
    }

    pub(super) fn number(&mut self, key: &str) -> Result<Option<i64>, String> {
        self.text(key)?
            .map(|text| text.trim().parse())
            .transpose()
            .map_err(|_| self.wrong(key, "whole number"))
    }

    /// One name counts as a list of one.
    pub(super) fn names(&mut self, key: &str) -> Result<Vec<String>, String> {
        let name = |node| if let Node::Scalar(name) = node { Some(name) } else { None };
        let names = match self.take(key) {
            Node::Nothing => Some(Vec::new()),
            Node::List(nodes) => nodes.into_iter().map(name).collect(),
            node => name(node).map(|name| vec![name]),
        };
        names.ok_or_else(|| self.wrong(key, "list of names"))
    }

    /// Reads the table at `key`, which is empty if there is none. Of a list of tables it reads the first.
    pub(super) fn within<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut node = self.take(key);
        if let Node::List(nodes) = node {
            self.leftovers.extend(
                (1..nodes.len()).map(|index| (format!("{}{key}[{index}]", self.prefix), String::new())),
            );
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
            _ => return Err(self.wrong(key, "list, with a dash before each entry,")),
        };
        (1..)
            .zip(nodes)
            .map(|(number, node)| self.read_table(&format!("{key}[{number}]"), node, &mut read))
            .collect()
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
        let entries = match node {
            Node::Nothing => IndexMap::new(),
            Node::Table(entries) => entries,
            _ => return Err(self.wrong(key, "table")),
        };
        let mut table = Self { prefix: format!("{}{key}.", self.prefix), entries, leftovers: Vec::new() };
        let result = read(&mut table);
        self.leftovers.extend(table.rest());
        result
    }

    /// The keys that nothing took, with their values if those are scalars.
    pub(super) fn rest(self) -> Vec<(String, String)> {
        let value = |node| if let Node::Scalar(text) = node { text.to_lowercase() } else { String::new() };
        let own = self.entries.into_iter().map(|(key, node)| (format!("{}{key}", self.prefix), value(node)));
        own.chain(self.leftovers).collect()
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyNode)
    }
}

struct AnyNode;

impl<'de> Visitor<'de> for AnyNode {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Nothing)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node, E> {
        Ok(Node::Scalar(value.to_string()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(Node::Scalar(value.to_string()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(Node::Scalar(value.to_string()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(Node::Scalar(value.to_string()))
    }

    fn visit_str<E>(self, value: &str) -> Result<Node, E> {
        Ok(Node::Scalar(value.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| elements.next_element().transpose()).collect::<Result<_, _>>().map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Node::Table)
    }
}
