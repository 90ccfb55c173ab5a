//! Turns any operation's output into facts and tables, which the game and the terminal then draw.
//!
//! A list of objects is a table. `note` is a sentence, and `next` a command to suggest.

use bytesize::ByteSize;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::place::Place;

pub enum Part {
    Text(String),
    Table { headings: Vec<String>, rows: Vec<Row> },
    Next(Vec<String>),
}

pub struct Row {
    pub cells: Vec<Cell>,
    /// A command that shows more of it.
    pub details: Option<Vec<String>>,
}

pub struct Cell {
    pub text: String,
    pub place: Option<Place>,
}

pub fn parts(output: &Value) -> Vec<Part> {
    let mut parts = Vec::new();
    for (key, value) in output.as_object().into_iter().flatten() {
        match (key.as_str(), value) {
            (_, Value::Null) => {}
            ("next", words) => parts.extend(Vec::deserialize(words).map(Part::Next)),
            ("note" | "text", Value::String(text)) => {
                parts.extend(text.lines().map(|line| Part::Text(line.to_owned())))
            }
            (_, Value::Array(rows)) if rows.iter().all(Value::is_object) => parts.extend(table(rows)),
            (_, Value::Array(rows)) if rows.iter().all(Value::is_array) => {
                parts.push(Part::Text(format!("{}: {}, which only JSON shows", heading(key), rows.len())))
            }
            _ => parts.push(Part::Text(format!("{}: {}", heading(key), cell(key, value).text))),
        }
    }
    parts
}

/// One item of a stream, without what it lacks.
pub fn item(item: &Value) -> Row {
    let fields = item.as_object().cloned().unwrap_or_default();
    let is_shown = |field: &(&String, &Value)| !field.1.is_null() && (field.0 != "amount" || field.1 != 1);
    row(&fields, &fields.iter().filter(is_shown).map(|field| field.0).collect::<Vec<_>>())
}

/// Without the columns that are empty throughout.
fn table(rows: &[Value]) -> Option<Part> {
    let rows: Vec<_> = rows.iter().filter_map(Value::as_object).collect();
    let is_shown = |key: &&String| {
        *key != "details" && rows.iter().any(|row| row.get(*key).is_some_and(|value| !value.is_null()))
    };
    let keys: Vec<_> = rows.first()?.keys().filter(is_shown).collect();
    Some(Part::Table {
        headings: keys.iter().map(|key| heading(key)).collect(),
        rows: rows.iter().map(|fields| row(fields, &keys)).collect(),
    })
}

fn row(fields: &Map<String, Value>, keys: &[&String]) -> Row {
    let cells = keys.iter().map(|key| cell(key, fields.get(*key).unwrap_or(&Value::Null))).collect();
    Row { cells, details: fields.get("details").and_then(|words| Vec::deserialize(words).ok()) }
}

fn heading(key: &str) -> String {
    key.replace("_per_second", "/s").replace('_', " ")
}

fn cell(key: &str, value: &Value) -> Cell {
    let place = Place::deserialize(value).ok().filter(|_| value.is_object());
    let text = match (value, &place) {
        (_, Some(Place { backend, world, position: [x, y, z] })) => format!("{backend} {world} {x} {y} {z}"),
        (Value::Null, _) => "-".into(),
        (Value::Bool(holds), _) => if *holds { "yes" } else { "no" }.into(),
        (Value::String(text), _) => text.replace(char::is_control, " "),
        (Value::Number(number), _) if key.contains("bytes") => {
            ByteSize(number.as_f64().unwrap_or(0.0) as u64).display().si().to_string()
        }
        (Value::Number(number), _) if number.is_f64() => format!("{:.1}", number.as_f64().unwrap_or(0.0)),
        (Value::Array(items), _) => {
            let separator = if items.iter().all(Value::is_number) { "," } else { " " };
            items.iter().map(|item| cell(key, item).text).collect::<Vec<_>>().join(separator)
        }
        _ => value.to_string(),
    };
    Cell { text, place }
}
