//! Finds an update after which an allow grants more, because a field is gone.

use super::valid;
use crate::engine::pattern::Patterns;
use crate::engine::policy::Effect;
use crate::resources::object::Object;

/// A warning if `new` is an allow that lacks a limit which `old` had.
///
/// A merge patch with a null, as from Helm, deletes a field without a trace.
pub fn widening(old: &Object, new: &Object) -> Option<String> {
    let old_policy = valid::policy(old)?;
    let new_policy = valid::policy(new)?;
    if new_policy.effect != Effect::Allow {
        return None;
    }
    let field = if is_gone(&old_policy.resources, &new_policy.resources) {
        "target.resources"
    } else if is_gone(&old_policy.actions, &new_policy.actions) {
        "target.actions"
    } else if is_gone(&old.namespaces, &new.namespaces) {
        "namespaces"
    } else if !old.selector.selects_all() && new.selector.selects_all() {
        "workloadSelector"
    } else {
        return None;
    };
    Some(format!(
        "spec.{field} is gone, so this allow now covers them all"
    ))
}

fn is_gone(old: &Patterns, new: &Patterns) -> bool {
    !old.entries().is_empty() && new.entries().is_empty()
}
