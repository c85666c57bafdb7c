//! Dropping an attribute, or sending it with the wrong type, never turns a deny into an allow.

use proptest::collection::vec;
use serde_json::json;

use super::{Probe, Tally, clock, compile};
use crate::engine::truth::Truth;
use crate::tests::decide;
use crate::tests::generate::cel::{Grammar, expression};
use crate::tests::generate::policies::{Features, policies};
use crate::tests::generate::requests::{Harm, damage, places_of, request};
use crate::tests::generate::{ATTRIBUTES, check};

#[test]
fn withholding_or_mistyping_never_turns_a_deny_into_an_allow() {
    let allowed = Tally::default();
    let features = Features {
        extras: true,
        cel: Some(Grammar::Strict),
        ..Features::default()
    };
    let requests = vec((request(), clock(), vec(damage(), 1..20)), 1..20);
    check(
        250,
        (policies(features), requests),
        |(policies, requests)| {
            let snapshot = compile(&policies);
            for (request, now, damages) in requests {
                let is_allowed = decide(&snapshot, &request, now).is_allowed();
                allowed.count(is_allowed);
                for damage in damages.iter().filter(|_| !is_allowed) {
                    assert!(!decide(&snapshot, &damage.apply(&request), now).is_allowed());
                }
            }
        },
    );
    allowed.assert_each_above(500);
}

/// Tries every harm on every part of each attribute that an expression reads. Its truth may only become unknown.
fn check_expressions(grammar: Grammar, is_spared: impl Fn(&str) -> bool) {
    let became_unknown = Tally::default();
    check(
        300,
        (expression(grammar), vec(request(), 1..3)),
        |(source, requests)| {
            let probe = Probe::new(&json!({"expression": source}));
            for request in requests {
                let before = probe.truth(&request.to_string());
                let read = ATTRIBUTES
                    .iter()
                    .filter(|(root, name, _)| source.contains(&format!("{root}.{name}")));
                let places = read.flat_map(|(root, name, _)| {
                    places_of(&request, root, name).into_iter().take(6)
                });
                for place in places.filter(|place| before != Truth::Unknown && !is_spared(place)) {
                    for harmed in Harm::all()
                        .iter()
                        .filter_map(|harm| harm.apply(&request, &place))
                    {
                        let after = probe.truth(&harmed.to_string());
                        assert!(
                            after == before || after == Truth::Unknown,
                            "{place} is {:?}",
                            harmed.pointer(&place)
                        );
                        became_unknown.count(after == Truth::Unknown);
                    }
                }
            }
        },
    );
    became_unknown.assert_each_above(1_000);
}

#[test]
fn no_harm_reverses_an_expression() {
    check_expressions(Grammar::Strict, |_| false);
}

#[test]
fn only_a_mistyped_element_reverses_a_search() {
    check_expressions(Grammar::Searches, |place| {
        place.ends_with(|last: char| last.is_ascii_digit())
    });
}
