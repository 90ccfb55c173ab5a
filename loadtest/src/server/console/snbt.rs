//! NBT as commands write it, and the paths that `execute if data` follows.

use std::collections::BTreeMap;

use super::cursor::{Cursor, Parsed};

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Tag {
    /// With its type's suffix, since the game tells `1b` from `1`.
    Number(f64, Option<char>),
    Text(String),
    List(Vec<Tag>),
    Compound(BTreeMap<String, Tag>),
}

impl Tag {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Self> {
        if cursor.eat("{") {
            let entry = |cursor: &mut Cursor| {
                let key = cursor.string()?;
                cursor.expect(":")?;
                Ok((key, Self::parse(cursor)?))
            };
            return Ok(Self::Compound(cursor.separated("}", entry)?.into_iter().collect()));
        }
        if cursor.eat("[I;") || cursor.eat("[") {
            return cursor.separated("]", Self::parse).map(Self::List);
        }
        if cursor.rest().starts_with('"') {
            return cursor.string().map(Self::Text);
        }
        let word = cursor.word(".");
        let digits = word.trim_end_matches(['b', 's', 'f', 'd', 'L']);
        match digits.parse() {
            Ok(number) => Ok(Self::Number(number, word[digits.len()..].chars().next())),
            Err(_) if word.is_empty() => cursor.error("Expected value"),
            Err(_) => Ok(Self::Text(word.to_owned())),
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        match self {
            Self::Compound(entries) => entries.get(key),
            _ => None,
        }
    }

    pub(super) fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Whether everything in `pattern` is in this tag. List elements may be anywhere in the list.
    fn includes(&self, pattern: &Self) -> bool {
        match (self, pattern) {
            (Self::Compound(_), Self::Compound(wanted)) => {
                wanted.iter().all(|(key, value)| self.get(key).is_some_and(|own| own.includes(value)))
            }
            (Self::List(own), Self::List(wanted)) if !wanted.is_empty() => {
                wanted.iter().all(|value| own.iter().any(|own| own.includes(value)))
            }
            _ => self == pattern,
        }
    }
}

#[derive(Debug)]
pub(super) struct Path(Vec<Step>);

#[derive(Debug)]
enum Step {
    Matching(Tag),
    Key(String),
    Index(usize),
    AllElements,
}

impl Path {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Self> {
        let mut steps = Vec::new();
        while steps.is_empty() || !cursor.rest().is_empty() && !cursor.rest().starts_with(' ') {
            steps.push(if cursor.rest().starts_with('{') {
                Step::Matching(Tag::parse(cursor)?)
            } else if cursor.eat("[]") {
                Step::AllElements
            } else if cursor.eat("[") {
                let Ok(index) = cursor.word("").parse() else { return cursor.error("Expected integer") };
                cursor.expect("]")?;
                Step::Index(index)
            } else {
                let has_separator = steps.is_empty() || cursor.eat(".");
                match cursor.word("") {
                    key if has_separator && !key.is_empty() => Step::Key(key.to_owned()),
                    _ => return cursor.error("Invalid NBT path element"),
                }
            });
        }
        Ok(Self(steps))
    }

    pub(super) fn exists_in(&self, root: &Tag) -> bool {
        fn follow(steps: &[Step], tag: &Tag) -> bool {
            let Some((step, rest)) = steps.split_first() else { return true };
            match (step, tag) {
                (Step::Matching(pattern), _) => tag.includes(pattern) && follow(rest, tag),
                (Step::Key(key), _) => tag.get(key).is_some_and(|child| follow(rest, child)),
                (Step::Index(index), Tag::List(list)) => {
                    list.get(*index).is_some_and(|child| follow(rest, child))
                }
                (Step::AllElements, Tag::List(list)) => list.iter().any(|child| follow(rest, child)),
                _ => false,
            }
        }
        follow(&self.0, root)
    }
}

impl std::fmt::Display for Tag {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let joined = |parts: Vec<String>| parts.join(",");
        match self {
            Self::Number(number, suffix) => write!(formatter, "{number}{}", String::from_iter(*suffix)),
            Self::Text(text) => write!(formatter, "{text:?}"),
            Self::List(items) => {
                write!(formatter, "[{}]", joined(items.iter().map(Self::to_string).collect()))
            }
            Self::Compound(entries) => write!(
                formatter,
                "{{{}}}",
                joined(entries.iter().map(|(key, value)| format!("{key}:{value}")).collect())
            ),
        }
    }
}
