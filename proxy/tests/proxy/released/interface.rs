//! The release's commands, routes and config keys.

use super::*;

/// Adds a command's flags and positionals, and those of its subcommands.
fn read_help(words: &[&str], found: &mut Listing) -> Outcome {
    let help = String::from_utf8(std::process::Command::new(BINARY).args(words).arg("-h").output()?.stdout)?;
    let section = |title| {
        let lines = help.lines().skip_while(move |line| *line != title).skip(1);
        // The columns are two spaces apart, and a text on a line of its own is indented further.
        let entries = lines.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("        "));
        entries.filter_map(|line| line.trim_start().split("  ").next())
    };
    let positionals = section("Arguments:").zip(1..).map(|(name, place)| format!("{place}:{name}"));
    let flags = section("Options:").flat_map(|entry| {
        let (names, value) = entry.split_once(" <").map_or((entry, ""), |parts| (parts.0, "="));
        names.split(", ").map(move |name| format!("{name}{value}"))
    });
    found.insert([&["tickwarden"], words].concat().join(" "), positionals.chain(flags).collect());
    let mut subcommands = section("Commands:").filter(|name| *name != "help");
    subcommands.try_for_each(|name| read_help(&[words, &[name]].concat(), found))
}

#[test]
fn every_command_is_there_with_its_flags_and_positionals() -> Outcome {
    let mut found = Listing::new();
    read_help(&[], &mut found)?;
    assert_eq!(missing("commands.txt", &found), [""; 0]);
    Ok(())
}

/// The parameters, each after a `?`, and the fields of the answer.
fn parts_of(document: &Value, operation: &Value) -> BTreeSet<String> {
    let fields = |body: &Value| -> Vec<String> {
        let forms = body["content"].as_object().into_iter().flatten();
        forms.flat_map(|form| schema::keys(document, &form.1["schema"])).map(|key| key.path).collect()
    };
    let query = operation["parameters"].as_array().into_iter().flatten();
    let query = query.filter_map(|parameter| parameter["name"].as_str().map(str::to_owned));
    let parameters = query.chain(fields(&operation["requestBody"])).map(|name| format!("?{name}"));
    parameters.chain(fields(&operation["responses"]["200"])).collect()
}

#[tokio::test]
async fn every_route_is_there_with_its_parameters_and_fields() -> Outcome {
    let (rig, mut found) = (Rig::plain().await?, Listing::new());
    let document = Api::new(&rig.proxy, "viewer").get("openapi.json").await?;
    let prefix = document["servers"][0]["url"].as_str().unwrap();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            found.insert(format!("{} {prefix}{path}", method.to_uppercase()), parts_of(&document, operation));
        }
    }
    // The document leaves out those that need no token.
    for route in listed("routes.txt").into_keys().filter(|route| !route.contains(prefix)) {
        if rig.proxy.get(route.trim_start_matches("GET ")).await?.0 == 200 {
            found.insert(route, BTreeSet::new());
        }
    }
    assert_eq!(missing("routes.txt", &found), [""; 0]);
    Ok(())
}

#[test]
fn every_config_key_is_in_the_schema() -> Outcome {
    let (schema, mut found) = (schema::of_the_config()?, Listing::new());
    for key in schema::keys(&schema, &schema) {
        let (table, name) = key.path.rsplit_once('.').unwrap_or(("(top)", &key.path));
        found.entry(table.into()).or_default().insert(name.into());
    }
    assert_eq!(missing("keys.txt", &found), [""; 0]);
    Ok(())
}
