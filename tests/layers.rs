//! No file or folder of `src/` is part of a circle of imports, at any depth.
//!
//! In each folder, the files and folders are the nodes, and a path from one into another is an edge. A
//! name that a `mod.rs` only passes on counts for the module that defines it. Tests are left out.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A path from the crate's root.
type Name = Vec<String>;

/// Each module's words and signs, without its comments and its tests.
type Modules = BTreeMap<Name, Vec<String>>;

fn read(folder: &Path, name: &Name, modules: &mut Modules) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let child = [&name[..], &[stem.into()]].concat();
        match stem {
            "tests" | "testing" | "main" => {}
            _ if path.is_dir() => read(&path, &child, modules),
            _ => {
                let name = if matches!(stem, "mod" | "lib") { name.clone() } else { child };
                modules.insert(name, tokens(&fs::read_to_string(&path).unwrap()));
            }
        }
    }
}

fn tokens(text: &str) -> Vec<String> {
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code: Vec<_> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
    let spaced =
        |c: char| if c.is_alphanumeric() || "_:".contains(c) { c.into() } else { format!(" {c} ") };
    let code: String = code.join(" ").chars().map(spaced).collect();
    code.replace("::", " :: ").split_whitespace().map(String::from).collect()
}

/// The paths of a tree such as `a::{b, c::d}`, each after `prefix`. It takes them off `tokens`.
fn expand(tokens: &mut &[String], mut prefix: Name, paths: &mut Vec<Name>) {
    let first = tokens.split_off_first().unwrap();
    if first == "{" {
        while !matches!(&tokens[0][..], "}") {
            expand(tokens, prefix.clone(), paths);
            while !matches!(&tokens[0][..], "," | "}") {
                tokens.split_off_first();
            }
            *tokens = &tokens[usize::from(tokens[0] == ",")..];
        }
        tokens.split_off_first();
        return;
    }
    match &first[..] {
        "crate" => prefix.clear(),
        "super" => drop(prefix.pop()),
        "self" => {}
        _ => prefix.push(first.clone()),
    }
    match tokens.split_first() {
        Some((next, rest)) if next == "::" => {
            *tokens = rest;
            expand(tokens, prefix, paths);
        }
        _ => paths.push(prefix),
    }
}

/// All paths into the crate that a module has.
fn paths_in(modules: &Modules, module: &Name) -> Vec<Name> {
    let (mut tokens, mut paths) = (&modules[module][..], Vec::new());
    while let [first, second, ..] = tokens {
        let is_child =
            || modules.contains_key(&[&module[..], std::slice::from_ref(first)].concat());
        if second == "::" && (first == "crate" || first == "super" || is_child()) {
            expand(&mut tokens, module.clone(), &mut paths);
        } else {
            tokens = &tokens[1..];
        }
    }
    paths
}

/// The module that defines what a path names.
fn home(paths: &BTreeMap<&Name, Vec<Name>>, path: &[String]) -> Name {
    let depth =
        (0..=path.len()).rfind(|&depth| paths.contains_key(&path[..depth].to_vec())).unwrap();
    let (module, item) = (path[..depth].to_vec(), path.get(depth));
    let passes_on = |inner: &&Name| {
        inner.last() == item && inner.len() > depth + 1 && inner.starts_with(&module)
    };
    paths[&module].iter().find(passes_on).map_or(module.clone(), |inner| home(paths, inner))
}

/// The files and folders that lead back to themselves.
fn circles(modules: &Modules) -> Vec<String> {
    let paths: BTreeMap<_, _> =
        modules.keys().map(|module| (module, paths_in(modules, module))).collect();
    let mut edges = BTreeMap::<Name, BTreeSet<Name>>::new();
    for (from, to) in paths.iter().flat_map(|(&from, all)| all.iter().map(move |to| (from, to))) {
        let to = home(&paths, to);
        let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
        // Where they part, a `mod.rs` is a file among the others.
        let [from, to] = [from, &to].map(|name| match name.get(..=shared) {
            Some(child) => child.to_vec(),
            None => [&name[..], &["mod".into()]].concat(),
        });
        if from != to {
            edges.entry(from).or_default().insert(to);
        }
    }
    let circle = |start: &Name| {
        let (mut trails, mut seen) =
            (std::collections::VecDeque::from([vec![start]]), BTreeSet::new());
        while let Some(trail) = trails.pop_front() {
            for next in edges.get(trail[trail.len() - 1]).into_iter().flatten() {
                let trail = [&trail[..], &[next]].concat();
                if next == start {
                    return Some(
                        trail.iter().map(|name| name.join("/")).collect::<Vec<_>>().join(" → "),
                    );
                }
                trails.extend(seen.insert(next).then_some(trail));
            }
        }
        None
    };
    edges.keys().filter_map(circle).collect()
}

fn sources() -> Modules {
    let mut modules = Modules::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Name::new(), &mut modules);
    modules
}

#[test]
fn no_file_or_folder_imports_itself_by_way_of_others() {
    assert_eq!(circles(&sources()), [""; 0]);
}

#[test]
fn a_circle_is_found_however_it_is_written() {
    for (module, line, start) in [
        ("scheme/limiting/bounds", "use super::super::time::Tableau;", "scheme/limiting"),
        (
            "scheme/operator/sides/without_data",
            "use crate::scheme::{Bounds, Scheme as S};",
            "scheme/operator",
        ),
        ("law/flow/cells", "fn f(_: &super::super::Transport) {}", "law/flow"),
        ("fem/space", "let case = crate::Case::new();", "fem"),
        ("fem/revolution", "use super::cells::Cells;", "fem/cells"),
        ("petsc/errors", "use super::Petsc;", "petsc/lifetime"),
    ] {
        let mut modules = sources();
        let name: Name = module.split('/').map(String::from).collect();
        modules.get_mut(&name).unwrap().extend(tokens(line));
        let found = circles(&modules);
        assert!(
            found.iter().any(|circle| circle.starts_with(&format!("{start} →"))),
            "{line}: {found:?}"
        );
    }
}

#[test]
fn limiting_the_operator_and_the_state_import_nothing_else_of_the_scheme() {
    let modules = sources();
    for part in ["limiting", "operator", "state"].map(|part| ["scheme", part].map(String::from)) {
        for module in modules.keys().filter(|module| module.starts_with(&part)) {
            let is_foreign =
                |path: &&Name| path.starts_with(&part[..1]) && !path.starts_with(&part);
            assert_eq!(paths_in(&modules, module).iter().find(is_foreign), None, "{module:?}");
        }
    }
}
