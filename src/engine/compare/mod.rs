//! Comparisons, and their three-valued results.

mod right;

use jiff::tz::TimeZone;

pub use self::right::Right;
use super::budget::{Budget, cost};
use super::facts::Facts;
use super::list_search::{equals, search, search_each};
use super::network::parse_address;
use super::operator::Operator;
use super::path::Path;
use super::truth::Truth;
use super::value::Operand;

/// A condition of the form "attribute, operator, value".
#[derive(Clone, Debug)]
pub struct Comparison {
    pub attribute: Path,
    pub operator: Operator,
    pub right: Right,
    /// The result if an operand is absent.
    pub if_missing: Option<bool>,
}

impl Comparison {
    /// The values of the attribute and of what it is compared with.
    #[inline]
    pub fn operands<'a>(
        &'a self,
        facts: &'a Facts<'_>,
        zone: &TimeZone,
    ) -> (Operand<'a>, Operand<'a>) {
        let right = match &self.right {
            Right::Attribute(path) => facts.get(path, zone),
            literal => literal.as_written(),
        };
        (facts.get(&self.attribute, zone), right)
    }

    /// Unknown also if the budget has run out.
    pub fn evaluate(&self, facts: &Facts<'_>, zone: &TimeZone) -> Truth {
        let (left, right) = self.operands(facts, zone);
        if facts
            .budget
            .spend(cost::CONDITION + cost_to_read(left) + cost_to_read(right))
            .is_err()
        {
            return Truth::Unknown;
        }
        match (left, right) {
            (Operand::Unknown, _) | (_, Operand::Unknown) => Truth::Unknown,
            (_, Operand::Bool(should_exist)) if self.operator == Operator::Exists => {
                let exists = !matches!(left, Operand::Absent);
                (exists == should_exist).into()
            }
            (Operand::Absent, _) | (_, Operand::Absent) => self.if_missing.into(),
            _ => self.apply(left, right, facts.budget),
        }
    }

    /// The result for two operands that are there.
    pub fn apply(&self, left: Operand<'_>, right: Operand<'_>, budget: &Budget) -> Truth {
        use Operand::{List, Number, Text};
        use Operator::*;
        match (self.operator, left, right) {
            (Equals, ..) => equals(left, right),
            (NotEquals, ..) => !equals(left, right),
            (In, item, List(list)) | (Contains, List(list), item) => search(list, item),
            (NotIn, item, List(list)) | (NotContains, List(list), item) => !search(list, item),
            (ContainsAny, List(list), List(items)) => Truth::any(search_each(list, items)),
            (ContainsAll, List(list), List(items)) => Truth::all(search_each(list, items)),
            (GreaterThan, Number(left), Number(right)) => left.compare(right).is_gt().into(),
            (GreaterOrEqual, Number(left), Number(right)) => left.compare(right).is_ge().into(),
            (LessThan, Number(left), Number(right)) => left.compare(right).is_lt().into(),
            (LessOrEqual, Number(left), Number(right)) => left.compare(right).is_le().into(),
            (StartsWith, Text(text), Text(prefix)) => text.starts_with(prefix).into(),
            (EndsWith, Text(text), Text(suffix)) => text.ends_with(suffix).into(),
            (Before, ..) => is_earlier(left, right),
            (After, ..) => is_earlier(right, left),
            (Matches | InCidr, Text(text), _) => self.test_text(text, budget),
            _ => Truth::Unknown,
        }
    }

    fn test_text(&self, text: &str, budget: &Budget) -> Truth {
        match &self.right {
            Right::Regex(regex) => regex.is_match(text, budget).into(),
            Right::Networks { networks, .. } => parse_address(text)
                .map(|address| networks.iter().any(|network| network.contains(&address)))
                .into(),
            Right::Attribute(_) | Right::Literal(_) => Truth::Unknown,
        }
    }
}

fn cost_to_read(operand: Operand<'_>) -> u64 {
    match operand {
        Operand::List(list) => cost::VALUE * list.len() as u64,
        Operand::Text(text) => text.len() as u64 / 8,
        _ => 0,
    }
}

fn is_earlier(first: Operand<'_>, second: Operand<'_>) -> Truth {
    match (first.to_time(), second.to_time()) {
        (Some(first), Some(second)) => (first < second).into(),
        _ => Truth::Unknown,
    }
}
