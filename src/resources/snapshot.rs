//! Everything that one workload enforces, at one moment. A snapshot never changes.

use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use serde::Serialize;
use sha2::{Digest as _, Sha256};

use crate::engine::cache::{DecisionCache, Reads};
use crate::engine::condition::Summary;
use crate::engine::decision::{self, Decision};
use crate::engine::facts::Facts;
use crate::engine::index::Index;
use crate::engine::path::Root;
use crate::engine::policy::Policy;
use crate::engine::request::Check;
use crate::engine::store::{Entry, Store};
use crate::engine::trace::{self, PolicyTrace};
use crate::identity::provider::{Provider, Providers};
use crate::routing::route::RouteRule;
use crate::routing::table::RouteTable;

pub type Digest = [u8; 32];

/// What an object adds to a snapshot. That of an invalid object fails closed.
#[derive(Debug)]
pub enum Rules {
    Nothing,
    Policy(Arc<Policy>),
    Routes(Vec<Arc<RouteRule>>),
    Provider(Arc<Provider>),
    Attributes(Vec<Entry>),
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

pub struct Snapshot {
    /// A hash of the content, the same on every replica.
    pub revision: String,
    pub parts: Vec<Arc<Part>>,
    pub index: Index,
    /// `None`: no RouteMap selects the workload.
    pub routes: Option<Arc<RouteTable>>,
    pub providers: Providers,
    pub store: Arc<Store>,
    /// If no policy reads `context`, the edge need not build it.
    pub reads_context: bool,
    pub has_expressions: bool,
    pub has_loops: bool,
    reads: OnceLock<Reads>,
}

impl Snapshot {
    /// The result depends on the parts alone, in any order. `previous` only saves rebuilding.
    pub fn new(mut parts: Vec<Arc<Part>>, previous: Option<&Self>) -> Self {
        parts.sort_by(|a, b| (&a.name, a.kind, &a.namespace).cmp(&(&b.name, b.kind, &b.namespace)));
        let hash = parts
            .iter()
            .fold(Sha256::new(), |hash, part| hash.chain_update(part.digest))
            .finalize();
        let (mut policies, mut maps, mut providers, mut entries) = (vec![], vec![], vec![], vec![]);
        for part in &parts {
            match &part.rules {
                Rules::Nothing => {}
                Rules::Policy(policy) => policies.push(policy.clone()),
                Rules::Routes(routes) => maps.push(routes),
                Rules::Provider(provider) => providers.push(provider.clone()),
                Rules::Attributes(stored) => entries.push(stored),
            }
        }
        let unchanged = |is_kind: fn(&Rules) -> bool| {
            let digests = |parts: &[Arc<Part>]| -> Vec<Digest> {
                parts
                    .iter()
                    .filter(|part| is_kind(&part.rules))
                    .map(|part| part.digest)
                    .collect()
            };
            previous.filter(|previous| digests(&previous.parts) == digests(&parts))
        };
        let routes = match unchanged(|rules| matches!(rules, Rules::Routes(_))) {
            Some(previous) => previous.routes.clone(),
            None => {
                (!maps.is_empty()).then(|| Arc::new(RouteTable::new(maps.into_iter().flatten())))
            }
        };
        let store = match unchanged(|rules| matches!(rules, Rules::Attributes(_))) {
            Some(previous) => previous.store.clone(),
            None => Arc::new(Store::new(entries.into_iter().flatten())),
        };
        let mut forwarded = providers
            .iter()
            .flat_map(|provider| provider.forward_headers.iter().flatten());
        let mut reads_context =
            forwarded.any(|(_, path)| path.as_ref().is_some_and(|path| path.root == Root::Context));
        let (mut has_expressions, mut has_loops) = (false, false);
        for Summary {
            cost: _,
            reads_context: context,
            has_expressions: expressions,
            has_loops: loops,
        } in policies.iter().map(|policy| policy.summary)
        {
            (reads_context, has_expressions, has_loops) = (
                reads_context | context,
                has_expressions | expressions,
                has_loops | loops,
            );
        }
        Self {
            revision: hash
                .iter()
                .take(16)
                .map(|byte| format!("{byte:02x}"))
                .collect(),
            index: Index::new(policies),
            providers: Providers::new(providers),
            reads: OnceLock::new(),
            parts,
            routes,
            store,
            reads_context,
            has_expressions,
            has_loops,
        }
    }

    pub fn decide(
        &self,
        check: Check<'_>,
        now: Timestamp,
        cache: Option<&DecisionCache>,
    ) -> Decision<'_> {
        let candidates = self
            .index
            .candidates(&check.resource.kind, &check.action.name, now);
        let facts = Facts::new(check, &self.store, now);
        let outcome = match cache {
            Some(cache) => cache.decide(
                &self.revision,
                || self.reads.get_or_init(|| Reads::new(&self.index)),
                &candidates,
                &facts,
            ),
            None => decision::evaluate(&candidates, &facts),
        };
        Decision {
            outcome,
            index: &self.index,
        }
    }

    pub fn explain<'a>(&'a self, check: Check<'a>, now: Timestamp) -> Vec<PolicyTrace<'a>> {
        let facts = Facts::new(check, &self.store, now);
        let candidates = self
            .index
            .candidates(&check.resource.kind, &check.action.name, now);
        candidates
            .into_iter()
            .map(|(_, policy)| trace::explain(policy, &facts))
            .collect()
    }

    pub fn invalid_parts(&self) -> impl Iterator<Item = &Part> {
        self.parts
            .iter()
            .map(|part| &**part)
            .filter(|part| !part.faults.is_empty())
    }
}
