//! What only the machine's owner may change, since it runs programs, reads files or sets the admins' own limits.

use std::collections::BTreeSet;

use toml::{Table, Value};

/// The first such thing in which two texts differ. An invalid `new` has none, since it cannot be applied.
pub fn guarded_change(old: &str, new: &str) -> Option<String> {
    // The loader's own parser decides what is invalid, since it lets more pass than a table can hold.
    toml::de::DeTable::parse(new).ok()?;
    let (old, Ok(new)) = (old.parse::<Table>().unwrap_or_default(), new.parse::<Table>()) else {
        return Some("a number or a date that is out of range".into());
    };
    let (before, after) = (guarded(&old), guarded(&new));
    let missing_in = |these: &[(String, &Value)], those: &[(String, &Value)]| {
        these.iter().find(|entry| !those.contains(entry)).map(|entry| entry.0.clone())
    };
    missing_in(&after, &before).or_else(|| missing_in(&before, &after)).or_else(|| {
        // A variable in a name or a message would show whatever is in the proxy's environment.
        let (mut known, mut used) = (BTreeSet::new(), BTreeSet::new());
        variables("", &old.into(), &mut known);
        variables("", &new.into(), &mut used);
        used.difference(&known).next().map(|(path, _)| format!("a variable in `{}`", &path[1..]))
    })
}

/// The top-level keys in which two texts differ.
pub fn changed_sections(old: &str, new: &str) -> Vec<String> {
    let [old, new] = [old, new].map(|text| text.parse::<Table>().unwrap_or_default());
    let keys: BTreeSet<_> =
        old.keys().chain(new.keys()).filter(|key| old.get(*key) != new.get(*key)).collect();
    keys.into_iter().cloned().collect()
}

fn guarded(document: &Table) -> Vec<(String, &Value)> {
    let mut paths = vec![vec!["state-dir"], vec!["admin"], vec!["tables"], vec!["server-list", "icon"]];
    for name in document.get("backends").and_then(Value::as_table).into_iter().flat_map(Table::keys) {
        paths.extend(["process", "backups"].map(|key| vec!["backends", name, key]));
    }
    let find = |path: Vec<&str>| {
        let value = path[1..].iter().try_fold(document.get(path[0])?, |value, key| value.get(key))?;
        Some((format!("`{}`", path.join(".")), value))
    };
    paths.into_iter().filter_map(find).collect()
}

fn variables(path: &str, value: &Value, found: &mut BTreeSet<(String, String)>) {
    match value {
        Value::String(text) if text.replace("$${", "").contains("${") => {
            _ = found.insert((path.to_owned(), text.clone()))
        }
        Value::Array(items) => items.iter().for_each(|item| variables(path, item, found)),
        Value::Table(table) => {
            table.iter().for_each(|(key, item)| variables(&format!("{path}.{key}"), item, found))
        }
        _ => {}
    }
}
