//! What the AttributeSets of a workload say to look up.

use std::sync::Arc;
use std::time::Duration;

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
pub struct Lookups(Vec<Arc<Lookup>>);

impl Lookups {
    /// Sorts them by the type that they are for.
    pub fn new(mut all: Vec<Arc<Lookup>>) -> Self {
        all.sort_by(|one, other| one.target().cmp(&other.target()));
        Self(all)
    }

    /// In the order of their positions.
    pub fn all(&self) -> &[Arc<Lookup>] {
        &self.0
    }

    /// Those for one type of entity, each with its position.
    pub fn of(&self, party: Party, kind: &str) -> impl Iterator<Item = (usize, &Lookup)> {
        let first = self
            .0
            .partition_point(|lookup| lookup.target() < (party, kind));
        let from_first = (first..).zip(self.0.iter().skip(first).map(|lookup| &**lookup));
        from_first.take_while(move |(_, lookup)| lookup.target() == (party, kind))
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

impl Lookup {
    fn target(&self) -> (Party, &str) {
        (self.scope.party, &self.scope.kind)
    }
}
