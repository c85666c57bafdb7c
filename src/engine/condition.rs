//! Conditions: groups, comparisons and expressions.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;

use super::compare::{Comparison, Right};
use super::expression::Expression;
use super::facts::Facts;
use super::path::{Path, Root};
use super::regexes::Regex;
use super::truth::Truth;
use super::value::Value;

/// How a group joins its members.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Group {
    All,
    Any,
    None,
}

impl Group {
    /// The group's truth. It stops at the first member that settles it.
    pub fn combine(self, truths: impl IntoIterator<Item = Truth>) -> Truth {
        match self {
            Self::All => Truth::all(truths),
            Self::Any => Truth::any(truths),
            Self::None => !Truth::any(truths),
        }
    }

    /// The key that authors write.
    pub fn name(self) -> &'static str {
        match self {
            Self::All => "all",
            Self::Any => "any",
            Self::None => "none",
        }
    }
}

/// When a policy applies. A condition that is not a group is a leaf.
#[derive(Debug)]
pub enum Condition {
    Always,
    /// Stands in an invalid deny policy, and always holds.
    Broken,
    Group(Group, Box<[Condition]>),
    Comparison(Comparison),
    Expression(Box<Expression>),
}

/// What a snapshot needs to know of a condition, worked out once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// A rough guess at the nanoseconds that evaluating takes. It only says when caching is worth a try.
    pub cost: u16,
    pub reads_context: bool,
    pub has_regexes: bool,
}

impl Condition {
    /// Unknown also if the budget has run out.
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

    /// Visits each leaf, in the order written.
    pub fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::Group(_, members) => members.iter().for_each(|member| member.each_leaf(visit)),
            leaf => visit(leaf),
        }
    }

    /// Visits each path that a leaf reads.
    pub fn each_path<'a>(&'a self, mut visit: impl FnMut(&'a Path)) {
        self.each_leaf(&mut |leaf| match leaf {
            Self::Comparison(comparison) => {
                visit(&comparison.attribute);
                if let Some(path) = comparison.right.path() {
                    visit(path);
                }
            }
            Self::Expression(expression) => expression.paths().for_each(&mut visit),
            _ => {}
        });
    }

    /// The distinct regexes that it uses, by their source.
    pub fn regexes(&self) -> BTreeMap<&str, &Regex> {
        let mut found = BTreeMap::new();
        self.each_leaf(&mut |leaf| {
            let regexes = match leaf {
                Self::Comparison(Comparison {
                    right: Right::Regex(regex),
                    ..
                }) => std::slice::from_ref(regex),
                Self::Expression(expression) => &*expression.regexes,
                _ => &[],
            };
            found.extend(regexes.iter().map(|regex| (regex.source(), regex)));
        });
        found
    }

    /// Works out the summary.
    pub fn summary(&self) -> Summary {
        let mut summary = Summary {
            has_regexes: !self.regexes().is_empty(),
            ..Summary::default()
        };
        self.each_path(|path| summary.reads_context |= path.root == Root::Context);
        self.each_leaf(&mut |leaf| {
            let cost = u16::try_from(leaf.usual_nanoseconds()).unwrap_or(u16::MAX);
            summary.cost = summary.cost.saturating_add(cost);
        });
        summary
    }

    fn usual_nanoseconds(&self) -> usize {
        match self {
            Self::Expression(expression) if expression.has_loops => 5_000,
            Self::Expression(_) => 1_000,
            Self::Comparison(comparison) => match &comparison.right {
                Right::Regex(_) => 150,
                Right::Literal(Value::List(list)) => 30 + 4 * list.len(),
                Right::Networks { networks, .. } => 60 + 4 * networks.len(),
                _ => 30,
            },
            _ => 30,
        }
    }
}
