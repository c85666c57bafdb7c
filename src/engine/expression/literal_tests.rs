//! The parts of an expression that compare an attribute with a literal, so that lints can treat them as comparisons.

use cel::common::ast::operators::{
    EQUALS, GREATER, GREATER_EQUALS, IN, LESS, LESS_EQUALS, NOT_EQUALS,
};

use super::inputs::Reading;
use super::tree::{Id, Node, Tree};
use super::value::CelValue;
use crate::engine::compare::{Comparison, Right};
use crate::engine::operator::Operator;
use crate::engine::value::Value;

/// Each operator of CEL, with the comparison for an attribute on its left, and that for one on its right.
pub const TWINS: [(&str, Operator, Operator); 6] = [
    (EQUALS, Operator::Equals, Operator::Equals),
    (NOT_EQUALS, Operator::NotEquals, Operator::NotEquals),
    (LESS, Operator::LessThan, Operator::GreaterThan),
    (LESS_EQUALS, Operator::LessOrEqual, Operator::GreaterOrEqual),
    (GREATER, Operator::GreaterThan, Operator::LessThan),
    (
        GREATER_EQUALS,
        Operator::GreaterOrEqual,
        Operator::LessOrEqual,
    ),
];

pub fn find(tree: &Tree) -> Vec<Vec<Comparison>> {
    let mut groups = Vec::new();
    let mut pending = vec![tree.root()];
    while let Some(start) = pending.pop() {
        let mut group = Vec::new();
        gather(tree, start, &mut group, &mut pending);
        groups.extend(Some(group).filter(|group| !group.is_empty()));
    }
    groups
}

/// Puts the tests that `&&` joins in `group`, and whatever else may hold tests in `pending`.
fn gather(tree: &Tree, id: Id, group: &mut Vec<Comparison>, pending: &mut Vec<Id>) {
    if let Node::And(one, other) = &tree[id] {
        gather(tree, *one, group, pending);
        gather(tree, *other, group, pending);
    } else if let Some(comparison) = comparison(tree, id) {
        group.push(comparison);
    } else {
        pending.extend(tree[id].parts());
    }
}

pub fn comparison(tree: &Tree, id: Id) -> Option<Comparison> {
    let Node::Call(call) = &tree[id] else {
        return None;
    };
    let [left, right] = call.arguments.as_slice() else {
        return None;
    };
    let twin = |attribute: Id, operator: Operator, other: Id| {
        let input = tree.input(tree.origin(attribute))?;
        let is_plain = input.reading == Reading::Value && !input.path.is_whole_map();
        is_plain.then_some(Comparison {
            attribute: input.path.clone(),
            operator,
            right: Right::literal(operator, literal(tree, other)?).ok()?,
            if_missing: None,
        })
    };
    if call.function.name == IN {
        return twin(*left, Operator::In, *right);
    }
    let (_, forward, backward) = TWINS
        .iter()
        .find(|(name, ..)| *name == call.function.name)?;
    twin(*left, *forward, *right).or_else(|| twin(*right, *backward, *left))
}

pub fn literal(tree: &Tree, id: Id) -> Option<Value<'static>> {
    match &tree[tree.origin(id)] {
        Node::List(items) => {
            let elements = items
                .iter()
                .map(|item| scalar(tree, item.value).filter(|_| !item.is_optional));
            elements.collect::<Option<_>>().map(Value::List)
        }
        _ => scalar(tree, id),
    }
}

fn scalar(tree: &Tree, id: Id) -> Option<Value<'static>> {
    match &tree[tree.origin(id)] {
        Node::Constant(CelValue::Bool(value)) => Some(Value::Bool(*value)),
        Node::Constant(CelValue::Text(text)) => Some(Value::text(text.to_string())),
        Node::Constant(other) => other.finite_number().map(Value::Number),
        _ => None,
    }
}
