//! Lints of look-ups: attributes that they do not have to themselves.

use super::valid;
use crate::engine::looked_up::Scope;
use crate::engine::store::Entry;
use crate::resources::fault::{Fault, Step};
use crate::resources::object::Object;
use crate::resources::snapshot::AttributeRules;

/// A warning for each looked-up attribute of `object` that one of `sets` surely stores or looks up too.
pub fn conflicts(object: &Object, sets: &[&Object]) -> Vec<Fault> {
    let mut warnings = Vec::new();
    let lookups = valid::attributes(object)
        .into_iter()
        .flat_map(|own| &own.lookups);
    for (index, lookup) in lookups.enumerate() {
        for key in &lookup.scope.attributes {
            let mut others = sets.iter().filter(|other| share_workloads(object, other));
            let Some(message) = others.find_map(|other| conflict(&lookup.scope, key, other)) else {
                continue;
            };
            let path = vec![
                "spec".into(),
                "lookups".into(),
                Step::Index(index),
                "attributes".into(),
                key.as_str().into(),
            ];
            warnings.push(Fault::new(path, message));
        }
    }
    warnings
}

fn share_workloads(one: &Object, other: &Object) -> bool {
    one.identity.namespace == other.identity.namespace
        && (one.selector == other.selector
            || one.selector.selects_all()
            || other.selector.selects_all())
}

fn conflict(scope: &Scope, key: &String, other: &Object) -> Option<String> {
    let AttributeRules {
        entries, lookups, ..
    } = valid::attributes(other)?;
    let set = &other.identity.name;
    let mut rivals = lookups
        .iter()
        .map(|lookup| &*lookup.scope)
        .filter(|rival| !std::ptr::eq(*rival, scope));
    if rivals.any(|rival| {
        (rival.party, &rival.kind) == (scope.party, &scope.kind) && rival.attributes.contains(key)
    }) {
        return Some(format!(
            "another look-up in AttributeSet '{set}' names it too, so it is always unknown"
        ));
    }
    entries.iter().find_map(|entry| match entry {
        Entry::Known {
            party,
            kind,
            id,
            attributes,
        } if (*party, kind) == (scope.party, &scope.kind) && attributes.get(key).is_some() => Some(
            format!("AttributeSet '{set}' also stores it for `{id}`, so it is unknown there"),
        ),
        _ => None,
    })
}
