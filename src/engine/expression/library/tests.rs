//! What holds for every row of the tables.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::overload::Refusal;
use super::*;
use crate::engine::budget::Budget;
use crate::engine::expression::failure::INTERNAL;
use crate::engine::expression::value::CelMap;
use crate::engine::regexes::Regex;
use crate::tests::generate::check;

/// Values of this kind, among them those that make a function's result grow the most.
fn values(kind: Kind) -> BoxedStrategy<CelValue> {
    let call = |name: &str, text: &str| {
        let budget = Budget::default();
        let function = find(name).unwrap();
        let result = function.call(Style::Function, &[text.into()], &mut Meter::start(&budget));
        result.unwrap()
    };
    let made = |name: &str, texts: &[&str]| {
        let values: Vec<_> = texts.iter().map(|text| call(name, text)).collect();
        select(values).boxed()
    };
    let of = |values: Vec<CelValue>| select(values).boxed();
    match kind {
        Kind::Text => {
            let pieces = select(vec![
                "", "a", ",", "é", "\"", "%s", "%.100f", "%x", "1", "/ ",
            ]);
            let text = (pieces, select(vec![1, 1, 3, 700]));
            text.prop_map(|(piece, times)| piece.repeat(times).into())
                .boxed()
        }
        Kind::Number => {
            use CelValue::{Double, Int, Uint};
            let integers = [-1, 0, 1, 2, 5_000, i64::MIN, i64::MAX].map(Int);
            let others = [Uint(u64::MAX), Double(0.5), Double(1e308), Double(f64::NAN)];
            of([&integers[..], &others[..]].concat())
        }
        Kind::List => {
            let elements = prop_oneof![values(Kind::Text), values(Kind::Number)];
            let repeated = (elements.clone(), 0..200_usize);
            prop_oneof![
                repeated.prop_map(|(element, times)| vec![element; times]),
                vec(elements, 0..4)
            ]
            .prop_map(CelValue::from_iter)
            .boxed()
        }
        Kind::Map => values(Kind::List)
            .prop_map(|list| CelValue::Map(CelMap::new(vec![("k".into(), Some(list))]).unwrap()))
            .boxed(),
        Kind::Optional => proptest::option::of(values(Kind::List))
            .prop_map(CelValue::optional)
            .boxed(),
        Kind::Regex => {
            let regexes = ["", ".", "a*", r"\w+"].map(|source| Regex::new(source).unwrap());
            of(regexes.map(CelValue::Regex).to_vec())
        }
        Kind::Bool => of(vec![true.into(), false.into()]),
        Kind::Bytes => made("bytes", &["", &"é".repeat(900)]),
        Kind::Time => made(
            "timestamp",
            &["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"],
        ),
        Kind::Duration => made("duration", &["0s", "-1h", "2562047h"]),
        Kind::Address => made("ip", &["10.0.0.1", "::1"]),
        Kind::Network => made("cidr", &["10.0.0.1/8", "::/0"]),
        Kind::Url => made(
            "url",
            &[
                &format!(
                    "/?{}",
                    (0..500).map(|key| format!("{key}&")).collect::<String>()
                ),
                &format!("https://a.test:1/{}", "é".repeat(500)),
            ],
        ),
        Kind::Quantity => made("quantity", &["1n", "-1e29", "1e29"]),
        Kind::Version => made("semver", &["1.2.3-a", "18446744073709551615.0.0"]),
        Kind::Any | Kind::Null | Kind::Type => prop_oneof![
            values(Kind::Text),
            values(Kind::Number),
            values(Kind::List),
            values(Kind::Map),
            Just(CelValue::Null)
        ]
        .boxed(),
    }
}

/// A function that broke the bound could build far more than the meter allows before it was stopped.
#[test]
fn each_overload_gives_its_declared_kind_and_little_more_than_was_paid_for() {
    for overload in LIBRARIES.into_iter().flatten() {
        let arguments: Vec<_> = overload.takes.iter().map(|kind| values(*kind)).collect();
        check(40, arguments, |values| {
            let budget = Budget::default();
            let arguments = Arguments {
                values: &values,
                overload,
                budget: &budget,
            };
            let price = (overload.price)(&arguments);
            if Meter::start(&budget).spend(price).is_err() {
                return;
            }
            let name = overload.name;
            match (overload.code)(&arguments) {
                Ok(result) => {
                    assert!(result.weight() <= 4 * price + 20, "{name}: {price}");
                    match overload.gives {
                        Gives::Any(kind) | Gives::Like(kind) => assert_eq!(result.kind(), kind),
                        Gives::Integer if name != TRUNCATING_DIVIDE => assert!(
                            matches!(result, CelValue::Int(_) | CelValue::Uint(_)),
                            "{name}"
                        ),
                        _ => {}
                    }
                }
                Err(Refusal::Because(reason)) => assert_ne!(*reason, INTERNAL, "{name}"),
                Err(Refusal::Mistyped) => {}
            }
        });
    }
}

#[test]
fn the_manual_lists_every_function() {
    let manual = include_str!("../../../../docs/policies.md");
    let missing: Vec<_> = names()
        .filter(|name| !manual.contains(&format!("`{name}`")))
        .collect();
    assert_eq!(missing, [""; 0]);
}
