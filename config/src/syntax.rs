//! Says what is wrong with a line that is no valid TOML or YAML, and how to write it.

use crate::diagnostic::{Problem, is_in_long_string, may_hold_secret, mentions_secret, shortened};

pub(crate) const CURLY_QUOTES: [char; 4] = ['“', '”', '‘', '’'];
/// As text copied from a web page has them.
const INVISIBLE: [char; 4] = ['\u{200B}', '\u{200E}', '\u{2060}', '\u{FEFF}'];

fn is_odd_space(letter: char) -> bool {
    letter.is_whitespace() && !letter.is_ascii() || INVISIBLE.contains(&letter)
}

fn trim(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || is_odd_space(letter))
}

/// One line, taken apart as far as it can be.
struct Line<'a> {
    text: &'a str,
    /// Without what is in quotes, and without the comment.
    outside_quotes: String,
    is_secret: bool,
    assignment: Option<Assignment<'a>>,
}

struct Assignment<'a> {
    key: &'a str,
    separator: char,
    value: &'a str,
}

impl<'a> Line<'a> {
    fn at(text: &'a str, offset: usize) -> Self {
        let start = text[..text.floor_char_boundary(offset)].rfind('\n').map_or(0, |index| index + 1);
        let (before, line) = (&text[..start], text[start..].lines().next().unwrap_or_default());
        let (mut outside_quotes, mut quote, mut separator, mut end) = (String::new(), None, None, line.len());
        for (index, letter) in line.char_indices() {
            match letter {
                _ if quote.is_some() => quote = quote.filter(|&open| open != letter),
                '"' | '\'' => quote = Some(letter),
                '#' if outside_quotes.is_empty() || line[..index].ends_with(char::is_whitespace) => {
                    end = index;
                    break;
                }
                _ => {
                    separator = separator.or(['=', ':'].contains(&letter).then_some((index, letter)));
                    outside_quotes.push(letter);
                }
            }
        }
        let is_secret = may_hold_secret(line, before);
        let assignment = separator.filter(|_| !is_in_long_string(before)).and_then(|(index, separator)| {
            let key = trim(trim(&line[..index]).trim_start_matches("- "));
            let is_bare = key.chars().all(|letter| letter.is_alphanumeric() || "-_.".contains(letter));
            // What looks like a key may be a part of the secret.
            let may_be_shown = if is_secret { is_bare && mentions_secret(key) } else { !key.is_empty() };
            let value = trim(&line[index + 1..end]);
            (may_be_shown && (is_bare || key.starts_with(['"', '\'']))).then_some(Assignment {
                key,
                separator,
                value,
            })
        });
        Self { text: line, outside_quotes, is_secret, assignment }
    }

    fn subject(&self) -> String {
        match &self.assignment {
            Some(Assignment { key, value, .. }) if !self.is_secret && !value.is_empty() => {
                format!("`{}`, with the value {},", shortened(key), shortened(value))
            }
            Some(assignment) => format!("`{}`", shortened(assignment.key)),
            None => "this line".to_owned(),
        }
    }

    /// What copying from a web page or a chat leaves behind.
    fn pasted(&self) -> Option<String> {
        let fault = match self.outside_quotes.chars().find(|&letter| is_odd_space(letter)) {
            _ if self.text.trim_start().starts_with("```") => "is a code fence; take out both lines with ```",
            Some(letter) if INVISIBLE.contains(&letter) => "has an invisible character; type the line again",
            Some(_) => "has a no-break space; type a plain space in its place",
            None => return None,
        };
        Some(format!("{} {fault}", self.subject()))
    }

    /// The library's message, for a fault that we know no better words for.
    fn with(&self, message: &str) -> String {
        match self.assignment {
            Some(_) => format!("{} cannot be read: {message}", self.subject()),
            None => message.to_owned(),
        }
    }

    fn toml_advice(&self, message: &str) -> Option<String> {
        let subject = self.subject();
        if self.outside_quotes.contains(CURLY_QUOTES) {
            return Some(format!("{subject} has curly quotes, and TOML needs straight ones"));
        } else if message.contains("duplicate key") {
            let heading = trim(&self.outside_quotes);
            return Some(match self.assignment {
                None if heading.starts_with('[') && heading.ends_with(']') && !heading.contains('=') => {
                    format!("{} is there twice; put its keys under one heading", shortened(heading))
                }
                _ => format!("{subject} sets a key a second time; take one out"),
            });
        }
        let (&Assignment { key, separator, value }, is_secret) = (self.assignment.as_ref()?, self.is_secret);
        if value.is_empty() && separator == '=' {
            return Some(format!("{subject} has no value; give it one, or take the line out"));
        }
        let fault = if separator == ':' { "has a colon where TOML needs =" } else { "is no value in TOML" };
        match toml_value(value) {
            _ if is_secret && !value.starts_with(['"', '\'', '{', '[']) => {
                Some(format!("{subject} needs its value in quotes, after an ="))
            }
            _ if is_secret || value.is_empty() => (separator == ':').then(|| format!("{subject} {fault}")),
            Some(fixed) if fixed != value || separator == ':' => {
                Some(format!("{subject} {fault}; write {} = {}", shortened(key), shortened(&fixed)))
            }
            None if value.starts_with('[') && value.ends_with(']') && !value.contains(['"', '\'']) => {
                Some(format!("{subject} needs quotes around each text in the list"))
            }
            _ => None,
        }
    }
}

/// What was probably meant.
fn toml_value(written: &str) -> Option<String> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_ipv6 = written.starts_with('[') && written.contains("]:");
    Some(match (written.to_lowercase().as_str(), written.split_once(',')) {
        _ if written.trim_end_matches(',').parse::<toml_edit::Value>().is_ok() => written.to_owned(),
        _ if written.starts_with(['"', '\'', '[', '{']) && !is_ipv6 && !written.starts_with("{{") => {
            return None;
        }
        ("true" | "yes" | "on", _) => "true".into(),
        ("false" | "no" | "off", _) => "false".into(),
        (_, Some((whole, rest))) if is_digits(whole) && is_digits(rest) => match rest.len() {
            3 => format!("{whole}{rest}, or {whole}.{rest} for a fraction"),
            _ => format!("{whole}.{rest}"),
        },
        _ => written.parse::<i64>().map_or_else(|_| format!("{written:?}"), |number| number.to_string()),
    })
}

pub(crate) fn toml_problem(text: &str, error: &toml::de::Error) -> Problem {
    let Some(offset) = error.span().map(|span| span.start) else {
        return Problem::new(None, error.message());
    };
    let line = Line::at(text, offset);
    let message = line.pasted().or_else(|| line.toml_advice(error.message())).unwrap_or_else(|| {
        let hint = if line.text.contains('\\') {
            "; put text with backslashes in 'single quotes'"
        } else if error.message().contains("float") {
            "; text such as an address needs quotes"
        } else {
            ""
        };
        line.with(error.message()) + hint
    });
    Problem::new(offset, message)
}

/// For a line with a placeholder outside quotes, which `find` looks for.
pub(crate) fn unfilled(text: &str, offset: usize, find: fn(&str) -> Option<&str>) -> Option<String> {
    let line = Line::at(text, offset);
    let found = shortened(find(&line.outside_quotes).filter(|_| !line.is_secret)?);
    Some(format!("{} is not filled in; write the real value in place of {found}", line.subject()))
}

/// Each line, after its number and its offset.
fn lines(text: &str) -> impl Iterator<Item = (usize, usize, &str)> {
    let mut next = 0;
    (1..).zip(text.split_inclusive('\n')).map(move |(number, line)| {
        next += line.len();
        (number, next - line.len(), line)
    })
}

/// The first line of YAML with an odd space around its key. A parser takes that for a part of the key or of the
/// value before it. `is_text` says whether a line is inside a message.
pub(crate) fn odd_yaml_space(text: &str, is_text: impl Fn(&str) -> bool) -> Option<(usize, String)> {
    /// Looking at a line takes a pass over all before it.
    const MAX_SUSPECTS: usize = 20;
    let is_suspect = |line: &str| {
        let line = line.trim_end_matches('\n');
        let Some((key, value)) = line.split_once(':').filter(|_| !trim(line).starts_with('#')) else {
            return false;
        };
        let name = trim(trim(key).trim_start_matches('-'));
        (key.contains(is_odd_space) && !name.contains(is_odd_space) || value.starts_with(is_odd_space))
            && !name.contains(' ')
    };
    let mut suspects = lines(text).filter(|line| is_suspect(line.2)).take(MAX_SUSPECTS);
    suspects.find_map(|(number, offset, line)| {
        Some((number, Line::at(text, offset).pasted().filter(|_| !is_text(trim(line)))?))
    })
}

/// `message` is the library's, about the line with this number. Returns the line at fault, and advice.
pub(crate) fn yaml_advice(text: &str, number: usize, message: &str) -> (usize, String) {
    let has_tab = |line: &str| line[..line.len() - line.trim_start().len()].contains('\t');
    // The library blames a tab on the value before it.
    let is_meant = |line: &(usize, usize, &str)| !message.contains("tab") || has_tab(line.2);
    let rest = || lines(text).skip(number.saturating_sub(1));
    let Some((number, offset, _)) = rest().find(is_meant).or(rest().next()) else {
        return (number, message.to_owned());
    };
    let line = Line::at(text, offset);
    let advice = line.pasted().unwrap_or_else(|| match &line.assignment {
        _ if has_tab(line.text) => format!("{} is indented with a tab; use spaces", line.subject()),
        Some(Assignment { separator: '=', .. }) => {
            format!("{} has = where YAML needs a colon and a space", line.subject())
        }
        Some(Assignment { key, value, .. })
            if !line.is_secret
                && (value.starts_with(['&', '*', '!', '%', '@', '[', '{', '`']) || value.contains(": ")) =>
        {
            let quoted = shortened(&value.replace('\'', "''"));
            format!("{}; if it is text, write {}: '{quoted}'", line.with(message), shortened(key))
        }
        _ => format!(
            "{}; check its quotes and its indentation, and those of the line above",
            line.with(message)
        ),
    });
    (number, advice)
}
