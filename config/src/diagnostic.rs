//! Errors and warnings that show the line they are about, but never a secret.

use std::fmt;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

const MAX_SHOWN_CHARACTERS: usize = 200;
/// A summary travels further than a line does, and these often have a secret in them.
const PRIVATE_KEYS: [&str; 5] = ["url", "to", "push", "command", "environment"];

/// What is wrong, and at which byte of the text.
pub(crate) struct Problem {
    pub(crate) offset: Option<usize>,
    pub(crate) message: String,
    /// The key that it is about, and its value as written.
    pub(crate) setting: Option<(String, String)>,
}

impl Problem {
    pub(crate) fn new(offset: impl Into<Option<usize>>, message: impl Into<String>) -> Self {
        Self { offset: offset.into(), message: message.into(), setting: None }
    }
}

#[derive(Debug, Clone)]
pub struct Diagnostic {
    file: String,
    message: String,
    /// The key, with its value if that may be shown.
    setting: String,
    /// The line's number and as much of it as may be shown.
    line: Option<(usize, String)>,
    /// How many characters come before the fault, unless the line is hidden.
    column: Option<usize>,
}

impl Diagnostic {
    pub(crate) fn new(file: &Path, text: &str, problem: Problem) -> Self {
        let (mut message, mut is_secret, mut column) = (problem.message, false, None);
        let line = problem.offset.map(|offset| {
            let before = &text[..text.floor_char_boundary(offset)];
            let start = before.rfind('\n').map_or(0, |index| index + 1);
            let line = text[start..].lines().next().unwrap_or_default();
            is_secret = may_hold_secret(line, &text[..start]);
            column = (!is_secret).then(|| before[start..].chars().count());
            let shown = match is_secret {
                true => {
                    message = without_quoted_value(&message);
                    key_only(line)
                }
                false => line.chars().take(MAX_SHOWN_CHARACTERS).collect(),
            };
            (before.matches('\n').count() + 1, printable(&shown))
        });
        let setting = problem.setting.map_or_else(String::new, |(key, value)| {
            let is_private = value.contains('@')
                || value.contains("://")
                || key.split('.').any(|part| PRIVATE_KEYS.contains(&part));
            if is_secret || is_private || mentions_secret(&key) {
                return format!(" (at `{}`)", shortened(&key));
            }
            message += &unbraced_variable(&value).unwrap_or_default();
            format!(" (`{}` is {})", shortened(&key), shortened(&value))
        });
        Self { file: file.display().to_string(), message: printable(&message), setting, line, column }
    }

    /// For a file that is not written yet.
    pub(crate) fn without_place(&self) -> String {
        self.line
            .as_ref()
            .map_or(self.message.clone(), |(_, line)| format!("{}, at `{}`", self.message, line.trim()))
    }

    pub fn line(&self) -> Option<usize> {
        self.line.as_ref().map(|line| line.0)
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    /// The diagnostic on one line, for logs.
    pub fn summary(&self) -> String {
        match &self.line {
            Some((number, _)) => format!("{}, line {number}: {}{}", self.file, self.message, self.setting),
            None => format!("{}: {}", self.file, self.message),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.summary())?;
        let Some((number, line)) = &self.line else { return Ok(()) };
        let fault = self.column.and_then(|column| line.char_indices().nth(column));
        let mark =
            fault.map(|(start, letter)| AnnotationKind::Primary.span(start..start + letter.len_utf8()));
        let snippet = Snippet::source(line).line_start(*number).fold(false).annotations(mark);
        // The line has been cut already, and a character is up to two columns wide.
        let renderer = Renderer::plain().term_width(3 * MAX_SHOWN_CHARACTERS);
        write!(formatter, "\n{}", renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]))
    }
}

impl std::error::Error for Diagnostic {}

/// The dotted key that a line starts with, if it is an assignment.
fn key_of(line: &str) -> Option<&str> {
    let (key, value) = line.split_once('=')?;
    let is_bare = |letter: char| letter.is_ascii_alphanumeric() || "-_. \t".contains(letter);
    // The padding of a secret in base64 is no assignment.
    (key.chars().all(is_bare) && !value.trim_matches(['=', '"', '\'', ' ']).is_empty())
        .then_some(key.trim_end())
}

/// Misspelled keys count too, since a line with an error is likely to have one.
pub(crate) fn mentions_secret(line: &str) -> bool {
    const SECRET_KEYS: [&str; 7] = ["secret", "password", "pass", "pwd", "key", "token", "rcon"];
    line.to_lowercase().split(|letter: char| !letter.is_alphabetic()).any(|word| {
        let resembles = |key: &&str| strsim::damerau_levenshtein(key, word) <= key.len() / 4;
        SECRET_KEYS.iter().any(|key| resembles(key) || key.len() > 4 && word.contains(key))
    })
}

pub(crate) fn is_in_long_string(before: &str) -> bool {
    ["\"\"\"", "'''"].iter().any(|quotes| before.matches(quotes).count() % 2 == 1)
}

pub(crate) fn may_hold_secret(line: &str, before: &str) -> bool {
    // A line that is neither an assignment nor a heading continues the last assignment.
    let is_continuation = key_of(line).is_none() && !line.trim_start().starts_with('[');
    let continued = before.lines().rfind(|line| line.contains('=')).filter(|_| is_continuation);
    is_in_long_string(before) || mentions_secret(line) || continued.is_some_and(mentions_secret)
}

fn key_only(line: &str) -> String {
    match key_of(line) {
        _ if line.starts_with("[backends.") && line.ends_with(']') && !line.contains('=') => line.to_owned(),
        Some(key) if line[key.len()..].starts_with(" = ") => format!("{key} = <hidden>"),
        _ => "<hidden>".to_owned(),
    }
}

/// serde quotes a value of the wrong type, as in `invalid type: string "x", expected a table`.
fn without_quoted_value(message: &str) -> String {
    match message.rsplit_once(", expected") {
        Some((start, expected)) if start.starts_with("invalid ") => format!("expected{expected}"),
        _ => message.to_owned(),
    }
}

fn unbraced_variable(value: &str) -> Option<String> {
    let after = value.split_once('$')?.1;
    let name = after.split(|letter: char| !letter.is_ascii_uppercase() && letter != '_').next()?;
    (name.len() > 1).then(|| format!("; a variable is written ${{{}}}", shortened(name)))
}

/// A key or a value, fit to be a part of a message.
pub(crate) fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_SHOWN_CHARACTERS / 2) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(text),
    }
}

fn printable(text: &str) -> String {
    text.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
