//! Lints of one policy by itself.

use jiff::Timestamp;

use crate::engine::pattern::Patterns;
use crate::engine::policy::{Effect, Policy};
use crate::resources::fault::Fault;

pub fn warnings(policy: &Policy, now: Timestamp) -> Vec<Fault> {
    let mut warnings = Vec::new();
    if let Some(end) = policy.expires_at
        && end <= now
    {
        let message = format!("the policy expired at {end}, and does nothing");
        warnings.push(Fault::at(&["spec", "expiresAt"], message));
    }
    warnings.extend(names_in_one_entry("resources", &policy.resources));
    warnings.extend(names_in_one_entry("actions", &policy.actions));
    warnings
}

/// Finds an entry such as `read, write`, which YAML reads as one string.
fn names_in_one_entry(key: &str, list: &Patterns) -> Option<Fault> {
    let mut entries = list.entries().iter();
    let entry = entries.find(|entry| entry.contains(',') || entry.contains(" - "))?;
    let message = format!("`{entry}` is one entry; give each name its own");
    Some(Fault::at(&["spec", "target", key], message))
}

/// A note on an allow whose target lacks a list. Kustomize and merge patches drop a key that has
/// no value and leave no trace of it, so the author may not have meant "all".
pub fn open_target(policy: &Policy) -> Option<Fault> {
    if policy.effect != Effect::Allow {
        return None;
    }
    let advice = match (policy.resources.entries(), policy.actions.entries()) {
        ([], []) => {
            "allows every action on every resource type; \
             write `resources: [\"*\"]` and `actions: [\"*\"]` if you mean all"
        }
        ([], _) => {
            "has no `resources`, so it allows every type; \
             write `resources: [\"*\"]` if you mean all"
        }
        (_, []) => {
            "has no `actions`, so it allows every action; \
             write `actions: [\"*\"]` if you mean all"
        }
        _ => return None,
    };
    Some(Fault::at(&["spec", "target"], advice))
}
