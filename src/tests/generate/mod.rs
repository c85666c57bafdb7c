//! Strategies for policies and requests as JSON. Values are few, so that conditions often hold.

#![allow(
    dead_code,
    reason = "the test of SQL filters uses other parts than the engine's tests"
)]

pub mod attribute_sets;
pub mod cel;
pub mod policies;
pub mod requests;

use proptest::{
    prelude::*,
    sample::select,
    strategy::ValueTree,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Text,
    Integer,
    Number,
    Boolean,
    List,
    Address,
    Time,
    /// An object with a list for each subject.
    Grants,
    /// A list of objects, each with a list and a number.
    Records,
}

pub const ATTRIBUTES: [(&str, &str, Type); 18] = [
    ("subject", "role", Type::Text),
    ("subject", "level", Type::Integer),
    ("subject", "ratio", Type::Number),
    ("subject", "active", Type::Boolean),
    ("subject", "groups", Type::List),
    ("subject", "address", Type::Address),
    ("subject", "since", Type::Time),
    ("subject", "grants", Type::Grants),
    ("context", "note", Type::Text),
    ("context", "steps", Type::Records),
    ("resource", "owner", Type::Text),
    ("resource", "title", Type::Text),
    ("resource", "amount", Type::Integer),
    ("resource", "size", Type::Integer),
    ("resource", "score", Type::Number),
    ("resource", "open", Type::Boolean),
    ("resource", "tags", Type::List),
    ("resource", "due", Type::Time),
];
pub const TEXTS: [&str; 12] = [
    "a", "A", "ab", "ba", "", "a%", "a_", "%", "o'b", "é\"\\", "3", "a ",
];
pub const TIMES: [&str; 5] = [
    "2026-03-01T22:59:59Z",
    "2026-03-01T23:00:00Z",
    "2026-03-02T07:59:59Z",
    "2026-03-02T09:00:00+01:00",
    "2026-03-29T01:00:00Z",
];
pub const KINDS: [&str; 3] = ["doc", "doc.page", "bill"];
pub const ACTIONS: [&str; 3] = ["read", "read.all", "edit"];

pub fn one_of<T: serde::Serialize>(choices: &[T]) -> BoxedStrategy<Value> {
    select(
        choices
            .iter()
            .map(|choice| json!(choice))
            .collect::<Vec<_>>(),
    )
    .boxed()
}

pub fn value(kind: Type) -> BoxedStrategy<Value> {
    match kind {
        Type::Text => prop_oneof![one_of(&TEXTS[..3]), one_of(&TEXTS)].boxed(),
        Type::Integer => one_of(&[0, 1, -1, 2, 3, 3, 1i64 << 53, (1 << 53) + 1]),
        Type::Number => one_of(&[1.0, -0.5, 0.1, 2.5, 3.0]),
        Type::Boolean => one_of(&[false, true]),
        Type::List => list(Type::Text, 0),
        Type::Address => one_of(&["10.1.2.3", "::ffff:10.1.2.3", "192.0.2.1", "2001:db8::1"]),
        Type::Time => one_of(&TIMES),
        Type::Grants => (value(Type::List), value(Type::List))
            .prop_map(|(alice, bob)| json!({"alice": alice, "bob": bob}))
            .boxed(),
        Type::Records => {
            let record = (value(Type::List), value(Type::Integer))
                .prop_map(|(roles, cost)| json!({"roles": roles, "cost": cost}));
            prop::collection::vec(record, 0..3)
                .prop_map(Value::from)
                .boxed()
        }
    }
}

pub fn list(kind: Type, least: usize) -> BoxedStrategy<Value> {
    let of_length = |length| prop::collection::vec(value(kind), length).prop_map(Value::from);
    // Past 16 elements, the engine searches another way.
    prop_oneof![9 => of_length(least..4), 1 => of_length(17..19)].boxed()
}

/// A runner with a fixed seed.
pub fn runner(cases: u32) -> TestRunner {
    let config = Config {
        cases,
        failure_persistence: None,
        max_shrink_iters: 2_000,
        ..Config::default()
    };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
}

/// Runs `property` on generated cases. If it panics, the case is shrunk and shown.
#[track_caller]
pub fn check<S: Strategy>(cases: u32, strategy: S, property: impl Fn(S::Value)) {
    let outcome = runner(cases).run(&strategy, |case| {
        property(case);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
}

pub fn sample<S: Strategy>(runner: &mut TestRunner, strategy: &S) -> S::Value {
    strategy.new_tree(runner).unwrap().current()
}

/// Every place inside a value, as a JSON pointer that starts with `prefix`.
pub fn places(value: &Value, prefix: &str) -> Vec<String> {
    let children: Vec<(String, &Value)> = match value {
        Value::Object(map) => map
            .iter()
            .map(|(key, inner)| (key.clone(), inner))
            .collect(),
        Value::Array(list) => list
            .iter()
            .enumerate()
            .map(|(index, inner)| (index.to_string(), inner))
            .collect(),
        _ => vec![],
    };
    let mut found = Vec::new();
    for (step, inner) in children {
        let place = format!("{prefix}/{step}");
        found.push(place.clone());
        found.extend(places(inner, &place));
    }
    found
}
