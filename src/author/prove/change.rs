//! Whether one version of a workload allows a check that the other denies.
//!
//! A check is new only if an allow takes effect that did not before, or a deny no longer does. So there is a question
//! for each allow that has changed, and for each deny that has, and none for the rest.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::question::{Question, Trial};
use super::search::{Answer, Prover, TOO_COSTLY};
use super::versions::{Owner, Side, Versions};
use crate::engine::policy::Effect;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::Workload;

/// Nobody reads more, and each takes time to find.
const MOST_EXAMPLES: usize = 20;

/// A check that one version allows and the other denies.
pub struct Example {
    /// The allow that lets it in.
    pub policy: String,
    pub trial: Trial,
    /// Why the other version denies it.
    pub denial: String,
    pub workload: Workload,
}

/// The examples that were found, and the questions that are left open.
#[derive(Default)]
pub struct Findings {
    pub examples: Vec<Example>,
    pub open: BTreeSet<String>,
    /// The allow and the deny, if any, of each example. Many workloads may share them.
    shown: BTreeSet<(String, Option<String>)>,
}

struct Comparison<'c, 'a> {
    versions: &'a Versions<'a>,
    workload: &'c Workload,
    prover: &'c mut Prover,
    findings: &'c mut Findings,
}

impl Findings {
    /// Whether it is proved that there is no such check.
    pub fn is_proof(&self) -> bool {
        self.examples.is_empty() && self.open.is_empty()
    }

    /// Whether the search stopped because it had enough examples.
    pub fn is_full(&self) -> bool {
        self.examples.len() >= MOST_EXAMPLES
    }

    /// Looks for checks that `new` allows and `old` denies. `progress` hears how many changed policies are done, of how many.
    pub fn compare(
        &mut self,
        [old, new]: [&Snapshot; 2],
        workload: &Workload,
        prover: &mut Prover,
        progress: &mut dyn FnMut(usize, usize),
    ) {
        let versions = &Versions::new(old, new);
        let inputs = versions.changed_inputs().into_iter();
        self.open.extend(
            inputs.map(|name| format!("{name} differs, and a proof does not cover what it does")),
        );

        let mut changed = versions.changed_policies(Side::New, Effect::Allow);
        changed.extend(versions.changed_policies(Side::Old, Effect::Deny));
        let excluded = versions
            .policies(Side::Old, Effect::Allow)
            .chain(versions.policies(Side::New, Effect::Deny));
        let by_name: HashMap<_, _> = excluded
            .map(|owner| ((owner.side, &*owner.policy.name), owner))
            .collect();
        let mut comparison = Comparison {
            versions,
            workload,
            prover,
            findings: self,
        };
        for (done, owner) in changed.iter().enumerate() {
            progress(done, changed.len());
            let counterpart = by_name
                .get(&(owner.side.other(), &*owner.policy.name))
                .copied();
            let goes_on = match owner.policy.effect {
                Effect::Allow => comparison.ask(*owner, None, counterpart),
                Effect::Deny => comparison.ask_about_deny(*owner, counterpart),
            };
            if !goes_on {
                break;
            }
        }
    }
}

impl<'a> Comparison<'_, 'a> {
    /// Returns whether to go on.
    fn ask_about_deny(&mut self, deny: Owner<'a>, counterpart: Option<Owner<'a>>) -> bool {
        // If the new denies still stop all that it did, no allow needs looking at.
        let lapses = Question {
            required: vec![deny],
            excluded: vec![(Side::New, Effect::Deny)],
        };
        if let Answer::No = self
            .prover
            .ask(&lapses, Vec::from_iter(counterpart), self.versions)
        {
            return true;
        }
        let allows = self.versions.policies(Side::New, Effect::Allow);
        allows
            .filter(|allow| allow.policy.may_overlap(deny.policy))
            .all(|allow| self.ask(allow, Some(deny), counterpart))
    }

    /// Does this allow let in a check which that deny stopped, or else which no allow let in? Returns whether to go on.
    fn ask(
        &mut self,
        allow: Owner<'a>,
        deny: Option<Owner<'a>>,
        counterpart: Option<Owner<'a>>,
    ) -> bool {
        let name = allow.policy.name.to_string();
        let key = (name.clone(), deny.map(|deny| deny.policy.name.to_string()));
        if self.findings.is_full() || self.findings.shown.contains(&key) {
            return !self.findings.is_full();
        }
        let mut question = Question {
            required: vec![allow],
            excluded: vec![(Side::New, Effect::Deny)],
        };
        match deny {
            Some(deny) => question.required.push(deny),
            None => question.excluded.push((Side::Old, Effect::Allow)),
        }
        let reason = match self
            .prover
            .ask(&question, Vec::from_iter(counterpart), self.versions)
        {
            Answer::No => return true,
            Answer::Open(reason) => reason,
            Answer::Yes(trial) => match self.denial(&trial, &name, deny.is_some()) {
                Some(denial) => {
                    let workload = self.workload.clone();
                    self.findings.examples.push(Example {
                        policy: name,
                        trial,
                        denial,
                        workload,
                    });
                    self.findings.shown.insert(key);
                    return true;
                }
                None => TOO_COSTLY.into(),
            },
        };
        let stopped = key
            .1
            .map_or("more".into(), |deny| format!("what '{deny}' denied"));
        self.findings
            .open
            .insert(format!("whether '{name}' allows {stopped}: {reason}"));
        !self.prover.is_late()
    }

    /// Decides the check in both versions as the sidecar would. `None` unless the new one allows it and the old denies.
    fn denial(&self, trial: &Trial, allow: &str, is_for_deny: bool) -> Option<String> {
        let old = trial.decide(self.versions, Side::Old)?;
        if old.is_allowed() || !trial.decide(self.versions, Side::New)?.is_allowed() {
            return None;
        }
        if is_for_deny {
            return Some(old.reason());
        }
        trial.run(self.versions, Side::Old, |policies, facts| {
            let tried = policies.tried(facts).allows;
            let mut namesakes = policies.all().filter(|policy| &*policy.name == allow);
            let namesake = namesakes
                .find_map(|policy| tried.iter().find(|own| own.label.id == policy.label.id));
            match namesake {
                Some(failed) => format!("Policy '{allow}' failed at: {}", failed.condition),
                None if tried.is_empty() => "No allow in force has this target".into(),
                None => "No allow holds".into(),
            }
        })
    }
}
