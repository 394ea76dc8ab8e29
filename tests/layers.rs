//! Imports point one way: down the layers, and without a cycle among the files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the bottom up, as in docs/architecture.md.
const LAYERS: &str = "error ball names fault interrupt progress arith check board problem cost state chain asymptotic saddle method options machine job plan ops cli tuning";

type Module = Vec<String>;

/// The code of each module under `folder`, without comments and tests.
fn sources(folder: &Path, module: &Module, found: &mut BTreeMap<Module, String>) {
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let child = [&module[..], &[name.to_owned()]].concat();
        if name == "fuzz" {
            continue;
        } else if path.is_dir() {
            sources(&path, &child, found);
        } else if !["lib", "main", "tests", "testing"].contains(&name) {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text
                .split("#[cfg(test)]\nmod tests {")
                .next()
                .unwrap()
                .lines();
            let code: Vec<_> = code
                .filter(|line| !line.trim_start().starts_with("//"))
                .collect();
            found.insert(
                if name == "mod" { module.clone() } else { child },
                code.join("\n"),
            );
        }
    }
}

/// The full paths that a module names, with one level of braces spread out.
fn paths(module: &Module, code: &str) -> Vec<Module> {
    let (parent, mut paths) = (&module[..module.len() - 1], Vec::new());
    for (prefix, base) in [
        ("crate::", &[][..]),
        ("super::", parent),
        ("self::", &module[..]),
    ] {
        for rest in code.split(prefix).skip(1) {
            let end = rest
                .find(|c: char| !c.is_alphanumeric() && !"_:".contains(c))
                .unwrap();
            let leaves = rest[end..]
                .strip_prefix('{')
                .map_or("", |list| list.split('}').next().unwrap());
            for leaf in leaves.split(',').map(str::trim) {
                let steps = rest[..end]
                    .split("::")
                    .chain(leaf.split("::"))
                    .filter(|step| !step.is_empty());
                paths.push(
                    base.iter()
                        .cloned()
                        .chain(steps.map(String::from))
                        .collect(),
                );
            }
        }
    }
    paths
}

#[test]
fn imports_point_down_and_form_no_cycle() {
    let mut modules = BTreeMap::new();
    sources(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        &Vec::new(),
        &mut modules,
    );
    let layer = |module: &Module| {
        LAYERS
            .split(' ')
            .position(|name| name == module[0])
            .unwrap_or_else(|| panic!("{module:?} has no layer"))
    };

    let mut imports: BTreeMap<&Module, BTreeSet<&Module>> = BTreeMap::new();
    for (module, code) in &modules {
        let targets = imports.entry(module).or_default();
        for path in paths(module, code) {
            let target = (1..=path.len())
                .rev()
                .find_map(|len| modules.get_key_value(&path[..len]));
            let Some((target, _)) = target else {
                assert!(
                    module[0] == "tuning",
                    "{module:?} imports {path:?} through the public API"
                );
                continue;
            };
            assert!(
                layer(target) <= layer(module),
                "{module:?} imports {target:?} from above"
            );
            targets.extend((target != module).then_some(target));
        }
    }
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 500);
    // Modules that import nothing, or that nothing imports, are on no cycle.
    let is_loose = |module: &Module, all: &BTreeMap<&Module, BTreeSet<&Module>>| {
        all[module].iter().all(|target| !all.contains_key(target))
            || all.values().all(|targets| !targets.contains(module))
    };
    while let Some(loose) = imports
        .keys()
        .copied()
        .find(|module| is_loose(module, &imports))
    {
        imports.remove(loose);
    }
    assert!(imports.is_empty(), "a cycle among {:?}", imports.keys());
}
