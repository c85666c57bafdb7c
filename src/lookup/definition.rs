//! What the AttributeSets of a workload say to look up.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::url::UrlTemplate;
use crate::engine::json::Pointer;
use crate::engine::looked_up::Scope;
use crate::engine::path::Party;
use crate::engine::value::Value;
use crate::outbound::secret_name::SecretName;
use crate::outbound::trust::Trust;
use crate::routing::extract::ValueType;

/// One entry of `lookups`.
#[derive(Debug, PartialEq)]
pub struct Lookup {
    pub scope: Arc<Scope>,
    pub url: UrlTemplate,
    pub trust: Trust,
    /// Names in lower case.
    pub headers: Vec<(String, HeaderContent)>,
    /// One for each of the scope's attributes.
    pub sources: Vec<Source>,
    pub cache_time: Duration,
    pub timeout: Duration,
}

/// What a header of the call holds.
#[derive(Debug, PartialEq)]
pub enum HeaderContent {
    Text(String),
    Secret(SecretName),
}

/// Where an attribute is in the answer.
#[derive(Debug, PartialEq)]
pub struct Source {
    pub pointer: Pointer,
    pub kind: Option<ValueType>,
}

/// All look-ups of one workload.
pub struct Lookups {
    all: Vec<Arc<Lookup>>,
    /// The positions of those for each type.
    of_subjects: Positions,
    of_resources: Positions,
}

type Positions = HashMap<String, SmallVec<[usize; 2]>>;

impl Lookups {
    /// Indexes them by the type that they are for.
    pub fn new(all: Vec<Arc<Lookup>>) -> Self {
        let (mut of_subjects, mut of_resources) = (Positions::default(), Positions::default());
        for (position, lookup) in all.iter().enumerate() {
            let by_type = match lookup.scope.party {
                Party::Subject => &mut of_subjects,
                Party::Resource => &mut of_resources,
            };
            by_type
                .entry(lookup.scope.kind.clone())
                .or_default()
                .push(position);
        }
        Self {
            all,
            of_subjects,
            of_resources,
        }
    }

    /// In the order of their positions.
    pub fn all(&self) -> &[Arc<Lookup>] {
        &self.all
    }

    /// Those for one type of entity, each with its position.
    pub fn of<'s>(
        &'s self,
        party: Party,
        kind: &str,
    ) -> impl Iterator<Item = (usize, &'s Lookup)> + use<'s> {
        let by_type = match party {
            Party::Subject => &self.of_subjects,
            Party::Resource => &self.of_resources,
        };
        let positions = by_type.get(kind).into_iter().flatten();
        positions.filter_map(|position| Some((*position, &**self.all.get(*position)?)))
    }
}

impl Source {
    /// A value of another type than its own is unknown.
    pub fn require<'v>(&self, value: Value<'v>) -> Value<'v> {
        match self.kind {
            Some(kind) => kind.require(value),
            None => value,
        }
    }
}
