//! The imports of the core and the simulator, read from their source: no circles, and the folders in their order.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// Each uses only those before it.
const FOLDERS: [&str; 6] = ["types", "input", "detect", "track", "gaze", "tracker"];

/// A path from the crate's root.
type Module = Vec<String>;

fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name).join("src")
}

/// Each file's module and code, without comments and unit tests.
fn files(folder: &Path, parent: &[String]) -> Vec<(Module, String)> {
    let read = |path: PathBuf| {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let module = if name == "mod" || name == "lib" { parent.to_vec() } else { [parent, &[name]].concat() };
        if path.is_dir() {
            return files(&path, &module);
        }
        if path.extension().is_none_or(|extension| extension != "rs") {
            return Vec::new();
        }
        let text = fs::read_to_string(path).unwrap();
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        vec![(module, lines.flat_map(|line| line.split("//").next()).collect::<Vec<_>>().join("\n"))]
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| read(entry.unwrap().path())).collect()
}

fn paths(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c: char| !(c.is_alphanumeric() || "_:".contains(c))).filter(|word| word.contains("::"))
}

/// Each import as a pair of siblings: the file or folder that holds the user, and the one that holds what it uses.
fn imports(name: &str) -> BTreeSet<(Module, Module)> {
    let (files, mut imports) = (files(&source(name), &[]), BTreeSet::new());
    for (user, code) in &files {
        for path in paths(code).filter(|path| path.starts_with("crate::") || path.starts_with("super::")) {
            let mut used = user.clone();
            for part in path.split("::") {
                match part {
                    "crate" => used.clear(),
                    "super" => _ = used.pop(),
                    _ => used.push(part.to_owned()),
                }
            }
            while !files.iter().any(|(module, _)| *module == used) {
                used.pop();
            }
            assert!(!user.starts_with(&used), "{user:?} imports from a module that contains it: {path}");
            if let Some(depth) = user.iter().zip(&used).position(|(a, b)| a != b) {
                imports.insert((user[..=depth].to_vec(), used[..=depth].to_vec()));
            }
        }
    }
    assert!(!imports.is_empty());
    imports
}

#[test]
fn each_folder_uses_only_those_before_it() {
    let rank = |name: &str| FOLDERS.iter().position(|&folder| folder == name).expect("a folder that is not listed");
    for (user, used) in imports("core").iter().filter(|(user, _)| user.len() == 1) {
        assert!(rank(&used[0]) < rank(&user[0]), "{user:?} uses {used:?}");
    }
}

#[test]
fn no_files_or_folders_import_each_other_in_a_circle() {
    for name in ["core", "sim"] {
        let mut left = imports(name);
        // An import of something that imports nothing is in no circle.
        while let Some(leaf) = left.iter().find(|(_, used)| left.iter().all(|(user, _)| user != used)).cloned() {
            left.remove(&leaf);
        }
        assert!(left.is_empty(), "these imports of {name} are in a circle or lead to one: {left:?}");
    }
}

#[test]
fn the_simulator_uses_only_the_packets_of_the_core() {
    for (module, code) in files(&source("sim"), &[]) {
        for path in paths(&code).filter(|path| path.starts_with("pyeye_core::")) {
            assert!(path.starts_with("pyeye_core::input::packets::"), "{module:?} uses {path}");
        }
    }
}
