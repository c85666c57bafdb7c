//! The workloads that a change can reach. Selectors and namespaces tell only finitely many apart.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use crate::resources::object::Object;
use crate::resources::workload::Labels;

const MOST_LABEL_SETS: usize = 100_000;

/// Too many to list. It displays as what the user can do about it.
#[derive(Debug, thiserror::Error)]
pub enum TooMany {
    #[error("the workload selectors tell too many workloads apart: name one with --labels")]
    Labels,
    #[error(
        "the pattern `{0}` overlaps others in too many ways: name a namespace with --namespace"
    )]
    Namespaces(String),
}

/// Each namespace that an object names, and one for each pattern.
pub fn namespaces(objects: &[&Object]) -> Result<BTreeSet<String>, TooMany> {
    let patterns = objects
        .iter()
        .flat_map(|object| object.namespaces.entries())
        .map(|entry| &**entry);
    let own = objects
        .iter()
        .filter_map(|object| object.identity.namespace.as_deref());
    let (wild, exact): (BTreeSet<&str>, BTreeSet<&str>) =
        patterns.chain(own).partition(|name| name.contains('*'));
    // Two prefixes are nested or exclude each other, so one name for each gives every combination. So do suffixes.
    let stems = |strip: fn(&str) -> Option<&str>| {
        wild.iter()
            .all(|own| strip(own).is_some_and(|stem| !stem.contains('*')))
    };
    let are_simple =
        wild.len() < 2 || stems(|own| own.strip_suffix('*')) || stems(|own| own.strip_prefix('*'));
    if let Some(first) = wild.first().filter(|_| !are_simple) {
        return Err(TooMany::Namespaces((*first).into()));
    }
    // With a letter at each end that no name or pattern has there, it fits only what it must.
    let filler = unused(|name| exact.iter().chain(&wild).any(|own| own.contains(name)));
    let has_lists = objects
        .iter()
        .any(|object| !object.namespaces.entries().is_empty());
    let unlisted = has_lists.then(|| filler.clone());
    let filled = wild.iter().map(|pattern| pattern.replace('*', &filler));
    Ok(exact
        .iter()
        .map(|name| name.to_string())
        .chain(filled)
        .chain(unlisted)
        .collect())
}

/// One set of labels for each way in which the selectors can fall, those with the fewest labels first.
pub fn label_sets(objects: &[&Object]) -> Result<Vec<Labels>, TooMany> {
    let selectors: HashSet<_> = objects.iter().map(|object| &object.selector).collect();
    let mut values_by_key = BTreeMap::<&str, BTreeSet<String>>::new();
    for (key, values) in selectors.iter().flat_map(|selector| selector.labels()) {
        values_by_key
            .entry(key)
            .or_default()
            .extend(values.iter().cloned());
    }
    let mut sets = vec![Labels::new()];
    for (key, mut values) in values_by_key {
        values.insert(unused(|value| values.contains(value)));
        if sets.len() * (values.len() + 1) > MOST_LABEL_SETS {
            return Err(TooMany::Labels);
        }
        for labels in sets.clone() {
            let with = |value: &String| {
                labels
                    .clone()
                    .into_iter()
                    .chain([(key.into(), value.clone())])
                    .collect()
            };
            sets.extend(values.iter().map(with));
        }
    }
    sets.sort_by_key(Labels::len);
    let mut seen = HashSet::default();
    sets.retain(|labels| {
        seen.insert(Vec::from_iter(
            selectors.iter().map(|selector| selector.selects(labels)),
        ))
    });
    Ok(sets)
}

fn unused(is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = String::from("other");
    while is_taken(&name) {
        name.push('x');
    }
    name
}
