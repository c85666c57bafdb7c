//! Which objects reach a sidecar, and the snapshot that they make.

use std::sync::Arc;

use super::object::Object;
pub use super::selector::{Labels, is_label_text};
use super::snapshot::{Part, Rules, Snapshot};
use crate::engine::policy::Effect;
use crate::identity::provider::{Method, Provider};
use crate::routing::route::RouteRule;

/// The pod that a sidecar stands beside.
#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    pub namespace: String,
    /// `None`: the pod has labels, but the sidecar was not told them.
    pub labels: Option<Labels>,
}

impl Workload {
    /// The snapshot of those objects that select it.
    pub fn snapshot<'a>(
        &self,
        objects: impl IntoIterator<Item = &'a Object>,
        previous: Option<&Snapshot>,
    ) -> Snapshot {
        Snapshot::new(
            objects
                .into_iter()
                .filter_map(|object| self.part(object))
                .collect(),
            previous,
        )
    }

    /// What an object adds to its snapshot, if anything.
    pub fn part(&self, object: &Object) -> Option<Arc<Part>> {
        match &self.labels {
            _ if !object.reaches(&self.namespace) => None,
            Some(labels) => object.selector.selects(labels).then(|| object.part.clone()),
            None if object.selector.selects_all() => Some(object.part.clone()),
            None => fail_closed(&object.part),
        }
    }
}

/// An object that may or may not select the workload. Either guess could widen access, so it fails closed.
fn fail_closed(part: &Arc<Part>) -> Option<Arc<Part>> {
    let rules = match &part.rules {
        Rules::Policy(policy) if policy.effect == Effect::Deny => return Some(part.clone()),
        Rules::Policy(_) | Rules::Nothing => return None,
        Rules::Routes(rules) => Rules::Routes(
            rules
                .iter()
                .map(|rule| RouteRule::denying(&rule.origin, rule.template.clone()))
                .collect(),
        ),
        Rules::Provider(provider) => Rules::Provider(Arc::new(Provider {
            name: provider.name.clone(),
            method: Method::Invalid(provider.method.to_invalid()),
            places: provider.places.clone(),
            forward_headers: provider.forward_headers.clone(),
        })),
        Rules::Attributes(rules) => Rules::Attributes(rules.failing_closed()),
    };
    Some(Arc::new(Part {
        kind: part.kind,
        namespace: part.namespace.clone(),
        name: part.name.clone(),
        faults: vec![
            "spec.workloadSelector: the sidecar has no labels to match; set --labels or --labels-file".into(),
        ],
        digest: part.digest.map(|byte| !byte),
        rules,
    }))
}
