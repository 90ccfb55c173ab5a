//! Every key of the config has a test of its effect. `tests/keys.toml` says which.

use std::collections::{BTreeMap, BTreeSet};

use crate::*;

/// Each key with the file and the name of its test.
fn entries() -> anyhow::Result<Vec<[String; 3]>> {
    let files: BTreeMap<String, BTreeMap<String, String>> = toml::from_str(include_str!("../keys.toml"))?;
    let tests =
        files.iter().flat_map(|(file, tests)| tests.iter().map(move |(test, keys)| (file, test, keys)));
    let entries = tests.flat_map(|(file, test, keys)| {
        keys.split_whitespace().flat_map(expand).map(move |key| [key, file.clone(), test.clone()])
    });
    Ok(entries.collect())
}

/// Braces work as in a shell, but do not nest.
fn expand(pattern: &str) -> Vec<String> {
    let Some((before, rest)) = pattern.split_once('{') else { return vec![pattern.into()] };
    let (choices, after) = rest.split_once('}').expect("a brace is closed");
    choices.split(',').flat_map(|choice| expand(&format!("{before}{choice}{after}"))).collect()
}

fn is_within(path: &str, table: &str) -> bool {
    path.strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

#[test]
fn every_key_of_the_schema_has_an_entry_and_every_entry_a_key() -> Outcome {
    let (schema, entries) = (schema::of_the_config()?, entries()?);
    let keys = schema::keys(&schema, &schema);
    // A definition that several places use needs an entry for one of them.
    let mut leaves = BTreeMap::<_, Vec<_>>::new();
    for key in keys.iter().filter(|key| key.is_leaf) {
        leaves.entry(std::ptr::from_ref(key.definition)).or_default().push(key.path.as_str());
    }
    let has_entry = |path: &&str| entries.iter().any(|[key, ..]| is_within(key, path));
    let untested = leaves.values().filter(|paths| !paths.iter().any(has_entry));
    let shortest: BTreeSet<_> =
        untested.filter_map(|paths| paths.iter().min_by_key(|path| path.len())).collect();
    assert!(shortest.is_empty(), "test the effect of these, and name the test in keys.toml: {shortest:#?}");

    for [path, ..] in &entries {
        let is_known = keys.iter().any(|key| key.path == *path || key.is_leaf && is_within(path, &key.path));
        assert!(is_known, "the schema has no {path}");
    }
    Ok(())
}

#[test]
fn every_entry_names_a_test_in_a_file_that_mentions_its_key() -> Outcome {
    let mut faults = BTreeSet::new();
    for [key, file, test] in entries()? {
        let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(&file));
        let text = text.unwrap_or_default().replace("\\n", " ");
        let is_there = match text.split_once(&format!("fn {test}(")) {
            Some((before, _)) => before.rsplit("\n\n").next().is_some_and(|head| head.contains("test]")),
            None => text.lines().any(|line| line.trim_start().starts_with("test(") && line.contains(&test)),
        };
        let name = key.rsplit('.').next().unwrap_or_default();
        if !is_there {
            faults.insert(format!("{file} has no test {test}"));
        } else if !text
            .split(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter))
            .any(|word| word == name)
        {
            faults.insert(format!("{file} never mentions {key}"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
    Ok(())
}
