//! The admin's own groups of entities and biomes.

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::DeValue;

use super::layers::Value;
use super::sets::game_name;
use super::{Language, decode};
use crate::diagnostic::Problem;

const MAX_GROUP_DEPTH: usize = 8;
const MAX_GROUP_WORDS: usize = 10_000;

impl<'a> Language<'a> {
    pub(super) fn check_groups<Set: DeserializeOwned>(&self, kind: &str) -> Result<(), Problem> {
        for (name, members) in self.entries(&["groups", kind])? {
            if decode::<Set>(&Spanned::new(members.span(), DeValue::String(name.into())), &[]).is_ok() {
                return Err(Problem::new(
                    members.span().start,
                    format!("`{name}` already has a meaning; give the group another name"),
                ));
            }
            decode::<Set>(&self.with_members(members, kind, 0, &mut 0)?, &[])?;
        }
        Ok(())
    }

    /// Puts the members of the admin's groups in place of their names.
    pub(super) fn with_members(
        &self,
        value: &Value<'a>,
        kind: &str,
        depth: usize,
        words: &mut usize,
    ) -> Result<Value<'a>, Problem> {
        *words += 1;
        if depth > MAX_GROUP_DEPTH || *words > MAX_GROUP_WORDS {
            return Err(Problem::new(value.span().start, "this group is in itself, or has too many in it"));
        }
        let mut list = Vec::new();
        match value.get_ref() {
            DeValue::Array(items) => {
                for item in items.iter() {
                    list.push(self.with_members(item, kind, depth, words)?);
                }
            }
            DeValue::String(text) => {
                for word in text.split(',').map(str::trim) {
                    list.push(
                        match self
                            .entries(&["groups", kind])?
                            .find(|group| game_name(group.0) == game_name(word))
                        {
                            Some((_, members)) => self.with_members(members, kind, depth + 1, words)?,
                            None => Spanned::new(value.span(), DeValue::String(word.to_owned().into())),
                        },
                    );
                }
            }
            _ => return Ok(value.clone()),
        }
        Ok(Spanned::new(value.span(), DeValue::Array(list.into_iter().collect())))
    }
}
