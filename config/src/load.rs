//! From a file to a validated [`Config`].

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::de::{DeTable, Deserializer};

use crate::diagnostic::{Diagnostic, Problem};
use crate::language::Language;
use crate::variables::Variables;
use crate::{Config, PlacementRule, encoding, schema, server_list, suggest, validate};

const FORMAT_VERSION: &str = "1";

#[derive(Debug)]
pub struct Loaded {
    pub config: Config,
    pub warnings: Vec<Diagnostic>,
}

pub fn read(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    read_limited(path).map_err(|message| Diagnostic::new(path, "", Problem::new(None, message)))
}

pub(crate) fn read_limited(path: &Path) -> Result<Vec<u8>, String> {
    read_up_to(path, 1)
}

pub(crate) fn read_up_to(path: &Path, mebibytes: u64) -> Result<Vec<u8>, String> {
    let (mut bytes, limit) = (Vec::new(), mebibytes << 20);
    // A pipe has no length to go by.
    let length = File::open(path).and_then(|file| match file.metadata()?.len() {
        length if length > limit => Ok(length),
        _ => Ok(file.take(limit + 1).read_to_end(&mut bytes)? as u64),
    });
    match length.map_err(|error| format!("cannot be read: {error}"))? > limit {
        true => Err(format!("is over the limit of {mebibytes} MiB")),
        false => Ok(bytes),
    }
}

/// Reads and parses a file, with variables from this process's environment.
pub fn load(path: &Path) -> Result<Loaded, Diagnostic> {
    parse(path, &read(path)?, &|name| std::env::var(name).ok())
}

/// For commands that only look at the rules, so that no secret need be in their environment.
pub fn load_rules(path: &Path) -> Result<Config, Diagnostic> {
    parse_rules(path, &read(path)?).map(|loaded| loaded.config)
}

pub fn parse_rules(path: &Path, bytes: &[u8]) -> Result<Loaded, Diagnostic> {
    let stand_in = |name: &str| {
        (!name.ends_with("_FILE")).then(|| std::env::var(name).unwrap_or("https://unset".into()))
    };
    parse(path, bytes, &|name| std::env::var(name).ok())
        .or_else(|error| parse(path, bytes, &stand_in).map_err(|_| error))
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
    let outcome = interpret(text, folder_of(path), &mut variables);
    let locate = |problem| Diagnostic::new(path, text, variables.conceal(problem));
    let (config, mut warnings) = outcome.map_err(locate)?;
    if decoded.is_guess {
        let message =
            "this is not UTF-8, so it was read as Windows-1252; save it as UTF-8 if letters look wrong";
        warnings.push(Problem::new(text.find(|letter: char| !letter.is_ascii()), message));
    }
    Ok(Loaded { config, warnings: warnings.into_iter().map(locate).collect() })
}

/// Reads that key alone, so that the secrets of the rest need not be in the environment.
pub fn state_dir(path: &Path) -> Result<PathBuf, Diagnostic> {
    let locate = |text, problem| Diagnostic::new(path, text, problem);
    let text =
        encoding::decode(&read(path)?).map_err(|message| locate("", Problem::new(None, message)))?.text;
    let find = || {
        let mut document = DeTable::parse(&text).map_err(|error| syntax_problem(&text, &error))?;
        check_version(document.get_ref())?;
        let Some(value) = document.get_mut().get_mut("state-dir") else {
            return Ok(schema::default_state_dir());
        };
        Variables::new(&|name| std::env::var(name).ok()).fill(value)?;
        let folder = value.get_ref().as_str().map(PathBuf::from);
        folder.ok_or_else(|| Problem::new(value.span().start, "expected a path in quotes"))
    };
    Ok(folder_of(path).join(find().map_err(|problem| locate(&text, problem))?))
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

fn interpret(
    text: &str,
    folder: &Path,
    variables: &mut Variables,
) -> Result<(Config, Vec<Problem>), Problem> {
    let mut document = DeTable::parse(text).map_err(|error| syntax_problem(text, &error))?;
    check_version(document.get_ref())?;
    variables.fill_table(document.get_mut())?;
    let mut config = Config::deserialize(Deserializer::from(document.clone())).map_err(|error| {
        Problem::new(error.span().map(|span| span.start), suggest::reword(error.message()))
    })?;

    let language = Language::new(text, document.get_ref())?;
    config.farms.iter_mut().try_for_each(|farms| farms.read_rules(&language))?;
    config.spawn.iter_mut().try_for_each(|spawn| spawn.read_rules(&language))?;
    let gives_equipment = config
        .spawn
        .iter()
        .flat_map(|spawn| spawn.outfits())
        .any(|outfit| outfit.equipment.iter().any(Option::is_some));
    config.farms.iter_mut().for_each(|farms| farms.gives_equipment = gives_equipment);
    config.placement = PlacementRule::read_all(&language)?;
    let plans = config.backends.values_mut().flat_map(|backend| &mut backend.backups);
    plans.filter(|plan| plan.name.is_empty()).for_each(|plan| plan.name = plan.target.name().to_owned());
    let mut warnings = validate::validate(&config, document.get_ref())?;
    warnings.extend(language.unused_presets()?);
    config.switch_off_modules();
    let absolute = std::path::absolute(folder.join(".")).unwrap_or_else(|_| folder.to_owned());
    config.backends.values_mut().for_each(|backend| backend.anchor(&absolute));
    config.state_dir = folder.join(&config.state_dir);
    let icon = config.server_list.icon.as_ref().map(|icon| server_list::read_icon(&folder.join(icon)));
    config.server_list.favicon = (icon.transpose())
        .map_err(|message| validate::problem_at(document.get_ref(), &["server-list", "icon"], message))?;
    for (index, tables) in config.tables.iter_mut().enumerate() {
        tables.load(folder).map_err(|(key, message)| {
            validate::problem_at(document.get_ref(), &["tables", &index.to_string(), key], message)
        })?;
    }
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
