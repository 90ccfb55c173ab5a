//! The file's JSON Schema, for editors. A key's description is its field's doc comment.

mod rules;
mod shapes;

use std::borrow::Cow;

pub(crate) use rules::{AnyRule, Layered, all_optional};
use schemars::generate::SchemaSettings;
use schemars::transform::transform_subschemas;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};
pub use shapes::{WrittenDuration, WrittenList};
pub(crate) use shapes::{WrittenSize, or_item_name, switches, version};

use crate::{Config, sections};

/// With the registered sections. In draft 7, which editors support widely.
pub fn json_schema() -> String {
    let mut settings = SchemaSettings::draft07();
    settings.transforms.insert(0, Box::new(fit_to_file));
    let mut schema = settings.into_generator().into_root_schema_for::<WholeFile>();
    // The comments on types are for programmers.
    let definitions = schema.get_mut("definitions").and_then(Value::as_object_mut).into_iter().flatten();
    for definition in definitions.filter_map(|entry| entry.1.as_object_mut()) {
        definition.shift_remove("description");
    }
    format!("{}\n", schema.as_value())
}

/// The built-in sections and the registered ones.
enum WholeFile {}

impl JsonSchema for WholeFile {
    fn schema_name() -> Cow<'static, str> {
        "Tickwarden's config".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = Config::json_schema(generator);
        let keys = schema.get_mut("properties").and_then(Value::as_object_mut).expect("a struct has keys");
        for section in sections::registered() {
            let earlier = keys.insert(section.name.into(), (section.schema)(generator).into());
            assert!(earlier.is_none(), "two sections are named `{}`", section.name);
        }
        schema
    }
}

/// Turns what is true of a Rust type into what is true of the file.
fn fit_to_file(schema: &mut Schema) {
    remove_null(schema);
    // A default would be in Rust's form, such as seconds and nanoseconds.
    schema.remove("default");
    // Validators refuse formats such as `uint8`, and the loader explains a type's upper end better.
    if schema.remove("format").is_some()
        && schema.get("maximum").is_some_and(|end| end == u8::MAX || end == u16::MAX)
    {
        schema.remove("maximum");
    }
    match is_choice_of_words(schema.as_value()) {
        true => allow_variable(schema),
        false => transform_subschemas(&mut fit_to_file, schema),
    }
}

/// TOML has none: an `Option` is a key that may be left out.
fn remove_null(schema: &mut Schema) {
    for (keyword, null) in
        [("type", json!("null")), ("enum", Value::Null), ("anyOf", json!({ "type": "null" }))]
    {
        let Some(Value::Array(choices)) = schema.get_mut(keyword) else { continue };
        choices.retain(|choice| *choice != null);
        match (keyword, choices.as_slice()) {
            ("type", [only]) => {
                let only = only.clone();
                schema.insert(keyword.into(), only);
            }
            ("anyOf", [Value::Object(only)]) => {
                let only = only.clone();
                schema.remove(keyword);
                schema.ensure_object().extend(only);
            }
            _ => {}
        }
    }
}

/// An enum with comments on its variants is a `oneOf`.
fn is_choice_of_words(schema: &Value) -> bool {
    match schema["oneOf"].as_array() {
        Some(choices) => {
            choices.iter().all(|choice| choice["const"].is_string() || is_choice_of_words(choice))
        }
        None => schema["type"] == "string" && schema["enum"].is_array(),
    }
}

fn allow_variable(schema: &mut Schema) {
    let description = schema.remove("description");
    *schema = json_schema!({ "anyOf": [schema, { "type": "string", "pattern": r"\$\{" }] });
    schema.ensure_object().extend(description.map(|text| ("description".to_owned(), text)));
}
