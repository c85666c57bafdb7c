//! Comparisons, line by line as `Comparison::evaluate` has them.

use super::kind::{Kind, SCALARS};
use super::operand::Operand;
use super::{Model, Owner, Truth, clock};
use crate::author::prove::smt::Term;
use crate::engine::compare::{Comparison, Right};
use crate::engine::condition::Group;
use crate::engine::operator::Operator;
use crate::engine::path::{Path, Root};
use crate::engine::value::Value;

impl<'a> Model<'a> {
    /// The value that a condition reads at a path.
    fn read(&mut self, path: &Path, owner: Owner<'a>) -> Operand<'a> {
        match path.root {
            Root::Time => Operand::of_kind(Kind::Time, clock::request_time()),
            Root::Clock(part) => self.clock(part, &owner.policy.zone),
            Root::Attributes(party) => {
                // Where both versions store the same, they share their terms.
                let side = self.versions.side_for([path], owner.side);
                let key = (Some(side), path.clone());
                if let Some(operand) = self.operands.get(&key) {
                    return operand.clone();
                }
                let operand = self.with_stored(path, party, side);
                self.operands.insert(key, operand.clone());
                operand
            }
            Root::Id(party) => {
                self.entities.with_read_ids.insert(party);
                self.sent(path)
            }
            _ => self.sent(path),
        }
    }

    pub(super) fn operands(
        &mut self,
        comparison: &Comparison,
        owner: Owner<'a>,
    ) -> [Operand<'a>; 2] {
        let right = match &comparison.right {
            Right::Attribute(path) => self.read(path, owner),
            literal => Operand::constant(literal.as_written()),
        };
        [self.read(&comparison.attribute, owner), right]
    }

    pub(super) fn comparison(&mut self, comparison: &Comparison, owner: Owner<'a>) -> Truth {
        let [left, right] = &self.operands(comparison, owner);
        let is_readable = !left.is(Kind::Unreadable) & !right.is(Kind::Unreadable);
        if comparison.operator == Operator::Exists {
            return Truth::known(is_readable, (!left.is(Kind::Absent)).equals(&right.boolean));
        }
        // This is known only for operands of the right kinds, and so never for a missing one.
        let applied = self.apply(comparison, left, right);
        let is_missing = is_readable & (left.is(Kind::Absent) | right.is(Kind::Absent));
        let fallback = comparison
            .if_missing
            .map(|result| Truth::known(is_missing, Term::Bool(result)));
        Truth::of_cases([applied].into_iter().chain(fallback))
    }

    fn apply(&mut self, comparison: &Comparison, left: &Operand<'a>, right: &Operand<'a>) -> Truth {
        use Operator::*;
        let both = |kind| left.is(kind) & right.is(kind);
        let is_less = |one: &Operand<'_>, other: &Operand<'_>| {
            Truth::known(both(Kind::Number), one.number.is_below(&other.number))
        };
        match (comparison.operator, &comparison.right) {
            (Equals, _) => equals(left, right),
            (NotEquals, _) => equals(left, right).negated(),
            (In, _) => self.search(right, left),
            (NotIn, _) => self.search(right, left).negated(),
            (Contains, _) => self.search(left, right),
            (NotContains, _) => self.search(left, right).negated(),
            (ContainsAny | ContainsAll, written) => {
                let group = if comparison.operator == ContainsAny {
                    Group::Any
                } else {
                    Group::All
                };
                self.search_each(left, right, written, group)
                    .only_if(both(Kind::List))
            }
            (LessThan, _) => is_less(left, right),
            (GreaterThan, _) => is_less(right, left),
            (LessOrEqual, _) => is_less(right, left).negated(),
            (GreaterOrEqual, _) => is_less(left, right).negated(),
            (StartsWith, _) => Truth::known(both(Kind::Text), left.text.starts_with(&right.text)),
            (EndsWith, _) => Truth::known(both(Kind::Text), left.text.ends_with(&right.text)),
            (Before, _) => self.is_earlier(left, right),
            (After, _) => self.is_earlier(right, left),
            (Matches, Right::Regex(regex)) => self.matches(left, regex, &comparison.attribute),
            (InCidr, Right::Networks { networks, .. }) => self.is_in_networks(left, networks),
            (Matches | InCidr | Exists, _) => Truth::known(Term::FALSE, Term::FALSE),
        }
    }

    fn search(&mut self, list: &Operand<'a>, value: &Operand<'a>) -> Truth {
        self.lists
            .search(&list.list, value)
            .only_if(list.is(Kind::List))
    }

    fn search_each(
        &mut self,
        list: &Operand<'a>,
        items: &Operand<'a>,
        written: &Right,
        group: Group,
    ) -> Truth {
        let Right::Literal(Value::List(literals)) = written else {
            return self.lists.search_each(&list.list, &items.list, group);
        };
        let literals = literals
            .iter()
            .map(|literal| Operand::constant(literal.into()));
        Truth::of_group(
            group,
            literals.map(|literal| self.lists.search(&list.list, &literal)),
        )
    }
}

fn equals(left: &Operand<'_>, right: &Operand<'_>) -> Truth {
    Truth::of_cases(SCALARS.map(|kind| {
        Truth::known(
            left.is(kind) & right.is(kind),
            left.content(kind).equals(right.content(kind)),
        )
    }))
}
