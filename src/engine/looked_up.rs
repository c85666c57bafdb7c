//! Attributes that were looked up before the decision, and what is known of how that went.
//!
//! The engine fetches nothing. The pipeline writes each answer into its entity, in place of what the request said.

use std::sync::Arc;

use super::path::{Party, Path, Root};
use super::value::{Map, Value};

/// What one look-up supplies.
#[derive(Debug, PartialEq)]
pub struct Scope {
    /// The name of its AttributeSet.
    pub set: String,
    pub party: Party,
    pub kind: String,
    pub attributes: Vec<String>,
}

/// How a look-up went for one entity.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Found,
    /// The entity does not exist, so its attributes are absent.
    NotFound,
    /// With the cause, which never quotes the id or the answer.
    Failed(Arc<str>),
    /// It was not made, because the request has no credential.
    Anonymous,
    /// It was not made, because no candidate reads it.
    NotNeeded,
    /// Only shadow policies read it, so it is made after the answer has been sent.
    Postponed,
}

/// What a look-up gives for one entity.
#[derive(Clone)]
pub struct Answer {
    pub outcome: Outcome,
    /// If it was found, one for each of the scope's attributes.
    pub values: Arc<[Value<'static>]>,
    pub is_cached: bool,
}

/// Says, beside an entity's attributes, where some of them came from.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub scope: Arc<Scope>,
    pub outcome: Outcome,
    pub is_cached: bool,
}

impl Scope {
    /// Whether a path reads any of its attributes.
    pub fn supplies(&self, path: &Path) -> bool {
        self.keys_read_by(path).next().is_some()
    }

    fn keys_read_by(&self, path: &Path) -> impl Iterator<Item = &String> {
        let is_of_party = matches!(path.root, Root::Attributes(party) | Root::Whole(party) if party == self.party);
        let attributes = if is_of_party {
            &self.attributes[..]
        } else {
            &[]
        };
        attributes
            .iter()
            .filter(|key| path.keys.first().is_none_or(|first| **first == ***key))
    }
}

impl Answer {
    /// For any outcome but `Found`.
    pub fn without_values(outcome: Outcome) -> Self {
        Self {
            outcome,
            values: Arc::default(),
            is_cached: false,
        }
    }

    /// A look-up that failed, for this cause.
    pub fn failed(cause: impl Into<Arc<str>>) -> Self {
        Self::without_values(Outcome::Failed(cause.into()))
    }

    /// The values of the scope's attributes, in its order.
    pub fn found(values: impl IntoIterator<Item = Value<'static>>) -> Self {
        Self {
            outcome: Outcome::Found,
            values: values.into_iter().collect(),
            is_cached: false,
        }
    }
}

impl Report {
    /// Whether it was left out, and not even tried, because the decision does not depend on it.
    pub fn was_skipped(&self) -> bool {
        matches!(self.outcome, Outcome::NotNeeded | Outcome::Postponed)
    }

    /// Why it left one of its entity's attributes unknown, if it did. Only those that the path reads count.
    pub fn problem(&self, attributes: &Map<'_>, path: &Path) -> Option<&str> {
        let mut keys = self.scope.keys_read_by(path);
        keys.find(|key| attributes.get(key) == Some(&Value::Unknown))?;
        Some(match &self.outcome {
            Outcome::Found | Outcome::NotFound => "the answer holds a value of the wrong type",
            Outcome::Failed(cause) => cause,
            Outcome::Anonymous => "the request has no credential",
            Outcome::NotNeeded => "no candidate policy reads it",
            Outcome::Postponed => "only shadow policies read it, so that happens after the answer",
        })
    }

    /// Where its attributes came from, for a trace.
    pub fn source(&self) -> String {
        let set = &self.scope.set;
        let cached = if self.is_cached { ", cached" } else { "" };
        match self.outcome {
            Outcome::NotFound => format!("a look-up of AttributeSet '{set}' that got 404{cached}"),
            _ => format!("a look-up of AttributeSet '{set}'{cached}"),
        }
    }
}
