//! The OpenAPI document, made from the catalog.

use std::any::TypeId;

use axum::http::Method;
use clap::Arg;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};
use tickwarden_config::Role;
use tickwarden_core::commands::{CommandEntry, Kind, all_commands, entry};

use super::requests::{PREFIX, method_of};

const FAILURES: [(&str, &str); 5] = [
    ("400", "A parameter is wrong"),
    ("401", "There is no valid token"),
    ("403", "The role is too low, or the request is from another site"),
    ("422", "The operation failed"),
    ("429", "Too many wrong tokens came from this address"),
];

pub(super) fn document() -> Value {
    let text = json!({ "type": "string" });
    let session = json!({ "type": "object", "properties": { "key": text, "name": text, "role": text, "seconds": { "type": "integer" } } });
    let plain = |id: &str, summary: &str, schema: Value| json!({ "operationId": id, "summary": summary, "x-role": Role::Viewer, "responses": responses("application/json", schema) });
    let mut paths: Map<_, _> = all_commands()
        .iter()
        .filter(|entry| entry.role < Role::Owner)
        .map(|entry| {
            (
                format!("/{}", entry.name.replace(' ', "/")),
                json!({ method_of(entry).as_str().to_lowercase(): operation(entry) }),
            )
        })
        .collect();
    paths.insert(
        "/session".into(),
        json!({
            "post": plain("log-in", "Trade a token for a key that stands in for it for 12 hours", session),
            "delete": plain("log-out", "End the session whose key this is", json!({ "type": "object" })),
        }),
    );
    paths.insert(
        "/openapi.json".into(),
        json!({ "get": plain("openapi", "Give this document", json!({ "type": "object" })) }),
    );
    let error = json!({ "type": "object", "required": ["error"], "properties": { "error": text } });
    let failure = |(status, meaning): (&str, &str)| {
        (
            status.to_owned(),
            json!({ "description": meaning, "content": { "application/json": { "schema": error } } }),
        )
    };
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Tickwarden", "version": env!("CARGO_PKG_VERSION"), "description": "`x-role` is the lowest role that may use a route." },
        "servers": [{ "url": PREFIX.trim_end_matches('/') }],
        "security": [{ "token": [] }],
        "paths": paths,
        "components": { "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } }, "responses": Map::from_iter(FAILURES.map(failure)) },
    })
}

fn responses(kind: &str, schema: Value) -> Value {
    let mut responses =
        json!({ "200": { "description": "Done", "content": { kind: { "schema": schema } } } });
    FAILURES.into_iter().for_each(|(status, _)| {
        responses[status] = json!({ "$ref": format!("#/components/responses/{status}") })
    });
    responses
}

fn operation(entry: &CommandEntry) -> Value {
    let mut generator = SchemaSettings::draft2020_12()
        .for_serialize()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    let mut output = (entry.schema)(&mut generator).to_value();
    let responses = match entry.kind {
        // The schema is that of each `message` event's data.
        Kind::Stream => responses("text/event-stream", output),
        _ => {
            output["properties"]["message"] =
                json!({ "type": "string", "description": "What a person would be told." });
            output["properties"]["warnings"] = json!({ "type": "array", "items": { "type": "string" } });
            responses("application/json", output)
        }
    };
    let mut operation = json!({ "operationId": entry.name.replace(' ', "-"), "summary": entry.about(), "x-role": entry.role, "responses": responses });
    let arguments = || entry.command().get_arguments();
    if method_of(entry) == Method::GET {
        let parameter = |argument| json!({ "name": entry::name_of(argument), "in": "query", "required": Arg::is_required_set(argument), "schema": schema(argument) });
        operation["parameters"] = arguments().map(parameter).collect();
    } else {
        let properties: Map<_, _> =
            arguments().map(|argument| (entry::name_of(argument), schema(argument))).collect();
        let required: Vec<_> =
            arguments().filter(|argument| argument.is_required_set()).map(entry::name_of).collect();
        let schema = json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false });
        operation["requestBody"] = json!({ "required": !required.is_empty(), "content": { "application/json": { "schema": schema } } });
    }
    operation
}

fn schema(argument: &Arg) -> Value {
    let is = |id| argument.get_value_parser().type_id() == id;
    let choices: Vec<_> =
        argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
    let kind = match () {
        () if entry::is_flag(argument) || is(TypeId::of::<bool>()) => "boolean",
        () if [TypeId::of::<u8>(), TypeId::of::<u16>(), TypeId::of::<u32>(), TypeId::of::<i32>()]
            .into_iter()
            .any(is) =>
        {
            "integer"
        }
        () if is(TypeId::of::<f64>()) => "number",
        () => "string",
    };
    let mut schema = json!({ "type": kind });
    if kind == "string" && !choices.is_empty() {
        schema["enum"] = choices.into();
    }
    if let Some(default) = argument.get_default_values().first().and_then(|default| default.to_str()) {
        schema["default"] =
            if kind == "string" { default.into() } else { default.parse().unwrap_or_default() };
    }
    if entry::takes_several(argument) {
        schema = json!({ "type": "array", "items": schema });
    }
    let form = argument
        .get_value_names()
        .and_then(|names| names.first())
        .filter(|name| name.contains(','))
        .map(|name| format!(", as {name}"));
    schema["description"] = format!(
        "{}{}",
        argument.get_help().map(ToString::to_string).unwrap_or_default(),
        form.unwrap_or_default()
    )
    .into();
    schema
}
