//! Texts and items as each release's commands spell them.

use serde_json::{Value, json};
use tickwarden_config::Stack;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::since;

pub(crate) fn component(template: &str, values: &[(&str, &str)]) -> Value {
    Text::template(template, values).to_json(since::V1_16)
}

pub(crate) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// From 1.21.5 a text is NBT, of which JSON is one spelling. Before, it is JSON in a string.
pub(crate) fn text_tag(component: &Value, release: i32) -> String {
    if release >= since::V1_21_5 { component.to_string() } else { quoted(&component.to_string()) }
}

/// The game would slant it.
pub(crate) fn label(template: &str) -> Value {
    json!({ "text": "", "italic": false, "extra": [component(template, &[])] })
}

pub(crate) fn item_argument(stack: &Stack, release: i32) -> String {
    let joined = |parts: &mut dyn Iterator<Item = String>| {
        Some(parts.collect::<Vec<_>>().join(",")).filter(|text| !text.is_empty())
    };
    let name = stack.name.as_ref().map(|name| text_tag(&label(name), release));
    let lore = joined(&mut stack.lore.iter().map(|line| text_tag(&label(line), release)));
    let (model, enchantments) = (stack.custom_model_data, stack.enchantments.iter());
    let extras = if release < since::V1_20_5 {
        let display = joined(
            &mut name
                .map(|name| format!("Name:{name}"))
                .into_iter()
                .chain(lore.map(|lore| format!("Lore:[{lore}]"))),
        );
        let parts = [
            joined(&mut enchantments.map(|(id, level)| format!("{{id:\"{id}\",lvl:{level}s}}")))
                .map(|list| format!("Enchantments:[{list}]")),
            display.map(|display| format!("display:{{{display}}}")),
            model.map(|model| format!("CustomModelData:{model}")),
        ];
        joined(&mut parts.into_iter().flatten()).map(|parts| format!("{{{parts}}}"))
    } else {
        let levels = joined(&mut enchantments.map(|(id, level)| format!("\"{id}\":{level}")));
        let parts = [
            levels.map(|levels| {
                if release < since::V1_21_5 {
                    format!("enchantments={{levels:{{{levels}}}}}")
                } else {
                    format!("enchantments={{{levels}}}")
                }
            }),
            name.map(|name| format!("custom_name={name}")),
            lore.map(|lore| format!("lore=[{lore}]")),
            model.map(|model| {
                if release < since::V1_21_4 {
                    format!("custom_model_data={model}")
                } else {
                    format!("custom_model_data={{floats:[{model}f]}}")
                }
            }),
        ];
        joined(&mut parts.into_iter().flatten()).map(|parts| format!("[{parts}]"))
    };
    stack.item.clone() + &extras.unwrap_or_default()
}
