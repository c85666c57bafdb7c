//! Why a condition is unknown, and what to do about it. These texts name attributes and types, never values.

use jiff::tz::TimeZone;
use serde::Serialize;

use super::compare::Comparison;
use super::condition::Condition;
use super::expression::{Explanation, Expression};
use super::facts::Facts;
use super::limits;
use super::looked_up::Outcome;
use super::operator::Operator;
use super::path::Path;
use super::policy::Policy;
use super::truth::Truth;
use super::value::Operand;

/// What a condition lacks.
#[derive(Serialize)]
pub struct Gap {
    pub problem: String,
    pub fix: String,
}

impl Gap {
    fn new(problem: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            problem: problem.into(),
            fix: fix.into(),
        }
    }

    fn unreadable(path: &Path, facts: &Facts<'_>) -> Self {
        if let Some((report, cause)) = facts.check.lookup_problem(path) {
            return Self::new(
                format!("{path} could not be looked up: {cause}"),
                format!(
                    "check the look-up in AttributeSet '{}', and the service that it calls",
                    report.scope.set
                ),
            );
        }
        for outer in path.ancestors() {
            let value = facts.get(&outer, &TimeZone::UTC);
            if !matches!(value, Operand::Map(_) | Operand::Absent | Operand::Unknown) {
                return Self::new(
                    format!("{path} is unreadable: {outer} is {}", value.type_name()),
                    format!(
                        "send an object as {outer}; for the length of a list or a string, use size()"
                    ),
                );
            }
        }
        Self::new(
            format!("{path} is unreadable"),
            format!(
                "check where {path} comes from: a body that is absent, cut, not JSON or without a \
                 Content-Type, a value that fails its type, or AttributeSets that disagree or are invalid"
            ),
        )
    }

    fn missing(path: &Path, other_fix: &str, facts: &Facts<'_>) -> Self {
        let fix = match facts.lookup_of(path) {
            Some(_) => format!("have the service that is asked return it, or {other_fix}"),
            None => format!("send {path}, or {other_fix}"),
        };
        Self::new(format!("{path} is missing"), fix)
    }
}

/// The first problem that leaves a condition unknown.
pub fn first_problem(mut condition: &Condition, facts: &Facts<'_>, zone: &TimeZone) -> String {
    let is_unknown = |member: &&Condition| member.evaluate(facts, zone) == Truth::Unknown;
    while let Condition::Group(_, members) = condition
        && let Some(member) = members.iter().find(is_unknown)
    {
        condition = member;
    }
    gap(condition, facts, zone)
        .map(|gap| gap.problem)
        .unwrap_or_default()
}

/// Whether a policy's condition is unknown, and might not be if a look-up that it needs had worked.
pub fn is_for_failed_lookup(policy: &Policy, condition: &Condition, facts: &Facts<'_>) -> bool {
    if condition.evaluate(facts, &policy.zone) != Truth::Unknown {
        return false;
    }
    if let Condition::Group(_, members) = condition {
        return members
            .iter()
            .any(|member| is_for_failed_lookup(policy, member, facts));
    }
    let mut has_failed = false;
    condition.each_path(|path| {
        let problem = facts.check.lookup_problem(path);
        has_failed |= problem.is_some_and(|(report, _)| report.outcome != Outcome::Anonymous);
    });
    has_failed
}

/// For a condition that is unknown. A group has no gap of its own.
pub fn gap(condition: &Condition, facts: &Facts<'_>, zone: &TimeZone) -> Option<Gap> {
    match condition {
        Condition::Comparison(comparison) => Some(in_comparison(comparison, facts, zone)),
        Condition::Expression(expression) => in_expression(expression, facts, zone),
        _ => None,
    }
}

fn in_comparison(comparison: &Comparison, facts: &Facts<'_>, zone: &TimeZone) -> Gap {
    const SET_FALLBACK: &str = "set ifMissing on this comparison";
    let (left, right) = comparison.operands(facts, zone);
    match (left, right, comparison.right.path()) {
        (Operand::Unknown, _, _) => Gap::unreadable(&comparison.attribute, facts),
        (_, Operand::Unknown, Some(other)) => Gap::unreadable(other, facts),
        (Operand::Absent, _, _) => Gap::missing(&comparison.attribute, SET_FALLBACK, facts),
        (_, Operand::Absent, Some(other)) => Gap::missing(other, SET_FALLBACK, facts),
        (Operand::Text(text), _, _)
            if comparison.operator == Operator::Matches
                && text.len() > limits::REGEX_INPUT_BYTES =>
        {
            Gap::new(
                format!("{} is too long for a regex to search", comparison.attribute),
                format!("send at most {} KiB", limits::REGEX_INPUT_BYTES >> 10),
            )
        }
        _ => mistyped(comparison, left, right),
    }
}

fn mistyped(comparison: &Comparison, left: Operand<'_>, right: Operand<'_>) -> Gap {
    let Comparison {
        attribute,
        operator,
        ..
    } = comparison;
    let other = comparison.right.path();
    let (left_type, right_type) = (operator.left_type(), operator.right_type());
    let needs = match operator {
        Operator::Equals | Operator::NotEquals => "strings, numbers or booleans of one type".into(),
        _ if operator.searches_list() => {
            format!("{left_type} and {right_type}, with every element of the type that is sought")
        }
        _ if other.is_some() => format!("{left_type} and {right_type}"),
        _ => left_type.to_string(),
    };
    let other = other.map_or_else(|| "the value".into(), Path::to_string);
    Gap::new(
        format!(
            "{attribute} is mistyped: it is {}, and {other} is {}",
            left.type_name(),
            right.type_name()
        ),
        format!("`{}` needs {needs}", operator.name()),
    )
}

fn in_expression(expression: &Expression, facts: &Facts<'_>, zone: &TimeZone) -> Option<Gap> {
    let failure = expression.evaluate(facts, zone).err()?;
    Some(match expression.explain(&failure) {
        Explanation::Missing(path) => Gap::missing(path, "guard it with has()", facts),
        Explanation::Unreadable(path) => Gap::unreadable(path, facts),
        Explanation::Other { problem, fix } => Gap::new(problem, fix),
    })
}
