//! Finds a deny without a target that locks out more than its author may think.

use std::sync::Arc;

use jiff::Timestamp;

use super::advice::{Advice, Level};
use super::deny_overrides::always_denies;
use crate::engine::budget::Budget;
use crate::engine::policy::{Effect, Mode, Policy};
use crate::engine::policy_set::PolicySet;
use crate::engine::request::{Action, Entity, Environment, Request};
use crate::engine::truth::Truth;
use crate::engine::unknown;
use crate::engine::value::{Map, Operand, Value};
use crate::resources::fault::Fault;
use crate::resources::object::Object;

/// About ten milliseconds.
const WORK: u64 = 10_000_000;

pub fn check(object: &Object, policy: &Policy, now: Timestamp, advice: &mut Advice) {
    let has_target = !policy.resources.entries().is_empty() || !policy.actions.entries().is_empty();
    if policy.effect != Effect::Deny || policy.mode == Mode::Disabled || has_target {
        return;
    }
    if always_denies(policy) {
        let message = "denies every request, and no allow can override it. What no allow covers is denied \
            already, so remove a default deny; for a lock-down, write `target: {resources: [\"*\"]}`";
        let is_default = object.identity.name.contains("default");
        let level = if is_default {
            Level::Warning
        } else {
            Level::Note
        };
        advice.add(level, Fault::at(&["spec", "conditions"], message));
    } else if let Some(problem) = problem_with_bare_request(policy, now) {
        let message = format!(
            "has no target, so it denies every request for which {problem}, health checks too; \
             add a target, or say what a missing value means with `ifMissing` or has()"
        );
        advice
            .notes
            .push(Fault::at(&["spec", "conditions"], message));
    }
}

/// Tries the policy on an anonymous request that has no attribute, header or parameter.
fn problem_with_bare_request(policy: &Policy, now: Timestamp) -> Option<String> {
    let empty = || Value::Map(Map::new());
    let http = [
        ("method", Value::text("GET")),
        ("host", Value::text("localhost")),
        ("path", Value::text("/health")),
        ("query", empty()),
        ("headers", empty()),
    ];
    let request = Request {
        subject: Entity::ANONYMOUS,
        action: Action::new("read"),
        resource: Entity::new("health", Value::text("/health")),
        environment: Environment {
            time: None,
            values: Map::from_iter([("ip", Value::text("192.0.2.1"))]),
        },
        context: Map::from_iter([
            ("http", Value::Map(Map::from_iter(http))),
            ("source", empty()),
            ("extensions", empty()),
        ]),
    };
    let (no_policies, budget) = (
        PolicySet::new(Vec::new(), Arc::default()),
        Budget::small(WORK),
    );
    let facts = no_policies.facts(request.check(), now, &budget);
    if policy.evaluate(&facts) != Truth::Unknown {
        return None;
    }
    let problem = unknown::first_problem(&policy.condition, &facts, &policy.zone);
    let mut lacks_attribute = false;
    policy.condition.each_path(|path| {
        lacks_attribute |= matches!(facts.get(path, &policy.zone), Operand::Absent);
    });
    (lacks_attribute && budget.check().is_ok()).then_some(problem)
}
