//! Conditions: groups, comparisons and expressions.

use jiff::tz::TimeZone;

use super::compare::{Comparison, Right};
use super::expression::Expression;
use super::facts::Facts;
use super::path::{Path, Root};
use super::truth::Truth;
use super::value::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Group {
    All,
    Any,
    None,
}

impl Group {
    pub fn combine(self, truths: impl IntoIterator<Item = Truth>) -> Truth {
        match self {
            Self::All => Truth::all(truths),
            Self::Any => Truth::any(truths),
            Self::None => !Truth::any(truths),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::All => "all",
            Self::Any => "any",
            Self::None => "none",
        }
    }
}

#[derive(Debug)]
pub enum Condition {
    Always,
    /// Stands in an invalid deny policy, and always holds.
    Broken,
    Group(Group, Box<[Condition]>),
    Comparison(Comparison),
    Expression(Box<Expression>),
}

impl Condition {
    pub fn evaluate(&self, facts: &Facts<'_>, zone: &TimeZone) -> Truth {
        match self {
            Self::Always | Self::Broken => Truth::True,
            Self::Group(group, members) => {
                group.combine(members.iter().map(|member| member.evaluate(facts, zone)))
            }
            Self::Comparison(comparison) => comparison.evaluate(facts, zone),
            Self::Expression(expression) => expression.evaluate(facts, zone).ok().into(),
        }
    }

    /// Visits each condition that is not a group, in the order written.
    pub fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::Group(_, members) => members.iter().for_each(|member| member.each_leaf(visit)),
            leaf => visit(leaf),
        }
    }

    pub fn each_path<'a>(&'a self, mut visit: impl FnMut(&'a Path)) {
        self.each_leaf(&mut |leaf| match leaf {
            Self::Comparison(comparison) => {
                [&comparison.attribute]
                    .into_iter()
                    .chain(comparison.right.path())
                    .for_each(&mut visit);
            }
            Self::Expression(expression) => expression.paths().for_each(&mut visit),
            _ => {}
        });
    }

    pub fn summary(&self) -> Summary {
        let mut summary = Summary::default();
        self.each_path(|path| summary.reads_context |= path.root == Root::Context);
        self.each_leaf(&mut |leaf| {
            let cost = match leaf {
                Self::Expression(expression) => {
                    summary.has_expressions = true;
                    summary.has_loops |= expression.has_loops;
                    if expression.has_loops { 5_000 } else { 1_000 }
                }
                Self::Comparison(Comparison {
                    right: Right::Regex(..),
                    ..
                }) => 150,
                Self::Comparison(Comparison {
                    right: Right::Literal(Value::List(list)),
                    ..
                }) => 30 + 4 * list.len(),
                Self::Comparison(Comparison {
                    right: Right::Networks(_, list),
                    ..
                }) => 60 + 4 * list.len(),
                _ => 30,
            };
            summary.cost = summary
                .cost
                .saturating_add(cost.try_into().unwrap_or(u16::MAX));
        });
        summary
    }
}

/// What a snapshot needs to know of a condition, worked out once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// A rough guess at the nanoseconds that evaluating takes. It only says when caching is worth a try.
    pub cost: u16,
    pub reads_context: bool,
    pub has_expressions: bool,
    pub has_loops: bool,
}
