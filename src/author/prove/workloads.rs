//! The workloads that a change can reach. Selectors and namespaces tell only finitely many apart.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use crate::engine::pattern::Patterns;
use crate::resources::object::Object;
use crate::resources::workload::Labels;

const MOST_LABEL_SETS: usize = 100_000;

/// Too many to list. It displays as what the user can do about it.
#[derive(Debug, thiserror::Error)]
pub enum TooMany {
    #[error("the workload selectors tell too many workloads apart: name one with --labels")]
    Labels,
    #[error("the patterns for namespaces overlap in too many ways: name one with --namespace")]
    Namespaces,
}

/// Each namespace that an object names, one for each pattern, and one for all others. Empty if all are alike.
pub fn namespaces(objects: &[&Object]) -> Result<BTreeSet<String>, TooMany> {
    let patterns = objects
        .iter()
        .flat_map(|object| object.namespaces.entries())
        .map(|entry| &**entry);
    let own = objects
        .iter()
        .filter(|object| !object.lacks_namespace)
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
    if exact.is_empty() && wild.is_empty() {
        return Ok(BTreeSet::new());
    }
    // A filled pattern must be no listed name, and fit only the patterns that all its names fit.
    let shapes = || wild.iter().chain(&["*"]);
    let is_typical = |shape: &str, name: &str| {
        let mut patterns = wild.iter().map(|pattern| Patterns::new([*pattern]));
        !exact.contains(name)
            && patterns.all(|pattern| pattern.matches(name) == pattern.matches(shape))
    };
    let mut fillers = ["other".into()]
        .into_iter()
        .chain(('a'..='z').map(|letter| format!("{letter}-other-{letter}")));
    let filler = fillers.find(|filler: &String| {
        shapes().all(|shape| is_typical(shape, &shape.replace('*', filler)))
    });
    let filler = filler.filter(|_| are_simple).ok_or(TooMany::Namespaces)?;
    let filled = shapes().map(|shape| shape.replace('*', &filler));
    Ok(exact
        .iter()
        .map(|name| name.to_string())
        .chain(filled)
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
        let mut unlisted = String::from("other");
        while values.contains(&unlisted) {
            unlisted.push('x');
        }
        values.insert(unlisted);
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
