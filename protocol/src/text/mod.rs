//! Text components: the proxy's own messages, and other people's.

mod foreign;

use serde_json::{Value, json};

use crate::nbt;
use crate::version::since;
use crate::wire::Put;

/// In the order of their codes, `0` to `f`.
pub const COLORS: [&str; 16] = [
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
    color: Option<String>,
    formats: [bool; 5],
    /// Present if `text` is a key that the client translates.
    translation: Option<Translation>,
    click: Option<foreign::Click>,
    hover: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq)]
struct Translation {
    arguments: Vec<Text>,
    /// For a client that lacks the key.
    fallback: Option<String>,
}

impl Span {
    /// The empty span that a colour or format code starts after this one.
    fn after_code(&self, code: char) -> Option<Self> {
        let mut next = Self::default();
        match code.to_ascii_lowercase() {
            'r' => {}
            code @ 'k'..='o' => {
                (next.color, next.formats) = (self.color.clone(), self.formats);
                next.formats[code as usize - 'k' as usize] = true;
            }
            code => next.color = Some(COLORS[code.to_digit(16)? as usize].into()),
        }
        Some(next)
    }

    fn to_json(&self, protocol: i32) -> Value {
        let mut object = json!({ if self.translation.is_some() { "translate" } else { "text" }: self.text });
        if let Some(Translation { arguments, fallback }) = &self.translation {
            if !arguments.is_empty() {
                object["with"] = arguments.iter().map(|argument| argument.to_json(protocol)).collect();
            }
            fallback.iter().for_each(|fallback| object["fallback"] = fallback.as_str().into());
        }
        if let Some(color) = &self.color {
            object["color"] = color.as_str().into();
        }
        FORMATS
            .into_iter()
            .zip(self.formats)
            .filter(|format| format.1)
            .for_each(|(name, _)| object[name] = true.into());
        let is_modern = protocol >= since::V1_21_5;
        if let Some(click) = &self.click {
            object[if is_modern { "click_event" } else { "clickEvent" }] = click.to_json(is_modern);
        }
        if let Some(hover) = &self.hover {
            let key = if (since::V1_16..since::V1_21_5).contains(&protocol) { "contents" } else { "value" };
            object[if is_modern { "hover_event" } else { "hoverEvent" }] =
                json!({ "action": "show_text", key: hover });
        }
        object
    }
}

impl Text {
    /// Text that is shown as it is.
    pub fn plain(text: impl Into<String>) -> Self {
        Self(vec![Span { text: text.into(), ..Span::default() }])
    }

    /// An admin's message with `&c` and `&#rrggbb` colour codes. The values of its `{name}` placeholders stay text.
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
            } else if character == '&'
                && let Some(color) = rest.get(..7).filter(|color| is_hex_color(color))
            {
                characters = rest[color.len()..].chars();
                spans.push(std::mem::replace(
                    &mut span,
                    Span { color: Some(color.into()), ..Span::default() },
                ));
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

    /// `color` is one of [`COLORS`]. No code in the text has any effect.
    pub fn colored(text: &str, color: &str) -> Self {
        Self(vec![Span { text: text.replace('§', ""), color: Some(color.into()), ..Span::default() }])
    }

    /// A click sends `command`, which has its slash. The hover text shows it.
    pub fn running(self, command: &str) -> Self {
        self.clickable("run_command", command)
    }

    /// A click puts `command` into the line of chat.
    pub fn suggesting(self, command: &str) -> Self {
        self.clickable("suggest_command", command)
    }

    fn clickable(mut self, action: &str, command: &str) -> Self {
        if let Some(click) = foreign::Click::command(action, command) {
            for span in self.0.iter_mut().filter(|span| span.click.is_none()) {
                (span.click, span.hover) = (Some(click.clone()), Some(command.to_owned()));
            }
        }
        self
    }

    pub fn then(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    /// Text in one of the client's own languages.
    pub fn translated(key: &str) -> Self {
        Self(vec![Span { text: key.into(), translation: Some(Translation::default()), ..Span::default() }])
    }

    /// Puts `value` where a template has `placeholder`. Its parts without a colour take the template's.
    pub fn filled(self, placeholder: &str, value: &Self) -> Self {
        let mut spans = Vec::new();
        for span in self.0 {
            for (index, piece) in span.text.split(placeholder).enumerate() {
                let colored =
                    |part: &Span| Span { color: part.color.clone().or(span.color.clone()), ..part.clone() };
                spans.extend(value.0.iter().filter(|_| index > 0).map(colored));
                spans.push(Span { text: piece.into(), ..span.clone() });
            }
        }
        spans.retain(|span| !span.text.is_empty());
        Self(spans)
    }

    /// Without styles. What the client would translate appears as its key.
    pub fn to_plain(&self) -> String {
        self.0.iter().map(|span| span.text.as_str()).collect()
    }

    /// As much of it as a log line takes.
    pub fn excerpt(&self) -> String {
        self.to_plain().chars().take(300).collect()
    }

    pub fn to_json(&self, protocol: i32) -> Value {
        match self.0.as_slice() {
            [] => json!({ "text": "" }),
            [only] => only.to_json(protocol),
            spans => {
                json!({ "text": "", "extra": spans.iter().map(|span| span.to_json(protocol)).collect::<Vec<_>>() })
            }
        }
    }

    /// Writes the component as the configuration and play states of this version expect it.
    pub fn write(&self, out: &mut Vec<u8>, protocol: i32) {
        match protocol < since::V1_20_3 {
            true => out.put_string(&self.to_json(protocol).to_string()),
            false => nbt::put_component(out, &self.to_json(protocol)),
        }
    }
}

pub fn is_hex_color(text: &str) -> bool {
    text.strip_prefix('#')
        .is_some_and(|digits| digits.len() == 6 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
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
