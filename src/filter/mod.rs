//! Partial evaluation: with all but the resource known, what must hold of a resource for an allow?

mod operand;
pub mod sql;

use jiff::{Timestamp, tz::TimeZone};
use serde::Serialize;

use crate::engine::compare::{Comparison, Operator};
use crate::engine::condition::{Condition, Group};
use crate::engine::facts::{Facts, Operand};
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::{Effect, Mode, Policy};
use crate::engine::request::Check;
use crate::engine::truth::Truth;
use crate::engine::value::Value;
use crate::resources::snapshot::Snapshot;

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

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Test<'a> {
    left: Side<'a>,
    #[serde(serialize_with = "operator_name")]
    operator: Operator,
    right: Side<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    if_missing: Option<bool>,
    #[serde(skip)]
    policy: &'a str,
}

fn operator_name<S: serde::Serializer>(operator: &Operator, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(operator.name())
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum Side<'a> {
    Attribute(&'a Path),
    Value(Value<'a>),
}

/// Why no exact filter exists.
#[derive(Clone, Debug)]
pub struct Inexact {
    pub policy: String,
    pub cause: String,
}

/// `check.resource` gives only the type.
pub fn residual<'a>(
    snapshot: &'a Snapshot,
    check: Check<'a>,
    now: Timestamp,
) -> Result<Residual<'a>, Inexact> {
    let facts = Facts::new(check, &snapshot.store, now);
    let candidates = snapshot
        .index
        .candidates(&check.resource.kind, &check.action.name, now);
    let settled = |effect: Effect, wanted: bool| {
        let enforced = candidates
            .iter()
            .filter(|(_, policy)| policy.mode == Mode::Enforce && policy.effect == effect);
        let each = enforced.map(|(_, policy)| {
            Reducer {
                snapshot,
                facts: &facts,
                policy,
            }
            .reduce(&policy.condition, wanted)
        });
        join(!wanted, each)
    };
    let allowed = join(
        true,
        [settled(Effect::Allow, true), settled(Effect::Deny, false)],
    );
    match allowed.first_inexact() {
        Some(inexact) => Err(inexact.clone()),
        None => Ok(allowed),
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

/// Joins members by AND if `all`, else by OR, and folds constants away.
fn join<'a>(all: bool, members: impl IntoIterator<Item = Residual<'a>>) -> Residual<'a> {
    let mut kept = Vec::new();
    for member in members {
        match member {
            Residual::Constant(value) if value == all => {}
            Residual::Constant(_) => return member,
            Residual::All(inner) if all => kept.extend(inner),
            Residual::Any(inner) if !all => kept.extend(inner),
            other => kept.push(other),
        }
    }
    match kept.len() {
        0 | 1 => kept.pop().unwrap_or(Residual::Constant(all)),
        _ if all => Residual::All(kept),
        _ => Residual::Any(kept),
    }
}

struct Reducer<'r, 'a> {
    snapshot: &'a Snapshot,
    facts: &'r Facts<'a>,
    policy: &'a Policy,
}

fn is_open(path: &Path) -> bool {
    path.party() == Some(Party::Resource) && path.root != Root::Type(Party::Resource)
}

impl<'a> Reducer<'_, 'a> {
    /// What must hold for `condition` to be `wanted`, and so not unknown. Negation moves to the leaves.
    fn reduce(&self, condition: &'a Condition, wanted: bool) -> Residual<'a> {
        let zone = &self.policy.zone;
        match condition {
            Condition::Group(group, members) => {
                let wanted = wanted != (*group == Group::None);
                join(
                    (*group == Group::All) == wanted,
                    members.iter().map(|member| self.reduce(member, wanted)),
                )
            }
            Condition::Expression(expression) if expression.paths().any(is_open) => {
                self.inexact("its CEL expression reads the resource".into())
            }
            Condition::Comparison(comparison)
                if is_open(&comparison.attribute)
                    || comparison.right.path().is_some_and(is_open) =>
            {
                self.comparison(comparison, zone, wanted)
            }
            closed => Residual::Constant(closed.evaluate(self.facts, zone) == Truth::from(wanted)),
        }
    }

    fn comparison(
        &self,
        comparison: &'a Comparison,
        zone: &TimeZone,
        wanted: bool,
    ) -> Residual<'a> {
        let paths = [Some(&comparison.attribute), comparison.right.path()]
            .map(|path| path.filter(|path| is_open(path)));
        for path in paths.into_iter().flatten() {
            let kind = &self.facts.check.resource.kind;
            if path
                .keys
                .first()
                .is_some_and(|key| self.snapshot.store.decides(Party::Resource, kind, key))
            {
                return self.inexact(format!(
                    "{path} is stored in an AttributeSet, which a query cannot see"
                ));
            }
        }
        let (left, right) = comparison.operands(self.facts, zone);
        let side = |path: Option<&'a Path>, operand: Operand<'a>| {
            path.map_or_else(|| Side::Value(operand.to_value()), Side::Attribute)
        };
        let [left_path, right_path] = paths;
        match (side(left_path, left), side(right_path, right)) {
            (Side::Value(Value::Unknown), _) | (_, Side::Value(Value::Unknown)) => {
                Residual::Constant(false)
            }
            (Side::Value(Value::Null), _) | (_, Side::Value(Value::Null)) => {
                Residual::Constant(comparison.if_missing == Some(wanted))
            }
            (left, right) => {
                let Comparison {
                    operator,
                    if_missing,
                    ..
                } = *comparison;
                let test = Test {
                    left,
                    operator,
                    right,
                    if_missing,
                    policy: &self.policy.name,
                };
                if wanted {
                    Residual::Test(test)
                } else {
                    Residual::Not(test)
                }
            }
        }
    }

    fn inexact(&self, cause: String) -> Residual<'a> {
        Residual::Inexact(Inexact {
            policy: self.policy.name.to_string(),
            cause,
        })
    }
}
