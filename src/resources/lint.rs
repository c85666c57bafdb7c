//! Warnings: what is legal, but probably wrong.

use std::{collections::BTreeSet, sync::Arc};

use jiff::Timestamp;

use super::Kind;
use super::fault::{Fault, Step};
use super::object::Object;
use super::snapshot::Rules;
use crate::engine::condition::Condition;
use crate::engine::path::{Path, Root};
use crate::engine::pattern::Patterns;
use crate::engine::policy::{Effect, Mode, Policy};
use crate::engine::suggest;
use crate::routing::message::is_credential;
use crate::routing::route::{Operation, RouteRule};
use crate::routing::table::RouteTable;

/// Warnings that need no other object.
pub fn alone(object: &Object, now: Timestamp) -> Vec<Fault> {
    let mut warnings = object.warnings.clone();
    if !object.identity.name.is_empty() && !super::is_plain_name(&object.identity.name, "-.") {
        let advice = "a cluster will refuse this name: use lower-case letters, digits, `-` and `.`";
        warnings.push(Fault::at(&["metadata", "name"], advice));
    }
    if let Some(end) = policy(object)
        .and_then(|policy| policy.expires_at)
        .filter(|end| *end <= now)
    {
        warnings.push(Fault::at(
            &["spec", "expiresAt"],
            format!("the policy expired at {end}, and does nothing"),
        ));
    }
    let lists = policy(object).into_iter().flat_map(|policy| {
        [
            ("resources", &policy.resources),
            ("actions", &policy.actions),
        ]
    });
    for (key, list) in lists {
        let fused = list
            .entries()
            .iter()
            .find(|entry| entry.contains(',') || entry.contains(" - "));
        warnings.extend(fused.map(|entry| {
            Fault::at(
                &["spec", "target", key],
                format!("`{entry}` is one entry; give each name its own"),
            )
        }));
    }
    if let Some(policy) = policy(object) {
        policy
            .condition
            .each_path(|path| warnings.extend(unseen_by_proxies(path)));
    }
    let table = RouteTable::new(routes(object));
    warnings.extend(
        table
            .conflicts()
            .into_iter()
            .filter_map(|(first, other)| conflict(object, first, other)),
    );
    warnings.sort();
    warnings.dedup();
    warnings
}

/// What may well be meant. Unlike a warning, a note does not fail `validate --strict`.
pub fn notes(object: &Object) -> Vec<Fault> {
    let mut notes = Vec::new();
    // Kustomize and merge patches drop a key that has no value, and leave no trace of it.
    if let Some(allow) = policy(object).filter(|policy| policy.effect == Effect::Allow) {
        let advice = match (allow.resources.entries(), allow.actions.entries()) {
            ([], []) => {
                r#"allows every action on every resource type; write `resources: ["*"]` and `actions: ["*"]` if you mean all"#
            }
            ([], _) => {
                r#"has no `resources`, so it allows every type; write `resources: ["*"]` if you mean all"#
            }
            (_, []) => {
                r#"has no `actions`, so it allows every action; write `actions: ["*"]` if you mean all"#
            }
            _ => return notes,
        };
        notes.push(Fault::at(&["spec", "target"], advice));
    }
    notes
}

fn unseen_by_proxies(path: &Path) -> Option<Fault> {
    let (Root::Context, [http, part, name, ..]) = (path.root, &*path.keys) else {
        return None;
    };
    let cause = match (&**http, &**part) {
        ("http", "headers" | "query") if is_credential(name) => {
            "credentials are hidden from policies"
        }
        ("http", "headers") if name.contains(char::is_uppercase) => {
            "header names are in lower case"
        }
        _ => return None,
    };
    Some(Fault::at(
        &["spec", "conditions"],
        format!("`{path}` never has a value behind a proxy: {cause}"),
    ))
}

/// Warnings about how objects fit together, each with the position of the object that it is about.
pub fn together(objects: &[&Object]) -> Vec<(usize, Fault)> {
    let of_kind = |kind: Kind| {
        objects
            .iter()
            .copied()
            .filter(move |object| object.identity.kind == kind)
    };
    let (maps, providers): (Vec<_>, Vec<_>) = (
        of_kind(Kind::RouteMap).collect(),
        of_kind(Kind::IdentityProvider).collect(),
    );
    let blankets: Vec<&Object> = objects
        .iter()
        .copied()
        .filter(|object| policy(object).is_some_and(always_denies))
        .collect();
    let across = conflicts_across(&maps);
    let mut warnings = Vec::new();
    for (position, object) in objects.iter().enumerate() {
        let near = |other: &&&Object| {
            object.identity.namespace.is_none()
                || other.identity.namespace == object.identity.namespace
        };
        let mut found = Vec::new();
        if let Some(policy) = policy(object) {
            found.extend(covered(object, policy, &blankets));
            found.extend(unrouted(
                policy,
                maps.iter().filter(near).flat_map(|map| routes(map)),
            ));
        }
        if !routes(object).is_empty() {
            found.extend(
                across
                    .iter()
                    .filter_map(|(first, other)| conflict(object, first, other)),
            );
            let names: Vec<&str> = providers
                .iter()
                .filter(near)
                .map(|provider| provider.identity.name.as_str())
                .collect();
            found.extend(unknown_providers(object, &names));
        }
        found.sort();
        found.dedup();
        warnings.extend(found.into_iter().map(|warning| (position, warning)));
    }
    warnings
}

/// Conflicts between maps that surely select the same workloads.
fn conflicts_across(maps: &[&Object]) -> Vec<(Arc<RouteRule>, Arc<RouteRule>)> {
    let mut pairs = Vec::new();
    for (position, map) in maps.iter().enumerate() {
        let is_near = |other: &Object| other.identity.namespace == map.identity.namespace;
        if maps
            .iter()
            .take(position)
            .any(|earlier| is_near(earlier) && earlier.selector == map.selector)
        {
            continue;
        }
        let together = maps.iter().filter(|other| {
            is_near(other) && (other.selector.selects_all() || other.selector == map.selector)
        });
        let table = RouteTable::new(together.flat_map(|other| routes(other)));
        let across = table
            .conflicts()
            .into_iter()
            .filter(|(first, other)| first.origin != other.origin);
        pairs.extend(across.map(|(first, other)| (first.clone(), other.clone())));
    }
    pairs
}

/// A merge patch with a null, as from Helm, deletes a field without a trace, and an allow then grants more.
pub fn widening(old: &Object, new: &Object) -> Option<String> {
    let (before, after) = policy(old)
        .zip(policy(new))
        .filter(|(_, after)| after.effect == Effect::Allow)?;
    let lost = |before: &Patterns, after: &Patterns| {
        after.entries().is_empty() && !before.entries().is_empty()
    };
    let fields = [
        (
            "target.resources",
            lost(&before.resources, &after.resources),
        ),
        ("target.actions", lost(&before.actions, &after.actions)),
        ("namespaces", lost(&old.namespaces, &new.namespaces)),
        (
            "workloadSelector",
            new.selector.selects_all() && !old.selector.selects_all(),
        ),
    ];
    let (field, _) = fields.into_iter().find(|(_, is_lost)| *is_lost)?;
    Some(format!(
        "spec.{field} is gone, so this allow now covers them all"
    ))
}

fn policy(object: &Object) -> Option<&Policy> {
    match &object.part.rules {
        Rules::Policy(policy) if object.faults.is_empty() => Some(policy),
        _ => None,
    }
}

fn routes(object: &Object) -> &[Arc<RouteRule>] {
    match &object.part.rules {
        Rules::Routes(routes) if object.faults.is_empty() => routes,
        _ => &[],
    }
}

fn at_route(index: usize, message: String) -> Fault {
    Fault {
        path: vec!["spec".into(), "routes".into(), Step::Index(index)],
        message,
    }
}

fn conflict(object: &Object, first: &RouteRule, other: &Arc<RouteRule>) -> Option<Fault> {
    let index = routes(object)
        .iter()
        .position(|rule| Arc::ptr_eq(rule, other))?;
    let (path, map) = (&first.template.text, &first.origin);
    Some(at_route(
        index,
        format!("ties with {path} in RouteMap '{map}' and disagrees, so their requests are denied"),
    ))
}

fn always_denies(policy: &Policy) -> bool {
    fn always_holds(condition: &Condition) -> bool {
        use crate::engine::condition::Group;
        match condition {
            Condition::Group(Group::All, members) => members.iter().all(always_holds),
            Condition::Group(Group::Any, members) => members.iter().any(always_holds),
            other => matches!(other, Condition::Always),
        }
    }
    let has_window = policy.not_before.is_some() || policy.expires_at.is_some();
    policy.effect == Effect::Deny
        && policy.mode == Mode::Enforce
        && !has_window
        && always_holds(&policy.condition)
}

fn covered(object: &Object, allow: &Policy, blankets: &[&Object]) -> Option<Fault> {
    let reach = |object: &Object| {
        object
            .identity
            .namespace
            .as_deref()
            .map_or(object.namespaces.clone(), |own| Patterns::new([own]))
    };
    let covering = blankets.iter().find(|blanket| {
        allow.effect == Effect::Allow
            && reach(blanket).covers(&reach(object))
            && (blanket.selector.selects_all() || blanket.selector == object.selector)
            && policy(blanket).is_some_and(|deny| {
                deny.resources.covers(&allow.resources) && deny.actions.covers(&allow.actions)
            })
    })?;
    let message = format!(
        "can never allow: {} always denies its whole target, and a deny overrides",
        covering.identity
    );
    Some(Fault::at(&["spec", "effect"], message))
}

fn unrouted<'a>(policy: &Policy, rules: impl Iterator<Item = &'a Arc<RouteRule>>) -> Option<Fault> {
    const MCP_TYPES: [&str; 4] = ["tool", "prompt", "resource", "mcp"];
    let (mut kinds, mut actions) = (BTreeSet::new(), BTreeSet::new());
    for route in rules.filter_map(|rule| rule.route.as_ref()) {
        match &route.operation {
            Operation::Mcp if MCP_TYPES.iter().any(|kind| policy.resources.matches(kind)) => {
                return None;
            }
            Operation::Mcp => kinds.extend(MCP_TYPES),
            Operation::Fixed {
                action, resource, ..
            } => {
                kinds.insert(resource.as_str());
                if policy.resources.matches(resource) {
                    if policy.actions.matches(action) {
                        return None;
                    }
                    actions.insert(action.as_str());
                }
            }
        }
    }
    if kinds.is_empty()
        || policy
            .resources
            .entries()
            .iter()
            .any(|kind| &**kind == "tcp")
    {
        return None;
    }
    let (key, written, known) = match actions.is_empty() {
        true => ("resources", &policy.resources, kinds),
        false => ("actions", &policy.actions, actions),
    };
    let nearest = written
        .entries()
        .iter()
        .find_map(|entry| suggest::nearest(entry, known.iter().copied()));
    let advice = nearest.map_or("only the check API can reach it".into(), |name| {
        format!("did you mean `{name}`?")
    });
    Some(Fault::at(
        &["spec", "target", key],
        format!("no route produces this target; {advice}"),
    ))
}

fn unknown_providers<'a>(object: &'a Object, known: &'a [&str]) -> impl Iterator<Item = Fault> {
    routes(object)
        .iter()
        .enumerate()
        .filter_map(|(index, rule)| {
            let name = rule
                .route
                .as_ref()?
                .providers
                .iter()
                .find(|name| !known.contains(&name.as_str()))?;
            let advice = suggest::nearest(name, known.iter().copied())
                .map(|near| format!("; did you mean `{near}`?"));
            let message =
                format!("no IdentityProvider is called `{name}`, so this route answers 503");
            Some(at_route(index, message + &advice.unwrap_or_default()))
        })
}
