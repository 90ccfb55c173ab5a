//! Rewrites the other proxies' markup with `&` codes.

use regex_lite::{Captures, Regex};
use tickwarden_protocol::text::{COLORS, Text, is_hex_color};

use super::draft::Draft;

/// Velocity's before config version 2.6.
pub(super) fn from_legacy_or_json(text: &str, draft: &mut Draft) -> String {
    if text.trim_start().starts_with('{') && text.contains('"') {
        draft.note("`motd` is JSON, and has lost its colours");
        return Text::from_json(text).to_plain();
    }
    from_legacy(text)
}

/// With `&` or `§` codes.
pub(super) fn from_legacy(text: &str) -> String {
    let spread_hex = Regex::new("(?i)&x((?:&[0-9a-f]){6})").expect("a valid pattern");
    spread_hex
        .replace_all(&text.replace('§', "&"), |found: &Captures| format!("&#{}", found[1].replace('&', "")))
        .into()
}

pub(super) fn from_mini_message(text: &str, draft: &mut Draft) -> String {
    let token = Regex::new(r"(?s)\\([<\\])|<(/?)([!#\w][^<>]*)>|.").expect("a valid pattern");
    let (mut open, mut written, mut out, mut is_simplified) =
        (Vec::<(String, String)>::new(), String::new(), String::new(), false);
    for found in token.captures_iter(text) {
        let mut shown = found.get(1).map_or(&found[0], |escaped| escaped.as_str());
        if let Some(tag) = found.get(3).map(|tag| tag.as_str().to_lowercase()) {
            let (name, argument) = tag.split_once(':').unwrap_or((&tag, ""));
            match (name, code_of(name, argument)) {
                ("newline" | "br", _) => shown = "\n",
                ("reset", _) => (open, shown) = (Vec::new(), ""),
                _ if &found[2] == "/" => {
                    let start = open.iter().rposition(|tag| tag.0 == long_name(name));
                    start.into_iter().for_each(|start| (_, shown) = (open.truncate(start), ""));
                }
                (_, Some((code, is_exact))) => {
                    open.push((long_name(name).to_owned(), code));
                    (is_simplified, shown) = (is_simplified || !is_exact, "");
                }
                // MiniMessage shows a tag that it does not know.
                (_, None) => {}
            }
        }
        let style = style_of(&open);
        // A code between the two keeps an ampersand from making one with the next letter.
        if !shown.is_empty() && (style != written || out.ends_with('&')) {
            out += if style.is_empty()
                || !style.starts_with("&#") && style[1..].starts_with(['k', 'l', 'm', 'n', 'o'])
            {
                "&r"
            } else {
                ""
            };
            out += &style;
            written = style;
        }
        out += shown;
    }
    if is_simplified {
        draft.note("`motd` has tags other than colours and styles; a gradient keeps its first colour");
    }
    out
}

const FORMATS: [(&str, &str); 5] =
    [("obfuscated", "&k"), ("bold", "&l"), ("strikethrough", "&m"), ("underlined", "&n"), ("italic", "&o")];

fn long_name(name: &str) -> &str {
    match name {
        "obf" => "obfuscated",
        "b" => "bold",
        "st" => "strikethrough",
        "u" => "underlined",
        "i" | "em" => "italic",
        "c" | "colour" => "color",
        _ => name,
    }
}

/// The code for a tag, and whether it does all that the tag does.
fn code_of(name: &str, argument: &str) -> Option<(String, bool)> {
    let color = |name: &str| match is_hex_color(name) {
        true => Some(format!("&{name}")),
        false => COLORS
            .iter()
            .position(|known| *known == name.replace("grey", "gray"))
            .map(|code| format!("&{code:x}")),
    };
    let format = FORMATS.iter().find(|format| format.0 == long_name(name) && argument != "false");
    match long_name(name) {
        "color" => color(argument).map(|code| (code, true)),
        "gradient" | "transition" => Some((argument.split(':').find_map(color).unwrap_or_default(), false)),
        "rainbow" | "pride" | "shadow" | "font" | "hover" | "click" | "insert" => {
            Some((String::new(), false))
        }
        _ if name.starts_with('!') || argument == "false" => Some((String::new(), false)),
        _ => format.map(|format| format.1.to_owned()).or_else(|| color(name)).map(|code| (code, true)),
    }
}

/// The innermost colour, and then every format, since a colour code ends those before it.
fn style_of(open: &[(String, String)]) -> String {
    let is_format = |code: &&str| FORMATS.iter().any(|format| format.1 == *code);
    let codes = || open.iter().map(|tag| tag.1.as_str()).filter(|code| !code.is_empty());
    let formats = FORMATS.iter().map(|format| format.1).filter(|format| codes().any(|code| code == *format));
    codes().rfind(|code| !is_format(code)).into_iter().chain(formats).collect()
}
