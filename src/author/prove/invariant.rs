//! Whether a decision always follows from a condition.

use std::ops::ControlFlow;

use super::prover::Prover;
use super::question::{Question, Trial};
use super::search::{Answer, TOO_COSTLY};
use super::smt::SolverError;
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
    let question = |excluded: &[Effect]| Question {
        required: vec![Owner {
            side,
            policy: premise,
        }],
        excluded: excluded.iter().map(|effect| (side, *effect)).collect(),
        likely_obstacle: None,
    };
    let (applies, is_not_denied) = (question(&[]), question(&[Effect::Deny]));
    if let Answer::No = prover.ask(&applies, versions) {
        return Proof::Empty;
    }
    let questions: Vec<Question<'_>> = match expected {
        Effect::Allow => {
            let is_denied = applies.with_each(versions.policies(side, Effect::Deny));
            is_denied.chain([question(&[Effect::Allow])]).collect()
        }
        // If the denies stop every such check, no allow needs looking at.
        Effect::Deny => match prover.ask(&is_not_denied, versions) {
            Answer::No => Vec::new(),
            _ => is_not_denied
                .with_each(versions.policies(side, Effect::Allow))
                .collect(),
        },
    };
    let mut proof = Proof::Holds;
    prover.ask_each(&questions, versions, &mut |_, _| {}, |_, answer| {
        let is_late = matches!(answer, Answer::TooLate);
        proof = match answer {
            Answer::No => return ControlFlow::Continue(()),
            Answer::Open(reason) => Proof::Open(reason),
            Answer::TooLate => Proof::Open(SolverError::Timeout.to_string()),
            Answer::Yes(trial) => match trial.decide(versions, side) {
                Some(decision) if decision.effect() != expected => Proof::Broken {
                    reason: decision.reason(),
                    trial,
                },
                _ => Proof::Open(TOO_COSTLY.into()),
            },
        };
        match is_late || matches!(proof, Proof::Broken { .. }) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });
    proof
}
