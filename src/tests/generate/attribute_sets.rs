//! Hierarchies and look-ups over the generated attributes.

use proptest::{collection::vec, prelude::*, sample::subsequence};
use serde_json::{Map, Value, json};

use super::{ATTRIBUTES, TEXTS, one_of};

/// The lists that may have a hierarchy.
const LISTS: [&str; 3] = ["subject.groups", "resource.tags", "subject.grants.alice"];

/// The field `hierarchies`. Lists may repeat, and names may include one another.
pub fn hierarchies() -> impl Strategy<Value = Value> {
    let name = || prop::sample::select([&TEXTS[..4], &TEXTS[5..7]].concat());
    let includes = || {
        vec((name(), vec(name(), 0..3)), 1..4)
            .prop_map(|entries| entries.into_iter().collect::<Value>())
    };
    let hierarchy = move |list: BoxedStrategy<Value>| {
        (list, includes())
            .prop_map(|(list, includes)| json!({"attribute": list, "includes": includes}))
    };
    let each = Vec::from(LISTS.map(|list| hierarchy(one_of(&[list]))));
    (each, vec(hierarchy(one_of(&LISTS)), 0..2))
        .prop_map(|(each, more)| json!([each, more].concat()))
}

/// Some attributes of `subject` or of `resource`.
pub fn names(party: &str) -> impl Strategy<Value = Vec<&'static str>> + use<> {
    let own = ATTRIBUTES.iter().filter(|(root, ..)| *root == party);
    subsequence(own.map(|(_, name, _)| *name).collect::<Vec<_>>(), 1..6)
}

/// One entry of `lookups`, for a service that answers with the attributes under their own names.
pub fn lookup(party: &str, kind: &str, url: &str, names: &[&str]) -> Value {
    let sources = names
        .iter()
        .map(|name| (name.to_string(), json!({"body": format!("/{name}")})));
    json!({
        party: kind, "url": url, "allowHttp": true, "attributes": sources.collect::<Map<_, _>>(),
        "cacheSeconds": 3600, "timeoutMilliseconds": 10_000,
    })
}

pub fn attribute_set(lookups: Vec<Value>, hierarchies: &Value) -> Value {
    json!({
        "apiVersion": "sidegate.dev/v1alpha1", "kind": "AttributeSet", "metadata": {"name": "set"},
        "spec": {"lookups": lookups, "hierarchies": hierarchies},
    })
}
