//! Both `file:///café` and `file:///caf%C3%A9` are ordinary. So a URI like these is refused only where a policy
//! or a stored id would match another spelling of it, and misses this one.

use std::collections::BTreeMap;

use foldhash::HashSet;
use jiff::Timestamp;

use super::RESOURCE;
use super::readings::{Readings, loosen};
use super::uri::refusal;
use crate::engine::budget::{Budget, cost};
use crate::engine::compare::{Comparison, Right};
use crate::engine::condition::{Condition, Group};
use crate::engine::expression::text_tests::TextOperator;
use crate::engine::index::Candidates;
use crate::engine::operator::Operator;
use crate::engine::path::{Party, Root};
use crate::engine::policy::{Effect, Policy};
use crate::engine::policy_set::PolicySet;
use crate::engine::regexes::Regex;
use crate::engine::request::Entity;
use crate::engine::store::{Overlay, Store};
use crate::engine::truth::Polarity;
use crate::engine::value::Value;
use crate::routing::Refusal;
use crate::routing::checks::Checks;

/// What it costs, for each byte of a URI, to work out its other spellings.
const READINGS_COST: u64 = 100;
/// What it costs to prepare one literal of a policy.
const LITERAL_COST: u64 = 300;

/// Refuses a URI that the policies or the stored attributes know by another spelling.
pub fn require_known_spellings(
    checks: &Checks<'_>,
    policies: &PolicySet,
    now: Timestamp,
    budget: &Budget,
) -> Result<(), Refusal> {
    let further = checks
        .further
        .iter()
        .map(|check| (&check.action, &check.resource));
    let named = further.chain([(&checks.action, &checks.resource)]);
    let mut tests_by_action = BTreeMap::new();
    for (action, resource) in named.filter(|(_, resource)| resource.kind == RESOURCE) {
        let find_tests = || IdTests::new(&policies.candidates(RESOURCE, &action.name, now), budget);
        let tests = tests_by_action
            .entry(&action.name)
            .or_insert_with(find_tests);
        tests.require_known_spelling(resource, &policies.store, budget)?;
    }
    Ok(())
}

enum Matcher<'a> {
    Text {
        operator: TextOperator,
        literals: HashSet<&'a str>,
        loosened: HashSet<String>,
    },
    Regex(&'a Regex),
}

impl<'a> Matcher<'a> {
    fn text(operator: TextOperator, literals: impl Iterator<Item = &'a str>) -> Self {
        let literals: HashSet<&str> = literals.collect();
        Self::Text {
            operator,
            loosened: literals.iter().map(|literal| loosen(literal)).collect(),
            literals,
        }
    }

    fn literal_count(&self) -> usize {
        match self {
            Self::Text { literals, .. } => literals.len(),
            Self::Regex(_) => 0,
        }
    }

    fn matches_as_sent(&self, uri: &Readings<'_>, budget: &Budget) -> bool {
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

    fn matches_otherwise(&self, uri: &Readings<'_>, budget: &Budget) -> bool {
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

/// One place where a policy tests `resource.id`.
struct IdTest<'a> {
    policy: &'a Policy,
    matcher: Matcher<'a>,
    /// A match can only help the request.
    only_helps: bool,
}

/// What the candidates for one action test of `resource.id`.
struct IdTests<'a> {
    tests: Vec<IdTest<'a>>,
    /// How many searches of a URI they make.
    searches: usize,
}

impl<'a> IdTests<'a> {
    /// Incomplete if the budget runs out.
    fn new(candidates: &Candidates<'a>, budget: &Budget) -> Self {
        let mut found = Self {
            tests: Vec::new(),
            searches: 0,
        };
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

    fn gather(&mut self, policy: &'a Policy, condition: &'a Condition, polarity: Polarity) {
        let mut add = |matcher: Matcher<'a>, own: Polarity| {
            self.searches += match matcher {
                Matcher::Text {
                    operator: TextOperator::Equals,
                    ..
                } => 1,
                _ => matcher.literal_count(),
            };
            self.tests.push(IdTest {
                policy,
                matcher,
                only_helps: own.within(polarity) == Polarity::Positive,
            });
        };
        match condition {
            Condition::Group(group, members) => {
                let polarity = if *group == Group::None {
                    !polarity
                } else {
                    polarity
                };
                members
                    .iter()
                    .for_each(|member| self.gather(policy, member, polarity));
            }
            Condition::Comparison(comparison)
                if comparison.attribute.root == Root::Id(Party::Resource) =>
            {
                if let Some((matcher, own)) = matcher(comparison) {
                    add(matcher, own);
                }
            }
            Condition::Expression(expression) => {
                for test in expression
                    .text_tests
                    .iter()
                    .filter(|test| test.attribute.root == Root::Id(Party::Resource))
                {
                    let literals = || test.literals.iter().map(|literal| &**literal);
                    let regex = expression
                        .regexes
                        .iter()
                        .find(|regex| literals().any(|own| own == regex.source()));
                    match regex.filter(|_| test.operator == TextOperator::Matches) {
                        Some(regex) => add(Matcher::Regex(regex), test.polarity),
                        None => add(Matcher::text(test.operator, literals()), test.polarity),
                    }
                }
            }
            _ => {}
        }
    }

    fn require_known_spelling(
        &self,
        resource: &Entity<'_>,
        store: &Store,
        budget: &Budget,
    ) -> Result<(), Refusal> {
        let Some(sent) = resource.id.as_str() else {
            return Ok(());
        };
        budget.spend_on(sent.len(), READINGS_COST)?;
        budget.spend_on(self.searches, cost::CONDITION + sent.len() as u64)?;
        let uri = Readings::new(sent);
        let is_stored = |id: &str| {
            let entity = Entity::new(&*resource.kind, Value::text(id));
            !matches!(store.overlay(Party::Resource, &entity), Overlay::Nothing)
        };
        if !is_stored(uri.sent) && uri.others.iter().any(|other| is_stored(other)) {
            return Err(refusal("is spelt otherwise than in an AttributeSet"));
        }
        // A missed allow needs explaining only if no other knows this spelling.
        let is_helped = self
            .tests
            .iter()
            .any(|test| test.only_helps && test.matcher.matches_as_sent(&uri, budget));
        let mut tests = self
            .tests
            .iter()
            .filter(|test| !(test.only_helps && is_helped));
        match tests.find(|test| {
            test.matcher.matches_otherwise(&uri, budget)
                && !test.matcher.matches_as_sent(&uri, budget)
        }) {
            Some(test) => Err(refusal(&format!(
                "is spelt otherwise than in policy '{}'",
                test.policy.name
            ))),
            None => Ok(()),
        }
    }
}

fn matcher(comparison: &Comparison) -> Option<(Matcher<'_>, Polarity)> {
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
