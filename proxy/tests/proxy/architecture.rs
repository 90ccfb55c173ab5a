//! The rules about who may import whom, checked on the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};

/// A module's path, from the root of its crate.
type Module = Vec<String>;

/// Each file's module and text.
fn sources(folder: &Path, module: &[String]) -> Vec<(Module, String)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let is_own = ["mod", "lib", "main"].contains(&name.as_str());
        let inner = Vec::from_iter(module.iter().cloned().chain((!is_own).then_some(name)));
        match path.is_dir() {
            true => found.extend(sources(&path, &inner)),
            false => found.push((inner, fs::read_to_string(path).unwrap())),
        }
    }
    found
}

fn crate_sources(name: &str) -> Vec<(Module, String)> {
    sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name).join("src"), &[])
}

/// Every path that begins with `crate` or `super`, made absolute. `outer` is the path before a `{`.
fn paths(tokens: TokenStream, module: &[String], outer: Option<&Module>, found: &mut Vec<Module>) {
    let (mut path, mut before) = (outer.cloned(), [String::new(), String::new()]);
    for token in tokens {
        let text = if matches!(token, TokenTree::Group(_)) { String::new() } else { token.to_string() };
        match (&token, text.as_str(), &mut path) {
            (TokenTree::Group(group), _, Some(_)) if before[1] == ":" => {
                paths(group.stream(), module, path.take().as_ref(), found)
            }
            (TokenTree::Group(group), ..) => {
                found.extend(path.take());
                let inner =
                    Vec::from_iter(module.iter().chain((before[0] == "mod").then_some(&before[1])).cloned());
                paths(group.stream(), &inner, None, found);
            }
            (_, "crate", _) => path = Some(Vec::new()),
            (_, "super", _) => _ = path.get_or_insert_with(|| module.to_vec()).pop(),
            (TokenTree::Ident(_), _, Some(path)) => path.push(text.clone()),
            (_, ":", _) => {}
            _ => found.extend(std::mem::replace(&mut path, outer.cloned())),
        }
        before = [std::mem::take(&mut before[1]), text];
    }
    found.extend(path);
}

/// Among the children of `parent`, who names whom.
fn imports(sources: &[(Module, String)], parent: &[&str]) -> BTreeMap<String, BTreeSet<String>> {
    let child = |path: &Module| path.get(parent.len()).filter(|_| path[..parent.len()] == *parent).cloned();
    let mut graph: BTreeMap<_, _> =
        sources.iter().filter_map(|source| Some((child(&source.0)?, BTreeSet::new()))).collect();
    for (module, text) in sources {
        let (Some(own), mut found) = (child(module), Vec::new()) else { continue };
        paths(text.parse().unwrap(), module, None, &mut found);
        let others = Vec::from_iter(
            found.iter().filter_map(child).filter(|other| *other != own && graph.contains_key(other)),
        );
        graph.entry(own).or_default().extend(others);
    }
    graph
}

/// The modules that are in a cycle, or import one.
fn in_cycles(mut graph: BTreeMap<String, BTreeSet<String>>) -> Vec<String> {
    while let Some(leaf) =
        graph.keys().find(|name| graph[*name].iter().all(|other| !graph.contains_key(other)))
    {
        graph.remove(&leaf.clone());
    }
    graph.into_keys().collect()
}

#[test]
fn the_check_finds_a_cycle_however_the_paths_are_written() {
    let source = |path: &str, text: &str| (path.split("::").map(str::to_owned).collect(), text.to_owned());
    let sources = [
        source("a", "use crate::{d::D, b::{self, B}};"),
        source("b::inner", "fn f() { println!(\"{}\", super::super::c::name()); }"),
        source("c", "mod inner { pub(crate) use super::super::a::A; }"),
        source("d", "// crate::a\nmod tests { use super::a; }"),
    ];
    assert_eq!(in_cycles(imports(&sources, &[])), ["a", "b", "c"]);
}

#[test]
fn no_top_level_module_is_in_an_import_cycle() {
    for name in ["core", "proxy"] {
        let graph = imports(&crate_sources(name), &[]);
        assert!(graph.values().flatten().count() > 10);
        assert_eq!(in_cycles(graph.clone()), [""; 0], "{name}: {graph:#?}");
    }
}

#[test]
fn nothing_imports_a_feature_but_the_list() {
    let sources = crate_sources("proxy");
    for (feature, others) in imports(&sources, &["features"]) {
        assert!(others.is_empty(), "{feature} imports {others:?}; move what they share into the core");
    }
    for (module, others) in imports(&sources, &[]) {
        assert!(!others.contains("features"), "{module} imports a feature; give the core a hook for it");
    }
}

#[test]
fn every_task_is_started_through_the_supervisor() {
    for (module, text) in ["core", "proxy"].into_iter().flat_map(crate_sources) {
        for call in ["tokio::spawn", "spawn_blocking", "task::spawn", "catch_unwind"] {
            let is_supervisor = module.first().is_some_and(|name| name == "tasks");
            assert!(is_supervisor || !text.contains(call), "{module:?} has {call}; use `tasks` of the core");
        }
    }
}
