//! Tells our objects from the other documents in a file. A near miss is an error: it might be a deny.

use super::yaml::Document;
use crate::engine::value::Value;
use crate::engine::{limits, suggest};
use crate::resources::fault::{Fault, Step};
use crate::resources::object::{Draft, Object};
use crate::resources::shape::{Prose, Reader};
use crate::resources::{API_VERSION, GROUP, Kind, is_plain_name};

#[rustfmt::skip]
const METADATA: [&str; 16] = [
    "name", "namespace", "labels", "annotations", "generateName", "uid", "resourceVersion", "generation",
    "creationTimestamp", "deletionTimestamp", "deletionGracePeriodSeconds", "ownerReferences", "finalizers",
    "managedFields", "selfLink", "clusterName",
];

/// What one document holds.
#[derive(Default)]
pub struct Contents {
    /// Each object, with its path in the document, which is empty unless it lies in a List.
    pub objects: Vec<(Vec<Step>, Object)>,
    /// With paths from the top of the document.
    pub faults: Vec<Fault>,
}

pub fn read(document: Document<'_>, namespace: &str) -> Contents {
    let mut contents = Contents::default();
    contents.add(document.value, &[], &document.doubts, namespace);
    if document.may_hide_doubts && contents.faults.is_empty() {
        contents.faults = document.doubts;
    }
    contents
}

impl Contents {
    fn add(&mut self, value: Value<'_>, place: &[Step], doubts: &[Fault], namespace: &str) {
        let inside = |step: Step| [place, &[step]].concat();
        let is_list = value.get("items").is_some()
            && value
                .get("kind")
                .and_then(Value::as_str)
                .is_none_or(|kind| kind.ends_with("List"));
        // A repeated `kind` means two objects with no `---` between them, and the lost one may be ours.
        let is_fused = doubts.iter().any(|doubt| {
            doubt.path == inside("kind".into()) || doubt.path == inside("apiVersion".into())
        });
        let kind = match value {
            Value::List(items) => {
                let each = items.into_iter().enumerate();
                return each.for_each(|(index, item)| {
                    self.add(item, &inside(index.into()), doubts, namespace)
                });
            }
            _ if is_fused => Err(Fault::at(
                &["kind"],
                "stands twice: put a line of `---` between objects",
            )),
            Value::Map(_) if is_list && has_bare_items(&value) => Err(Fault::at(
                &["items"],
                "each item needs its own `apiVersion` and `kind`",
            )),
            Value::Map(mut map) if is_list => {
                let items = inside("items".into());
                self.faults
                    .extend(doubts.iter().filter(|doubt| doubt.path == items).cloned());
                return self.add(
                    map.remove("items").unwrap_or_default(),
                    &items,
                    doubts,
                    namespace,
                );
            }
            _ => classify(&value),
        };
        let mut faults = Vec::new();
        match kind {
            Ok(None) => return,
            Err(fault) => faults.push(fault),
            Ok(Some(_))
                if value.weight() * 16 > limits::OBJECT_BYTES
                    && value.to_string().len() > limits::OBJECT_BYTES =>
            {
                faults.push(Fault::at(
                    &["spec"],
                    format!(
                        "the object is larger than {} MiB: split it",
                        limits::OBJECT_BYTES >> 20
                    ),
                ));
            }
            Ok(Some(kind)) => {
                faults = metadata_faults(&value);
                let object = Draft::new(kind, value, namespace).compile();
                faults.extend(object.faults.iter().cloned());
                self.objects.push((place.to_vec(), object));
            }
        }
        let own_doubts: Vec<&Fault> = doubts
            .iter()
            .filter(|doubt| doubt.path.starts_with(place) && !is_fused)
            .collect();
        let placed = faults.into_iter().map(|fault| Fault {
            path: [place, &fault.path].concat(),
            ..fault
        });
        self.faults.extend(
            placed.filter(|fault| !own_doubts.iter().any(|doubt| doubt.path == fault.path)),
        );
        self.faults.extend(own_doubts.into_iter().cloned());
    }
}

/// A list of our own group, such as a `RouteMapList`, whose items do not say what they are.
fn has_bare_items(list: &Value<'_>) -> bool {
    let items = list
        .get("items")
        .and_then(Value::as_list)
        .unwrap_or_default();
    list.get("apiVersion").and_then(Value::as_str) == Some(API_VERSION)
        && items.iter().any(|item| item.get("kind").is_none())
}

/// `None` for a document that is plainly something else.
fn classify(value: &Value<'_>) -> Result<Option<Kind>, Fault> {
    let text = |key: &str| value.get(key).and_then(Value::as_str).unwrap_or_default();
    let (api_version, kind) = (text("apiVersion"), text("kind"));
    let names = Kind::ALL.map(Kind::name);
    if api_version == API_VERSION {
        let advice = || {
            Fault::at(
                &["kind"],
                format!(
                    "`{kind}` is not one of Sidegate's kinds; {}",
                    suggest::advice(kind, &names)
                ),
            )
        };
        return Kind::named(kind).map(Some).ok_or_else(advice);
    }
    let group = api_version
        .split('/')
        .next()
        .unwrap_or_default()
        .to_lowercase();
    let names_us = |value: &Value<'_>| {
        value
            .as_str()
            .is_some_and(|text| text.to_lowercase().contains("sidegate.dev/v"))
    };
    let is_policy =
        |value: &Value<'_>| value.get("effect").is_some() && value.get("conditions").is_some();
    let near_group = group.contains("sidegate") || suggest::nearest(&group, [GROUP]).is_some();
    // Other projects have kinds with these names too, in groups of their own.
    let near_kind = suggest::nearest(kind, names).is_some() && !group.contains('.');
    let near_shape = is_policy(value)
        || value.get("spec").is_some_and(is_policy)
        || names_us(value)
        || value.as_map().is_some_and(|map| {
            map.iter()
                .any(|(key, field)| names_us(field) || key.contains("sidegate.dev/v"))
        });
    let is_ours = |inner: &Value<'_>| {
        inner.get("apiVersion").is_some_and(names_us) && inner.get("spec").is_some()
    };
    let is_wrapper = kind.is_empty() || kind.to_lowercase().ends_with("list");
    if is_wrapper && !near_shape && value.holds(&is_ours) {
        return Err(Fault::at(
            &[],
            "a Sidegate object lies inside this document, where it would not be read: make it a document of its own",
        ));
    }
    match near_group || near_kind || near_shape {
        true => Err(Fault::at(
            &["apiVersion"],
            format!("this looks like a Sidegate object, so it needs `apiVersion: {API_VERSION}`"),
        )),
        false => Ok(None),
    }
}

/// What the API server would refuse. A misspelt `namespace` must not move an object silently.
fn metadata_faults(document: &Value<'_>) -> Vec<Fault> {
    let mut reader = Reader::default();
    match document.get("metadata") {
        None => drop(reader.fault::<()>("`metadata` with a `name` is required")),
        Some(metadata) => reader.within("metadata", |reader| {
            let Some(map) = reader.object(metadata, &METADATA) else { return };
            drop(reader.field::<String>(map, "name", true));
            let namespace = reader.field::<Prose>(map, "namespace", false).ok().and_then(|text| text.0);

            if let Some(namespace) = namespace.filter(|namespace| !is_plain_name(namespace, "-")) {
                reader.reject(
                    "namespace",
                    format!("`{namespace}` cannot be a namespace: use lower-case letters, digits and `-`"),
                );
            }
        }),
    }
    reader.into_faults()
}
