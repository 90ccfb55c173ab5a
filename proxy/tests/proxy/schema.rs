//! The keys that a JSON Schema describes.

use serde_json::Value;

use crate::*;

pub(crate) struct Key<'a> {
    /// With dots. Indices, and names that the admin chooses, are left out.
    pub(crate) path: String,
    /// The very same value for each place that uses one definition.
    pub(crate) definition: &'a Value,
    pub(crate) is_leaf: bool,
}

pub(crate) fn of_the_config() -> anyhow::Result<Value> {
    Ok(serde_json::from_slice(&std::process::Command::new(BINARY).arg("schema").output()?.stdout)?)
}

/// All keys in and under `node`. References count from `root`.
pub(crate) fn keys<'a>(root: &'a Value, node: &'a Value) -> Vec<Key<'a>> {
    keys_within(root, node, &[])
}

/// `open` has the references that led here. A key that leads back to one of them is a leaf.
fn keys_within<'a>(root: &'a Value, node: &'a Value, open: &[&str]) -> Vec<Key<'a>> {
    let mut found = Vec::new();
    if let Some(reference) = node["$ref"].as_str().filter(|reference| !open.contains(reference)) {
        let target = root.pointer(&reference[1..]).expect("a reference leads somewhere");
        found.extend(keys_within(root, target, &[open, &[reference]].concat()));
    }
    for (name, definition) in node["properties"].as_object().into_iter().flatten() {
        let inner = keys_within(root, definition, open);
        found.push(Key { path: name.clone(), definition, is_leaf: inner.is_empty() });
        found.extend(inner.into_iter().map(|key| Key { path: format!("{name}.{}", key.path), ..key }));
    }
    let forms = ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|word| node[word].as_array()).flatten();
    for inner in forms.chain(["items", "additionalProperties"].into_iter().filter_map(|word| node.get(word)))
    {
        found.extend(keys_within(root, inner, open));
    }
    found
}
