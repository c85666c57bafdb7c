//! Whether a decision always follows from a condition.

use super::question::{Question, Trial};
use super::search::{Answer, Prover, TOO_COSTLY};
use super::versions::{Owner, Side, Versions};
use crate::engine::policy::{Effect, Policy};
use crate::resources::snapshot::Snapshot;

/// What came of an attempt to prove an invariant.
pub enum Proof {
    Holds,
    /// No check meets its condition, so it says nothing.
    Empty,
    /// With the engine's reason for the other decision.
    Broken {
        trial: Trial,
        reason: String,
    },
    /// With the reason.
    Open(String),
}

/// The invariant is about the checks that `premise`, an allow, would let in.
pub fn prove(
    snapshot: &Snapshot,
    premise: &Policy,
    expected: Effect,
    prover: &mut Prover,
) -> Proof {
    let versions = &Versions::new(snapshot, snapshot);
    let side = Side::New;
    let question = |culprit: Option<_>, excluded: Option<Effect>| Question {
        required: [Owner {
            side,
            policy: premise,
        }]
        .into_iter()
        .chain(culprit)
        .collect(),
        excluded: Vec::from_iter(excluded.map(|effect| (side, effect))),
    };
    let mut ask = |question: &_| (prover.ask(question, Vec::new(), versions), prover.is_late());
    if let (Answer::No, _) = ask(&question(None, None)) {
        return Proof::Empty;
    }
    let culprits = |effect| {
        versions
            .policies(side, effect)
            .filter(|owner| owner.policy.may_overlap(premise))
            .map(Some)
    };
    let questions: Vec<Question<'_>> = match expected {
        Effect::Allow => {
            let denied = culprits(Effect::Deny).map(|deny| question(deny, None));
            denied
                .chain([question(None, Some(Effect::Allow))])
                .collect()
        }
        // If a deny stops every such check, no allow needs looking at.
        Effect::Deny if matches!(ask(&question(None, Some(Effect::Deny))), (Answer::No, _)) => {
            Vec::new()
        }
        Effect::Deny => culprits(Effect::Allow)
            .map(|allow| question(allow, Some(Effect::Deny)))
            .collect(),
    };
    let mut proof = Proof::Holds;
    for question in &questions {
        match ask(question) {
            (Answer::No, _) => {}
            (Answer::Yes(trial), _) => match trial.decide(versions, side) {
                Some(decision) if decision.effect() != expected => {
                    return Proof::Broken {
                        reason: decision.reason(),
                        trial,
                    };
                }
                _ => proof = Proof::Open(TOO_COSTLY.into()),
            },
            (Answer::Open(reason), true) => return Proof::Open(reason),
            (Answer::Open(reason), false) => proof = Proof::Open(reason),
        }
    }
    proof
}
