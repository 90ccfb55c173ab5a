//! Errors and warnings that show the line they are about, but never a secret.

use std::fmt;
use std::path::Path;

const MAX_SHOWN_CHARACTERS: usize = 200;

/// What is wrong, and at which byte of the text.
pub(crate) struct Problem {
    pub(crate) offset: Option<usize>,
    pub(crate) message: String,
}

impl Problem {
    pub(crate) fn new(offset: impl Into<Option<usize>>, message: impl Into<String>) -> Self {
        Self { offset: offset.into(), message: message.into() }
    }
}

#[derive(Debug, Clone)]
pub struct Diagnostic {
    file: String,
    message: String,
    /// The line's number and as much of it as may be shown.
    line: Option<(usize, String)>,
}

impl Diagnostic {
    pub(crate) fn new(file: &Path, text: &str, problem: Problem) -> Self {
        let mut message = problem.message;
        let line = problem.offset.map(|offset| {
            let before = &text[..text.floor_char_boundary(offset)];
            let start = before.rfind('\n').map_or(0, |index| index + 1);
            let line = text[start..].lines().next().unwrap_or_default();
            let shown = match may_hold_secret(line) {
                true => {
                    message = without_quoted_value(&message);
                    key_only(line)
                }
                false => line.chars().take(MAX_SHOWN_CHARACTERS).collect(),
            };
            (before.matches('\n').count() + 1, printable(&shown))
        });
        Self { file: file.display().to_string(), message: printable(&message), line }
    }

    /// The diagnostic on one line, for logs.
    pub fn summary(&self) -> String {
        match &self.line {
            Some((number, _)) => format!("{}, line {number}: {}", self.file, self.message),
            None => format!("{}: {}", self.file, self.message),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.summary())?;
        match &self.line {
            Some((number, line)) => write!(formatter, "\n{number:>5} | {line}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Diagnostic {}

/// Misspelled keys count too, since a line with an error is likely to have one.
fn may_hold_secret(line: &str) -> bool {
    const SECRET_KEYS: [&str; 7] = ["secret", "password", "pass", "pwd", "key", "token", "rcon"];
    let is_secret_key = |word: &str| {
        SECRET_KEYS.iter().any(|key| strsim::damerau_levenshtein(key, &word.to_lowercase()) <= key.len() / 4)
    };
    // Such as the middle of a string that spans lines.
    let is_stray_text = !line.contains('=') && !line.trim_start().starts_with(['[', '"']);
    is_stray_text || line.split(|letter: char| !letter.is_alphabetic()).any(is_secret_key)
}

fn key_only(line: &str) -> String {
    match line.find(['=', ':']) {
        _ if line.trim_start().starts_with('[') && !line.contains('=') => line.to_owned(),
        Some(end) => format!("{} <hidden>", &line[..=end]),
        None => "<hidden>".to_owned(),
    }
}

/// serde quotes a value of the wrong type, as in `invalid type: string "x", expected a table`.
fn without_quoted_value(message: &str) -> String {
    match message.rsplit_once(", expected") {
        Some((start, expected)) if start.starts_with("invalid ") => format!("expected{expected}"),
        _ => message.to_owned(),
    }
}

fn printable(text: &str) -> String {
    text.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
