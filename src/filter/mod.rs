//! Partial evaluation: with all but the resource known, what must hold of a resource for an allow?

mod hierarchy;
mod known;
mod operand;
pub mod schema;
pub mod sql;

use serde::Serialize;

use self::known::Known;
use crate::engine::compare::Comparison;
use crate::engine::condition::{Condition, Group};
use crate::engine::facts::Facts;
use crate::engine::operator::Operator;
use crate::engine::path::Path;
use crate::engine::policy::{Effect, Policy};
use crate::engine::policy_set::PolicySet;
use crate::engine::truth::Truth;
use crate::engine::value::{Operand, Value};

/// The memory of one test, counted in values.
const TEST_WEIGHT: usize = 4;

/// A condition over the resource. A row is allowed when it is true, and not when it is unknown.
#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Residual<'a> {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Test<'a>),
    /// Matters only if it survives simplification, so it is carried and not raised at once.
    #[serde(skip)]
    Inexact(Inexact),
    #[serde(untagged)]
    Test(Test<'a>),
    #[serde(untagged)]
    Constant(bool),
}

/// A comparison that reads the resource.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Test<'a> {
    left: Side<'a>,
    operator: Operator,
    right: Side<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    if_missing: Option<bool>,
    #[serde(skip)]
    policy: &'a str,
}

/// A known value is borrowed, because many tests may repeat a large one.
#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum Side<'a> {
    Attribute(&'a Path),
    Value(Operand<'a>),
    /// A list that a hierarchy has made of a known value.
    #[serde(rename = "value")]
    Names(Vec<Value<'a>>),
}

/// Why no exact filter exists.
#[derive(Clone, Debug, thiserror::Error)]
#[error("Policy '{policy}' has no exact filter: {cause}")]
pub struct Inexact {
    pub policy: String,
    pub cause: String,
}

/// What must hold of a resource for an allow. The resource in `facts` gives the type, and may give
/// the id and some attributes. All else about it is open.
///
/// The result means nothing if the budget runs out meanwhile.
pub fn residual<'a>(
    policies: &'a PolicySet,
    facts: &'a Facts<'_>,
) -> Result<Residual<'a>, Inexact> {
    let (kind, action) = facts.check.target();
    let candidates = policies.candidates(kind, action, facts.now);
    let reduce_each = |effect: Effect, wanted: bool| {
        let candidates = candidates.iter().map(|candidate| candidate.policy);
        candidates
            .filter(move |policy| policy.effect == effect)
            .map(move |policy| {
                let reducer = Reducer {
                    known: Known { policies, facts },
                    facts,
                    policy,
                };
                reducer.reduce(&policy.condition, wanted)
            })
    };
    let some_allow_holds = join(Connective::Or, reduce_each(Effect::Allow, true));
    let every_deny_is_false = join(Connective::And, reduce_each(Effect::Deny, false));
    let allowed = join(Connective::And, [some_allow_holds, every_deny_is_false]);
    match allowed.first_inexact() {
        Some(inexact) => Err(inexact.clone()),
        None => Ok(allowed),
    }
}

impl<'a> Test<'a> {
    /// What must hold for the test to be `wanted`.
    fn being(self, wanted: bool) -> Residual<'a> {
        if wanted {
            Residual::Test(self)
        } else {
            Residual::Not(self)
        }
    }
}

impl Residual<'_> {
    fn first_inexact(&self) -> Option<&Inexact> {
        match self {
            Self::Inexact(inexact) => Some(inexact),
            Self::All(members) | Self::Any(members) => members.iter().find_map(Self::first_inexact),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Connective {
    And,
    Or,
}

impl Connective {
    /// The truth of joining nothing. A member with this truth changes nothing.
    fn neutral(self) -> bool {
        self == Self::And
    }
}

/// Joins members, and folds constants away.
fn join<'a>(
    connective: Connective,
    members: impl IntoIterator<Item = Residual<'a>>,
) -> Residual<'a> {
    let mut kept = Vec::new();
    for member in members {
        match (connective, member) {
            (_, Residual::Constant(value)) if value == connective.neutral() => {}
            (_, Residual::Constant(value)) => return Residual::Constant(value),
            (Connective::And, Residual::All(inner)) | (Connective::Or, Residual::Any(inner)) => {
                kept.extend(inner)
            }
            (_, other) => kept.push(other),
        }
    }
    match (kept.len(), connective) {
        (0 | 1, _) => kept
            .pop()
            .unwrap_or(Residual::Constant(connective.neutral())),
        (_, Connective::And) => Residual::All(kept),
        (_, Connective::Or) => Residual::Any(kept),
    }
}

/// Reduces the conditions of one policy.
struct Reducer<'a, 'f> {
    known: Known<'a, 'f>,
    facts: &'a Facts<'f>,
    policy: &'a Policy,
}

impl<'a> Reducer<'a, '_> {
    /// What must hold for `condition` to be `wanted`, and so not unknown. Negation moves to the leaves.
    fn reduce(&self, condition: &'a Condition, wanted: bool) -> Residual<'a> {
        let is_open = |path: &Path| self.known.is_open(path);
        match condition {
            Condition::Group(group, members) => {
                let (connective, wanted_of_members) = match (group, wanted) {
                    (Group::All, true) => (Connective::And, true),
                    (Group::All, false) => (Connective::Or, false),
                    (Group::Any, true) | (Group::None, false) => (Connective::Or, true),
                    (Group::Any, false) | (Group::None, true) => (Connective::And, false),
                };
                join(
                    connective,
                    members
                        .iter()
                        .map(|member| self.reduce(member, wanted_of_members)),
                )
            }
            Condition::Expression(expression) if expression.paths().any(is_open) => {
                match self.known.settle(expression, &self.policy.zone) {
                    Some(truth) => Residual::Constant(truth == wanted),
                    None => self.inexact("its CEL expression reads the resource".into()),
                }
            }
            Condition::Comparison(comparison)
                if is_open(&comparison.attribute)
                    || comparison.right.path().is_some_and(is_open) =>
            {
                self.comparison(comparison, wanted)
            }
            closed => Residual::Constant(
                closed.evaluate(self.facts, &self.policy.zone) == Truth::from(wanted),
            ),
        }
    }

    fn comparison(&self, comparison: &'a Comparison, wanted: bool) -> Residual<'a> {
        if self.facts.budget.hold_values(TEST_WEIGHT).is_err() {
            return Residual::Constant(false);
        }
        let left_path = Some(&comparison.attribute).filter(|path| self.known.is_open(path));
        let right_path = comparison
            .right
            .path()
            .filter(|path| self.known.is_open(path));
        if let Some(path) = left_path
            .into_iter()
            .chain(right_path)
            .find(|path| self.known.may_be_stored(path))
        {
            return self.inexact(format!(
                "{path} is stored in an AttributeSet, which a query cannot see"
            ));
        }
        let (left, right) = comparison.operands(self.facts, &self.policy.zone);
        let left = left_path.map_or(Side::Value(left), Side::Attribute);
        let right = right_path.map_or(Side::Value(right), Side::Attribute);
        match (&left, &right) {
            (Side::Value(Operand::Unknown), _) | (_, Side::Value(Operand::Unknown)) => {
                return Residual::Constant(false);
            }
            (Side::Value(Operand::Absent), _) | (_, Side::Value(Operand::Absent)) => {
                return Residual::Constant(comparison.if_missing == Some(wanted));
            }
            _ => {}
        }
        let test = Test {
            left,
            operator: comparison.operator,
            right,
            if_missing: comparison.if_missing,
            policy: &self.policy.name,
        };
        self.through_hierarchy(test, wanted)
    }

    fn inexact(&self, cause: String) -> Residual<'a> {
        Residual::Inexact(Inexact {
            policy: self.policy.name.to_string(),
            cause,
        })
    }
}
