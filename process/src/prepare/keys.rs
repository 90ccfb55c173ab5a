//! Sets keys in a config file, and keeps its comments and layout.

use anyhow::{Context, anyhow, bail, ensure};
use jsonc_parser::ParseOptions;
use jsonc_parser::cst::{CstInputValue, CstRootNode};
use serde_json::Value as Tree;
use tickwarden_config::FileFormat;
use toml::{Table, Value};
use yaml_edit::{ScalarValue, YamlFile, YamlValue};

use crate::properties::Properties;

const BYTE_ORDER_MARK: &str = "\u{FEFF}";

type Edit = fn(&str, &[&str], &Value) -> Option<String>;

pub(super) fn set(format: FileFormat, contents: &[u8], keys: &Table) -> anyhow::Result<Vec<u8>> {
    let (read, edit): (fn(&str) -> Reading, Edit) = match format {
        FileFormat::Properties => return set_properties(contents, keys),
        FileFormat::Yaml => (read_yaml, set_yaml),
        FileFormat::Json => (read_json, set_json),
        FileFormat::Toml => (read_toml, set_toml),
    };
    let whole = str::from_utf8(contents).context("it is not UTF-8")?;
    let (mark, text) = whole.split_at(whole.len() - whole.trim_start_matches(BYTE_ORDER_MARK).len());
    let mut text = text.to_owned();
    let mut expected = read(&text).map_err(|line| {
        anyhow!("it has a syntax error{}", line.map(|line| format!(" in line {line}")).unwrap_or_default())
    })?;
    for (path, value) in leaves(keys) {
        let (key, wanted) = (path.join("."), serde_json::to_value(value)?);
        let mut place = &mut expected;
        for step in &path {
            ensure!(place.is_object() || place.is_null(), "something on the way to {key} is not a table");
            place = &mut place[*step];
        }
        if *place != wanted {
            *place = wanted;
            // A second parser reads the result, so that no edit can cost the admin a setting.
            let edited = edit(&text, &path, value).filter(|edited| read(edited).as_ref() == Ok(&expected));
            text = edited.with_context(|| format!("{key} cannot be set without changing something else"))?;
        }
    }
    Ok([mark, &text].concat().into_bytes())
}

fn leaves(keys: &Table) -> Vec<(Vec<&str>, &Value)> {
    let mut found = Vec::new();
    for (key, value) in keys {
        let below = value.as_table().map_or_else(|| vec![(Vec::new(), value)], leaves);
        found.extend(below.into_iter().map(|(path, value)| ([&[key.as_str()], &path[..]].concat(), value)));
    }
    found
}

fn set_properties(contents: &[u8], keys: &Table) -> anyhow::Result<Vec<u8>> {
    let mut properties = Properties::parse(contents);
    for (path, value) in leaves(keys) {
        match value {
            Value::String(text) => properties.set(&path.join("."), text),
            Value::Array(_) => bail!("{} is a list, and this format has none", path.join(".")),
            other => properties.set(&path.join("."), &other.to_string()),
        }
    }
    Ok(properties.to_bytes())
}

/// An error is only a line number, since the parsers' messages quote the file with its secrets.
type Reading = Result<Tree, Option<u64>>;

fn read_yaml(text: &str) -> Reading {
    serde_saphyr::from_str(text).map_err(|error| error.location().map(|place| place.line()))
}

fn read_json(text: &str) -> Reading {
    jsonc_parser::parse_to_serde_value(text, &ParseOptions::default())
        .map_err(|error| Some(error.line_display() as u64))
}

fn read_toml(text: &str) -> Reading {
    let line_at = |offset| text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u64 + 1;
    toml::from_str(text).map_err(|error| error.span().map(|span| line_at(span.start)))
}

fn set_yaml(text: &str, path: &[&str], value: &Value) -> Option<String> {
    fn convert(value: &Value) -> YamlValue {
        match value {
            // Servers read YAML 1.1, where a bare no or 010 is no string.
            Value::String(text) => ScalarValue::double_quoted(text).into(),
            Value::Array(items) => YamlValue::Sequence(items.iter().map(convert).collect()),
            Value::Table(keys) => {
                YamlValue::Mapping(keys.iter().map(|(key, value)| (key.clone(), convert(value))).collect())
            }
            other => ScalarValue::parse(other.to_string()).into(),
        }
    }
    let file: YamlFile = text.parse().ok()?;
    let (mut mapping, mut path) = (file.ensure_document().as_mapping()?, path);
    while let Some(inner) = mapping.get_mapping(path[0]).filter(|_| path.len() > 1) {
        (mapping, path) = (inner, &path[1..]);
    }
    let nest = |inner, key: &&str| YamlValue::Mapping([(key.to_string(), inner)].into());
    mapping.set(path[0], path[1..].iter().rev().fold(convert(value), nest));
    Some(file.to_string())
}

fn set_json(text: &str, path: &[&str], value: &Value) -> Option<String> {
    fn convert(value: &Value) -> CstInputValue {
        match value {
            Value::String(text) => CstInputValue::String(text.clone()),
            Value::Boolean(truth) => CstInputValue::Bool(*truth),
            Value::Array(items) => CstInputValue::Array(items.iter().map(convert).collect()),
            Value::Table(keys) => {
                CstInputValue::Object(keys.iter().map(|(key, value)| (key.clone(), convert(value))).collect())
            }
            number => CstInputValue::Number(number.to_string()),
        }
    }
    let (root, (key, parents)) =
        (CstRootNode::parse(text, &ParseOptions::default()).ok()?, path.split_last()?);
    let object =
        parents.iter().fold(root.object_value_or_set(), |object, step| object.object_value_or_set(step));
    match object.get(key) {
        Some(present) => present.set_value(convert(value)),
        None => _ = object.append(key, convert(value)),
    }
    Some(root.to_string())
}

fn set_toml(text: &str, path: &[&str], value: &Value) -> Option<String> {
    let mut document: toml_edit::DocumentMut = text.parse().ok()?;
    let place = path.iter().try_fold(document.as_item_mut(), |item, step| item.get_mut(step))?;
    let mut new: toml_edit::Value = value.to_string().parse().ok()?;
    place.as_value().inspect(|old| *new.decor_mut() = old.decor().clone());
    *place = new.into();
    Some(document.to_string())
}
