//! Finds a policy whose target no route produces, which is often a misspelling.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::supply::MCP_TYPES;
use crate::engine::pattern::Patterns;
use crate::engine::policy::Policy;
use crate::engine::suggest;
use crate::resources::fault::Fault;
use crate::routing::route::{Operation, RouteRule};

pub fn warning<'a>(
    policy: &Policy,
    rules: impl Iterator<Item = &'a Arc<RouteRule>>,
) -> Option<Fault> {
    let mut routed_types = BTreeSet::new();
    // Only the actions on the types that the policy is about.
    let mut routed_actions = BTreeSet::new();
    for route in rules.filter_map(|rule| rule.route.as_ref()) {
        match &route.operation {
            Operation::Mcp => {
                if MCP_TYPES.iter().any(|kind| policy.resources.matches(kind)) {
                    return None;
                }
                routed_types.extend(MCP_TYPES);
            }
            Operation::Fixed {
                action, resource, ..
            } => {
                routed_types.insert(resource.as_str());
                if policy.resources.matches(resource) {
                    if policy.actions.matches(action) {
                        return None;
                    }
                    routed_actions.insert(action.as_str());
                }
            }
        }
    }
    // A TCP connection is checked without a route.
    let is_for_tcp = policy
        .resources
        .entries()
        .iter()
        .any(|kind| &**kind == "tcp");
    if routed_types.is_empty() || is_for_tcp {
        None
    } else if routed_actions.is_empty() {
        Some(at_list("resources", &policy.resources, &routed_types))
    } else {
        Some(at_list("actions", &policy.actions, &routed_actions))
    }
}

fn at_list(key: &str, written: &Patterns, routed: &BTreeSet<&str>) -> Fault {
    let mut entries = written.entries().iter();
    let nearest = entries.find_map(|entry| suggest::nearest(entry, routed.iter().copied()));
    let advice = match nearest {
        Some(name) => format!("did you mean `{name}`?"),
        None => "only the check API can reach it".into(),
    };
    let message = format!("no route produces this target; {advice}");
    Fault::at(&["spec", "target", key], message)
}
