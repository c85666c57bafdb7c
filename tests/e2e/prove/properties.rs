//! The prover against the real engine, on random changes. `Change::prove` checks each example.

use std::cell::RefCell;
use std::collections::BTreeMap;

use jiff::Timestamp;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::Union;
use serde_json::{Value, json};
use sidegate::Request;

use super::{Change, is_new};
use crate::generate::policies::{EVERYTHING, spec};
use crate::generate::requests::rough_request;
use crate::generate::{TIMES, check, one_of, places};
use crate::support::object;

const PATHS: [&str; 8] = [
    "subject.id",
    "subject.a",
    "subject.a",
    "subject.b",
    "subject.b",
    "resource.c",
    "resource.c",
    "resource.c.x",
];
const EXPIRY: &str = "2026-03-02T00:00:00Z";

/// Something below, at and above each literal, of each type.
fn values() -> Vec<Value> {
    let all =
        json!([null, true, 1, 1.5, 2, "a", "ab", "b", [], ["a"], ["b", 1], ["a", "b"], {"x": "a"}]);
    all.as_array().unwrap().clone()
}

/// Every request over those values.
fn all_requests() -> Vec<Request> {
    let mut requests = Vec::new();
    let values = values();
    for (a, b) in values
        .iter()
        .flat_map(|a| values.iter().map(move |b| (a, b)))
    {
        for c in &values {
            for (id, action) in [
                ("a", "read"),
                ("b", "read"),
                ("a", "read.all"),
                ("b", "edit"),
            ] {
                let request = json!({
                    "subject": {"id": id, "attributes": {"a": a, "b": b}}, "action": action,
                    "resource": {"type": "doc", "attributes": {"c": c}},
                });
                requests.push(Request::from_json(request.to_string()).unwrap());
            }
        }
    }
    requests
}

fn comparison() -> BoxedStrategy<Value> {
    let (scalars, lists) = (
        json!(["a", "b", 1, true]),
        json!([["a"], ["a", "b"], [1, 2]]),
    );
    let forms = [
        (
            &["equals", "not_equals", "contains", "not_contains"][..],
            scalars,
        ),
        (&["in", "not_in", "contains_any", "contains_all"], lists),
        (
            &[
                "less_than",
                "less_or_equal",
                "greater_than",
                "greater_or_equal",
            ],
            json!([1, 2]),
        ),
        (&["starts_with", "ends_with"], json!(["a", "b"])),
    ];
    let forms = forms.map(|(operators, literals)| {
        let literal = one_of(literals.as_array().unwrap()).prop_map(|value| ("value", value));
        let right =
            prop_oneof![2 => literal, 1 => one_of(&PATHS).prop_map(|path| ("valueFrom", path))];
        let fallback = prop::option::weighted(0.25, any::<bool>());
        (one_of(&PATHS), one_of(operators), right, fallback).prop_map(
            |(left, operator, (key, right), fallback)| {
                let mut comparison = json!({"attribute": left, "operator": operator, key: right});
                json_patch::merge(&mut comparison, &json!({"ifMissing": fallback}));
                comparison
            },
        )
    });
    let exists = (one_of(&PATHS), any::<bool>())
        .prop_map(|(path, value)| json!({"attribute": path, "operator": "exists", "value": value}));
    prop_oneof![9 => Union::new(forms), 1 => exists].boxed()
}

fn plain_cel() -> BoxedStrategy<Value> {
    let operand = || select([&PATHS[..], &["'a'", "1", "true", "['a', 'b']"]].concat());
    let relation = (
        select(PATHS.to_vec()),
        select(vec!["==", "!=", "<", ">=", "in"]),
        operand(),
        any::<bool>(),
    )
        .prop_filter("needs a list", |(_, sign, other, _)| {
            *sign != "in" || other.contains(['.', '['])
        })
        .prop_map(|(path, sign, other, is_swapped)| match is_swapped {
            true if sign == "in" => format!("'a' in {path}"),
            true => format!("{other} {sign} {path}"),
            false => format!("{path} {sign} {other}"),
        });
    let other = (
        select(PATHS.to_vec()),
        select(vec!["_", "has(_)", "_.startsWith('a')", "size(_) == 1"]),
    )
        .prop_map(|(path, form)| form.replace('_', path));
    let test = prop_oneof![3 => relation, 1 => other].boxed();
    let joined = (test.clone(), select(vec!["&&", "|| !"]), test.clone())
        .prop_map(|(one, sign, other)| format!("{one} {sign}({other})"));
    prop_oneof![test, joined]
        .prop_map(|source| json!({"expression": source}))
        .boxed()
}

fn small_policy(leaf: BoxedStrategy<Value>) -> BoxedStrategy<Value> {
    let conditions = leaf.prop_recursive(2, 4, 2, |member| {
        (select(vec!["all", "any", "any", "none"]), vec(member, 1..3))
            .prop_map(|(key, members)| json!({key: members}))
    });
    let expiry = prop::option::weighted(0.15, Just(EXPIRY));
    (one_of(&["allow", "allow", "deny"]), one_of(&["*", "*", "read*", "read"]), conditions, expiry)
        .prop_map(|(effect, action, conditions, expiry)| {
            let mut spec = json!({"effect": effect, "target": {"actions": [action]}, "conditions": conditions});
            json_patch::merge(&mut spec, &json!({"expiresAt": expiry}));
            spec
        })
        .boxed()
}

fn attribute_set() -> BoxedStrategy<Value> {
    let stored = one_of(&values()[1..])
        .prop_map(|a| json!({"subjects": [{"type": "user", "id": "a", "attributes": {"a": a}}]}));
    let includes = one_of(&[
        json!({"a": ["b"]}),
        json!({"b": ["a"]}),
        json!({"a": ["b"], "b": ["a", "c"]}),
    ]);
    let hierarchy = (one_of(&["subject.a", "resource.c"]), includes).prop_map(
        |(path, includes)| json!({"hierarchies": [{"attribute": path, "includes": includes}]}),
    );
    prop_oneof![stored, hierarchy].boxed()
}

/// Specs before and after one of them is added, dropped or replaced, or has one condition replaced.
fn changes(specs: BoxedStrategy<Value>) -> impl Strategy<Value = [Vec<Value>; 2]> {
    (
        vec(specs.clone(), 1..5),
        specs,
        any::<[Index; 2]>(),
        0..4,
        any::<bool>(),
    )
        .prop_map(|(old, other, [which, place], edit, is_reversed)| {
            let mut new = old.clone();
            let spec = which.get_mut(&mut new);
            let mut conditions = places(spec, "");
            conditions.retain(|place| {
                ["operator", "expression"]
                    .iter()
                    .any(|key| spec.pointer(place).unwrap().get(key).is_some())
            });
            match edit {
                0 => new.push(other),
                2 | 3 if !conditions.is_empty() && other["conditions"].is_object() => {
                    *spec.pointer_mut(place.get(&conditions).as_str()).unwrap() =
                        other["conditions"].clone();
                }
                _ => *spec = other,
            }
            if is_reversed { [new, old] } else { [old, new] }
        })
}

fn as_objects(specs: &[Value]) -> String {
    let kind = |spec: &Value| {
        if spec["effect"].is_string() {
            "AccessPolicy"
        } else {
            "AttributeSet"
        }
    };
    specs
        .iter()
        .enumerate()
        .map(|(number, spec)| object(kind(spec), &format!("p{number}"), spec))
        .collect()
}

/// Fails on a false proof or a false example. Returns the report.
fn compare(versions: &[Vec<Value>; 2], requests: &[Request], times: &[&str]) -> Value {
    let [old, new] = versions.each_ref().map(|specs| as_objects(specs));
    let change = Change::new(&old, &new);
    let report = change.prove();
    if report["result"] == "no_new_access" {
        let engines = change.engines(&Value::Null);
        for now in times.iter().map(|time| time.parse::<Timestamp>().unwrap()) {
            let missed = requests
                .iter()
                .find(|request| is_new(&engines, request, now));
            assert!(missed.is_none(), "{old}\n====\n{new}\n{missed:?} at {now}");
        }
    }
    report
}

/// How often each result came up.
#[derive(Default, Debug)]
struct Results(RefCell<BTreeMap<String, usize>>);

impl Results {
    fn count(&self, report: &Value) {
        *self
            .0
            .borrow_mut()
            .entry(report["result"].as_str().unwrap().into())
            .or_default() += 1;
    }

    #[track_caller]
    fn assert_both_above(&self, least: usize) {
        println!("{self:?}");
        assert!(
            ["no_new_access", "new_access"]
                .iter()
                .all(|result| self.0.borrow()[*result] > least)
        );
    }
}

fn cases(usual: u32) -> u32 {
    usual * std::env::var("SIDEGATE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap())
}

#[test]
fn it_settles_comparisons_as_exhaustive_search_does() {
    let (requests, results) = (all_requests(), Results::default());
    let specs = prop_oneof![4 => small_policy(comparison()), 1 => attribute_set()].boxed();
    check(cases(150), changes(specs), |versions| {
        let report = compare(&versions, &requests, &["2026-03-01T00:00:00Z", EXPIRY]);
        assert_eq!(report["notProved"], json!([]));
        results.count(&report);
    });
    results.assert_both_above(30);
}

#[test]
fn it_is_never_wrong_about_plain_cel() {
    let (requests, results) = (all_requests(), Results::default());
    let leaf = prop_oneof![3 => plain_cel(), 1 => comparison()].boxed();
    let specs = prop_oneof![5 => small_policy(leaf), 1 => attribute_set()].boxed();
    check(cases(60), changes(specs), |versions| {
        results.count(&compare(&versions, &requests, &["2026-03-01T00:00:00Z"]));
    });
    results.assert_both_above(10);
}

#[test]
fn it_is_never_wrong_about_the_whole_language() {
    let results = Results::default();
    let strategy = (changes(spec(EVERYTHING).boxed()), vec(rough_request(), 100));
    check(cases(60), strategy, |(versions, requests)| {
        let requests: Vec<Request> = requests
            .iter()
            .map(|request| Request::from_json(request.to_string()).unwrap())
            .collect();
        let report = compare(&versions, &requests, &TIMES);
        let text = json!(versions).to_string();
        if !text.contains("\"expression\"") && !text.contains("\"matches\"") {
            assert_eq!(report["notProved"], json!([]));
        }
        results.count(&report);
    });
    results.assert_both_above(10);
}
