//! Java's properties files. Lines that are not set keep their bytes, whatever their encoding.

use std::fmt::Write;

const BLANKS: [char; 3] = [' ', '\t', '\x0C'];

pub(crate) struct Properties {
    /// Each with its line ending, and with the lines that continue it.
    entries: Vec<Vec<u8>>,
}

impl Properties {
    pub(crate) fn parse(bytes: &[u8]) -> Self {
        let (mut entries, mut continues) = (Vec::<Vec<u8>>::new(), false);
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            let is_comment = !continues && matches!(line.trim_ascii_start(), [b'#' | b'!', ..]);
            match entries.last_mut().filter(|_| continues) {
                Some(entry) => entry.extend(line),
                None => entries.push(line.to_vec()),
            }
            continues = !is_comment && ends_in_escape(line);
        }
        Self { entries }
    }

    /// Of several, the last counts.
    pub(crate) fn get(&self, key: &str) -> Option<String> {
        self.entries
            .iter()
            .rev()
            .filter_map(|entry| read(entry))
            .find(|pair| pair.0 == key)
            .map(|pair| pair.1)
    }

    pub(crate) fn set(&mut self, key: &str, value: &str) {
        if self.get(key).is_some_and(|present| present == value) {
            return;
        }
        let ending =
            if self.entries.first().is_some_and(|entry| entry.ends_with(b"\r\n")) { "\r\n" } else { "\n" };
        let line = format!("{}={}{ending}", escape(key, true), escape(value, false)).into_bytes();
        match self.entries.iter().rposition(|entry| read(entry).is_some_and(|pair| pair.0 == key)) {
            Some(index) => self.entries[index] = line,
            None => {
                // The last line may lack its ending, or ask to be continued.
                if let Some(last) = self.entries.last_mut() {
                    let missing = usize::from(!last.ends_with(b"\n")) + usize::from(ends_in_escape(last));
                    last.extend(ending.repeat(missing).bytes());
                }
                self.entries.push(line);
            }
        }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        self.entries.concat()
    }
}

fn ends_in_escape(line: &[u8]) -> bool {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line).iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1
}

fn read(entry: &[u8]) -> Option<(String, String)> {
    // The game tries UTF-8, and then Latin-1.
    let text =
        String::from_utf8(entry.to_vec()).unwrap_or_else(|_| entry.iter().copied().map(char::from).collect());
    let mut joined = String::new();
    for line in text.lines().map(|line| line.trim_start_matches(BLANKS)) {
        joined += &line[..line.len() - usize::from(ends_in_escape(line.as_bytes()) && line.ends_with('\\'))];
    }
    if joined.is_empty() || joined.starts_with(['#', '!']) {
        return None;
    }
    let mut is_escaped = false;
    let ends_key = |letter: char| {
        let is_separator = !is_escaped && (matches!(letter, '=' | ':') || BLANKS.contains(&letter));
        is_escaped = !is_escaped && letter == '\\';
        is_separator
    };
    let (key, rest) = joined.split_at(joined.find(ends_key).unwrap_or(joined.len()));
    let rest = rest.trim_start_matches(BLANKS);
    Some((unescape(key), unescape(rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start_matches(BLANKS))))
}

fn unescape(text: &str) -> String {
    let (mut units, mut letters) = (Vec::new(), text.chars());
    while let Some(letter) = letters.next() {
        let letter = match (letter == '\\').then(|| letters.next()).flatten() {
            Some('u') => {
                units.extend(u16::from_str_radix(&letters.by_ref().take(4).collect::<String>(), 16));
                continue;
            }
            Some('t') => '\t',
            Some('n') => '\n',
            Some('r') => '\r',
            Some('f') => '\x0C',
            escaped => escaped.unwrap_or(letter),
        };
        units.extend_from_slice(letter.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16_lossy(&units)
}

/// Gives ASCII, which reads the same in both encodings.
fn escape(text: &str, is_key: bool) -> String {
    let mut escaped = String::new();
    for unit in text.encode_utf16() {
        let _ = match u8::try_from(unit).map(char::from) {
            Ok(letter @ ('\\' | '=' | ':' | '#' | '!')) => write!(escaped, "\\{letter}"),
            Ok(' ') if is_key || escaped.is_empty() => write!(escaped, "\\ "),
            Ok(letter @ ' '..='~') => write!(escaped, "{letter}"),
            _ => write!(escaped, "\\u{unit:04X}"),
        };
    }
    escaped
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn reads_what_java_allows() {
        let file = b"#a=1\\\n  spaced  :  x y \nlong=one\\\n   two\nbare\nmotd=Caf\xE9 \\u00a7a\\:\r\nk\\ y v\nbare=again";
        let properties = Properties::parse(file);
        let values = ["#a", "spaced", "long", "bare", "motd", "k y"].map(|key| properties.get(key));
        assert_eq!(
            values.each_ref().map(Option::as_deref),
            [None, Some("x y "), Some("onetwo"), Some("again"), Some("Café §a:"), Some("v")]
        );
        assert_eq!(properties.to_bytes(), file);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_value_comes_back_as_it_was_set_and_changes_no_other(
            file in r"([ab=: #\\é\n]|\r\n){0,24}", key in r"[c \\=#]{1,4}c", value in r"(?s).{0,12}",
        ) {
            let mut properties = Properties::parse(file.as_bytes());
            let others = |properties: &Properties| ["a", "b", "ab"].map(|key| properties.get(key));
            let before = others(&properties);
            properties.set(&key, &value);
            let again = Properties::parse(&properties.to_bytes());
            prop_assert_eq!((again.get(&key), others(&again)), (Some(value), before));
        }
    }
}
