//! Turns a file's bytes into text, however an editor saved it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(crate) struct Decoded {
    /// With `\n` for line endings.
    pub(crate) text: String,
    /// The bytes were not Unicode, so the code page is a guess.
    pub(crate) is_guess: bool,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    let (encoding, bom_length) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        // A file starts with an ASCII character, which UTF-16 pairs with a zero.
        [1..=0x7F, 0, ..] => (UTF_16LE, 0),
        [0, 1..=0x7F, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[bom_length..])
        .filter(|text| !text.contains('\0'))
        .ok_or_else(|| format!("the file is not valid {} text; save it as UTF-8", encoding.name()))?;
    let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
    Ok(Decoded { text, is_guess: encoding == WINDOWS_1252 })
}
