//! From a file to a validated [`Config`].

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use crate::diagnostic::{Diagnostic, Problem, shortened};
use crate::language::Language;
use crate::sections::{self, Sections};
use crate::variables::Variables;
use crate::{Config, PlacementRule, encoding, schema, server_list, suggest, syntax, validate};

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
    let outcome =
        interpret(text, folder_of(path), &mut variables).map_err(|problem| with_setting(text, problem));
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
        let mut document = parse_document(&text)?;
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
    let mut document = parse_document(text)?;
    variables.fill_table(document.get_mut())?;
    let mut config = read_sections(&document)?;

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

fn read_sections(document: &Spanned<DeTable>) -> Result<Config, Problem> {
    let mut built_in = document.clone();
    let sections = Sections::take_from(built_in.get_mut())?;
    let mut config = Config::deserialize(Deserializer::from(built_in)).map_err(|error| {
        let mut message = error.message().to_owned();
        // serde lists the built-in sections only.
        let is_at_top = document.get_ref().keys().any(|key| Some(key.span()) == error.span());
        if is_at_top && message.starts_with("unknown field") {
            message.extend(sections::registered().iter().map(|section| format!(", `{}`", section.name)));
        }
        Problem::new(error.span().map(|span| span.start), suggest::reword(&message))
    })?;
    config.sections = sections;
    Ok(config)
}

/// Checks the version too, since that says how to read the rest.
fn parse_document(text: &str) -> Result<Spanned<DeTable<'_>>, Problem> {
    let document = DeTable::parse(text).map_err(|error| syntax::toml_problem(text, &error))?;
    let Some(version) = document.get_ref().get("version") else {
        return Err(Problem::new(None, format!("the file must start with `version = {FORMAT_VERSION}`")));
    };
    let written = shortened(text[version.span()].lines().next().unwrap_or_default());
    let fix = match version.get_ref().as_integer().map(|number| number.as_str()) {
        Some(FORMAT_VERSION) => return Ok(document),
        Some(number) if number.parse::<u64>().is_ok_and(|number| number > 1) => {
            format!("that needs a newer Tickwarden, since this one reads `version = {FORMAT_VERSION}`")
        }
        _ if version.get_ref().is_str() => format!("write `version = {FORMAT_VERSION}`, without quotes"),
        _ => format!("write `version = {FORMAT_VERSION}`"),
    };
    Err(Problem::new(version.span().start, format!("`version` is {written}; {fix}")))
}

/// Adds the key and the value that a problem is about, since a log shows no line.
fn with_setting(text: &str, problem: Problem) -> Problem {
    fn find(value: &Spanned<DeValue>, offset: usize) -> Option<(Vec<String>, std::ops::Range<usize>)> {
        match value.get_ref() {
            DeValue::Table(table) => table.iter().find_map(|(key, value)| {
                let (mut path, span) = find(value, offset)?;
                path.insert(0, key.get_ref().to_string());
                Some((path, span))
            }),
            DeValue::Array(items) => items.iter().find_map(|item| find(item, offset)),
            _ => (value.span().start == offset).then(|| (Vec::new(), value.span())),
        }
    }
    let root =
        DeTable::parse(text).ok().map(|root| Spanned::new(root.span(), DeValue::Table(root.into_inner())));
    let found = root.zip(problem.offset).and_then(|(root, offset)| find(&root, offset));
    let found = found.filter(|(path, _)| path != &["version"]);
    Problem { setting: found.map(|(path, span)| (path.join("."), text[span].to_owned())), ..problem }
}
