//! An expression as connectives over tests, for tools that reason about it.

use std::fmt;

use cel::common::ast::operators::IN;
use jiff::tz::TimeZone;

use super::inputs::Reading;
use super::literal_tests::{self, TWINS};
use super::tree::{Call, Id, Node};
use super::value::CelValue;
use super::{Expression, display};
use crate::engine::compare::{Comparison, Right};
use crate::engine::condition::Group;
use crate::engine::facts::Facts;
use crate::engine::operator::Operator;
use crate::engine::path::{Path, Root};
use crate::engine::truth::Truth;
use crate::engine::value::Value;

/// What an expression means, short of its limit on work.
pub enum Logic<'e> {
    Group(Group, Vec<Logic<'e>>),
    /// The same as this comparison, for every input.
    Twin(Comparison),
    /// `==`, `!=` or `in`. It is as this comparison, but finds values of two kinds unequal.
    Equality(Comparison, Part<'e>),
    /// The order of two attributes. It is as this comparison, but also orders strings and booleans.
    Order(Comparison, Part<'e>),
    Opaque(Part<'e>),
}

/// A part that uses no variable from outside itself.
#[derive(Clone, Copy)]
pub struct Part<'e> {
    expression: &'e Expression,
    id: Id,
}

impl<'e> Part<'e> {
    pub(super) fn whole(expression: &'e Expression) -> Self {
        Self {
            expression,
            id: expression.tree.root(),
        }
    }

    /// Runs this part alone.
    pub fn evaluate(self, facts: &Facts<'_>, zone: &TimeZone) -> Truth {
        self.expression.truth_of(self.id, facts, zone).ok().into()
    }

    /// Every path that it reads or tests.
    pub fn paths(self) -> Vec<&'e Path> {
        let inputs = self
            .nodes()
            .into_iter()
            .filter_map(|id| self.expression.tree.input(id));
        inputs.map(|input| &input.path).collect()
    }

    /// Parts with the same identity are the same function of what they read, in any expression.
    pub fn identity(self) -> String {
        let tree = &self.expression.tree;
        // What the resolver decided, and the text does not show.
        let hidden = self.nodes().into_iter().map(|id| match &tree[id] {
            Node::RequireList(_) => "list".into(),
            Node::Call(call) => call.function.name.into(),
            Node::OrValue { kind, .. } => format!("{kind:?}"),
            _ => format!(
                "{:?}",
                tree.input(id).map(|input| (&input.path, &input.parent))
            ),
        });
        format!(
            "{:?}",
            (display::in_full(tree, self.id), Vec::from_iter(hidden))
        )
    }

    fn nodes(self) -> Vec<Id> {
        let inner = self
            .node()
            .parts()
            .into_iter()
            .flat_map(|id| self.at(id).nodes());
        [self.id].into_iter().chain(inner).collect()
    }

    fn node(self) -> &'e Node {
        &self.expression.tree[self.id]
    }

    fn at(self, id: Id) -> Self {
        Self { id, ..self }
    }

    pub(super) fn logic(self) -> Logic<'e> {
        let group = |group, members: &[Id]| {
            Logic::Group(
                group,
                members.iter().map(|id| self.at(*id).logic()).collect(),
            )
        };
        let test = match self.node() {
            Node::And(one, other) => return group(Group::All, &[*one, *other]),
            Node::Or(one, other) => return group(Group::Any, &[*one, *other]),
            Node::Not(only) => return group(Group::None, &[*only]),
            Node::Constant(CelValue::Bool(true)) => return group(Group::All, &[]),
            Node::Constant(CelValue::Bool(false)) => return group(Group::Any, &[]),
            Node::Call(call) => self.call(call),
            _ => self.flag(),
        };
        test.unwrap_or(Logic::Opaque(self))
    }

    /// An attribute on its own, or `has` of one that is not inside another.
    fn flag(self) -> Option<Logic<'e>> {
        let input = self.expression.tree.input(self.id)?;
        let (attribute, operator) = match input.reading {
            Reading::Presence if input.parent.is_none() && input.path.keys.len() == 1 => {
                (input.path.clone(), Operator::Exists)
            }
            _ => (self.attribute()?, Operator::Equals),
        };
        Some(Logic::Twin(comparison(
            attribute,
            operator,
            Right::Literal(Value::Bool(true)),
        )))
    }

    /// The path, if this is nothing but an attribute. CEL has times of its own, so the time is left out.
    fn attribute(self) -> Option<Path> {
        let input = self.expression.tree.input(self.id)?;
        let is_plain = input.reading == Reading::Value
            && !input.path.is_whole_map()
            && input.path.root != Root::Time;
        is_plain.then(|| input.path.clone())
    }

    fn operand(self, operator: Operator) -> Option<Right> {
        let literal = || {
            Right::literal(
                operator,
                literal_tests::literal(&self.expression.tree, self.id)?,
            )
            .ok()
        };
        self.attribute().map(Right::Attribute).or_else(literal)
    }

    fn call(self, call: &Call) -> Option<Logic<'e>> {
        let [left, right] = call.arguments.as_slice() else {
            return None;
        };
        let (left, right) = (self.at(*left), self.at(*right));
        let compare = |left: Self, operator, right: Self| {
            Some(comparison(
                left.attribute()?,
                operator,
                right.operand(operator)?,
            ))
        };
        let name = call.function.name;
        if name == IN {
            let search = match right.node() {
                Node::RequireList(list) => compare(left, Operator::In, self.at(*list))
                    .or_else(|| compare(self.at(*list), Operator::Contains, left)),
                Node::List(_) => compare(left, Operator::In, right),
                _ => None,
            };
            return Some(Logic::Equality(search?, self));
        }
        let (_, forward, backward) = match name {
            "startsWith" => return compare(left, Operator::StartsWith, right).map(Logic::Twin),
            "endsWith" => return compare(left, Operator::EndsWith, right).map(Logic::Twin),
            _ => TWINS.iter().find(|(own, ..)| *own == name)?,
        };
        let twin = compare(left, *forward, right).or_else(|| compare(right, *backward, left))?;
        Some(match (twin.operator, &twin.right) {
            (Operator::Equals | Operator::NotEquals, _) => Logic::Equality(twin, self),
            (_, Right::Attribute(_)) => Logic::Order(twin, self),
            _ => Logic::Twin(twin),
        })
    }
}

fn comparison(attribute: Path, operator: Operator, right: Right) -> Comparison {
    Comparison {
        attribute,
        operator,
        right,
        if_missing: None,
    }
}

/// As CEL, cut if it is long.
impl fmt::Display for Part<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&display::part(&self.expression.tree, self.id))
    }
}
