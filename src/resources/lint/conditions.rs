//! Goes through a policy's conditions, and puts what `names`, `types` and `values` find at each one's place.

use std::collections::BTreeSet;

use super::advice::{Advice, Level};
use super::names::{self, Reading};
use super::supply::Supply;
use super::types::{self, Knowledge};
use super::values;
use crate::engine::compare::Comparison;
use crate::engine::condition::{Condition, Group};
use crate::engine::expression::Expression;
use crate::engine::operator::Operator;
use crate::engine::path::Path;
use crate::engine::policy::{Effect, Policy};
use crate::engine::truth::Polarity;
use crate::engine::value::Operand;
use crate::resources::condition::LeafPlace;
use crate::resources::fault::Fault;
use crate::resources::object::Object;

struct Walk<'w> {
    policy: &'w Policy,
    supply: &'w Supply<'w>,
    names_read: &'w BTreeSet<&'w str>,
    /// Those of the leaves that are still to come.
    places: std::slice::Iter<'w, LeafPlace>,
    advice: &'w mut Advice,
}

pub fn check(
    object: &Object,
    policy: &Policy,
    supply: &Supply<'_>,
    names_read: &BTreeSet<&str>,
    advice: &mut Advice,
) {
    let towards_allow = match policy.effect {
        Effect::Allow => Polarity::Positive,
        Effect::Deny => Polarity::Negative,
    };
    let mut walk = Walk {
        policy,
        supply,
        names_read,
        places: object.leaf_places.iter(),
        advice,
    };
    walk.condition(&policy.condition, towards_allow, &[]);
}

impl Walk<'_> {
    /// `polarity` is positive where a true condition helps the request. `earlier` are the comparisons
    /// before this one that must hold together with it.
    fn condition(&mut self, condition: &Condition, polarity: Polarity, earlier: &[&Comparison]) {
        if let Condition::Group(group, members) = condition {
            let polarity = if *group == Group::None {
                !polarity
            } else {
                polarity
            };
            let mut joined = Vec::new();
            for member in members {
                self.condition(member, polarity, &joined);
                if let (Group::All, Condition::Comparison(comparison)) = (group, member) {
                    joined.push(comparison);
                }
            }
            return;
        }
        let Some(place) = self.places.next() else {
            return;
        };
        match condition {
            Condition::Comparison(comparison) => {
                self.comparison(place, comparison, polarity, earlier)
            }
            Condition::Expression(expression) => self.expression(place, expression, polarity),
            _ => {}
        }
    }

    fn add(&mut self, place: &LeafPlace, key: &str, finding: Option<(Level, String)>) {
        if let Some((level, message)) = finding {
            self.advice.add(level, Fault::new(place.of(key), message));
        }
    }

    fn path(&mut self, place: &LeafPlace, key: &str, path: &Path, reading: Reading) {
        let finding = names::check(path, reading, self.supply, self.names_read);
        self.add(place, key, finding);
    }

    fn comparison(
        &mut self,
        place: &LeafPlace,
        comparison: &Comparison,
        polarity: Polarity,
        earlier: &[&Comparison],
    ) {
        let when_absent = match (comparison.operator, comparison.right.as_written()) {
            (Operator::Exists, Operand::Bool(wanted)) => Some(!wanted),
            _ => comparison.if_missing,
        };
        let reading = match when_absent {
            None => Reading::Required,
            Some(holds) if holds == (polarity == Polarity::Positive) => Reading::AbsenceHelps,
            Some(_) => Reading::Guarded,
        };
        self.path(place, "attribute", &comparison.attribute, reading);
        let key = match comparison.right.path() {
            Some(other) => {
                self.path(place, "valueFrom", other, reading);
                "valueFrom"
            }
            None => "value",
        };
        self.test(place, key, comparison, earlier);
    }

    fn test(&mut self, place: &LeafPlace, key: &str, test: &Comparison, earlier: &[&Comparison]) {
        let paths = || [&test.attribute].into_iter().chain(test.right.path());
        let mismatch = Knowledge::findings(self.supply, paths(), |known| {
            Vec::from_iter(types::mismatch(test, known))
        });
        let finding = mismatch.into_iter().next();
        let finding = finding.or_else(|| values::check(test, earlier));
        self.add(
            place,
            key,
            finding.or_else(|| values::outside_the_target(test, self.policy)),
        );
    }

    fn expression(&mut self, place: &LeafPlace, expression: &Expression, polarity: Polarity) {
        const KEY: &str = "expression";
        for path in expression.paths() {
            let reading = match expression
                .guarded_paths()
                .any(|guarded| guarded.overlaps(path))
            {
                true if polarity == Polarity::Negative => Reading::AbsenceHelps,
                true => Reading::Guarded,
                false => Reading::Required,
            };
            self.path(place, KEY, path, reading);
        }
        let mistakes = Knowledge::findings(self.supply, expression.value_paths(), |known| {
            expression.mistakes(known)
        });
        for mistake in mistakes {
            self.add(place, KEY, Some(mistake));
        }
        for joined in expression.literal_tests() {
            let mut earlier = Vec::new();
            for test in &joined {
                self.test(place, KEY, test, &earlier);
                earlier.push(test);
            }
        }
    }
}
