//! What tells one object from every other.

use std::fmt;

use super::kind::Kind;

/// An object's kind, namespace and name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Identity {
    pub kind: Kind,
    /// `None` for a ClusterAccessPolicy.
    pub namespace: Option<String>,
    pub name: String,
}

impl Identity {
    /// `namespace/name`, or the name alone for an object without a namespace.
    pub fn qualified_name(&self) -> String {
        match &self.namespace {
            Some(namespace) => format!("{namespace}/{}", self.name),
            None => self.name.clone(),
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}", self.kind.name(), self.qualified_name())
    }
}
