//! Explanations: each condition's operands and truth, and how to fix an unknown.

use jiff::tz::TimeZone;
use serde::Serialize;

use super::budget::Exhausted;
use super::compare::{Comparison, Right};
use super::condition::Condition;
use super::facts::Facts;
use super::path::Path;
use super::policy::{Label, Mode, Policy};
use super::truth::Truth;
use super::unknown::{self, Gap};
use super::value::{Operand, Value};

/// A trace repeats a value at each condition that reads it, so it leaves out those above this weight.
const HEAVIEST_SHOWN: usize = 512;
/// The memory of a node beside its text and its operands, counted in values.
const NODE_WEIGHT: usize = 16;

/// How one policy fared.
#[derive(Serialize)]
pub struct PolicyTrace<'a> {
    #[serde(flatten)]
    pub label: &'a Label,
    pub mode: Mode,
    pub truth: Truth,
    pub condition: Node<'a>,
}

/// How one condition fared.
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
    /// Why a leaf is unknown.
    #[serde(flatten)]
    pub gap: Option<Gap>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Node<'a>>,
}

/// One operand of a condition.
#[derive(Serialize)]
pub struct Reading<'a> {
    /// Absent for a literal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attribute: Option<&'a Path>,
    pub state: ReadingState,
    pub value: Value<'a>,
    /// Where the value came from, unless it is just as the request has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}

/// Whether a reading has a value to show.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ReadingState {
    Present,
    Missing,
    Unreadable,
    /// It is there, but too large to show.
    Omitted,
}

impl<'a> PolicyTrace<'a> {
    pub(super) fn new(policy: &'a Policy, facts: &Facts<'a>) -> Result<Self, Exhausted> {
        let condition = Node::new(&policy.condition, facts, &policy.zone)?;
        Ok(Self {
            label: &policy.label,
            mode: policy.mode,
            truth: condition.truth,
            condition,
        })
    }
}

impl<'a> Node<'a> {
    fn new(
        condition: &'a Condition,
        facts: &Facts<'a>,
        zone: &TimeZone,
    ) -> Result<Self, Exhausted> {
        let mut members = Vec::new();
        let truth = if let Condition::Group(group, conditions) = condition {
            for member in conditions {
                members.push(Self::new(member, facts, zone)?);
            }
            group.combine(members.iter().map(|member| member.truth))
        } else {
            condition.evaluate(facts, zone)
        };
        let node = Self {
            kind: kind(condition),
            truth,
            text: describe(condition),
            operands: readings(condition, facts, zone)?,
            gap: if truth == Truth::Unknown {
                unknown::gap(condition, facts, zone)
            } else {
                None
            },
            conditions: members,
        };
        facts
            .budget
            .hold_values(NODE_WEIGHT + node.text.len() / 16)?;
        Ok(node)
    }
}

impl<'a> Reading<'a> {
    fn new(
        attribute: Option<&'a Path>,
        value: Value<'a>,
        facts: &Facts<'_>,
    ) -> Result<Self, Exhausted> {
        let state = match value {
            Value::Null => ReadingState::Missing,
            Value::Unknown => ReadingState::Unreadable,
            _ if value.weight() > HEAVIEST_SHOWN => ReadingState::Omitted,
            _ => ReadingState::Present,
        };
        let value = if state == ReadingState::Omitted {
            Value::Null
        } else {
            value
        };
        facts.budget.hold_values(value.weight())?;
        Ok(Self {
            attribute,
            state,
            value,
            source: attribute.and_then(|path| facts.source(path)),
        })
    }
}

fn kind(condition: &Condition) -> &'static str {
    match condition {
        Condition::Always => "always",
        Condition::Broken => "invalid",
        Condition::Group(group, _) => group.name(),
        Condition::Comparison(_) => "comparison",
        Condition::Expression(_) => "expression",
    }
}

fn readings<'a>(
    condition: &'a Condition,
    facts: &Facts<'a>,
    zone: &TimeZone,
) -> Result<Vec<Reading<'a>>, Exhausted> {
    let of_path = |path: &'a Path| Reading::new(Some(path), facts.value(path, zone), facts);
    let of_literal = |literal: Operand<'a>| Reading::new(None, literal.to_value(), facts);
    match condition {
        Condition::Comparison(comparison) => {
            let right = match comparison.right.path() {
                Some(path) => of_path(path)?,
                None => of_literal(comparison.right.as_written())?,
            };
            Ok(vec![of_path(&comparison.attribute)?, right])
        }
        Condition::Expression(expression) => {
            let mut readings: Vec<Reading<'a>> = Vec::new();
            for path in expression.paths() {
                if !readings
                    .iter()
                    .any(|earlier| earlier.attribute == Some(path))
                {
                    readings.push(of_path(path)?);
                }
            }
            Ok(readings)
        }
        _ => Ok(Vec::new()),
    }
}

/// A condition in one line.
pub fn describe(condition: &Condition) -> String {
    match condition {
        Condition::Always => "always".into(),
        Condition::Broken => "the policy is invalid, so it denies its whole target".into(),
        Condition::Group(group, _) => group.name().into(),
        Condition::Expression(expression) => expression.source.trim().into(),
        Condition::Comparison(comparison) => describe_comparison(comparison),
    }
}

/// A comparison in one line.
pub fn describe_comparison(comparison: &Comparison) -> String {
    let Comparison {
        attribute,
        operator,
        right,
        if_missing,
    } = comparison;
    let right = match right {
        Right::Attribute(path) => path.to_string(),
        Right::Literal(value) => value.to_string(),
        Right::Regex(regex) => Value::text(regex.source()).to_string(),
        Right::Networks { literal, .. } => literal.to_string(),
    };
    let fallback = if_missing
        .map(|value| format!(" (if missing: {value})"))
        .unwrap_or_default();
    format!("{attribute} {} {right}{fallback}", operator.name())
}
