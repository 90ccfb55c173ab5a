//! The JSON Schema. The interop tests give it to an independent validator.

use serde_json::{Value, json};
use tickwarden_config::json_schema;

#[test]
fn the_committed_schema_is_up_to_date() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tickwarden.schema.json");
    if std::env::var("UPDATE_GENERATED").is_ok_and(|value| value == "1") {
        std::fs::write(path, json_schema()).unwrap();
    }
    let is_current = std::fs::read_to_string(path).unwrap().trim_end() == json_schema().trim_end();
    assert!(is_current, "{path} is out of date: run this test with UPDATE_GENERATED=1");
}

/// Returns how many tables it found.
fn check_tables(path: &str, node: &Value) -> usize {
    let inner: usize = match node {
        Value::Object(entries) => {
            entries.iter().map(|(key, node)| check_tables(&format!("{path}/{key}"), node)).sum()
        }
        Value::Array(nodes) => nodes.iter().map(|node| check_tables(path, node)).sum(),
        _ => 0,
    };
    let Some(keys) = node["properties"].as_object() else { return inner };
    assert_eq!(node["additionalProperties"], false, "{path}");
    for (key, schema) in keys {
        assert!(schema["description"].is_string(), "{path}: `{key}` needs a doc comment");
    }
    inner + 1
}

#[test]
fn every_table_is_closed_and_every_key_is_described() {
    assert!(check_tables("", &serde_json::from_str(&json_schema()).unwrap()) > 40);
}

#[test]
fn the_schema_is_of_the_file_and_not_of_the_rust_types() {
    let text = json_schema();
    for leak in ["null", "nanos", "uint"] {
        assert!(!text.contains(leak), "{leak}");
    }
    let schema: Value = serde_json::from_str(&text).unwrap();
    assert_eq!(schema["required"], json!(["version", "backends"]));
    for layered in ["LayeredFarmRule", "Limit", "Column"] {
        let table = &schema["definitions"][layered];
        assert!(table["properties"].is_object() && table["required"].is_null(), "{layered}");
    }
    for choice in ["Mode", "Forwarding"] {
        assert_eq!(schema["definitions"][choice]["anyOf"][1]["pattern"], r"\$\{", "{choice}");
    }
}
