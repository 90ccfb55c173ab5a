//! Sections that other crates own. They are registered for a whole process, so this is a binary of its own.

use std::path::Path;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use tickwarden_config::{Config, Diagnostic, Section, json_schema, register_sections, values};

/// Greets players.
#[derive(Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Greeting {
    /// What they are told.
    #[serde(default, deserialize_with = "values::texts")]
    #[schemars(with = "values::WrittenList")]
    lines: Vec<String>,
    /// How long after they join.
    #[serde(default, deserialize_with = "values::duration")]
    #[schemars(with = "values::WrittenDuration")]
    wait_for: Duration,
    /// Where it shows.
    place: Option<Action>,
}

/// Named as a built-in type is.
#[derive(Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Action {
    Chat,
    Title,
}

fn register() {
    register_sections(vec![Section::of::<Greeting>("greeting")]);
}

/// `more` starts on line 3.
fn parse(more: &str) -> Result<Config, Diagnostic> {
    register();
    let text = format!("version = 1\nbackends.main.address = 'localhost:25566'\n{more}");
    let variable = |name: &str| (name == "PLACE").then(|| "title".to_owned());
    tickwarden_config::parse(Path::new("t.toml"), text.as_bytes(), &variable).map(|loaded| loaded.config)
}

#[test]
fn a_section_is_read_with_its_variables() {
    let config = parse("[greeting]\nlines = 'Hello'\nwait-for = '2s'\nplace = '${PLACE}'").unwrap();
    let expected = Greeting {
        lines: vec!["Hello".into()],
        wait_for: Duration::from_secs(2),
        place: Some(Action::Title),
    };
    assert_eq!(config.section(), Some(&expected));
    assert_eq!(config.section::<String>(), None);
    assert_eq!(parse("").unwrap().section::<Greeting>(), None);
}

#[test]
fn errors_have_a_line_and_a_suggestion() {
    for (text, line, words) in [
        ("[greeting]\nwait-fro = 2", 4, "unknown key `wait-fro`; did you mean `wait-for`?"),
        ("[greeting]\n\nplace = 'titel'", 5, "did you mean `title`? (`greeting.place` is 'titel')"),
        ("[greeting]\nwait-for = 'soon'", 4, "expected a time"),
        ("[greeting]\nlines = '${UNSET}'", 4, "set the environment variable UNSET"),
        ("greeting = 1", 3, "expected a table"),
        ("[greting]", 3, "unknown key `greting`; did you mean `greeting`?"),
        ("greting.lines = 'Hello'", 3, "did you mean `greeting`?"),
        ("[zzz]", 3, "webhooks, greeting"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.line() == Some(line) && error.summary().contains(words), "{error}");
    }
}

#[test]
fn a_section_is_not_suggested_inside_another() {
    let error = parse("[greeting]\n[listen]\ngreeting = 1").unwrap_err();
    assert_eq!(error.message().matches("greeting").count(), 1, "{error}");
}

#[test]
fn only_the_first_registration_counts() {
    register();
    register_sections(vec![Section::of::<bool>("late")]);
    assert!(parse("late = true").unwrap_err().message().contains("unknown key `late`"));
    assert!(parse("[greeting]").unwrap().section::<Greeting>().is_some());
}

#[test]
fn a_section_is_in_the_schema() {
    register();
    let schema: Value = serde_json::from_str(&json_schema()).unwrap();
    let section = &schema["properties"]["greeting"];
    assert_eq!(section["description"], "Greets players.");
    assert_eq!(section["additionalProperties"], false);
    assert_eq!(section["properties"]["wait-for"]["type"], json!(["string", "number"]));
    assert_eq!(section["properties"]["wait-for"]["description"], "How long after they join.");
    let reference = section["properties"]["place"]["allOf"][0]["$ref"].as_str().unwrap();
    let choices = &schema.pointer(&reference[1..]).unwrap()["anyOf"];
    assert_eq!((&choices[0]["enum"], &choices[1]["pattern"]), (&json!(["chat", "title"]), &json!(r"\$\{")));
}
