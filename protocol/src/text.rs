//! Text components: the proxy's own messages, and the plain text of other people's.

use serde_json::{Value, json};

use crate::nbt;
use crate::version::since;
use crate::wire::Put;

const COLORS: [&str; 16] = [
    "black",
    "dark_blue",
    "dark_green",
    "dark_aqua",
    "dark_red",
    "dark_purple",
    "gold",
    "gray",
    "dark_gray",
    "blue",
    "green",
    "aqua",
    "red",
    "light_purple",
    "yellow",
    "white",
];

/// In the order of their codes, `k` to `o`.
const FORMATS: [&str; 5] = ["obfuscated", "bold", "strikethrough", "underlined", "italic"];

#[derive(Debug, Clone, PartialEq)]
pub struct Text(Vec<Span>);

#[derive(Debug, Clone, Default, PartialEq)]
struct Span {
    text: String,
    color: Option<&'static str>,
    formats: [bool; 5],
}

impl Span {
    /// The empty span that a colour or format code starts after this one.
    fn after_code(&self, code: char) -> Option<Self> {
        let mut next = Self::default();
        match code.to_ascii_lowercase() {
            'r' => {}
            code @ 'k'..='o' => {
                (next.color, next.formats) = (self.color, self.formats);
                next.formats[code as usize - 'k' as usize] = true;
            }
            code => next.color = Some(COLORS[code.to_digit(16)? as usize]),
        }
        Some(next)
    }

    fn formats(&self) -> impl Iterator<Item = &'static str> {
        FORMATS.into_iter().zip(self.formats).filter_map(|(name, is_set)| is_set.then_some(name))
    }
}

impl Text {
    /// Text that is shown as it is.
    pub fn plain(text: impl Into<String>) -> Self {
        Self(vec![Span { text: text.into(), ..Span::default() }])
    }

    /// An admin's message with `&` colour codes. The values of its `{name}` placeholders stay text.
    pub fn template(template: &str, values: &[(&str, &str)]) -> Self {
        let (mut spans, mut span) = (Vec::new(), Span::default());
        let mut characters = template.chars();
        while let Some(character) = characters.next() {
            let rest = characters.as_str();
            let placeholder = |(name, value): &(&str, &'_ str)| {
                Some((value.to_string(), rest.strip_prefix(name)?.strip_prefix('}')?))
            };
            if character == '&'
                && let Some(next) = rest.chars().next().and_then(|code| span.after_code(code))
            {
                characters.next();
                spans.push(std::mem::replace(&mut span, next));
            } else if character == '{'
                && let Some((value, rest)) = values.iter().find_map(placeholder)
            {
                // Clients obey section signs inside any text.
                span.text += &value.replace('§', "");
                characters = rest.chars();
            } else {
                span.text.push(character);
            }
        }
        spans.retain(|span| !span.text.is_empty());
        spans.push(span);
        Self(spans)
    }

    pub fn to_json(&self) -> Value {
        let span = |span: &Span| {
            let mut object = json!({ "text": span.text });
            if let Some(color) = span.color {
                object["color"] = color.into();
            }
            span.formats().for_each(|format| object[format] = true.into());
            object
        };
        match self.0.as_slice() {
            [only] => span(only),
            spans => json!({ "text": "", "extra": spans.iter().map(span).collect::<Vec<_>>() }),
        }
    }

    /// Writes the component as the configuration and play states of this version expect it.
    pub fn write(&self, out: &mut Vec<u8>, protocol: i32) {
        if protocol < since::V1_20_3 {
            return out.put_string(&self.to_json().to_string());
        }
        let put_span = |out: &mut Vec<u8>, span: &Span| {
            for (key, value) in [("text", Some(span.text.as_str())), ("color", span.color)] {
                if let Some(value) = value {
                    nbt::put_key(out, nbt::STRING, key);
                    nbt::put_string(out, value);
                }
            }
            for format in span.formats() {
                nbt::put_key(out, nbt::BYTE, format);
                out.push(1);
            }
        };
        out.push(nbt::COMPOUND);
        if let [only] = self.0.as_slice() {
            put_span(out, only);
        } else {
            put_span(out, &Span::default());
            nbt::put_key(out, nbt::LIST, "extra");
            out.push(nbt::COMPOUND);
            out.extend((self.0.len() as i32).to_be_bytes());
            for span in &self.0 {
                put_span(out, span);
                out.push(nbt::END);
            }
        }
        out.push(nbt::END);
    }
}

/// The literal text of a JSON component: a string, a list, or an object with or without `extra`.
pub fn plain_text(component: &Value) -> String {
    match component {
        Value::String(text) => text.clone(),
        Value::Array(parts) => parts.iter().map(plain_text).collect(),
        Value::Object(_) => plain_text(&component["text"]) + &plain_text(&component["extra"]),
        _ => String::new(),
    }
}

/// Removes legacy `§` colour codes.
pub fn strip_codes(text: &str) -> String {
    let mut pieces = text.split('§');
    let first = pieces.next().unwrap_or_default().chars();
    first.chain(pieces.flat_map(|piece| piece.chars().skip(1))).collect()
}
