//! Reads a command as the game's parser does, and words its errors the same way.

use super::server_commands::LINE_BREAK;

pub(super) type Parsed<T> = Result<T, String>;

pub(super) struct Cursor<'a> {
    text: &'a str,
    position: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    pub(super) fn error<T>(&self, message: &str) -> Parsed<T> {
        let start = self.text.floor_char_boundary(self.position.saturating_sub(10));
        Err(format!(
            "{message}{LINE_BREAK}{}{}<--[HERE]",
            if start > 0 { "..." } else { "" },
            &self.text[start..]
        ))
    }

    pub(super) fn eat(&mut self, expected: &str) -> bool {
        let is_there = self.rest().starts_with(expected);
        self.position += if is_there { expected.len() } else { 0 };
        is_there
    }

    pub(super) fn expect(&mut self, expected: &str) -> Parsed<()> {
        if self.eat(expected) { Ok(()) } else { self.error("Incorrect argument for command") }
    }

    /// An unquoted word, which may also hold the characters in `extra`.
    pub(super) fn word(&mut self, extra: &str) -> &'a str {
        let rest = self.rest();
        let is_allowed =
            |letter: char| letter.is_ascii_alphanumeric() || "_-+".contains(letter) || extra.contains(letter);
        let word = rest.split(|letter| !is_allowed(letter)).next().unwrap_or_default();
        self.position += word.len();
        word
    }

    pub(super) fn string(&mut self) -> Parsed<String> {
        if !self.eat("\"") {
            return Ok(self.word(".").to_owned());
        }
        let mut text = String::new();
        while !self.eat("\"") {
            let is_escaped = self.eat("\\");
            match self.rest().chars().next() {
                Some(letter) if !is_escaped || "\\\"".contains(letter) => {
                    self.position += letter.len_utf8();
                    text.push(letter);
                }
                _ => return self.error("Unclosed quoted string"),
            }
        }
        Ok(text)
    }

    /// Items with commas between them, up to `end`.
    pub(super) fn separated<T>(
        &mut self,
        end: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(end) {
            if !items.is_empty() {
                self.expect(",")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }
}
