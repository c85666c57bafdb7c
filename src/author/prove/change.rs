//! Whether one version of a workload allows a check that the other denies.
//!
//! A check is new only if an allow takes effect that did not before, or a deny no longer does. So there is a question
//! for each allow that has changed, and for each deny that has, and none for the rest.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use foldhash::HashMap;

use super::prover::Prover;
use super::question::{Question, Trial};
use super::search::{Answer, TOO_COSTLY};
use super::smt::SolverError;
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

impl Findings {
    /// Whether it is proved that there is no such check.
    pub fn is_proof(&self) -> bool {
        self.examples.is_empty() && self.open.is_empty()
    }

    /// Whether the search stopped because it had enough examples.
    pub fn is_full(&self) -> bool {
        self.examples.len() >= MOST_EXAMPLES
    }

    /// Looks for checks that `new` allows and `old` denies. `progress` hears how many questions are done, of how many.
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

        if self.is_full() {
            return;
        }
        let mut questions = questions(versions, prover, progress);
        questions.retain(|question| !self.shown.contains(&names(question)));
        prover.ask_each(&questions, versions, progress, |question, answer| {
            let is_late = matches!(answer, Answer::TooLate);
            self.note(question, answer, versions, workload);
            if is_late || self.is_full() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
    }

    fn note(
        &mut self,
        question: &Question<'_>,
        answer: Answer,
        versions: &Versions<'_>,
        workload: &Workload,
    ) {
        let (allow, deny) = names(question);
        let reason = match answer {
            Answer::No => return,
            Answer::Open(reason) => reason,
            Answer::TooLate => SolverError::Timeout.to_string(),
            Answer::Yes(trial) => match denial(versions, &trial, &allow, deny.is_some()) {
                Some(denial) => {
                    self.shown.insert((allow.clone(), deny));
                    return self.examples.push(Example {
                        policy: allow,
                        trial,
                        denial,
                        workload: workload.clone(),
                    });
                }
                None => TOO_COSTLY.into(),
            },
        };
        let stopped = deny.map_or("more".into(), |deny| format!("what '{deny}' denied"));
        self.open
            .insert(format!("whether '{allow}' allows {stopped}: {reason}"));
    }
}

/// Each requires a new allow, and an old deny too if it is about one.
fn questions<'a>(
    versions: &'a Versions<'a>,
    prover: &mut Prover,
    progress: &mut dyn FnMut(usize, usize),
) -> Vec<Question<'a>> {
    let excluded = versions
        .policies(Side::Old, Effect::Allow)
        .chain(versions.policies(Side::New, Effect::Deny));
    let by_name: HashMap<_, _> = excluded
        .map(|owner| ((owner.side, &*owner.policy.name), owner))
        .collect();
    let question = |changed: Owner<'a>, excluded| Question {
        required: vec![changed],
        excluded,
        likely_obstacle: by_name
            .get(&(changed.side.other(), &*changed.policy.name))
            .copied(),
    };
    let (old_allows, new_denies) = ((Side::Old, Effect::Allow), (Side::New, Effect::Deny));
    let allows = versions
        .changed_policies(Side::New, Effect::Allow)
        .into_iter();
    let mut questions: Vec<_> = allows
        .map(|allow| question(allow, vec![old_allows, new_denies]))
        .collect();

    // If the new denies still stop all that an old one did, no allow needs looking at.
    let denies = versions
        .changed_policies(Side::Old, Effect::Deny)
        .into_iter();
    let lapses: Vec<_> = denies
        .map(|deny| question(deny, vec![new_denies]))
        .collect();
    for lapse in prover.not_ruled_out(&lapses, versions, progress) {
        let allows = versions.policies(Side::New, Effect::Allow);
        questions.extend(lapse.with_each(allows));
    }
    questions
}

/// Those of a question's allow, and of its deny.
fn names(question: &Question<'_>) -> (String, Option<String>) {
    let name = |effect| {
        let mut policies = question.required.iter().map(|owner| owner.policy);
        policies
            .find(|policy| policy.effect == effect)
            .map(|policy| policy.name.to_string())
    };
    (name(Effect::Allow).unwrap_or_default(), name(Effect::Deny))
}

/// Decides the check in both versions as the sidecar would. `None` unless the new one allows it and the old denies.
fn denial(
    versions: &Versions<'_>,
    trial: &Trial,
    allow: &str,
    is_for_deny: bool,
) -> Option<String> {
    let old = trial.decide(versions, Side::Old)?;
    if old.is_allowed() || !trial.decide(versions, Side::New)?.is_allowed() {
        return None;
    }
    if is_for_deny {
        return Some(old.reason());
    }
    trial.run(versions, Side::Old, |policies, facts| {
        let tried = policies.tried(facts).allows;
        let mut namesakes = policies.all().filter(|policy| &*policy.name == allow);
        let namesake =
            namesakes.find_map(|policy| tried.iter().find(|own| own.label.id == policy.label.id));
        match namesake {
            Some(failed) => format!("Policy '{allow}' failed at: {}", failed.condition),
            None if tried.is_empty() => "No allow in force has this target".into(),
            None => "No allow holds".into(),
        }
    })
}
