//! Warnings and notes: what is legal, but probably wrong.

mod deny_overrides;
mod lookups;
mod policy;
mod regex_total;
mod routes;
mod unrouted;
mod valid;
mod widening;

use jiff::Timestamp;

pub use self::widening::widening;
use super::fault::Fault;
use super::is_plain_name;
use super::kind::Kind;
use super::object::Object;

/// Warnings that need no other object.
pub fn alone(object: &Object, now: Timestamp) -> Vec<Fault> {
    let mut warnings = object.warnings.clone();
    let name = &object.identity.name;
    if !name.is_empty() && !is_plain_name(name, "-.") {
        let advice = "a cluster will refuse this name: use lower-case letters, digits, `-` and `.`";
        warnings.push(Fault::at(&["metadata", "name"], advice));
    }
    if let Some(policy) = valid::policy(object) {
        warnings.extend(policy::warnings(policy, now));
    }
    warnings.extend(routes::conflicts_within(object));
    warnings.sort();
    warnings.dedup();
    warnings
}

/// What may well be meant. Unlike a warning, a note does not fail `validate --strict`.
pub fn notes(object: &Object) -> Vec<Fault> {
    let note = valid::policy(object).and_then(policy::open_target);
    note.into_iter().collect()
}

/// Warnings about how objects fit together, each with the position of the object that it is about.
pub fn together(objects: &[&Object]) -> Vec<(usize, Fault)> {
    let maps = of_kind(objects, Kind::RouteMap);
    let providers = of_kind(objects, Kind::IdentityProvider);
    let sets = of_kind(objects, Kind::AttributeSet);
    let unconditional_denies = deny_overrides::unconditional_denies(objects);
    let conflicts = routes::conflicts_between(&maps);

    let mut all_warnings = regex_total::warnings(objects);
    for (position, object) in objects.iter().enumerate() {
        let mut warnings = lookups::conflicts(object, &sets);
        warnings.extend(lookups::unread(object, objects));
        if let Some(policy) = valid::policy(object) {
            warnings.extend(deny_overrides::warning(
                object,
                policy,
                &unconditional_denies,
            ));
            let rules = in_reach(object, &maps).flat_map(valid::routes);
            warnings.extend(unrouted::warning(policy, rules));
        }
        if !valid::routes(object).is_empty() {
            warnings.extend(routes::conflict_warnings(object, &conflicts));
            let names: Vec<&str> = in_reach(object, &providers)
                .map(|provider| provider.identity.name.as_str())
                .collect();
            warnings.extend(routes::unknown_providers(object, &names));
        }
        warnings.sort();
        warnings.dedup();
        for warning in warnings {
            all_warnings.push((position, warning));
        }
    }
    all_warnings
}

fn of_kind<'a>(objects: &[&'a Object], kind: Kind) -> Vec<&'a Object> {
    let all = objects.iter().copied();
    all.filter(|object| object.identity.kind == kind).collect()
}

/// Those of `others` in the namespace of `object`, or all of them if it has no namespace.
fn in_reach<'a>(object: &'a Object, others: &'a [&'a Object]) -> impl Iterator<Item = &'a Object> {
    let namespace = &object.identity.namespace;
    let all = others.iter().copied();
    all.filter(move |other| namespace.is_none() || other.identity.namespace == *namespace)
}
