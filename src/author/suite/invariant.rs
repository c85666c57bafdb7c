//! Proves one invariant.

use jiff::tz::TimeZone;

use super::CaseResult;
use super::format::InvariantSpec;
use crate::author::prove::Prover;
use crate::author::prove::invariant::{self, Proof};
use crate::engine::condition::Condition;
use crate::engine::pattern::Patterns;
use crate::engine::policy::{Effect, Label, Mode, Policy};
use crate::resources::TargetSpec;
use crate::resources::snapshot::Snapshot;

pub fn run(spec: InvariantSpec, snapshot: &Snapshot, prover: &mut Prover) -> CaseResult {
    let InvariantSpec {
        name,
        target,
        conditions,
        time_zone,
        expect,
    } = spec;
    let name = name.ok().unwrap_or_default();
    let expected = expect.ok().unwrap_or(Effect::Deny);
    let TargetSpec { resources, actions } = target.ok().unwrap_or_default();
    let condition = conditions.ok().unwrap_or(Condition::Always);
    let premise = Policy {
        effect: Effect::Allow,
        mode: Mode::Enforce,
        priority: 0,
        summary: condition.summary(),
        condition,
        not_before: None,
        expires_at: None,
        zone: time_zone.ok().unwrap_or(TimeZone::UTC),
        resources: Patterns::new(resources.ok().unwrap_or_default()),
        actions: Patterns::new(actions.ok().unwrap_or_default()),
        name: name.as_str().into(),
        label: Label {
            id: Box::default(),
            display_name: Box::default(),
            effect: Effect::Allow,
        },
        label_json: Box::default(),
    };
    let failure = match invariant::prove(snapshot, &premise, expected, prover) {
        Proof::Holds => Vec::new(),
        Proof::Empty => vec!["no check meets its conditions, so it says nothing".into()],
        Proof::Open(reason) => vec![format!("not proved whether a check breaks it: {reason}")],
        Proof::Broken { trial, reason } => vec![
            format!("this check breaks it ({reason}):"),
            trial.request.to_string(),
            format!("with --now {}", trial.now),
        ],
    };
    CaseResult { name, failure }
}
