//! Finds the places where policies test `resource.id`.

use super::matcher::{self, Matcher};
use super::readings::Readings;
use crate::engine::budget::Budget;
use crate::engine::condition::{Condition, Group};
use crate::engine::expression::Expression;
use crate::engine::expression::text_tests::TextOperator;
use crate::engine::index::Candidates;
use crate::engine::path::{Party, Root};
use crate::engine::policy::{Effect, Policy};
use crate::engine::truth::Polarity;

const RESOURCE_ID: Root = Root::Id(Party::Resource);
/// What it costs to prepare one literal of a policy.
const LITERAL_COST: u64 = 300;

/// One place where a policy tests `resource.id`.
struct IdTest<'a> {
    policy: &'a Policy,
    matcher: Matcher<'a>,
    /// A match can only help the request.
    only_helps: bool,
}

/// What the candidates for one action test of `resource.id`.
#[derive(Default)]
pub struct IdTests<'a> {
    tests: Vec<IdTest<'a>>,
    searches: usize,
}

impl<'a> IdTests<'a> {
    /// Incomplete if the budget runs out.
    pub fn new(candidates: &Candidates<'a>, budget: &Budget) -> Self {
        let mut found = Self::default();
        for policy in candidates.iter().map(|candidate| candidate.policy) {
            let towards_allow = match policy.effect {
                Effect::Allow => Polarity::Positive,
                Effect::Deny => Polarity::Negative,
            };
            let earlier = found.tests.len();
            found.gather(policy, &policy.condition, towards_allow);
            let added = found.tests.iter().skip(earlier);
            let literals = added.map(|test| test.matcher.literal_count()).sum();
            if budget.spend_on(literals, LITERAL_COST).is_err() {
                break;
            }
        }
        found
    }

    /// How many searches of a URI the tests make.
    pub fn searches(&self) -> usize {
        self.searches
    }

    /// The first policy that matches another spelling of the URI, and misses the one that was sent.
    pub fn policy_with_other_spelling(
        &self,
        uri: &Readings<'_>,
        budget: &Budget,
    ) -> Option<&'a Policy> {
        let is_helped = self
            .tests
            .iter()
            .any(|test| test.only_helps && test.matcher.matches_as_sent(uri, budget));
        for test in &self.tests {
            // A missed allow needs explaining only if no other knows this spelling.
            if test.only_helps && is_helped {
                continue;
            }
            if test.matcher.matches_otherwise(uri, budget)
                && !test.matcher.matches_as_sent(uri, budget)
            {
                return Some(test.policy);
            }
        }
        None
    }

    /// `polarity` is positive where a true condition helps the request.
    fn gather(&mut self, policy: &'a Policy, condition: &'a Condition, polarity: Polarity) {
        match condition {
            Condition::Group(group, members) => {
                let polarity = match group {
                    Group::None => !polarity,
                    _ => polarity,
                };
                for member in members {
                    self.gather(policy, member, polarity);
                }
            }
            Condition::Comparison(comparison) if comparison.attribute.root == RESOURCE_ID => {
                if let Some((matcher, own)) = matcher::of_comparison(comparison) {
                    self.add(policy, matcher, own.within(polarity));
                }
            }
            Condition::Expression(expression) => self.gather_cel(policy, expression, polarity),
            _ => {}
        }
    }

    fn gather_cel(&mut self, policy: &'a Policy, expression: &'a Expression, polarity: Polarity) {
        for test in &expression.text_tests {
            if test.attribute.root != RESOURCE_ID {
                continue;
            }
            let literals: Vec<&str> = test.literals.iter().map(|literal| &**literal).collect();
            let regex = expression
                .regexes
                .iter()
                .find(|regex| literals.contains(&regex.source()));
            let matcher = match regex {
                Some(regex) if test.operator == TextOperator::Matches => Matcher::Regex(regex),
                _ => Matcher::text(test.operator, literals.into_iter()),
            };
            self.add(policy, matcher, test.polarity.within(polarity));
        }
    }

    fn add(&mut self, policy: &'a Policy, matcher: Matcher<'a>, polarity: Polarity) {
        self.searches += matcher.searches();
        self.tests.push(IdTest {
            policy,
            matcher,
            only_helps: polarity == Polarity::Positive,
        });
    }
}
