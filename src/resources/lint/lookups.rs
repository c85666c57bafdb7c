//! Lints of look-ups: attributes that they do not have to themselves, and names that miss the policies'.

use std::collections::BTreeSet;

use super::valid;
use crate::engine::looked_up::Scope;
use crate::engine::path::{Party, Root};
use crate::engine::policy::Policy;
use crate::engine::store::Entry;
use crate::engine::suggest;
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

/// A look-up that misses the name which policies read leaves that attribute to the client.
pub fn unread(object: &Object, objects: &[&Object]) -> Vec<Fault> {
    let Some(AttributeRules { lookups, .. }) = valid::attributes(object) else {
        return Vec::new();
    };
    let policies = || valid::policies_beside(object, objects);
    let mut warnings = Vec::new();
    for (index, lookup) in lookups.iter().enumerate() {
        // A set may be validated apart from its policies.
        if policies().next().is_some()
            && let Some(message) = misses(&lookup.scope, policies())
        {
            let path = vec![
                "spec".into(),
                "lookups".into(),
                Step::Index(index),
                "attributes".into(),
            ];
            warnings.push(Fault::new(path, message));
        }
    }
    warnings
}

fn misses<'p>(scope: &Scope, policies: impl Iterator<Item = &'p Policy>) -> Option<String> {
    let (mut is_read, mut names_read) = (false, BTreeSet::new());
    for policy in policies
        .filter(|policy| scope.party == Party::Subject || policy.resources.matches(&scope.kind))
    {
        policy.condition.each_path(|path| {
            is_read |= scope.supplies(path);
            if path.root == Root::Attributes(scope.party) {
                names_read.extend(path.keys.first().map(|key| &**key));
            }
        });
    }
    let (party, kind) = (scope.party.name(), &scope.kind);
    let left_to_requests = || {
        names_read
            .iter()
            .copied()
            .filter(|name| !scope.attributes.iter().any(|own| own == name))
    };
    for name in scope
        .attributes
        .iter()
        .filter(|name| !names_read.contains(name.as_str()))
    {
        if let Some(nearest) = suggest::nearest(name, left_to_requests()) {
            return Some(format!(
                "no policy reads `{name}`, and {party}.{nearest} is left to the request; did you mean `{nearest}`?"
            ));
        }
    }
    (!is_read).then(|| {
        format!("no policy reads any of these for the {party} type `{kind}`, so it is never called")
    })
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
