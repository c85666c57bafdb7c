//! Lints of RouteMaps: routes that conflict, and providers that do not exist.

use std::sync::Arc;

use super::valid;
use crate::engine::suggest;
use crate::resources::fault::{Fault, Step};
use crate::resources::object::Object;
use crate::routing::route::RouteRule;
use crate::routing::table::RouteTable;

/// Two routes that match the same requests equally well, and disagree about them.
pub struct Conflict {
    first: Arc<RouteRule>,
    /// The warning goes to this one.
    second: Arc<RouteRule>,
}

fn find_conflicts(table: &RouteTable) -> Vec<Conflict> {
    let mut conflicts = Vec::new();
    for (first, second) in table.conflicts() {
        conflicts.push(Conflict {
            first: first.clone(),
            second: second.clone(),
        });
    }
    conflicts
}

/// Warnings about conflicts among the routes of one map.
pub fn conflicts_within(map: &Object) -> Vec<Fault> {
    let table = RouteTable::new(valid::routes(map));
    conflict_warnings(map, &find_conflicts(&table))
}

/// Conflicts between maps that surely select the same workloads.
pub fn conflicts_between(maps: &[&Object]) -> Vec<Conflict> {
    let mut conflicts = Vec::new();
    for (position, map) in maps.iter().enumerate() {
        let same_namespace = |other: &Object| other.identity.namespace == map.identity.namespace;
        let same_selector = |other: &Object| other.selector == map.selector;
        let mut earlier_maps = maps.iter().take(position);
        if earlier_maps.any(|earlier| same_namespace(earlier) && same_selector(earlier)) {
            // These workloads were checked with the earlier map.
            continue;
        }
        let applying = maps.iter().filter(|other| {
            same_namespace(other) && (other.selector.selects_all() || same_selector(other))
        });
        let table = RouteTable::new(applying.flat_map(|other| valid::routes(other)));
        for conflict in find_conflicts(&table) {
            if conflict.first.origin != conflict.second.origin {
                conflicts.push(conflict);
            }
        }
    }
    conflicts
}

/// A warning for each conflict whose second route is in this map.
pub fn conflict_warnings(map: &Object, conflicts: &[Conflict]) -> Vec<Fault> {
    let rules = valid::routes(map);
    let mut warnings = Vec::new();
    for Conflict { first, second } in conflicts {
        if let Some(index) = rules.iter().position(|rule| Arc::ptr_eq(rule, second)) {
            let message = format!(
                "ties with {} in RouteMap '{}' and disagrees, so their requests are denied",
                first.template.text, first.origin
            );
            warnings.push(at_route(index, message));
        }
    }
    warnings
}

/// A warning for each route that names a provider which is not among `known`.
pub fn unknown_providers(map: &Object, known: &[&str]) -> Vec<Fault> {
    let mut warnings = Vec::new();
    for (index, rule) in valid::routes(map).iter().enumerate() {
        let Some(route) = &rule.route else {
            continue;
        };
        let is_unknown = |name: &&String| !known.contains(&name.as_str());
        let Some(name) = route.providers.iter().find(is_unknown) else {
            continue;
        };
        let mut message =
            format!("no IdentityProvider is called `{name}`, so this route answers 503");
        if let Some(nearest) = suggest::nearest(name, known.iter().copied()) {
            message += &format!("; did you mean `{nearest}`?");
        }
        warnings.push(at_route(index, message));
    }
    warnings
}

fn at_route(index: usize, message: String) -> Fault {
    let path = vec!["spec".into(), "routes".into(), Step::Index(index)];
    Fault::new(path, message)
}
