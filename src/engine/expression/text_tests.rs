//! Where an expression tests an attribute against text that it spells out.

use cel::{
    IdedExpr,
    common::ast::{CallExpr, Expr, operators},
};

use super::inputs::Input;
use super::syntax::string_literal;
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

/// `tree` is as it was parsed, and no deeper than the limit.
pub fn find(tree: &IdedExpr) -> Vec<TextTest> {
    let mut search = Search::default();
    search.node(tree, Polarity::Positive);
    search.tests
}

#[derive(Default)]
struct Search<'a> {
    tests: Vec<TextTest>,
    /// Each loop variable in scope, with what it runs over.
    ranges: Vec<(&'a str, &'a IdedExpr)>,
}

impl<'a> Search<'a> {
    fn node(&mut self, node: &'a IdedExpr, polarity: Polarity) {
        match &node.expr {
            Expr::Call(call) => self.call(call, polarity),
            Expr::Comprehension(comprehension) => {
                self.node(&comprehension.iter_range, Polarity::Mixed);
                self.ranges
                    .push((&comprehension.iter_var, &comprehension.iter_range));
                self.node(&comprehension.loop_step, polarity);
                self.ranges.pop();
            }
            Expr::List(list) => list
                .elements
                .iter()
                .for_each(|item| self.node(item, Polarity::Mixed)),
            _ => {}
        }
    }

    fn call(&mut self, call: &'a CallExpr, polarity: Polarity) {
        let operands: Vec<&IdedExpr> = call
            .target
            .as_deref()
            .into_iter()
            .chain(&call.args)
            .collect();
        let test = match call.func_name.as_str() {
            operators::EQUALS | operators::IN => Some((TextOperator::Equals, polarity)),
            operators::NOT_EQUALS => Some((TextOperator::Equals, !polarity)),
            "startsWith" => Some((TextOperator::StartsWith, polarity)),
            "endsWith" => Some((TextOperator::EndsWith, polarity)),
            "contains" => Some((TextOperator::Contains, polarity)),
            "matches" => Some((TextOperator::Matches, polarity)),
            _ => None,
        };
        if let (Some((operator, polarity)), [first, second]) = (test, operands.as_slice()) {
            for (one, other) in [(first, second), (second, first)] {
                if let Ok(Some(Input::Value(attribute))) = Input::of(&one.expr) {
                    let literals = self.literals(other);
                    self.tests
                        .extend((!literals.is_empty()).then_some(TextTest {
                            attribute,
                            operator,
                            literals,
                            polarity,
                        }));
                }
            }
        }
        let inner = match call.func_name.as_str() {
            operators::LOGICAL_AND | operators::LOGICAL_OR => polarity,
            operators::LOGICAL_NOT => !polarity,
            _ => Polarity::Mixed,
        };
        operands
            .into_iter()
            .for_each(|operand| self.node(operand, inner));
    }

    /// The strings that a literal, a list of them or a loop over such a list gives.
    fn literals(&self, node: &IdedExpr) -> Vec<Box<str>> {
        match &node.expr {
            Expr::List(list) => list
                .elements
                .iter()
                .flat_map(|item| self.literals(item))
                .collect(),
            Expr::Ident(name) => {
                let variable = self.ranges.iter().rfind(|(own, _)| own == name);
                let elements = match variable {
                    Some((
                        _,
                        IdedExpr {
                            expr: Expr::List(list),
                            ..
                        },
                    )) => list.elements.as_slice(),
                    _ => &[],
                };
                elements
                    .iter()
                    .filter_map(|item| string_literal(&item.expr))
                    .map(Into::into)
                    .collect()
            }
            other => string_literal(other).map(Into::into).into_iter().collect(),
        }
    }
}
