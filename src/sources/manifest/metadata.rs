//! Checks `metadata` as the API server would. A misspelt `namespace` must not move an object.

use crate::engine::value::Value;
use crate::resources::fault::Fault;
use crate::resources::is_plain_name;
use crate::resources::shape::{Field, OptionalText, Presence, Reader};

const METADATA_FIELDS: [&str; 16] = [
    "name",
    "namespace",
    "labels",
    "annotations",
    "generateName",
    "uid",
    "resourceVersion",
    "generation",
    "creationTimestamp",
    "deletionTimestamp",
    "deletionGracePeriodSeconds",
    "ownerReferences",
    "finalizers",
    "managedFields",
    "selfLink",
    "clusterName",
];

pub fn faults(document: &Value<'_>) -> Vec<Fault> {
    let mut reader = Reader::default();
    match document.get("metadata") {
        Some(metadata) => reader.within("metadata", |reader| check(metadata, reader)),
        None => reader.report("`metadata` with a `name` is required"),
    }
    reader.into_faults()
}

fn check(metadata: &Value<'_>, reader: &mut Reader) {
    let Some(fields) = reader.object(metadata, &METADATA_FIELDS) else {
        return;
    };
    reader.field::<String>(fields, "name", Presence::Required);
    let namespace = reader.field(fields, "namespace", Presence::Optional);
    if let Field::Is(OptionalText(Some(namespace))) = namespace
        && !is_plain_name(&namespace, "-")
    {
        let message =
            format!("`{namespace}` cannot be a namespace: use lower-case letters, digits and `-`");
        reader.report_at("namespace", message);
    }
}
