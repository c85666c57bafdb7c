//! Finds the parts of an expression that fail, or give one answer, whatever the request holds.

use cel::common::ast::operators::{
    EQUALS, GREATER, GREATER_EQUALS, IN, LESS, LESS_EQUALS, NOT_EQUALS,
};
use jiff::Timestamp;

use super::display::part;
use super::explain::{self, Explanation, conversion_between};
use super::failure::Cause;
use super::inputs::{Input, Reading};
use super::meter::Meter;
use super::tree::{Call, Failure, Id, Node, Tree};
use super::types::{Kind, PathTypes, Type, Types};
use super::value::CelValue;
use super::{literal_tests, run};

use crate::engine::budget::Budget;

struct Search<'t> {
    tree: &'t Tree,
    types: Types<'t>,
    /// For all the parts that are tried out.
    budget: Budget,
}

pub fn find(tree: &Tree, known: PathTypes<'_>) -> Vec<String> {
    /// About ten milliseconds.
    const WORK: u64 = 10_000_000;
    let mut search = Search {
        tree,
        types: Types::new(known),
        budget: Budget::small(WORK),
    };
    search.types.catch_up(tree);
    let mut failures = Vec::from_iter(search.require(tree.root(), Kind::Bool));
    let mut mistakes = Vec::new();
    for (id, _) in tree.nodes() {
        // The lints of comparisons have more to say about these.
        if literal_tests::comparison(tree, id).is_some() {
            continue;
        }
        failures.extend(search.failure(id));
        mistakes.extend(search.fixed_answer(id));
    }
    for failure in &failures {
        if let Explanation::Other { problem, fix } = explain::failure(tree, failure) {
            mistakes.push(format!("{problem}; {fix}"));
        }
    }
    // A failure is found again in each constant part around it.
    mistakes.sort();
    mistakes.dedup();
    mistakes
}

impl Search<'_> {
    fn kind(&self, id: Id) -> Option<Kind> {
        self.types.of(id).kind()
    }

    fn require(&self, id: Id, needed: Kind) -> Option<Failure> {
        let found = self.kind(id).filter(|found| *found != needed)?;
        Some(Cause::Needs { needed, found }.at(id))
    }

    fn failure(&self, id: Id) -> Option<Failure> {
        match &self.tree[id] {
            Node::And(one, other) | Node::Or(one, other) => [one, other]
                .into_iter()
                .find_map(|operand| self.require(*operand, Kind::Bool)),
            Node::Not(test) | Node::Choice { test, .. } => self.require(*test, Kind::Bool),
            Node::Loop(each) => self.require(each.test?, Kind::Bool),
            Node::OrOptional(first, _) => self.require(*first, Kind::Optional),
            Node::OrValue { optional, kind, .. } => {
                let misuse = self.require(*optional, Kind::Optional);
                misuse.or_else(|| {
                    let kinds = [self.types.of(*optional).content().kind()?, (*kind)?];
                    let [content, default] = kinds;
                    (content != default).then(|| Cause::Operands(kinds.into()).at(id))
                })
            }
            Node::RequireList(inner) => {
                let found = self.kind(*inner).filter(|found| *found != Kind::List)?;
                Some(Cause::NotAList(found).at(*inner))
            }
            Node::Member { container, key, .. } => {
                let kinds = [self.kind(*container)?, self.kind(*key).unwrap_or(Kind::Any)];
                let fits = matches!(
                    kinds,
                    [Kind::Map | Kind::Optional, _] | [Kind::List, Kind::Number | Kind::Any]
                );
                (!fits).then(|| Cause::Operands(kinds.into()).at(id))
            }
            Node::Call(call) => self.failure_of_call(id, call),
            _ => None,
        }
    }

    fn failure_of_call(&self, id: Id, call: &Call) -> Option<Failure> {
        let kinds = self.types.argument_kinds(call);
        let is_order = matches!(
            call.function.name,
            LESS | LESS_EQUALS | GREATER | GREATER_EQUALS
        );
        let fits = match kinds.as_slice() {
            [Kind::Any, Kind::Any] if is_order => true,
            [only, Kind::Any] | [Kind::Any, only] if is_order => only.is_ordered(),
            [one, other] if is_order => one == other && one.is_ordered(),
            _ => call.function.possible(call.style, &kinds).count() > 0,
        };
        if !fits {
            return Some(Cause::Operands(kinds).at(id));
        }
        if !self.is_constant(id) {
            return self.bad_zone(id, call);
        }
        // Such as `duration('1d')`.
        let failure = run::constant(self.tree, id, &self.budget).err();
        failure.filter(|failure| failure.cause != Cause::TooMuchWork)
    }

    fn is_constant(&self, id: Id) -> bool {
        match &self.tree[id] {
            Node::Input(_) | Node::Variable(_) => false,
            node => node.parts().into_iter().all(|id| self.is_constant(id)),
        }
    }

    /// `==`, `!=` and `in` across types do not fail. They give the same answer for ever.
    fn fixed_answer(&self, id: Id) -> Option<String> {
        let Node::Call(call) = &self.tree[id] else {
            return None;
        };
        let [left, right] = call.arguments.as_slice() else {
            return None;
        };
        let own = || part(self.tree, id);
        let answer = match call.function.name {
            EQUALS | IN => "never",
            NOT_EQUALS => "always",
            _ => return None,
        };
        if call.function.name == EQUALS
            && let Some(attribute) = self.compared_with_null(*left, *right)
        {
            let fix = format!("a null attribute is absent, so test it with has({attribute})");
            return Some(format!("`{}` is never true; {fix}", own()));
        }
        // `x != null` is a harmless habit.
        let one = self
            .kind(*left)
            .filter(|_| self.kind(*right) != Some(Kind::Null))?;
        let (other, described) = match self.types.of(*right) {
            list @ Type::List(_) if call.function.name == IN => {
                let element = list.member().kind()?;
                let sought = explain::operands(self.tree, id, &[one]);
                let words = element.in_words();
                (element, format!("{sought}, and each element is {words}"))
            }
            _ if call.function.name == IN => return None,
            other => {
                let other = other.kind()?;
                (other, explain::operands(self.tree, id, &[one, other]))
            }
        };
        let fix = conversion_between(one, other);
        (one != other).then(|| format!("`{}` is {answer} true: {described}; {fix}", own()))
    }

    /// Beside `has(x)`, a test for null is only needless.
    fn is_guarded(&self, input: &Input) -> bool {
        let mut all = self.tree.inputs.iter();
        all.any(|other| other.path == input.path && other.reading == Reading::Presence)
    }

    /// A zone that is not known fails whatever the time is.
    fn bad_zone(&self, id: Id, call: &Call) -> Option<Failure> {
        let [_, zone] = call.arguments.as_slice() else {
            return None;
        };
        let Node::Constant(zone @ CelValue::Text(_)) = &self.tree[*zone] else {
            return None;
        };
        let values = [CelValue::of_time(Timestamp::UNIX_EPOCH)?, zone.clone()];
        match call
            .function
            .call(call.style, &values, &mut Meter::start(&self.budget))
        {
            Err(cause @ Cause::Refused(_)) => Some(cause.at(id)),
            _ => None,
        }
    }

    fn compared_with_null(&self, left: Id, right: Id) -> Option<String> {
        let mut orders = [(left, right), (right, left)].into_iter();
        let (attribute, _) = orders.find(|(attribute, null)| {
            self.tree
                .input(*attribute)
                .is_some_and(|input| !self.is_guarded(input))
                && self.kind(*attribute).is_none()
                && self.kind(*null) == Some(Kind::Null)
        })?;
        Some(part(self.tree, attribute))
    }
}
