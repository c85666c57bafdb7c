//! Both `file:///café` and `file:///caf%C3%A9` are ordinary. So a URI like these is refused only where a policy
//! or a stored id would match another spelling of it, and misses this one.

use foldhash::HashSet;

use super::readings::{Readings, loosen};
use super::uri::refusal;
use crate::engine::compare::{Comparison, Operator, Right};
use crate::engine::condition::{Condition, Group};
use crate::engine::expression::text_tests::TextOperator;
use crate::engine::index::Candidates;
use crate::engine::path::{Party, Root};
use crate::engine::pattern::BoundedRegex;
use crate::engine::policy::{Effect, Mode, Policy};
use crate::engine::request::Entity;
use crate::engine::store::{Overlay, Store};
use crate::engine::truth::Polarity;
use crate::engine::value::Value;
use crate::routing::Refusal;

enum Matcher<'a> {
    Text {
        operator: TextOperator,
        literals: HashSet<&'a str>,
        loosened: HashSet<String>,
    },
    Regex(&'a BoundedRegex),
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

    fn matches_as_sent(&self, uri: &Readings<'_>) -> bool {
        match self {
            Self::Regex(regex) => regex.is_match(uri.sent) == Some(true),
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

    fn matches_otherwise(&self, uri: &Readings<'_>) -> bool {
        let mut loosest = uri.loosest.iter();
        match self {
            Self::Regex(regex) => loosest
                .chain(&uri.others)
                .any(|text| regex.is_match(text) != Some(false)),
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
pub struct IdTests<'a>(Vec<IdTest<'a>>);

impl<'a> IdTests<'a> {
    pub fn new(candidates: &Candidates<'a>) -> Self {
        let mut tests = Self(Vec::new());
        for (_, policy) in candidates
            .iter()
            .filter(|(_, policy)| policy.mode != Mode::Shadow)
        {
            let towards_allow = if policy.effect == Effect::Allow {
                Polarity::Positive
            } else {
                Polarity::Negative
            };
            tests.gather(policy, &policy.condition, towards_allow);
        }
        tests
    }

    fn gather(&mut self, policy: &'a Policy, condition: &'a Condition, polarity: Polarity) {
        let mut add = |matcher, own: Polarity| {
            self.0.push(IdTest {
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

    pub fn require_known_spelling(
        &self,
        resource: &Entity<'_>,
        store: &Store,
    ) -> Result<(), Refusal> {
        let Some(uri) = resource.id.as_str().map(Readings::new) else {
            return Ok(());
        };
        let is_stored = |id: &str| {
            let entity = Entity::new(&*resource.kind, Value::text(id));
            !matches!(store.overlay(Party::Resource, &entity), Overlay::Nothing)
        };
        if !is_stored(uri.sent) && uri.others.iter().any(|other| is_stored(other)) {
            return Err(refusal("is spelt otherwise than in an AttributeSet"));
        }
        // A missed allow needs explaining only if no other knows this spelling.
        let is_helped = self
            .0
            .iter()
            .any(|test| test.only_helps && test.matcher.matches_as_sent(&uri));
        let mut tests = self.0.iter().filter(|test| !(test.only_helps && is_helped));
        match tests.find(|test| {
            test.matcher.matches_otherwise(&uri) && !test.matcher.matches_as_sent(&uri)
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
        Right::Regex(_, regex) => return Some((Matcher::Regex(regex), Polarity::Positive)),
        Right::Literal(value) => value.as_list().unwrap_or(std::slice::from_ref(value)),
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
