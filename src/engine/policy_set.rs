//! The policies and stored attributes of one workload, ready to decide.

use std::sync::Arc;

use jiff::Timestamp;

use super::budget::{Budget, Exhausted, cost};
use super::cache::{DecisionCache, KeyMaker};
use super::decision::{Cause, Decision, Policies};
use super::facts::Facts;
use super::index::{Candidate, Candidates, Index};
use super::looked_up::Scope;
use super::policy::{Effect, Mode, Policy};
use super::request::Check;
use super::store::Store;
use super::trace::PolicyTrace;
use super::tried::Tried;
use super::truth::Truth;
use super::unknown;

/// It never changes. Deciding is a pure function of it and the facts.
pub struct PolicySet {
    enforced: Index,
    /// Kept apart, so that they cost a decision nothing.
    shadow: Index,
    /// The stored attributes.
    pub store: Arc<Store>,
    reads_context: bool,
    keys: KeyMaker,
}

impl PolicySet {
    /// Policies that tie on priority and id keep the order that they come in.
    pub fn new(mut policies: Vec<Arc<Policy>>, store: Arc<Store>) -> Self {
        policies.retain(|policy| policy.mode != Mode::Disabled);
        let reads_context = policies.iter().any(|policy| policy.summary.reads_context);
        let (shadow, enforced) = policies
            .into_iter()
            .partition(|policy| policy.mode == Mode::Shadow);
        Self {
            enforced: Index::new(enforced),
            shadow: Index::new(shadow),
            store,
            reads_context,
            keys: KeyMaker::new(),
        }
    }

    /// The enforced policies, and then those in shadow.
    pub fn all(&self) -> impl Iterator<Item = &Policy> {
        self.enforced.policies().chain(self.shadow.policies())
    }

    /// What conditions read for this check.
    pub fn facts<'a>(&'a self, check: Check<'a>, now: Timestamp, budget: &'a Budget) -> Facts<'a> {
        Facts::new(check, &self.store, now, budget)
    }

    /// The enforced policies that are in force for this resource type and action.
    pub fn candidates(&self, kind: &str, action: &str, now: Timestamp) -> Candidates<'_> {
        self.enforced.candidates(kind, action, now)
    }

    /// Those and the ones in shadow, by priority.
    pub fn candidates_with_shadow(&self, kind: &str, action: &str, now: Timestamp) -> Policies<'_> {
        let shadow = self.shadow.candidates(kind, action, now);
        let candidates = self.candidates(kind, action, now).into_iter().chain(shadow);
        let mut policies: Policies<'_> = candidates.map(|candidate| candidate.policy).collect();
        policies.sort_by(|one, other| one.order_in_answers(other));
        policies
    }

    /// Whether any policy for this resource type and action reads `context`.
    pub fn reads_context(&self, kind: &str, action: &str, now: Timestamp) -> bool {
        self.reads_context
            && self
                .candidates_with_shadow(kind, action, now)
                .iter()
                .any(|policy| policy.summary.reads_context)
    }

    /// The strictest mode among the policies for these resource types and actions that read what a look-up supplies.
    /// `None` if none does. The result means nothing if the budget runs out meanwhile.
    pub fn reader_of(
        &self,
        scope: &Scope,
        targets: &[(&str, &str)],
        now: Timestamp,
        budget: &Budget,
    ) -> Option<Mode> {
        let has_reader = |index: &Index, budget: &Budget| {
            let mut reads = false;
            for (kind, action) in targets {
                for candidate in index.candidates(kind, action, now) {
                    candidate.policy.condition.each_path(|path| {
                        reads = reads
                            || (budget.spend(cost::CONDITION).is_ok() && scope.supplies(path));
                    });
                }
            }
            reads
        };
        if has_reader(&self.enforced, budget) {
            return Some(Mode::Enforce);
        }
        // Shadow policies may not use up the call's budget.
        has_reader(&self.shadow, &Budget::default()).then_some(Mode::Shadow)
    }

    /// Whether a denial is for want of a value that could not be looked up.
    pub fn is_denied_for_lookup(&self, facts: &Facts<'_>, decision: &Decision<'_>) -> bool {
        let deciding_effect = match decision.cause {
            Cause::DenyIsUnknown(_) => Effect::Deny,
            Cause::NoAllowHolds => Effect::Allow,
            Cause::AllowHolds | Cause::DenyHolds => return false,
        };
        let (kind, action) = facts.check.target();
        let candidates = self.candidates(kind, action, facts.now);
        candidates.iter().any(|Candidate { policy, .. }| {
            policy.effect == deciding_effect
                && unknown::is_for_failed_lookup(policy, &policy.condition, facts)
        })
    }

    /// Decides a check. The cache changes no answer.
    pub fn decide(
        &self,
        facts: &Facts<'_>,
        cache: Option<&DecisionCache>,
    ) -> Result<Decision<'_>, Exhausted> {
        let (kind, action) = facts.check.target();
        let candidates = self.candidates(kind, action, facts.now);
        facts
            .budget
            .spend(cost::CHECK + cost::CONDITION * candidates.len() as u64)?;
        // The reason for a denial may quote why a look-up failed, and no key holds that.
        let decision = match cache.filter(|_| !facts.check.has_lookup_problem()) {
            Some(cache) => cache.decide(&candidates, facts, || {
                self.keys.key(&self.enforced, &candidates, facts)
            }),
            None => Decision::make(&candidates, facts),
        };
        facts.budget.check()?;
        Ok(decision)
    }

    /// For a check that no allow holds for: the allows that were tried.
    pub fn tried(&self, facts: &Facts<'_>) -> Tried<'_> {
        let (kind, action) = facts.check.target();
        Tried::new(&self.candidates(kind, action, facts.now), facts)
    }

    /// The shadow policies that would each reverse the decision, if they were enforced. If the budget runs
    /// out, these are the ones that were found until then.
    pub fn shadow_changes(&self, facts: &Facts<'_>, cause: &Cause) -> Policies<'_> {
        let (effect, least_truth) = match cause {
            Cause::AllowHolds => (Effect::Deny, Truth::Unknown),
            Cause::NoAllowHolds => (Effect::Allow, Truth::True),
            Cause::DenyHolds | Cause::DenyIsUnknown(_) => return Policies::new(),
        };
        let (kind, action) = facts.check.target();
        let candidates = self.shadow.candidates(kind, action, facts.now);
        let mut changes = Policies::new();
        for policy in candidates
            .iter()
            .map(|candidate| candidate.policy)
            .filter(|policy| policy.effect == effect)
        {
            let truth = policy.evaluate(facts);
            if facts.budget.spend(cost::CONDITION).is_err() {
                break;
            }
            if truth >= least_truth {
                changes.push(policy);
            }
        }
        changes
    }

    /// Whether any policy is in shadow.
    pub fn has_shadow(&self) -> bool {
        self.shadow.policies().next().is_some()
    }

    /// Each candidate, those in shadow too, with each condition's operands and truth.
    pub fn explain<'a>(&'a self, facts: &Facts<'a>) -> Result<Vec<PolicyTrace<'a>>, Exhausted> {
        let (kind, action) = facts.check.target();
        let policies = self.candidates_with_shadow(kind, action, facts.now);
        policies
            .into_iter()
            .map(|policy| PolicyTrace::new(policy, facts))
            .collect()
    }
}
