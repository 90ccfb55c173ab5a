//! `${NAME}` in string values, filled from the environment after the TOML is parsed.

use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::diagnostic::Problem;
use crate::{encoding, load};

pub(crate) struct Variables<'a> {
    environment: &'a dyn Fn(&str) -> Option<String>,
    /// Names and values, kept so that errors can be cleared of the values.
    used: Vec<(String, String)>,
}

impl<'a> Variables<'a> {
    pub(crate) fn new(environment: &'a dyn Fn(&str) -> Option<String>) -> Self {
        Self { environment, used: Vec::new() }
    }

    pub(crate) fn fill_table(&mut self, table: &mut DeTable) -> Result<(), Problem> {
        table.iter_mut().try_for_each(|(_, value)| self.fill(value))
    }

    pub(crate) fn fill(&mut self, value: &mut Spanned<DeValue>) -> Result<(), Problem> {
        let offset = value.span().start;
        match value.get_mut() {
            DeValue::Table(table) => self.fill_table(table),
            DeValue::Array(array) => array.iter_mut().try_for_each(|element| self.fill(element)),
            DeValue::String(text) => {
                *text = self.expand(text).map_err(|message| Problem::new(offset, message))?.into();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn expand(&mut self, mut text: &str) -> Result<String, String> {
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            expanded += before;
            text = after;
            if before.ends_with('$') {
                expanded.push('{');
                continue;
            }
            let is_name = |name: &str| {
                !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
            };
            let (name, rest) = after
                .split_once('}')
                .filter(|(name, _)| is_name(name))
                .ok_or("write ${NAME} for a variable, or $${ for a literal ${")?;
            let value = look_up_variable(name, self.environment)?.ok_or_else(|| {
                format!("set the environment variable {name}, or {name}_FILE to a file that holds it")
            })?;
            expanded += &value;
            self.used.push((name.to_owned(), value));
            text = rest;
        }
        Ok(expanded + text)
    }

    /// Puts the names back where a message quotes a variable's value.
    pub(crate) fn conceal(&self, mut problem: Problem) -> Problem {
        for (name, value) in self.used.iter().filter(|(_, value)| !value.is_empty()) {
            let escaped = value.escape_debug().to_string();
            // A short value, such as a port, would also match the message's own words.
            let forms = if value.len() < 6 {
                [format!("{value:?}"), format!("`{value}`")]
            } else {
                [value.clone(), escaped]
            };
            for form in forms {
                problem.message = problem.message.replace(&form, &format!("${{{name}}}"));
            }
        }
        problem
    }
}

/// The value of `NAME`, or the contents of the file that `NAME_FILE` names.
pub fn look_up_variable(
    name: &str,
    environment: &dyn Fn(&str) -> Option<String>,
) -> Result<Option<String>, String> {
    match (environment(name), environment(&format!("{name}_FILE"))) {
        (value, None) => Ok(value),
        (None, Some(path)) => load::read_limited(Path::new(&path))
            .and_then(|bytes| encoding::decode(&bytes))
            .map(|decoded| Some(decoded.text.trim_end_matches('\n').to_owned()))
            .map_err(|reason| format!("the file that {name}_FILE names cannot be used: {reason}")),
        (Some(_), Some(_)) => Err(format!("both {name} and {name}_FILE are set; remove one")),
    }
}
