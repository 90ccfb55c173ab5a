//! The proxy's own messages, as azalea reads them.

use std::io::Cursor;

use azalea_buf::AzBuf;
use azalea_chat::FormattedText;
use serde_json::json;
use tickwarden_protocol::text::{Text, strip_codes};

#[test]
fn colour_codes_become_styles() {
    let text = Text::template("&6[A]&e &lB&r & C&z", &[]);
    let spans = json!([
        { "text": "[A]", "color": "gold" },
        { "text": " ", "color": "yellow" },
        { "text": "B", "color": "yellow", "bold": true },
        { "text": " & C&z" },
    ]);
    assert_eq!(text.to_json(775), json!({ "text": "", "extra": spans }));
}

#[test]
fn a_placeholder_value_stays_text() {
    let text = Text::template("{a} and {b} {c}", &[("a", "&c§4{b}\"}"), ("b", "2")]);
    assert_eq!(text.to_json(775), json!({ "text": "&c4{b}\"} and 2 {c}" }));
}

#[test]
fn nbt_and_json_say_the_same() {
    for template in ["", "plain", "&cRot &oü 🐄\0 \"x\"&r!"] {
        let (text, mut nbt) = (Text::template(template, &[]), Vec::new());
        text.write(&mut nbt, 775);
        let from_nbt = FormattedText::azalea_read(&mut Cursor::new(nbt.as_slice())).unwrap();
        let from_json: FormattedText = serde_json::from_value(text.to_json(775)).unwrap();
        assert_eq!(from_nbt.to_ansi(), from_json.to_ansi());
    }
}

#[test]
fn section_signs_are_stripped_with_their_codes() {
    assert_eq!(strip_codes("§ex64 §lCow§"), "x64 Cow");
}
