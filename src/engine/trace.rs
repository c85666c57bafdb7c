//! Explanations: each candidate policy, each condition's operands and truth, and how to fix an unknown.

use jiff::tz::TimeZone;
use serde::Serialize;

use super::compare::{Comparison, Operator};
use super::condition::Condition;
use super::expression::{Expression, Failure};
use super::facts::{Facts, Operand};
use super::path::Path;
use super::policy::{Label, Mode, Policy};
use super::truth::Truth;
use super::value::Value;

/// A trace repeats a value at each condition that reads it, so it leaves out those above this weight.
const HEAVIEST_SHOWN: usize = 512;

#[derive(Serialize)]
pub struct PolicyTrace<'a> {
    #[serde(flatten)]
    pub label: &'a Label,
    pub mode: Mode,
    pub truth: Truth,
    pub condition: Node<'a>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Node<'a> {
    /// `all`, `any`, `none`, `comparison`, `expression`, `always` or `invalid`.
    pub kind: &'static str,
    pub truth: Truth,
    /// The condition in one line.
    pub text: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub operands: Vec<Reading<'a>>,
    #[serde(flatten)]
    pub gap: Option<Gap>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Node<'a>>,
}

#[derive(Serialize)]
pub struct Reading<'a> {
    /// Absent for a literal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attribute: Option<&'a Path>,
    /// `present`, `missing`, `unreadable`, or `omitted` for a value too large to show.
    pub state: &'static str,
    pub value: Value<'a>,
}

/// Why a condition is unknown.
#[derive(Serialize)]
pub struct Gap {
    pub problem: String,
    pub fix: String,
}

pub fn explain<'a>(policy: &'a Policy, facts: &Facts<'a>) -> PolicyTrace<'a> {
    let condition = node(&policy.condition, facts, &policy.zone);
    PolicyTrace {
        label: &policy.label,
        mode: policy.mode,
        truth: condition.truth,
        condition,
    }
}

/// The first problem that leaves a policy unknown. It names attributes and types, never values.
pub fn first_gap(policy: &Policy, facts: &Facts<'_>) -> String {
    let mut condition = &policy.condition;
    while let Condition::Group(_, members) = condition {
        match members
            .iter()
            .find(|member| member.evaluate(facts, &policy.zone) == Truth::Unknown)
        {
            Some(member) => condition = member,
            None => break,
        }
    }
    gap(condition, facts, &policy.zone)
        .map(|gap| gap.problem)
        .unwrap_or_default()
}

/// A condition in one line.
pub fn describe(condition: &Condition) -> String {
    use super::compare::Right::*;
    match condition {
        Condition::Always => "always".into(),
        Condition::Broken => "the policy is invalid, so it denies its whole target".into(),
        Condition::Group(group, _) => group.name().into(),
        Condition::Expression(expression) => expression.source.trim().into(),
        Condition::Comparison(Comparison {
            attribute,
            operator,
            right,
            if_missing,
        }) => {
            let right = match right {
                Attribute(path) => path.to_string(),
                Literal(value) => value.to_string(),
                Regex(value, _) | Networks(value, _) => value.to_string(),
            };
            let fallback = if_missing
                .map(|value| format!(" (if missing: {value})"))
                .unwrap_or_default();
            format!("{attribute} {} {right}{fallback}", operator.name())
        }
    }
}

fn node<'a>(condition: &'a Condition, facts: &Facts<'a>, zone: &TimeZone) -> Node<'a> {
    let (mut operands, mut conditions) = (Vec::new(), Vec::new());
    let kind = match condition {
        Condition::Always => "always",
        Condition::Broken => "invalid",
        Condition::Group(group, members) => {
            conditions.extend(members.iter().map(|member| node(member, facts, zone)));
            group.name()
        }
        Condition::Comparison(comparison) => {
            let (left, right) = comparison.operands(facts, zone);
            operands.push(reading(Some(&comparison.attribute), left.to_value()));
            operands.push(reading(comparison.right.path(), right.to_value()));
            "comparison"
        }
        Condition::Expression(expression) => {
            for path in expression.paths() {
                if !operands.iter().any(|seen| seen.attribute == Some(path)) {
                    operands.push(reading(Some(path), facts.value(path, zone)));
                }
            }
            "expression"
        }
    };
    let truth = match condition {
        Condition::Group(group, _) => group.combine(conditions.iter().map(|member| member.truth)),
        leaf => leaf.evaluate(facts, zone),
    };
    let gap = (truth == Truth::Unknown)
        .then(|| gap(condition, facts, zone))
        .flatten();
    Node {
        kind,
        truth,
        text: describe(condition),
        operands,
        gap,
        conditions,
    }
}

fn reading<'a>(attribute: Option<&'a Path>, value: Value<'a>) -> Reading<'a> {
    let (state, value) = match value {
        Value::Null => ("missing", value),
        Value::Unknown => ("unreadable", value),
        _ if value.weight() > HEAVIEST_SHOWN => ("omitted", Value::Null),
        _ => ("present", value),
    };
    Reading {
        attribute,
        state,
        value,
    }
}

fn gap(condition: &Condition, facts: &Facts<'_>, zone: &TimeZone) -> Option<Gap> {
    match condition {
        Condition::Comparison(comparison) => Some(comparison_gap(comparison, facts, zone)),
        Condition::Expression(expression) => Some(expression_gap(expression, facts, zone)),
        _ => None,
    }
}

fn unreadable(path: &Path) -> Gap {
    Gap {
        problem: format!("{path} is unreadable"),
        fix: format!(
            "check where {path} comes from: a body that is absent, cut, not JSON or without a Content-Type, a value that fails its \
             type, a parent that is not an object, or AttributeSets that disagree or are invalid"
        ),
    }
}

fn comparison_gap(comparison: &Comparison, facts: &Facts<'_>, zone: &TimeZone) -> Gap {
    let (left, right) = comparison.operands(facts, zone);
    let (attribute, other) = (&comparison.attribute, comparison.right.path());
    match (left, right, other) {
        (Operand::Unknown, ..) => unreadable(attribute),
        (_, Operand::Unknown, Some(other)) => unreadable(other),
        (Operand::Absent, ..) | (_, Operand::Absent, _) => {
            let path = other
                .filter(|_| !matches!(left, Operand::Absent))
                .unwrap_or(attribute);
            Gap {
                problem: format!("{path} is missing"),
                fix: format!("send {path}, or set ifMissing on this comparison"),
            }
        }
        _ => {
            let (left, right) = (shallow_type(left), shallow_type(right));
            let (operator, takes) = (comparison.operator, comparison.operator.takes());
            let needs = match operator {
                Operator::Equals | Operator::NotEquals => {
                    "strings, numbers or booleans of one type".into()
                }
                _ if takes.0 == "a list" || takes.1 == "a list" => {
                    format!(
                        "{} and {}, with every element of the type that is sought",
                        takes.0, takes.1
                    )
                }
                _ if other.is_some() => format!("{} and {}", takes.0, takes.1),
                _ => takes.0.into(),
            };
            let against = other.map_or_else(|| "the value".into(), Path::to_string);
            Gap {
                problem: format!("{attribute} is mistyped: it is {left}, and {against} is {right}"),
                fix: format!("`{}` needs {needs}", operator.name()),
            }
        }
    }
}

fn shallow_type(operand: Operand<'_>) -> &'static str {
    match operand {
        Operand::List(_) => "a list",
        Operand::Map(_) => "an object",
        scalar => scalar.to_value().type_name(),
    }
}

fn expression_gap(expression: &Expression, facts: &Facts<'_>, zone: &TimeZone) -> Gap {
    let gap = |problem: &str, fix: &str| Gap {
        problem: problem.into(),
        fix: fix.into(),
    };
    match expression.evaluate(facts, zone) {
        Err(Failure::TooMuchWork) => {
            return gap(
                "the expression ran past its work limit",
                "send shorter lists, or use `contains_any`",
            );
        }
        Err(Failure::NotBoolean) => {
            return gap("the expression is not true or false", "compare its result");
        }
        Err(Failure::NotAList) => {
            return gap(
                "`in` or a loop met a value that is not a list",
                "send a list; to test an object's keys, use has() or wrap the object in dyn()",
            );
        }
        _ => {}
    }
    let unknown = |path: &&Path| {
        facts
            .value(path, zone)
            .holds(&|value| *value == Value::Unknown)
    };
    if let Some(path) = expression.paths().find(unknown) {
        return unreadable(path);
    }
    let mut needed = expression.parent_paths().chain(expression.value_paths());
    if let Some(path) = needed.find(|path| facts.value(path, zone) == Value::Null) {
        return gap(
            &format!("{path} is missing"),
            &format!("send {path}, or guard it with has()"),
        );
    }
    let types: Vec<String> = expression
        .value_paths()
        .map(|path| format!("{path} is {}", facts.value(path, zone).type_name()))
        .collect();
    let types = if types.is_empty() {
        "no attribute is read".into()
    } else {
        types.join(", ")
    };
    gap(
        &format!("the expression failed where {types}"),
        "check that the types fit, that each key and index is there, and that nothing overflows",
    )
}
