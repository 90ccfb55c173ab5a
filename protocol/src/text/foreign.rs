//! Takes in a server's text component. Only what every client accepts is kept, since one that
//! cannot decode a line of chat disconnects.

use serde_json::Value;

use super::{COLORS, FORMATS, Span, Text, Translation, is_hex_color};
use crate::nbt;
use crate::version::since;
use crate::wire::{MAX_STRING_BYTES, Reader};

/// What a span counts for, besides its texts.
const SPAN_BYTES: usize = 32;
/// Keeps a text within the 262,144 bytes that a client reads of one.
const MAX_BYTES: usize = 16 << 10;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Click {
    action: &'static str,
    /// What the value is called from 1.21.5.
    key: &'static str,
    value: String,
}

impl Click {
    /// `None` for a line that a client would not send.
    pub(super) fn command(action: &str, line: &str) -> Option<Self> {
        Self::read(&serde_json::json!({ "action": action, "value": line }))
    }

    fn read(event: &Value) -> Option<Self> {
        const ACTIONS: [(&str, &str); 4] = [
            ("open_url", "url"),
            ("run_command", "command"),
            ("suggest_command", "command"),
            ("copy_to_clipboard", "value"),
        ];
        let (action, key) = ACTIONS.into_iter().find(|known| event["action"] == known.0)?;
        let value = event[key].as_str().or(event["value"].as_str()).filter(|value| value.len() <= 256)?;
        let is_valid = match key {
            "url" => is_plain_url(value),
            _ => !value.contains(|letter: char| letter.is_control() || letter == '§'),
        };
        is_valid.then(|| Self { action, key, value: value.to_owned() })
    }

    pub(super) fn to_json(&self, is_modern: bool) -> Value {
        serde_json::json!({ "action": self.action, if is_modern { self.key } else { "value" }: self.value })
    }
}

/// Whether Java's strict parser will take it.
fn is_plain_url(url: &str) -> bool {
    let Some(rest) = url.strip_prefix("https://").or(url.strip_prefix("http://")) else { return false };
    let is_escape = |after: &str| {
        after.get(..2).is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    rest.starts_with(|letter: char| letter.is_ascii_alphanumeric())
        && rest.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~:/?#@!$&'()*+,;=%".contains(&byte))
        && rest.matches('#').count() <= 1
        && rest.split('%').skip(1).all(is_escape)
}

impl Text {
    /// Text that is no JSON is taken as it is.
    pub fn from_json(json: &str) -> Self {
        Self::from_component(&serde_json::from_str(json).unwrap_or_else(|_| json.into()))
    }

    /// From the configuration or play state. Empty if it cannot be read.
    pub fn read(fields: &[u8], protocol: i32) -> Self {
        let reader = &mut Reader::new(fields);
        match protocol < since::V1_20_3 {
            true => Self::from_json(reader.string(8 * MAX_STRING_BYTES).unwrap_or_default()),
            false => Self::from_component(&nbt::to_json(reader).unwrap_or_default()),
        }
    }

    /// Whether `fields` are one component and nothing else.
    pub fn is_whole(fields: &[u8], protocol: i32) -> bool {
        let reader = &mut Reader::new(fields);
        let is_read = match fields.first() {
            _ if protocol < since::V1_20_3 => reader.string(8 * MAX_STRING_BYTES).is_ok(),
            Some(&(nbt::STRING | nbt::LIST | nbt::COMPOUND)) => nbt::skip(reader, false).is_ok(),
            _ => false,
        };
        is_read && reader.rest().is_empty()
    }

    fn from_component(component: &Value) -> Self {
        let (mut spans, mut room) = (Vec::new(), MAX_BYTES);
        flatten(component, &Span::default(), &mut spans, &mut room);
        Self(spans)
    }
}

fn flatten(component: &Value, inherited: &Span, spans: &mut Vec<Span>, room: &mut usize) {
    if let Value::Array(parts) = component {
        // The first is the parent of the others.
        let parent = parts.first().map_or_else(Span::default, |first| styled(first, inherited));
        return parts.iter().for_each(|part| flatten(part, &parent, spans, room));
    }
    let style = styled(component, inherited);
    let key = component["translate"].as_str();
    let literal =
        if component.is_number() { &component.to_string() } else { component.as_str().unwrap_or_default() };
    let text = cut(key.or(component["text"].as_str()).unwrap_or(literal), room);
    if !text.is_empty() {
        // These repeat in each span.
        let repeated = style.hover.as_ref().map_or(0, String::len)
            + style.click.as_ref().map_or(0, |click| click.value.len());
        *room = room.saturating_sub(SPAN_BYTES + repeated);
        let translation = key.map(|_| translation(component, room));
        spans.push(Span { text, translation, ..style.clone() });
    }
    component["extra"].as_array().into_iter().flatten().for_each(|part| flatten(part, &style, spans, room));
}

fn cut(text: &str, room: &mut usize) -> String {
    let kept = &text[..text.floor_char_boundary(*room)];
    *room -= kept.len();
    kept.to_owned()
}

fn translation(component: &Value, room: &mut usize) -> Translation {
    let fallback = component["fallback"].as_str().map(|fallback| cut(fallback, room));
    let argument = |argument| {
        let mut spans = Vec::new();
        flatten(argument, &Span::default(), &mut spans, room);
        Text(spans)
    };
    Translation {
        arguments: component["with"].as_array().into_iter().flatten().take(8).map(argument).collect(),
        fallback,
    }
}

fn styled(component: &Value, inherited: &Span) -> Span {
    let mut span = inherited.clone();
    let either = |keys: [&str; 2]| keys.into_iter().find_map(|key| component.get(key));
    if let Some(color) =
        component["color"].as_str().filter(|color| COLORS.contains(color) || is_hex_color(color))
    {
        span.color = Some(color.to_owned());
    }
    for (name, is_set) in FORMATS.into_iter().zip(&mut span.formats) {
        *is_set = component[name].as_bool().unwrap_or(*is_set);
    }
    span.click = either(["clickEvent", "click_event"]).and_then(Click::read).or(span.click);
    if let Some(hover) = either(["hoverEvent", "hover_event"]).filter(|hover| hover["action"] == "show_text")
    {
        let text = super::plain_text(hover.get("contents").unwrap_or(&hover["value"]));
        span.hover = Some(text.chars().take(1024).collect());
    }
    span
}
