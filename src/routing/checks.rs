//! What an HTTP request asks for: all of a check but its subject.

use super::route::Operation;
use crate::engine::request::{Action, Check, Entity, Environment};
use crate::engine::value::Map;

/// The request's own check, and any further ones that it must pass.
#[derive(Default)]
pub struct Checks<'a> {
    pub action: Action<'a>,
    pub resource: Entity<'a>,
    pub environment: Environment<'a>,
    pub context: Map<'a>,
    /// For an MCP message that lists resources.
    pub further: Vec<FurtherCheck<'a>>,
    /// What the route says to read, if there is a route.
    pub operation: Option<&'a Operation>,
}

/// One more check that a request must pass.
pub struct FurtherCheck<'a> {
    pub action: Action<'a>,
    pub resource: Entity<'a>,
    /// False if this only restates the request in other words: then it is enough that no deny applies.
    pub needs_allow: bool,
}

impl<'a> Checks<'a> {
    /// One check, with no environment or context yet.
    pub fn new(action: Action<'a>, resource: Entity<'a>) -> Self {
        Self {
            action,
            resource,
            ..Self::default()
        }
    }

    /// The request's own check.
    pub fn own<'c>(&'c self, subject: &'c Entity<'c>) -> Check<'c> {
        Check {
            subject,
            action: &self.action,
            resource: &self.resource,
            environment: &self.environment,
            context: &self.context,
        }
    }

    /// Each distinct pair of a resource type and an action. These select the candidate policies.
    pub fn targets(&self) -> impl Iterator<Item = (&str, &str)> {
        let own = (&*self.resource.kind, &*self.action.name);
        let mut others = Vec::new();
        for check in &self.further {
            let target = (&*check.resource.kind, &*check.action.name);
            if target != own && !others.contains(&target) {
                others.push(target);
            }
        }
        std::iter::once(own).chain(others)
    }
}

impl FurtherCheck<'_> {
    /// This check, with the subject, the environment and the context of the request's own.
    pub fn beside<'c>(&'c self, own: Check<'c>) -> Check<'c> {
        Check {
            action: &self.action,
            resource: &self.resource,
            ..own
        }
    }

    /// A copy that borrows nothing.
    pub fn to_owned(&self) -> FurtherCheck<'static> {
        FurtherCheck {
            action: self.action.clone().into_owned(),
            resource: self.resource.clone().into_owned(),
            needs_allow: self.needs_allow,
        }
    }
}
