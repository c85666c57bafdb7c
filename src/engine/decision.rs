//! Deciding: denies override, an unknown deny denies, and only a true allow allows.

use std::sync::Arc;

use super::facts::Facts;
use super::index::{Candidates, Index, Ranks};
use super::policy::{Effect, Mode, Policy};
use super::trace;
use super::truth::Truth;

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    Granted,
    Denied,
    /// A deny is unknown, for the reason given.
    Undecided(Arc<str>),
    NoMatch,
}

/// A decision in the form that the cache keeps.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub verdict: Verdict,
    pub policies: Ranks,
    /// The shadow policies that would each reverse the decision, if enforced.
    pub shadow: Ranks,
}

pub fn evaluate(candidates: &Candidates<'_>, facts: &Facts<'_>) -> Outcome {
    let with = |mode: Mode, effect: Effect| {
        let chosen = candidates
            .iter()
            .filter(move |(_, policy)| policy.mode == mode && policy.effect == effect);
        chosen.map(|(rank, policy)| (*rank, *policy, policy.evaluate(facts)))
    };
    let reaching = |mode: Mode, effect: Effect, least: Truth| -> Ranks {
        with(mode, effect)
            .filter(|(_, _, truth)| *truth >= least)
            .map(|(rank, ..)| rank)
            .collect()
    };

    let (mut denies, mut unknown, mut first_unknown) = (Ranks::new(), Ranks::new(), None);
    for (rank, policy, truth) in with(Mode::Enforce, Effect::Deny) {
        match truth {
            Truth::False => {}
            Truth::True => denies.push(rank),
            Truth::Unknown => {
                first_unknown.get_or_insert(policy);
                unknown.push(rank);
            }
        }
    }
    if !denies.is_empty() {
        denies.extend(unknown);
        return Outcome {
            verdict: Verdict::Denied,
            policies: denies,
            shadow: Ranks::new(),
        };
    }
    if let Some(policy) = first_unknown {
        let verdict = Verdict::Undecided(trace::first_gap(policy, facts).into());
        return Outcome {
            verdict,
            policies: unknown,
            shadow: Ranks::new(),
        };
    }
    match reaching(Mode::Enforce, Effect::Allow, Truth::True) {
        policies if policies.is_empty() => Outcome {
            verdict: Verdict::NoMatch,
            policies,
            shadow: reaching(Mode::Shadow, Effect::Allow, Truth::True),
        },
        policies => {
            let shadow = reaching(Mode::Shadow, Effect::Deny, Truth::Unknown);
            Outcome {
                verdict: Verdict::Granted,
                policies,
                shadow,
            }
        }
    }
}

/// An outcome, with the policies that its ranks refer to.
pub struct Decision<'a> {
    pub outcome: Outcome,
    pub index: &'a Index,
}

impl<'a> Decision<'a> {
    pub fn is_allowed(&self) -> bool {
        matches!(self.outcome.verdict, Verdict::Granted)
    }

    pub fn effect(&self) -> Effect {
        if self.is_allowed() {
            Effect::Allow
        } else {
            Effect::Deny
        }
    }

    pub fn policies(&self) -> impl Iterator<Item = &'a Policy> {
        self.outcome
            .policies
            .iter()
            .filter_map(|rank| self.index.get(*rank))
    }

    pub fn shadow_policies(&self) -> impl Iterator<Item = &'a Policy> {
        self.outcome
            .shadow
            .iter()
            .filter_map(|rank| self.index.get(*rank))
    }

    /// The reason in pieces, which a writer can join without formatting.
    pub fn reason_parts(&self) -> [&str; 4] {
        let Some(first) = self.policies().next() else {
            return ["No matching policy found for action", "", "", ""];
        };
        let (outcome, cause) = match &self.outcome.verdict {
            Verdict::Granted => ("' granted access", ""),
            Verdict::Undecided(cause) => ("' denied access: ", &**cause),
            _ if first.is_broken() => (
                "' denied access: ",
                "the policy is invalid, so it denies its whole target",
            ),
            _ => ("' denied access", ""),
        };
        ["Policy '", &first.name, outcome, cause]
    }

    pub fn reason(&self) -> String {
        self.reason_parts().concat()
    }
}
