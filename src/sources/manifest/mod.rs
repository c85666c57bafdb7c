//! Finds our objects in one document, which may be a list, and compiles them.

mod classify;
mod metadata;

use super::yaml::Document;
use crate::engine::limits;
use crate::engine::value::Value;
use crate::resources::API_VERSION;
use crate::resources::fault::{Fault, Step};
use crate::resources::object::{Draft, Object};

/// What one document holds.
#[derive(Default)]
pub struct Contents {
    /// Each object, with its path in the document, which is empty unless it lies in a List.
    pub objects: Vec<(Vec<Step>, Object)>,
    /// With paths from the top of the document.
    pub faults: Vec<Fault>,
}

/// Objects that name no namespace get `default_namespace`.
pub fn read(document: Document<'_>, default_namespace: &str) -> Contents {
    let mut collector = Collector {
        ambiguities: &document.ambiguities,
        repeated_keys: &document.repeated_keys,
        default_namespace,
        contents: Contents::default(),
    };
    collector.visit(document.value, &[]);
    let mut contents = collector.contents;
    // An ambiguity that was not listed may lie in one of our objects, so the document cannot pass.
    if document.may_have_unlisted_ambiguities && contents.faults.is_empty() {
        contents.faults = document.ambiguities;
    }
    contents
}

struct Collector<'a> {
    ambiguities: &'a [Fault],
    repeated_keys: &'a [Fault],
    default_namespace: &'a str,
    contents: Contents,
}

impl Collector<'_> {
    fn visit(&mut self, value: Value<'_>, path: &[Step]) {
        if let Value::List(items) = value {
            for (index, item) in items.into_iter().enumerate() {
                self.visit(item, &child_path(path, index));
            }
        } else if self.has_kind_twice(path) {
            let fault = Fault::at(
                &["kind"],
                "stands twice: put a line of `---` between objects",
            );
            self.contents.faults.push(fault.under(path));
        } else if is_kubernetes_list(&value) {
            self.visit_kubernetes_list(value, path);
        } else {
            self.visit_object(value, path);
        }
    }

    /// A repeated `kind` means two objects with no `---` between them. The lost one may be ours.
    fn has_kind_twice(&self, path: &[Step]) -> bool {
        self.repeated_keys
            .iter()
            .any(|repeat| match repeat.path.strip_prefix(path) {
                Some([Step::Key(key)]) => key == "kind" || key == "apiVersion",
                _ => false,
            })
    }

    fn visit_kubernetes_list(&mut self, list: Value<'_>, path: &[Step]) {
        if has_items_without_kind(&list) {
            let fault = Fault::at(
                &["items"],
                "each item needs its own `apiVersion` and `kind`",
            );
            self.add_faults(vec![fault], path);
            return;
        }
        let items_path = child_path(path, "items");
        // If `items` stands twice, the lost list may hold one of our objects.
        for ambiguity in self.ambiguities {
            if ambiguity.path == items_path {
                self.contents.faults.push(ambiguity.clone());
            }
        }
        if let Value::Map(mut fields) = list {
            self.visit(fields.remove("items").unwrap_or_default(), &items_path);
        }
    }

    fn visit_object(&mut self, value: Value<'_>, path: &[Step]) {
        let faults = match classify::kind_of(&value) {
            Ok(None) => return,
            Err(fault) => vec![fault],
            Ok(Some(_)) if is_too_large(&value) => {
                let mebibytes = limits::OBJECT_BYTES >> 20;
                let message = format!("the object is larger than {mebibytes} MiB: split it");
                vec![Fault::at(&["spec"], message)]
            }
            Ok(Some(kind)) => {
                let mut faults = metadata::faults(&value);
                let object = Draft::new(kind, value, self.default_namespace).compile();
                faults.extend_from_slice(&object.faults);
                self.contents.objects.push((path.to_vec(), object));
                faults
            }
        };
        self.add_faults(faults, path);
    }

    /// Adds the faults of the object at `path`, and the ambiguities inside it. Where a field has
    /// both, only the ambiguity is kept, because it is the cause.
    fn add_faults(&mut self, faults: Vec<Fault>, path: &[Step]) {
        let is_inside = |ambiguity: &&Fault| ambiguity.path.starts_with(path);
        let ambiguities: Vec<Fault> = self.ambiguities.iter().filter(is_inside).cloned().collect();
        for fault in faults {
            let fault = fault.under(path);
            if !ambiguities.iter().any(|other| other.path == fault.path) {
                self.contents.faults.push(fault);
            }
        }
        self.contents.faults.extend(ambiguities);
    }
}

fn child_path(parent: &[Step], step: impl Into<Step>) -> Vec<Step> {
    [parent, &[step.into()]].concat()
}

/// A `List`, or a typed one such as `RouteMapList`, as `kubectl get` prints them.
fn is_kubernetes_list(value: &Value<'_>) -> bool {
    let kind = value.get("kind").and_then(Value::as_str);
    value.get("items").is_some() && kind.is_none_or(|kind| kind.ends_with("List"))
}

/// A list of our own group, such as a `RouteMapList`, whose items do not say what they are.
fn has_items_without_kind(list: &Value<'_>) -> bool {
    let items = list
        .get("items")
        .and_then(Value::as_list)
        .unwrap_or_default();
    list.get("apiVersion").and_then(Value::as_str) == Some(API_VERSION)
        && items.iter().any(|item| item.get("kind").is_none())
}

fn is_too_large(object: &Value<'_>) -> bool {
    // The weight is a cheap estimate, which saves writing out every small object as JSON.
    let may_be_large = object.weight() * 16 > limits::OBJECT_BYTES;
    may_be_large && object.to_string().len() > limits::OBJECT_BYTES
}
