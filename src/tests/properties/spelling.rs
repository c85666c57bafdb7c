//! Spelling changes no answer.

use jiff::{Timestamp, tz::Offset};
use proptest::{collection::vec, prelude::*, sample::Index};
use serde_json::{Value as Json, json};

use super::{Probe, Tally};
use crate::engine::truth::Truth;
use crate::tests::generate::cel::{Grammar, expression};
use crate::tests::generate::policies::{Features, condition};
use crate::tests::generate::requests::request;
use crate::tests::generate::{TIMES, check};

fn number_spellings(number: &serde_json::Number) -> Vec<String> {
    let plain = number.to_string();
    let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
    let fraction = fraction.trim_end_matches('0');
    let digits: i128 = format!("{whole}{fraction}").parse().unwrap();
    let mut spellings = vec![
        plain.clone(),
        format!("{whole}.{fraction}0"),
        format!("{whole}.{fraction}000E+0"),
        format!("{digits}e-{}", fraction.len()),
        format!("{}e-{}", digits * 100, fraction.len() + 2),
    ];
    spellings.extend(fraction.is_empty().then(|| whole.to_owned()));
    spellings.extend((digits == 0).then(|| "-0".to_owned()));
    spellings
}

fn time_spellings(text: &str) -> Vec<String> {
    let time: Timestamp = text.parse().unwrap();
    let at = |minutes: i32| {
        time.display_with_offset(Offset::from_seconds(minutes * 60).unwrap())
            .to_string()
    };
    let spellings = [
        text.to_owned(),
        at(0),
        at(-5 * 60),
        at(5 * 60 + 45),
        at(14 * 60),
        at(-8 * 60).replace("-08:00", "-08"),
        format!("{time:.3}"),
        time.to_string().to_lowercase(),
        time.to_string().replace('T', " "),
        time.to_string().replace(['-', ':'], ""),
        time.in_tz("Pacific/Auckland").unwrap().to_string(),
    ];
    spellings.map(|spelling| json!(spelling).to_string()).into()
}

/// The value as JSON, with each number, time and string spelt as the next choice says.
fn spell<'a>(value: &Json, choices: &mut impl Iterator<Item = &'a Index>) -> String {
    let spellings = match value {
        Json::Number(number) => number_spellings(number),
        Json::String(text) if TIMES.contains(&text.as_str()) => time_spellings(text),
        Json::String(text) => {
            let escapes: String = text
                .encode_utf16()
                .map(|unit| format!("\\u{unit:04x}"))
                .collect();
            vec![value.to_string(), format!("\"{escapes}\"")]
        }
        Json::Array(items) => {
            let items: Vec<String> = items.iter().map(|item| spell(item, choices)).collect();
            vec![format!("[{}]", items.join(","))]
        }
        Json::Object(map) => {
            let mut entries: Vec<String> = map
                .iter()
                .map(|(key, item)| format!("{}:{}", json!(key), spell(item, choices)))
                .collect();
            let forwards = entries.join(",");
            entries.reverse();
            vec![
                format!("{{{forwards}}}"),
                format!("{{ {} }}", entries.join(" , ")),
            ]
        }
        other => vec![other.to_string()],
    };
    choices.next().unwrap().get(&spellings).clone()
}

fn check_conditions(cases: u32, conditions: impl Strategy<Value = Json>) {
    let holds = Tally::default();
    check(
        cases,
        (
            conditions,
            vec((request(), vec(any::<Index>(), 1..8)), 1..12),
        ),
        |(condition, requests)| {
            let probe = Probe::new(&condition);
            for (request, choices) in requests {
                let expected = probe.truth(&request.to_string());
                let spelt = spell(&request, &mut choices.iter().cycle());
                assert_eq!(probe.truth(&spelt), expected, "{spelt}");
                if expected != Truth::Unknown {
                    holds.count(expected == Truth::True);
                }
            }
        },
    );
    holds.assert_each_above(400);
}

#[test]
fn spelling_changes_no_comparison() {
    check_conditions(
        400,
        condition(Features {
            extras: true,
            fallbacks: true,
            ..Features::default()
        }),
    );
}

#[test]
fn spelling_changes_no_expression() {
    check_conditions(
        400,
        expression(Grammar::Everything).prop_map(|source| json!({"expression": source})),
    );
}
