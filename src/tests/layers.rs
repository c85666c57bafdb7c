//! The structure of `src`: which folder may use which, no circles, and doc comments where folders meet.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};

const ASYNC: &[&str] = &[
    "tokio",
    "futures",
    "kube",
    "k8s_openapi",
    "tonic",
    "axum",
    "hyper",
    "http",
    "reqwest",
    "envoy_types",
    "prost",
];
const PROTOCOLS: &[&str] = &[
    "kube",
    "k8s_openapi",
    "tonic",
    "axum",
    "hyper",
    "envoy_types",
    "prost",
];
const KUBE: &[&str] = &["kube", "k8s_openapi"];
const ENVOY: &[&str] = &["tonic", "envoy_types"];

/// Each folder, the folders that it is built on, and the crates that it may not use.
/// A folder may also name the types of the folders that those are built on.
const LAYERS: [(&str, &[&str], &[&str]); 15] = [
    ("engine", &[], ASYNC),
    ("routing", &["engine"], ASYNC),
    ("filter", &["engine"], ASYNC),
    ("outbound", &["routing"], PROTOCOLS),
    ("identity", &["outbound"], PROTOCOLS),
    ("lookup", &["outbound"], PROTOCOLS),
    ("resources", &["filter", "identity", "lookup"], ASYNC),
    ("telemetry", &["engine", "routing"], PROTOCOLS),
    ("pipeline", &["resources", "telemetry"], PROTOCOLS),
    ("transport", &["routing"], KUBE),
    ("servers", &["pipeline", "transport"], KUBE),
    ("sources", &["resources"], ENVOY),
    ("cluster", &["sources", "transport"], ENVOY),
    ("author", &["pipeline", "sources"], PROTOCOLS),
    ("cli", &["servers", "cluster", "author"], ENVOY),
];

/// A path from the crate's root, such as `["engine", "value"]`.
type Name = Vec<String>;

/// What one file names, outside its tests.
#[derive(Default)]
struct Module {
    name: Name,
    /// Paths into this crate.
    uses: BTreeSet<Name>,
    /// The first word of every other path.
    crates: BTreeSet<String>,
    undocumented: BTreeSet<String>,
}

impl Module {
    fn parse(name: &str, source: &str) -> Self {
        let mut module = Self {
            name: name.split('/').map(String::from).collect(),
            ..Self::default()
        };
        module.visit_file(&syn::parse_file(source).unwrap());
        module
    }

    fn add(&mut self, path: Name) {
        let supers = path.iter().take_while(|word| *word == "super").count();
        let full = match path[0].as_str() {
            "crate" => path[1..].to_vec(),
            "self" => [&self.name, &path[1..]].concat(),
            "super" => [&self.name[..self.name.len() - supers], &path[supers..]].concat(),
            other => {
                self.crates.insert(other.into());
                return;
            }
        };
        self.uses.insert(full);
    }

    fn add_tree(&mut self, mut prefix: Name, tree: &syn::UseTree) {
        match tree {
            syn::UseTree::Path(path) => {
                prefix.push(path.ident.to_string());
                self.add_tree(prefix, &path.tree);
            }
            syn::UseTree::Group(group) => group
                .items
                .iter()
                .for_each(|item| self.add_tree(prefix.clone(), item)),
            syn::UseTree::Name(syn::UseName { ident })
            | syn::UseTree::Rename(syn::UseRename { ident, .. }) => {
                prefix.push(ident.to_string());
                self.add(prefix);
            }
            syn::UseTree::Glob(_) => self.add(prefix),
        }
    }

    fn note_docs(&mut self, name: &syn::Ident, attributes: &[syn::Attribute]) {
        if !attributes
            .iter()
            .any(|attribute| attribute.path().is_ident("doc"))
        {
            self.undocumented.insert(name.to_string());
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &syn::Item) {
        match item {
            syn::Item::Mod(module) if module.ident == "tests" => return,
            syn::Item::Use(item) => self.add_tree(Name::new(), &item.tree),
            syn::Item::Const(item) => self.note_docs(&item.ident, &item.attrs),
            syn::Item::Enum(item) => self.note_docs(&item.ident, &item.attrs),
            syn::Item::Fn(item) => self.note_docs(&item.sig.ident, &item.attrs),
            syn::Item::Static(item) => self.note_docs(&item.ident, &item.attrs),
            syn::Item::Struct(item) => self.note_docs(&item.ident, &item.attrs),
            syn::Item::Trait(item) => self.note_docs(&item.ident, &item.attrs),
            syn::Item::Type(item) => self.note_docs(&item.ident, &item.attrs),
            _ => {}
        }
        visit::visit_item(self, item);
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.add(
                path.segments
                    .iter()
                    .map(|segment| segment.ident.to_string())
                    .collect(),
            );
        }
        visit::visit_path(self, path);
    }
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| {
        if path.is_dir() {
            files(&path)
        } else {
            vec![path]
        }
    });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .collect()
}

/// Every file in a folder of `src`, but for the tests.
fn modules() -> Vec<Module> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut modules = Vec::new();
    for path in files(&root) {
        let name = path.strip_prefix(&root).unwrap().to_str().unwrap();
        if name.contains('/') && !name.contains("tests") {
            let name = name.trim_end_matches(".rs").trim_end_matches("/mod");
            modules.push(Module::parse(name, &fs::read_to_string(&path).unwrap()));
        }
    }
    modules
}

fn may_use(folder: &str, other: &str) -> bool {
    let (_, built_on, _) = LAYERS
        .iter()
        .find(|(name, ..)| *name == folder)
        .expect(folder);
    folder == other || built_on.iter().any(|inner| may_use(inner, other))
}

fn breaches(module: &Module) -> Vec<String> {
    let folder = &module.name[0];
    let (.., forbidden) = LAYERS
        .iter()
        .find(|(name, ..)| name == folder)
        .expect(folder);
    let folders = module
        .uses
        .iter()
        .map(|path| &path[0])
        .filter(|other| !may_use(folder, other));
    let crates = module
        .crates
        .iter()
        .filter(|name| forbidden.contains(&name.as_str()));
    folders.chain(crates).cloned().collect()
}

/// The file that a path leads into.
fn owner<'a>(modules: &'a [Module], path: &Name) -> Option<&'a Module> {
    modules
        .iter()
        .filter(|module| path.starts_with(&module.name))
        .max_by_key(|module| module.name.len())
}

/// The files that lie on a circle of imports. A module and its own children may import each other.
fn circles(modules: &[Module]) -> Vec<String> {
    let are_related = |one: &Name, other: &Name| one.starts_with(other) || other.starts_with(one);
    let mut imports: BTreeMap<&Name, BTreeSet<&Name>> = BTreeMap::new();
    for module in modules {
        let owners = module
            .uses
            .iter()
            .filter_map(|path| owner(modules, path))
            .map(|owner| &owner.name);
        imports.insert(
            &module.name,
            owners
                .filter(|other| !are_related(&module.name, other))
                .collect(),
        );
    }
    let reaches_itself = |start: &Name| {
        let mut seen = BTreeSet::new();
        let mut waiting = Vec::from_iter(&imports[start]);
        while let Some(name) = waiting.pop() {
            if seen.insert(*name) {
                waiting.extend(&imports[name]);
            }
        }
        seen.contains(start)
    };
    imports
        .keys()
        .filter(|name| reaches_itself(name))
        .map(|name| name.join("/"))
        .collect()
}

/// The items that another folder imports, and that have no doc comment.
fn undocumented(modules: &[Module]) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    for user in modules {
        for path in user.uses.iter().filter(|path| path[0] != user.name[0]) {
            if let Some(owner) = owner(modules, path)
                && path
                    .get(owner.name.len())
                    .is_some_and(|item| owner.undocumented.contains(item))
            {
                found.insert(path.join("::"));
            }
        }
    }
    found
}

#[test]
fn each_layer_knows_only_those_inside_it() {
    let modules = modules();
    for (folder, ..) in LAYERS {
        assert!(
            modules.iter().any(|module| module.name == [folder]),
            "{folder}"
        );
    }
    for module in &modules {
        assert_eq!(breaches(module), [""; 0], "in {}", module.name.join("/"));
    }
}

#[test]
fn no_file_imports_one_that_imports_it_back() {
    assert_eq!(circles(&modules()), [""; 0]);
}

#[test]
fn each_item_that_another_folder_imports_has_a_doc_comment() {
    assert_eq!(undocumented(&modules()), BTreeSet::new());
}

#[test]
fn the_check_notices_a_breach() {
    for source in [
        "use tokio::sync;",
        "use kube as k;",
        "fn f() { let x = tonic::Code::Ok; }",
        "use crate::{servers::x};",
        "use super::super::routing::Refusal;",
        "use axum;",
    ] {
        assert!(
            !breaches(&Module::parse("engine/file", source)).is_empty(),
            "{source}"
        );
    }
}

#[test]
fn the_check_notices_a_circle_but_not_a_parent_and_its_child() {
    let modules = [
        Module::parse("a", "use self::b::B;"),
        Module::parse("a/b", "use super::A; use super::c::C;"),
        Module::parse("a/c", "use crate::a::d::D;"),
        Module::parse("a/d", "use super::b::B;"),
    ];
    assert_eq!(circles(&modules), ["a/b", "a/c", "a/d"]);
}

#[test]
fn the_check_notices_a_missing_doc_comment() {
    let modules = [
        Module::parse(
            "a",
            "pub struct Bare; /** Has one. */ pub struct Described;",
        ),
        Module::parse("b", "use crate::a::{Bare, Described};"),
    ];
    assert_eq!(Vec::from_iter(undocumented(&modules)), ["a::Bare"]);
}
