//! Finds an allow that can never take effect, because a deny always covers its whole target.

use super::valid;
use crate::engine::condition::{Condition, Group};
use crate::engine::pattern::Patterns;
use crate::engine::policy::{Effect, Mode, Policy};
use crate::resources::fault::Fault;
use crate::resources::object::Object;

/// The policies that deny every request in their target, at all times.
pub fn unconditional_denies<'a>(objects: &[&'a Object]) -> Vec<&'a Object> {
    let all = objects.iter().copied();
    all.filter(|object| valid::policy(object).is_some_and(always_denies))
        .collect()
}

pub fn always_denies(policy: &Policy) -> bool {
    let is_temporary = policy.not_before.is_some() || policy.expires_at.is_some();
    policy.effect == Effect::Deny
        && policy.mode == Mode::Enforce
        && !is_temporary
        && always_holds(&policy.condition)
}

fn always_holds(condition: &Condition) -> bool {
    match condition {
        Condition::Always => true,
        Condition::Group(Group::All, members) => members.iter().all(always_holds),
        Condition::Group(Group::Any, members) => members.iter().any(always_holds),
        _ => false,
    }
}

/// `policy` is that of `object`, and `denies` come from `unconditional_denies`.
pub fn warning(object: &Object, policy: &Policy, denies: &[&Object]) -> Option<Fault> {
    if policy.effect != Effect::Allow {
        return None;
    }
    let deny = denies
        .iter()
        .find(|deny| covers_workloads(deny, object) && covers_target(deny, policy))?;
    let message = format!(
        "can never allow: {} always denies its whole target, and a deny overrides",
        deny.identity
    );
    Some(Fault::at(&["spec", "effect"], message))
}

fn covers_workloads(deny: &Object, allow: &Object) -> bool {
    namespaces(deny).covers(&namespaces(allow))
        && (deny.selector.selects_all() || deny.selector == allow.selector)
}

fn covers_target(deny: &Object, allow: &Policy) -> bool {
    valid::policy(deny).is_some_and(|deny| {
        deny.resources.covers(&allow.resources) && deny.actions.covers(&allow.actions)
    })
}

fn namespaces(object: &Object) -> Patterns {
    match object.identity.namespace.as_deref() {
        Some(namespace) => Patterns::new([namespace]),
        None => object.namespaces.clone(),
    }
}
