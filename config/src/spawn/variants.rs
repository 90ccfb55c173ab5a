//! How a variant is chosen.

use indexmap::IndexMap;
use toml::Spanned;
use toml::de::DeValue;

use crate::Selector;
use crate::diagnostic::Problem;
use crate::language::{Language, decode};

#[derive(Debug, Clone)]
pub enum Choice {
    None,
    First,
    Random,
    Always(String),
    /// Every weight is above 0.
    Weighted(Vec<(String, u32)>),
    If(Box<Selector>, Box<Choice>),
    FirstMatch(Vec<Choice>),
}

impl Choice {
    pub(super) fn read<'a>(value: &Spanned<DeValue<'a>>, language: &Language<'a>) -> Result<Self, Problem> {
        let complain = |message: &str| Problem::new(value.span().start, message);
        let mut table = match value.get_ref() {
            DeValue::String(word) => {
                return Ok(match &**word {
                    "none" => Self::None,
                    "first" => Self::First,
                    "random" => Self::Random,
                    name => Self::Always(name.to_owned()),
                });
            }
            DeValue::Array(choices) => {
                return choices
                    .iter()
                    .map(|choice| Self::read(choice, language))
                    .collect::<Result<_, _>>()
                    .map(Self::FirstMatch);
            }
            DeValue::Table(table) => Spanned::new(value.span(), table.clone()),
            _ => {
                return Err(complain(
                    "expected a variant's name, \"first\", \"random\", \"none\", a table or a list",
                ));
            }
        };
        let selector = language.selector(&mut table, |_| true)?;
        let choice = match table
            .get_ref()
            .iter()
            .map(|(key, value)| (&**key.get_ref(), value))
            .collect::<Vec<_>>()[..]
        {
            [("pick", choice)] => Self::read(choice, language)?,
            [("weights", weights)] => {
                let weights = decode::<IndexMap<String, i32>>(weights, &[])?.into_iter();
                let weights: Vec<_> = weights
                    .filter(|entry| entry.1 > 0)
                    .map(|(name, weight)| (name, weight.unsigned_abs()))
                    .collect();
                Some(weights)
                    .filter(|weights| !weights.is_empty())
                    .map(Self::Weighted)
                    .ok_or_else(|| complain("no weight is above 0"))?
            }
            _ => {
                return Err(complain("beside the keys of a selector, this takes either `pick` or `weights`"));
            }
        };
        Ok(Self::If(Box::new(selector), Box::new(choice)))
    }

    pub(super) fn names(&self) -> Vec<&str> {
        match self {
            Self::None | Self::First | Self::Random => Vec::new(),
            Self::Always(name) => vec![name],
            Self::Weighted(weights) => weights.iter().map(|entry| entry.0.as_str()).collect(),
            Self::If(_, choice) => choice.names(),
            Self::FirstMatch(choices) => choices.iter().flat_map(Self::names).collect(),
        }
    }
}
