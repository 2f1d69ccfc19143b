//! The library's files import each other in one order, and no two types have one name.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each folder imports only those before it.
const LAYERS: [&str; 12] = [
    "catalogue",
    "error",
    "clif",
    "range",
    "report",
    "find",
    "analyse",
    "choose",
    "decide",
    "rewrite",
    "builder",
    "pass",
];

/// The code of each file without its comments and tests, by its module's path.
fn modules(folder: &Path, path: &str, found: &mut BTreeMap<String, String>) {
    for entry in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = entry.file_stem().unwrap().to_str().unwrap();
        if entry.is_dir() {
            modules(&entry, &format!("{path}{name}::"), found);
        } else if name != "tests" && name != "lib" {
            let text = fs::read_to_string(&entry).unwrap();
            let code = text
                .lines()
                .take_while(|line| !line.starts_with("mod tests {"))
                .filter(|line| !line.trim_start().starts_with("//"));
            found.insert(format!("{path}{name}"), code.collect::<Vec<_>>().join("\n"));
        }
    }
}

fn library() -> BTreeMap<String, String> {
    let mut found = BTreeMap::new();
    modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut found);
    found
}

/// The names that follow `prefix`, alone or in braces.
fn names_after<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let is_apart = |c: char| !c.is_alphanumeric() && c != '_';
    let names = |rest: &'a str| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(is_apart).collect(),
        None => vec![rest.split(is_apart).next().unwrap()],
    };
    code.split(prefix).skip(1).flat_map(names).filter(|name| !name.is_empty()).collect()
}

#[test]
fn a_folder_imports_only_those_before_it() {
    let layer = |name: &str| LAYERS.iter().position(|&layer| layer == name);
    for (module, code) in library() {
        let own = layer(module.split("::").next().unwrap()).expect("each folder is listed");
        for name in names_after(&code, "crate::") {
            assert!(layer(name).is_some_and(|other| other <= own), "{module} imports {name}");
        }
    }
}

#[test]
fn the_files_of_a_folder_import_each_other_in_no_circle() {
    let library = library();
    let siblings = |(module, code): (&String, &String)| {
        let folder = module.rsplit_once("::").map_or("", |(folder, _)| folder);
        let names =
            names_after(code, "super::").into_iter().map(|name| format!("{folder}::{name}"));
        (
            module.clone(),
            names.filter(|other| other != module && library.contains_key(other)).collect(),
        )
    };
    let mut left: BTreeMap<String, BTreeSet<String>> = library.iter().map(siblings).collect();
    assert!(left["analyse::walk"].contains("analyse::facts"));
    while let Some(free) =
        left.iter().find(|(_, imports)| imports.iter().all(|other| !left.contains_key(other)))
    {
        left.remove(&free.0.clone());
    }
    assert_eq!(left, BTreeMap::new());
}

#[test]
fn no_two_types_have_one_name() {
    let mut homes = BTreeMap::<String, Vec<String>>::new();
    for (module, code) in library() {
        let items = code.lines().filter(|line| !line.starts_with(' '));
        for name in items
            .flat_map(|line| {
                ["struct ", "enum ", "trait ", "type "].map(|keyword| names_after(line, keyword))
            })
            .flatten()
        {
            homes.entry(name.into()).or_default().push(module.clone());
        }
    }
    assert!(homes.contains_key("Range"));
    // A type may have a form for each Cranelift line.
    homes.retain(|_, modules| modules.iter().any(|module| *module != modules[0]));
    assert_eq!(homes, BTreeMap::new());
}
