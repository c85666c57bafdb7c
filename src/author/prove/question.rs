//! What the solver is asked, and how the real engine judges its answers.

use jiff::Timestamp;
use serde_json::Value as Json;

use super::versions::{Owner, Side, Versions};
use crate::engine::decision::Decision;
use crate::engine::facts::Facts;
use crate::engine::policy::{Effect, Policy};
use crate::engine::policy_set::PolicySet;
use crate::engine::truth::Truth;
use crate::engine::{json, wire};
use crate::pipeline::session::Session;

/// Is there a check on which these policies take effect, and none of those?
///
/// An allow takes effect if it is true, and a deny unless it is false.
pub struct Question<'a> {
    pub required: Vec<Owner<'a>>,
    /// All enforced policies of a version that have this effect.
    pub excluded: Vec<(Side, Effect)>,
    /// An excluded policy that is worth telling the solver of at once, such as a changed one's other version.
    pub likely_obstacle: Option<Owner<'a>>,
}

/// A body for the check API, and the server's clock.
#[derive(Clone)]
pub struct Trial {
    pub request: Json,
    pub now: Timestamp,
}

impl Trial {
    /// Gives `read` what the real engine sees. `None` if the check API would refuse the request, or a budget ends.
    pub fn run<'a, T>(
        &self,
        versions: &Versions<'a>,
        side: Side,
        read: impl FnOnce(&'a PolicySet, &Facts<'_>) -> T,
    ) -> Option<T> {
        let body = self.request.to_string();
        let request = wire::read_request(json::parse(body.as_bytes()).ok()?).ok()?;
        let snapshot = versions.snapshot(side);
        let session = Session::offline(snapshot, self.now);
        let result = read(&snapshot.policies, &session.facts(request.check()));
        session.budget.check().ok().map(|()| result)
    }

    pub fn decide<'a>(&self, versions: &Versions<'a>, side: Side) -> Option<Decision<'a>> {
        self.run(versions, side, |policies, facts| {
            policies.decide(facts, None).ok()
        })?
    }

    /// False also if the policy is no candidate.
    pub fn truth(
        &self,
        versions: &Versions<'_>,
        Owner { side, policy }: Owner<'_>,
    ) -> Option<Truth> {
        self.run(versions, side, |_, facts| {
            let (kind, action) = facts.check.target();
            match policy.resources.matches(kind)
                && policy.actions.matches(action)
                && policy.in_force(self.now)
            {
                true => policy.evaluate(facts),
                false => Truth::False,
            }
        })
    }

    fn target(&self) -> (&str, &str) {
        let text = |pointer| {
            self.request
                .pointer(pointer)
                .and_then(Json::as_str)
                .unwrap_or_default()
        };
        (text("/resource/type"), text("/action"))
    }
}

fn takes_effect(policy: &Policy, truth: Truth) -> bool {
    match policy.effect {
        Effect::Allow => truth == Truth::True,
        Effect::Deny => truth != Truth::False,
    }
}

impl<'a> Question<'a> {
    /// This question with one more required policy, for each whose target may fit.
    pub fn with_each(
        &self,
        policies: impl Iterator<Item = Owner<'a>>,
    ) -> impl Iterator<Item = Self> {
        let may_fit = |more: &Owner<'a>| {
            self.required
                .iter()
                .all(|own| own.policy.may_overlap(more.policy))
        };
        policies.filter(may_fit).map(|more| Self {
            required: [&self.required[..], &[more]].concat(),
            excluded: self.excluded.clone(),
            likely_obstacle: self.likely_obstacle,
        })
    }

    /// Whether the real engine says yes for this check.
    pub fn is_answered_by(&self, trial: &Trial, versions: &Versions<'a>) -> bool {
        let effect_of =
            |owner: &Owner<'a>| Some(takes_effect(owner.policy, trial.truth(versions, *owner)?));
        self.required
            .iter()
            .all(|owner| effect_of(owner) == Some(true))
            && self
                .excluded_candidates(trial, versions)
                .all(|owner| effect_of(&owner) == Some(false))
    }

    /// Whether each required policy is true, and so none counts merely for being unknown.
    pub fn is_plainly_met_by(&self, trial: &Trial, versions: &Versions<'a>) -> bool {
        self.required
            .iter()
            .all(|owner| trial.truth(versions, *owner) == Some(Truth::True))
    }

    /// The excluded policies that do take effect on this check.
    pub fn obstacles(&self, trial: &Trial, versions: &Versions<'a>) -> Vec<Owner<'a>> {
        let is_obstacle = |owner: &Owner<'a>| {
            trial
                .truth(versions, *owner)
                .is_some_and(|truth| takes_effect(owner.policy, truth))
        };
        self.excluded_candidates(trial, versions)
            .filter(is_obstacle)
            .collect()
    }

    /// The excluded policies whose target fits this check.
    pub fn excluded_candidates(
        &self,
        trial: &Trial,
        versions: &Versions<'a>,
    ) -> impl Iterator<Item = Owner<'a>> {
        let (kind, action) = trial.target();
        self.excluded.iter().flat_map(move |&(side, effect)| {
            let candidates = versions
                .snapshot(side)
                .policies
                .candidates(kind, action, trial.now);
            let policies = candidates.into_iter().map(|candidate| candidate.policy);
            policies
                .filter(move |policy| policy.effect == effect)
                .map(move |policy| Owner { side, policy })
        })
    }
}
