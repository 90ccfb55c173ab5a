//! The other program's file as a tree, from TOML or YAML.

use std::fmt;

use indexmap::IndexMap;
use regex_lite::Regex;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_saphyr::DuplicateKeyPolicy;

use super::source::placeholder;
use crate::diagnostic::{mentions_secret, shortened};
use crate::syntax;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Toml,
    Yaml,
}

/// Every scalar is text, since both proxies convert between types freely.
#[derive(Debug, Default)]
pub(super) enum Node {
    #[default]
    Nothing,
    Text(String),
    /// A number, true or false.
    Plain(String),
    List(Vec<Node>),
    /// With how often each key is there, if more than once.
    Table(IndexMap<String, Node>, IndexMap<String, usize>),
}

impl Format {
    /// By what most lines look like, since any one of them may be the mistake.
    pub(super) fn of(text: &str) -> Self {
        let count = |pattern| Regex::new(pattern).expect("a valid pattern").find_iter(text).count();
        let toml = count(r"(?m)^[ \t]*(\[[\w.-]+\]|[^\s#:=]+[ \t]*=)");
        if toml > count(r"(?m)^[ \t-]*[^\s#:=]+:( |$)") { Self::Toml } else { Self::Yaml }
    }

    /// The key with its value, for a message. A secret is left out.
    pub(super) fn show(self, path: &str, node: &Node) -> String {
        let separator = if self == Self::Toml { " =" } else { ":" };
        match node {
            Node::Nothing | Node::Table(..) => format!("`{}`", shortened(path)),
            _ if path.rsplit('.').next().is_some_and(mentions_secret) => format!("`{}`", shortened(path)),
            _ => format!("`{}{separator} {}`", shortened(path), shortened(&node.to_string())),
        }
    }
}

impl Node {
    /// The libraries' own messages quote the line, which may hold a secret.
    pub(super) fn parse(text: &str, format: Format) -> Result<Self, String> {
        if format == Format::Toml {
            return toml::from_str(text).map_err(|error| {
                let problem = syntax::toml_problem(text, &error);
                let offset = text.floor_char_boundary(problem.offset.unwrap_or(0));
                let message = syntax::unfilled(text, offset, placeholder).unwrap_or(problem.message);
                format!("is not valid TOML at line {}: {message}", text[..offset].matches('\n').count() + 1)
            });
        }
        // Java takes the last of two equal keys, and `y` and `n` for names.
        let options = serde_saphyr::options! {
            duplicate_keys: DuplicateKeyPolicy::PassThrough,
            strict_booleans: true,
        };
        let root: Result<Self, _> = serde_saphyr::from_str_with_options(text, options);
        let is_text = |line: &str| root.as_ref().is_ok_and(|root| root.has_in_message(line, false));
        let (line, message) = match (syntax::odd_yaml_space(text, is_text), root) {
            (Some(fault), _) => fault,
            (None, Ok(root)) => return Ok(root),
            (None, Err(error)) => {
                let (line, message) =
                    (error.location().map(|at| at.line()), error.without_snippet().to_string());
                let line = line.ok_or_else(|| format!("is not valid YAML: {message}"))? as usize;
                let message = message.rsplit_once(" at line ").map_or(&*message, |parts| parts.0);
                syntax::yaml_advice(text, line, message)
            }
        };
        Err(format!("is not valid YAML at line {line}: {message}"))
    }

    pub(super) fn scalar(&self) -> Option<&str> {
        if let Self::Text(text) | Self::Plain(text) = self { Some(text) } else { None }
    }

    fn has_in_message(&self, line: &str, is_message: bool) -> bool {
        match self {
            Self::Text(text) => is_message && text.contains(line.trim_end_matches(['"', '\''])),
            Self::List(nodes) => nodes.iter().any(|node| node.has_in_message(line, false)),
            Self::Table(entries, _) => (entries.iter())
                .any(|(key, node)| node.has_in_message(line, key == "motd" || key.ends_with("message"))),
            Self::Nothing | Self::Plain(_) => false,
        }
    }

    /// Adds a note for each key that is there more than once.
    pub(super) fn repeated_keys(&self, format: Format, path: &str, notes: &mut Vec<String>) {
        match self {
            Self::List(nodes) => (1..)
                .zip(nodes)
                .for_each(|(number, node)| node.repeated_keys(format, &format!("{path}[{number}]"), notes)),
            Self::Table(entries, counts) => entries.iter().for_each(|(key, node)| {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                if let Some(count) = counts.get(key) {
                    let last = node.scalar().map(|_| format!(": {}", format.show(&path, node)));
                    let (path, last) = (shortened(&path), last.unwrap_or_default());
                    notes.push(format!("`{path}` is there {count} times, and the last counts{last}"));
                }
                node.repeated_keys(format, &path, notes);
            }),
            _ => {}
        }
    }
}

/// A table's contents are left out, since one of its keys may be a secret.
impl fmt::Display for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Nothing => formatter.write_str("null"),
            Self::Text(text) => write!(formatter, "{text:?}"),
            Self::Plain(text) => formatter.write_str(text),
            Self::List(nodes) => {
                write!(formatter, "[{}]", Vec::from_iter(nodes.iter().map(Self::to_string)).join(", "))
            }
            Self::Table(..) => formatter.write_str("{...}"),
        }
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
        Ok(Node::Plain(value.to_string()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(Node::Plain(value.to_string()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(Node::Plain(value.to_string()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(Node::Plain(value.to_string()))
    }

    fn visit_str<E>(self, value: &str) -> Result<Node, E> {
        Ok(Node::Text(value.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| elements.next_element().transpose()).collect::<Result<_, _>>().map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Node, A::Error> {
        let (mut table, mut counts) = (IndexMap::<String, Node>::new(), IndexMap::new());
        while let Some((key, node)) = entries.next_entry::<String, Node>()? {
            if table.insert(key.clone(), node).is_some() {
                *counts.entry(key).or_insert(1) += 1;
            }
        }
        Ok(Node::Table(table, counts))
    }
}
