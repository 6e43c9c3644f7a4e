//! The shape of `src/`: imports go only down the list in `src/lib.rs`, and siblings form no circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module's path from the crate's root.
type Module = Vec<String>;
/// The tokens of each module's file.
type Sources = BTreeMap<Module, Vec<String>>;
/// For each module, the siblings that it or anything within it uses.
type Graph = BTreeMap<Module, BTreeSet<Module>>;

/// Splits code into words and punctuation. Comments and inline test modules are left out.
fn tokens(text: &str) -> Vec<String> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code.lines().map(|line| line.split("// ").next().unwrap());
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut tokens = Vec::new();
    for piece in lines.flat_map(|line| line.split_inclusive(|c| !is_word(c))) {
        let (word, mark) = piece.split_at(piece.trim_end_matches(|c| !is_word(c)).len());
        let both = [word, mark.trim()].into_iter();
        tokens.extend(both.filter(|it| !it.is_empty()).map(str::to_owned));
    }
    tokens
}

fn read_sources(path: &Path, module: Module, sources: &mut Sources) {
    if path.is_dir() {
        for entry in fs::read_dir(path).unwrap() {
            let path = entry.unwrap().path();
            match path.file_stem().unwrap().to_str().unwrap() {
                "tests" | "testing" | "lib" | "main" => {}
                "mod" => read_sources(&path, module.clone(), sources),
                name => read_sources(&path, [&module[..], &[name.into()]].concat(), sources),
            }
        }
    } else if path.extension().is_some_and(|it| it == "rs") {
        sources.insert(module, tokens(&fs::read_to_string(path).unwrap()));
    }
}

/// Reads `a::b::{c, d::e}` from the start of `rest`, and adds each whole path to `paths`.
fn read_paths(rest: &mut &[String], mut path: Module, paths: &mut Vec<Module>) {
    match rest.split_off_first().map(String::as_str) {
        Some("{") => loop {
            if rest.first().is_some_and(|next| next != "}") {
                read_paths(rest, path.clone(), paths);
            }
            let end = rest.iter().position(|it| it == "," || it == "}").unwrap();
            if rest.split_off(..=end).unwrap()[end] == "}" {
                return;
            }
        },
        Some("crate") => path.clear(),
        Some("super") => drop(path.pop()),
        Some("self") | None => {}
        Some(name) => path.push(name.to_owned()),
    }
    if rest.starts_with(&[":".into(), ":".into()]) {
        *rest = &rest[2..];
        return read_paths(rest, path, paths);
    }
    paths.push(path);
}

/// Returns the whole paths that a module names with `crate::` or `super::`.
fn paths_in(module: &Module, mut rest: &[String]) -> Vec<Module> {
    let mut paths = Vec::new();
    let is_start = |pair: &[String]| matches!(&*pair[0], "crate" | "super") && pair[1] == ":";
    while let Some(start) = rest.windows(2).position(is_start) {
        rest = &rest[start..];
        read_paths(&mut rest, module.clone(), &mut paths);
    }
    paths
}

/// Returns the child of `parent` that has this name, or from which `parent` imports the name.
fn child_with(sources: &Sources, parent: &[String], name: &str) -> Option<Module> {
    let child = |name: &str| Some([parent, &[name.to_owned()]].concat());
    let child = |name: &str| child(name).filter(|child| sources.contains_key(child));
    child(name).or_else(|| {
        let statements = sources.get(parent)?.split(|token| token == ";");
        let mut imports = statements.filter_map(|it| it.split(|token| token == "use").nth(1));
        child(&imports.find(|it| it.iter().any(|token| token == name))?[0])
    })
}

fn graph(sources: &Sources) -> Graph {
    let mut graph = Graph::new();
    for (module, tokens) in sources {
        for path in paths_in(module, tokens) {
            let shared = module.iter().zip(&path).take_while(|(a, b)| a == b).count();
            if let (Some(user), Some(name)) = (module.get(..=shared), path.get(shared))
                && let Some(used) = child_with(sources, &path[..shared], name)
                && used != user
            {
                graph.entry(user.to_vec()).or_default().insert(used);
            }
        }
    }
    graph
}

fn reaches(graph: &Graph, from: &Module, to: &Module) -> bool {
    let (mut seen, mut next) = (BTreeSet::new(), vec![from]);
    while let Some(module) = next.pop() {
        if seen.insert(module) {
            next.extend(graph.get(module).into_iter().flatten());
        }
    }
    seen.contains(to)
}

/// Describes each import that runs up `order` or lies on a circle.
fn faults(sources: &Sources, order: &[&str]) -> Vec<String> {
    let graph = graph(sources);
    let rank = |module: &Module| order.iter().position(|name| *name == module[0]).unwrap();
    let mut faults = Vec::new();
    for (user, used) in &graph {
        for used in used {
            let fault = match user.len() {
                1 if rank(used) < rank(user) => "upward",
                2.. if reaches(&graph, used, user) => "circle",
                _ => continue,
            };
            faults.push(format!(
                "{fault}: {} uses {}",
                user.join("::"),
                used.join("::")
            ));
        }
    }
    faults
}

#[test]
fn imports_go_down_the_list_and_form_no_circle() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let lib = fs::read_to_string(src.join("lib.rs")).unwrap();
    let declared = lib
        .lines()
        .filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'));
    let mut sources = Sources::new();
    read_sources(&src, Module::new(), &mut sources);
    assert!(graph(&sources).len() > 100, "too few imports were found");
    let faults = faults(&sources, &Vec::from_iter(declared));
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn each_way_of_writing_an_import_is_seen() {
    let files = [
        ("high", "use crate::low::a; mod own;"),
        ("low", "mod a; mod b; mod c; pub use c::Thing;"),
        ("low/a", "use super::{Other, b::{self, inner}};"),
        ("low/b", "mod inner; // crate::high"),
        ("low/b/inner", "fn f() { super::super::Thing::new() }"),
        ("low/c", "use crate::{high as h, low::a::X};"),
        (
            "low/d",
            "use super::a;\n#[cfg(test)]\nmod tests { use crate::high; }",
        ),
    ];
    let parse =
        |(path, text): (&str, &str)| (path.split('/').map(Into::into).collect(), tokens(text));
    let expected = [
        "upward: low uses high",
        "circle: low::a uses low::b",
        "circle: low::b uses low::c",
        "circle: low::c uses low::a",
    ];
    assert_eq!(faults(&files.map(parse).into(), &["high", "low"]), expected);
}
