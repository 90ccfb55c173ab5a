//! Answers as lines of chat. Nothing in them can add a colour, a line or a click.

use serde_json::Value;
use tickwarden_config::Role;
use tickwarden_core::commands::layout;
use tickwarden_core::commands::layout::{Part, Row};
use tickwarden_protocol::text::Text;

const MAX_CHARACTERS: usize = 400;

pub(super) fn line(text: &str, color: &str) -> Text {
    Text::colored(
        &text.replace(char::is_control, " ").chars().take(MAX_CHARACTERS).collect::<String>(),
        color,
    )
}

pub(super) fn button(label: &str, command: &str) -> Text {
    Text::colored(label, "aqua").running(command)
}

/// `None` unless each word is sure to stay one word.
fn command(words: &[String]) -> Option<String> {
    let is_plain = |word: &String| {
        !word.is_empty() && word.chars().all(|letter| letter.is_alphanumeric() || "-_.,:/".contains(letter))
    };
    words.iter().all(is_plain).then(|| format!("/tw {}", words.join(" ")))
}

pub(super) fn item(item: &Value, role: Role) -> Text {
    row(layout::item(item), role)
}

fn row(Row { cells, details }: Row, role: Role) -> Text {
    let cells = cells.iter().map(|cell| match &cell.place {
        Some(place) => place.link(line(&cell.text, "aqua"), role),
        None => line(&cell.text, "white"),
    });
    let text = cells
        .reduce(|text, cell| text.then(Text::colored(" | ", "dark_gray")).then(cell))
        .unwrap_or(Text::plain(""));
    match details.and_then(|words| command(&words)) {
        Some(command) => text.running(&command),
        None => text,
    }
}

/// What to do next is on the first page.
pub(super) fn output(output: &Value, role: Role) -> Vec<Text> {
    let mut lines = Vec::new();
    for part in layout::parts(output) {
        match part {
            Part::Text(text) => lines.push(line(&text, "gray")),
            Part::Table { headings, rows } => {
                lines.push(line(&headings.join(" | "), "gold"));
                lines.extend(rows.into_iter().map(|cells| row(cells, role)));
            }
            Part::Next(words) => {
                let next = command(&words)
                    .map(|command| Text::colored("Next: ", "gray").then(button(&command, &command)));
                let at = lines.len().min(super::PAGE_LINES - 1);
                lines.splice(at..at, next);
            }
        }
    }
    lines
}
