//! Deciding: denies override, an unknown deny denies, and only a true allow allows.

use std::sync::Arc;

use super::facts::Facts;
use super::index::Candidate;
use super::policy::{Effect, Policy};
use super::truth::Truth;
use super::unknown;

/// Some of a set's policies, by priority.
pub type Policies<'a> = Vec<&'a Policy>;

/// Which rule of the decision table applied.
#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    AllowHolds,
    DenyHolds,
    /// With what left the first such deny unknown.
    DenyIsUnknown(Arc<str>),
    NoAllowHolds,
}

/// An allow or a deny, and why.
#[derive(Clone, Debug)]
pub struct Decision<'a> {
    pub cause: Cause,
    /// The true allows; or the true denies, and then the unknown ones.
    pub policies: Policies<'a>,
}

impl<'a> Decision<'a> {
    /// Evaluates the enforced candidates. The result means nothing if the budget runs out meanwhile.
    pub(super) fn make(candidates: &[Candidate<'a>], facts: &Facts<'_>) -> Self {
        let with_effect = |effect: Effect| {
            candidates
                .iter()
                .map(|candidate| candidate.policy)
                .filter(move |policy| policy.effect == effect)
        };
        let mut true_denies = Policies::new();
        let mut unknown_denies = Policies::new();
        for deny in with_effect(Effect::Deny) {
            match deny.evaluate(facts) {
                Truth::False => {}
                Truth::True => true_denies.push(deny),
                Truth::Unknown => unknown_denies.push(deny),
            }
        }
        if !true_denies.is_empty() {
            true_denies.extend(unknown_denies);
            return Self {
                cause: Cause::DenyHolds,
                policies: true_denies,
            };
        }
        if let Some(first) = unknown_denies.first() {
            let problem = unknown::first_problem(&first.condition, facts, &first.zone);
            return Self {
                cause: Cause::DenyIsUnknown(problem.into()),
                policies: unknown_denies,
            };
        }
        let true_allows: Policies<'a> = with_effect(Effect::Allow)
            .filter(|allow| allow.evaluate(facts) == Truth::True)
            .collect();
        let cause = if true_allows.is_empty() {
            Cause::NoAllowHolds
        } else {
            Cause::AllowHolds
        };
        Self {
            cause,
            policies: true_allows,
        }
    }

    /// True only if an allow holds, and no deny holds or is unknown.
    pub fn is_allowed(&self) -> bool {
        matches!(self.cause, Cause::AllowHolds)
    }

    /// `Allow` or `Deny`.
    pub fn effect(&self) -> Effect {
        if self.is_allowed() {
            Effect::Allow
        } else {
            Effect::Deny
        }
    }

    /// One sentence for a person.
    pub fn reason(&self) -> String {
        let Some(first) = self.policies.first() else {
            return "No matching policy found for action".into();
        };
        let (verb, detail) = match &self.cause {
            Cause::AllowHolds => ("' granted access", ""),
            Cause::DenyIsUnknown(problem) => ("' denied access: ", &**problem),
            _ if first.is_broken() => (
                "' denied access: ",
                "the policy is invalid, so it denies its whole target",
            ),
            _ => ("' denied access", ""),
        };
        ["Policy '", &first.name, verb, detail].concat()
    }
}
