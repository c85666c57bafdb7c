//! The rules of valid objects. Those of an invalid object are not the author's, so lints skip them.

use std::sync::Arc;

use crate::engine::policy::Policy;
use crate::identity::provider::Provider;
use crate::resources::object::Object;
use crate::resources::snapshot::{AttributeRules, Rules};
use crate::routing::route::RouteRule;

/// The object's policy, if it is a valid one.
pub fn policy(object: &Object) -> Option<&Policy> {
    match &object.part.rules {
        Rules::Policy(policy) if object.faults.is_empty() => Some(policy),
        _ => None,
    }
}

/// The object's routes, if it is a valid RouteMap.
pub fn routes(object: &Object) -> &[Arc<RouteRule>] {
    match &object.part.rules {
        Rules::Routes(routes) if object.faults.is_empty() => routes,
        _ => &[],
    }
}

/// The policies that apply wherever this namespaced object does, but for their selectors.
pub fn policies_beside<'a>(
    object: &Object,
    objects: &[&'a Object],
) -> impl Iterator<Item = &'a Policy> {
    let namespace = &object.identity.namespace;
    let all = objects.iter().copied();
    all.filter(move |other| {
        other.identity.namespace.is_none() || other.identity.namespace == *namespace
    })
    .filter_map(policy)
}

/// The object's provider, if it is a valid one.
pub fn provider(object: &Object) -> Option<&Provider> {
    match &object.part.rules {
        Rules::Provider(provider) if object.faults.is_empty() => Some(provider),
        _ => None,
    }
}

/// What the object says of attributes, if it is a valid AttributeSet.
pub fn attributes(object: &Object) -> Option<&AttributeRules> {
    match &object.part.rules {
        Rules::Attributes(rules) if object.faults.is_empty() => Some(rules),
        _ => None,
    }
}
