//! Where an expression tests an attribute against text that it spells out.

use cel::common::ast::operators;

use super::inputs::Reading;
use super::tree::{BindKind, Call, Id, LoopKind, Node, Role, Tree};
use super::value::CelValue;
use crate::engine::path::Path;
use crate::engine::truth::Polarity;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TextOperator {
    Equals,
    StartsWith,
    EndsWith,
    Contains,
    Matches,
}

/// It holds if the attribute relates so to any of the literals.
#[derive(Debug)]
pub struct TextTest {
    pub attribute: Path,
    pub operator: TextOperator,
    pub literals: Vec<Box<str>>,
    /// How the test's truth bears on that of the whole expression.
    pub polarity: Polarity,
}

pub fn find(tree: &Tree) -> Vec<TextTest> {
    let mut tests = Vec::new();
    gather(tree, tree.root(), Polarity::Positive, &mut tests);
    tests
}

fn gather(tree: &Tree, id: Id, polarity: Polarity, tests: &mut Vec<TextTest>) {
    let node = &tree[id];
    if let Node::Call(call) = node {
        tests.extend(of_call(tree, call, polarity));
    }
    for part in node.parts() {
        let inner = match node {
            Node::And(..) | Node::Or(..) => polarity,
            Node::Not(_) => !polarity,
            Node::Loop(each) if matches!(each.kind, LoopKind::All | LoopKind::Exists) => {
                if each.test == Some(part) {
                    polarity
                } else {
                    Polarity::Mixed
                }
            }
            Node::Bind {
                kind: BindKind::Value,
                body,
                ..
            } if *body == part => polarity,
            _ => Polarity::Mixed,
        };
        gather(tree, part, inner, tests);
    }
}

fn of_call(tree: &Tree, call: &Call, polarity: Polarity) -> Option<TextTest> {
    let (operator, polarity) = match call.function.name {
        operators::EQUALS | operators::IN => (TextOperator::Equals, polarity),
        operators::NOT_EQUALS => (TextOperator::Equals, !polarity),
        "startsWith" => (TextOperator::StartsWith, polarity),
        "endsWith" => (TextOperator::EndsWith, polarity),
        "contains" => (TextOperator::Contains, polarity),
        "matches" => (TextOperator::Matches, polarity),
        // Nothing says which results of these help.
        "indexOf" | "lastIndexOf" => (TextOperator::Contains, Polarity::Mixed),
        "find" | "findAll" => (TextOperator::Matches, Polarity::Mixed),
        _ => return None,
    };
    let [first, second, ..] = call.arguments.as_slice() else {
        return None;
    };
    [(first, second), (second, first)]
        .into_iter()
        .find_map(|(one, other)| {
            let test = TextTest {
                attribute: attribute(tree, *one)?.clone(),
                operator,
                literals: literals(tree, *other),
                polarity,
            };
            Some(test).filter(|test| !test.literals.is_empty())
        })
}

/// The attribute whose value a node gives unchanged.
fn attribute(tree: &Tree, id: Id) -> Option<&Path> {
    let id = tree.origin(id);
    match &tree[id] {
        Node::OrValue { optional, .. } => attribute(tree, *optional),
        Node::Variable(variable) if variable.role == Role::Content => {
            attribute(tree, variable.source)
        }
        Node::Call(call) if matches!(call.function.name, "dyn" | "string" | "value") => {
            attribute(tree, *call.arguments.first()?)
        }
        _ => {
            let input = tree.input(id)?;
            (input.reading != Reading::Presence).then_some(&input.path)
        }
    }
}

/// The strings that a literal, a list of them or a loop over such a list gives.
fn literals(tree: &Tree, id: Id) -> Vec<Box<str>> {
    let literal = |id: Id| match &tree[tree.origin(id)] {
        Node::Constant(CelValue::Text(text)) => Some(Box::from(&**text)),
        Node::Constant(CelValue::Regex(regex)) => Some(regex.source().into()),
        _ => None,
    };
    let source = match &tree[tree.origin(id)] {
        Node::Variable(variable) => variable.source,
        _ => id,
    };
    match &tree[tree.origin(source)] {
        Node::List(items) => items
            .iter()
            .filter_map(|item| literal(item.value))
            .collect(),
        _ => literal(source).into_iter().collect(),
    }
}
