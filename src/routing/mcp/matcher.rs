//! One test of a URI from a policy, which can be tried on the URI as sent and on its other spellings.

use foldhash::HashSet;

use super::readings::{Readings, loosen};
use crate::engine::budget::Budget;
use crate::engine::compare::{Comparison, Right};
use crate::engine::expression::text_tests::TextOperator;
use crate::engine::operator::Operator;
use crate::engine::regexes::Regex;
use crate::engine::truth::Polarity;
use crate::engine::value::Value;

pub enum Matcher<'a> {
    Text {
        operator: TextOperator,
        literals: HashSet<&'a str>,
        loosened: HashSet<String>,
    },
    Regex(&'a Regex),
}

impl<'a> Matcher<'a> {
    pub fn text(operator: TextOperator, literals: impl Iterator<Item = &'a str>) -> Self {
        let literals: HashSet<&str> = literals.collect();
        Self::Text {
            operator,
            loosened: literals.iter().map(|literal| loosen(literal)).collect(),
            literals,
        }
    }

    pub fn literal_count(&self) -> usize {
        match self {
            Self::Text { literals, .. } => literals.len(),
            Self::Regex(_) => 0,
        }
    }

    /// How many searches of a URI it makes. A set of whole URIs takes one look-up.
    pub fn searches(&self) -> usize {
        match self {
            Self::Text {
                operator: TextOperator::Equals,
                ..
            } => 1,
            _ => self.literal_count(),
        }
    }

    pub fn matches_as_sent(&self, uri: &Readings<'_>, budget: &Budget) -> bool {
        match self {
            Self::Regex(regex) => regex.is_match(uri.sent, budget) == Some(true),
            Self::Text {
                operator: TextOperator::Equals,
                literals,
                ..
            } => literals.contains(uri.sent),
            Self::Text {
                operator, literals, ..
            } => literals.iter().any(|part| holds(uri.sent, *operator, part)),
        }
    }

    /// Whether another spelling may match. A regex that gives no answer counts as a match.
    pub fn matches_otherwise(&self, uri: &Readings<'_>, budget: &Budget) -> bool {
        let mut loosest = uri.loosest.iter();
        match self {
            Self::Regex(regex) => loosest
                .chain(&uri.others)
                .any(|text| regex.is_match(text, budget) != Some(false)),
            Self::Text {
                operator: TextOperator::Equals,
                loosened,
                ..
            } => loosest.any(|text| loosened.contains(text)),
            Self::Text {
                operator, loosened, ..
            } => loosest.any(|text| loosened.iter().any(|part| holds(text, *operator, part))),
        }
    }
}

fn holds(text: &str, operator: TextOperator, part: &str) -> bool {
    match operator {
        TextOperator::StartsWith => text.starts_with(part),
        TextOperator::EndsWith => text.ends_with(part),
        _ => text.contains(part),
    }
}

/// The matcher of a comparison, and whether a match makes the comparison true or false.
pub fn of_comparison(comparison: &Comparison) -> Option<(Matcher<'_>, Polarity)> {
    let literals = match &comparison.right {
        Right::Regex(regex) => return Some((Matcher::Regex(regex), Polarity::Positive)),
        Right::Literal(value) => value.one_or_many(),
        _ => return None,
    };
    let (operator, polarity) = match comparison.operator {
        Operator::Equals | Operator::In => (TextOperator::Equals, Polarity::Positive),
        Operator::NotEquals | Operator::NotIn => (TextOperator::Equals, Polarity::Negative),
        Operator::StartsWith => (TextOperator::StartsWith, Polarity::Positive),
        Operator::EndsWith => (TextOperator::EndsWith, Polarity::Positive),
        _ => return None,
    };
    Some((
        Matcher::text(operator, literals.iter().filter_map(Value::as_str)),
        polarity,
    ))
}
