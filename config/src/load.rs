//! From a file to a validated [`Config`].

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::Deserialize;
use toml::de::{DeTable, Deserializer};

use crate::diagnostic::{Diagnostic, Problem};
use crate::variables::Variables;
use crate::{Config, encoding, suggest, validate};

const FORMAT_VERSION: &str = "1";
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Debug)]
pub struct Loaded {
    pub config: Config,
    pub warnings: Vec<Diagnostic>,
}

pub fn read(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    read_limited(path).map_err(|message| Diagnostic::new(path, "", Problem::new(None, message)))
}

pub(crate) fn read_limited(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    match bytes.len() as u64 > MAX_FILE_BYTES {
        true => Err("is over the limit of 1 MiB".to_owned()),
        false => Ok(bytes),
    }
}

/// Reads and parses a file, with variables from this process's environment.
pub fn load(path: &Path) -> Result<Loaded, Diagnostic> {
    parse(path, &read(path)?, &|name| std::env::var(name).ok())
}

/// Parses the contents of the file at `path`, which anchors relative paths.
pub fn parse(
    path: &Path,
    bytes: &[u8],
    environment: &dyn Fn(&str) -> Option<String>,
) -> Result<Loaded, Diagnostic> {
    let decoded =
        encoding::decode(bytes).map_err(|message| Diagnostic::new(path, "", Problem::new(None, message)))?;
    let text = decoded.text.as_str();
    let mut variables = Variables::new(environment);
    let outcome = interpret(text, &mut variables);
    let locate = |problem| Diagnostic::new(path, text, variables.conceal(problem));
    let (mut config, mut warnings) = outcome.map_err(locate)?;

    config.state_dir = path.parent().unwrap_or(Path::new("")).join(&config.state_dir);
    if decoded.is_guess {
        let message =
            "this is not UTF-8, so it was read as Windows-1252; save it as UTF-8 if letters look wrong";
        warnings.push(Problem::new(text.find(|letter: char| !letter.is_ascii()), message));
    }
    Ok(Loaded { config, warnings: warnings.into_iter().map(locate).collect() })
}

fn interpret(text: &str, variables: &mut Variables) -> Result<(Config, Vec<Problem>), Problem> {
    let mut document = DeTable::parse(text).map_err(|error| syntax_problem(text, &error))?;
    check_version(document.get_ref())?;
    variables.fill_table(document.get_mut())?;
    let mut config = Config::deserialize(Deserializer::from(document.clone())).map_err(|error| {
        Problem::new(error.span().map(|span| span.start), suggest::reword(error.message()))
    })?;

    let rules = config.farms.iter_mut().flat_map(|farms| &mut farms.rules);
    for (index, rule) in rules.enumerate().filter(|(_, rule)| rule.name.is_empty()) {
        rule.name = format!("farm-{}", index + 1);
    }
    for rule in config.placement.iter_mut().filter(|rule| rule.name.is_empty()) {
        rule.name = rule.default_name().to_owned();
    }
    let warnings = validate::validate(&config, document.get_ref())?;
    Ok((config, warnings))
}

fn syntax_problem(text: &str, error: &toml::de::Error) -> Problem {
    let offset = error.span().map(|span| text.floor_char_boundary(span.start));
    let start = text[..offset.unwrap_or(0)].rfind('\n').map_or(0, |index| index + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let hint = if line.contains(['“', '”', '‘', '’']) {
        "; this line has curly quotes, and TOML needs straight ones"
    } else if line.contains(|letter: char| letter.is_whitespace() && !letter.is_ascii()) {
        "; this line has a non-breaking space, so type its spaces again"
    } else if line.contains('\\') {
        "; put text with backslashes in 'single quotes'"
    } else {
        ""
    };
    Problem::new(offset, format!("{}{hint}", error.message()))
}

fn check_version(document: &DeTable) -> Result<(), Problem> {
    let Some(version) = document.get("version") else {
        return Err(Problem::new(None, format!("the file must start with `version = {FORMAT_VERSION}`")));
    };
    match version.get_ref().as_integer() {
        Some(number) if number.as_str() == FORMAT_VERSION => Ok(()),
        _ => Err(Problem::new(
            version.span().start,
            format!(
                "this Tickwarden reads `version = {FORMAT_VERSION}`; a higher one needs a newer Tickwarden"
            ),
        )),
    }
}
