//! Ranges and chances.

use std::str::FromStr;

use indexmap::IndexMap;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

/// Both ends are in it. Written as `3`, `"1-3"` or `{ min = 1, max = 3 }`, in which either may be left out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span<T> {
    pub min: T,
    pub max: T,
}

pub trait Bounded: Copy + PartialOrd + FromStr {
    const ENDS: [Self; 2];
}

impl Bounded for i32 {
    const ENDS: [Self; 2] = [Self::MIN, Self::MAX];
}

impl Bounded for u16 {
    const ENDS: [Self; 2] = [0, Self::MAX];
}

impl Bounded for f32 {
    const ENDS: [Self; 2] = [Self::MIN, Self::MAX];
}

impl Bounded for Chance {
    const ENDS: [Self; 2] = [Self(0.0), Self(1.0)];
}

impl<T: Bounded> Span<T> {
    pub const ALL: Self = Self { min: T::ENDS[0], max: T::ENDS[1] };

    pub fn contains(&self, value: T) -> bool {
        self.min <= value && value <= self.max
    }

    /// The ends may be in either order.
    pub fn parse(text: &str) -> Option<Self> {
        let end = |text: &str| text.trim().parse().ok();
        let dashes = text.match_indices('-').map(|(at, _)| (&text[..at], &text[at + 1..]));
        let (min, max) = dashes.chain([(text, text)]).find_map(|(min, max)| end(min).zip(end(max)))?;
        Some(Self { min, max })
    }
}

impl<'de, T: Bounded + Deserialize<'de>> Deserialize<'de> for Span<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, deny_unknown_fields)]
        enum Written<T> {
            One(T),
            Text(String),
            Ends { min: Option<T>, max: Option<T> },
        }
        let span = match Written::<T>::deserialize(deserializer) {
            Ok(Written::One(value)) => Some(Self { min: value, max: value }),
            Ok(Written::Text(text)) => Self::parse(&text),
            Ok(Written::Ends { min, max }) => {
                Some(Self { min: min.unwrap_or(T::ENDS[0]), max: max.unwrap_or(T::ENDS[1]) })
            }
            Err(_) => None,
        };
        let complaint =
            r#"expected a number, or a range from low to high such as "1-3" or { min = 1, max = 3 }"#;
        span.filter(|span| span.min <= span.max).ok_or_else(|| D::Error::custom(complaint))
    }
}

/// From 0 to 1. Written as `0.25` or `"25%"`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Chance(pub f64);

impl FromStr for Chance {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (digits, whole) = text.strip_suffix('%').map_or((text, 1.0), |digits| (digits, 100.0));
        digits
            .trim()
            .parse()
            .ok()
            .map(|number: f64| Self(number / whole))
            .filter(|chance| (0.0..=1.0).contains(&chance.0))
            .ok_or(())
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Scalar {
    Number(f64),
    Text(String),
}

impl Scalar {
    fn text(self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text,
        }
    }
}

const EXPECTED_CHANCE: &str = r#"expected a chance from 0 to 1, or a percentage such as "25%""#;

impl<'de> Deserialize<'de> for Chance {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Scalar::deserialize(deserializer)
            .ok()
            .and_then(|scalar| scalar.text().parse().ok())
            .ok_or_else(|| D::Error::custom(EXPECTED_CHANCE))
    }
}

/// A chance that may depend on the level: `{ "1-10" = "20%-80%", "11-20" = 1 }`. Other levels have none.
#[derive(Debug, Clone, PartialEq)]
pub struct Sliding(Vec<(Span<u16>, Span<Chance>)>);

impl Default for Sliding {
    fn default() -> Self {
        Self(vec![(Span::ALL, Span { min: Chance(1.0), max: Chance(1.0) })])
    }
}

impl Sliding {
    pub fn at(&self, level: u16) -> f64 {
        let Some((levels, chances)) = self.0.iter().find(|tier| tier.0.contains(level)) else { return 0.0 };
        let share = f64::from(level - levels.min) / f64::from(levels.max - levels.min).max(1.0);
        chances.min.0 + share * (chances.max.0 - chances.min.0)
    }
}

impl<'de> Deserialize<'de> for Sliding {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Written {
            Fixed(Chance),
            Tiers(IndexMap<String, Scalar>),
        }
        let tier = |(levels, chances): (String, Scalar)| {
            Span::<u16>::parse(&levels)
                .filter(|levels| levels.min <= levels.max)
                .zip(Span::parse(&chances.text()))
        };
        let tiers = match Written::deserialize(deserializer) {
            Ok(Written::Fixed(chance)) => Some(vec![(Span::ALL, Span { min: chance, max: chance })]),
            Ok(Written::Tiers(tiers)) => tiers.into_iter().map(tier).collect(),
            Err(_) => None,
        };
        tiers.map(Self).ok_or_else(|| {
            D::Error::custom(format!(
                r#"{EXPECTED_CHANCE}, or one by level such as {{ "1-10" = "20%-80%" }}"#
            ))
        })
    }
}
