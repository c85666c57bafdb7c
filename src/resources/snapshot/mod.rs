//! Everything that one workload enforces, at one moment. A snapshot never changes.

use std::sync::Arc;

use serde::Serialize;
use sha2::{Digest as _, Sha256};

mod attributes;
mod regex_budget;

pub use self::attributes::AttributeRules;
use crate::engine::policy::Policy;
use crate::engine::policy_set::PolicySet;
use crate::identity::provider::{Provider, Providers};
use crate::lookup::definition::Lookups;
use crate::routing::route::RouteRule;
use crate::routing::table::RouteTable;

/// The hash of an object's content.
pub type Digest = [u8; 32];

/// What an object adds to a snapshot. That of an invalid object fails closed.
#[derive(Debug)]
pub enum Rules {
    Nothing,
    Policy(Arc<Policy>),
    Routes(Vec<Arc<RouteRule>>),
    Provider(Arc<Provider>),
    Attributes(AttributeRules),
}

/// One object, compiled.
#[derive(Debug, Serialize)]
pub struct Part {
    pub kind: &'static str,
    pub namespace: Option<String>,
    pub name: String,
    pub faults: Vec<String>,
    #[serde(skip)]
    pub digest: Digest,
    #[serde(skip)]
    pub rules: Rules,
}

/// An object that is invalid in one snapshot.
#[derive(Debug, thiserror::Error)]
#[error("{kind} '{name}': {faults}")]
pub struct InvalidPart {
    kind: &'static str,
    name: String,
    faults: String,
}

/// The objects that select one workload, ready for checks.
pub struct Snapshot {
    /// A hash of the content, the same on every replica.
    pub revision: String,
    pub parts: Vec<Arc<Part>>,
    pub policies: PolicySet,
    /// `None`: no RouteMap selects the workload.
    pub routes: Option<Arc<RouteTable>>,
    pub providers: Providers,
    pub lookups: Lookups,
}

impl Snapshot {
    /// The result depends on the parts alone, in any order. `previous` only saves rebuilding.
    pub fn new(mut parts: Vec<Arc<Part>>, previous: Option<&Self>) -> Self {
        parts.sort_by(|a, b| (&a.name, a.kind, &a.namespace).cmp(&(&b.name, b.kind, &b.namespace)));
        regex_budget::compile_within_budget(&mut parts);
        let mut policies = Vec::new();
        let mut route_maps = Vec::new();
        let mut providers = Vec::new();
        let mut attribute_sets = Vec::new();
        for part in &parts {
            match &part.rules {
                Rules::Nothing => {}
                Rules::Policy(policy) => policies.push(policy.clone()),
                Rules::Routes(routes) => route_maps.push(routes),
                Rules::Provider(provider) => providers.push(provider.clone()),
                Rules::Attributes(set) => attribute_sets.push(set),
            }
        }
        let unchanged = |is_kind: fn(&Rules) -> bool| {
            previous
                .filter(|previous| digests(&previous.parts, is_kind).eq(digests(&parts, is_kind)))
        };
        let routes = match unchanged(|rules| matches!(rules, Rules::Routes(_))) {
            Some(previous) => previous.routes.clone(),
            None if route_maps.is_empty() => None,
            None => Some(Arc::new(RouteTable::new(route_maps.into_iter().flatten()))),
        };
        let store = match unchanged(|rules| matches!(rules, Rules::Attributes(_))) {
            Some(previous) => previous.policies.store.clone(),
            None => Arc::new(attributes::store(&attribute_sets)),
        };
        Self {
            revision: revision(&parts),
            policies: PolicySet::new(policies, store),
            providers: Providers::new(providers),
            lookups: attributes::lookups(&attribute_sets),
            routes,
            parts,
        }
    }

    /// Fails if a policy did not fit the budget for regexes. Tools that refuse an invalid file refuse this too.
    pub fn require_valid(&self) -> Result<(), InvalidPart> {
        match self.invalid_parts().next() {
            None => Ok(()),
            Some(part) => Err(InvalidPart {
                kind: part.kind,
                name: part.name.clone(),
                faults: part.faults.join("; "),
            }),
        }
    }

    /// The objects that fail closed.
    pub fn invalid_parts(&self) -> impl Iterator<Item = &Part> {
        self.parts
            .iter()
            .map(|part| &**part)
            .filter(|part| !part.faults.is_empty())
    }
}

fn digests(parts: &[Arc<Part>], is_kind: fn(&Rules) -> bool) -> impl Iterator<Item = Digest> {
    parts
        .iter()
        .filter(move |part| is_kind(&part.rules))
        .map(|part| part.digest)
}

fn revision(parts: &[Arc<Part>]) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update(part.digest);
    }
    hash.finalize()
        .iter()
        .take(16)
        .map(|byte| format!("{byte:02x}"))
        .collect()
}
