//! A condition means the same as comparisons and as CEL.

use proptest::collection::vec;
use serde_json::{Value as Json, json};

use super::{Probe, Tally};
use crate::engine::truth::Truth;
use crate::tests::generate::check;
use crate::tests::generate::policies::{Features, condition};
use crate::tests::generate::requests::request;

fn comparison_in_cel(comparison: &Json) -> String {
    let left = comparison["attribute"].as_str().unwrap();
    let right = comparison["valueFrom"]
        .as_str()
        .map_or_else(|| comparison["value"].to_string(), str::to_owned);
    match comparison["operator"].as_str().unwrap() {
        "equals" => format!("{left} == {right}"),
        "not_equals" => format!("{left} != {right}"),
        "greater_than" => format!("{left} > {right}"),
        "greater_or_equal" => format!("{left} >= {right}"),
        "less_than" => format!("{left} < {right}"),
        "less_or_equal" => format!("{left} <= {right}"),
        "in" => format!("{left} in {right}"),
        "not_in" => format!("!({left} in {right})"),
        "contains" => format!("{right} in {left}"),
        "not_contains" => format!("!({right} in {left})"),
        "contains_any" => format!("{right}.exists(e, e in {left})"),
        "contains_all" => format!("{right}.all(e, e in {left})"),
        "starts_with" => format!("{left}.startsWith({right})"),
        "ends_with" => format!("{left}.endsWith({right})"),
        "matches" => format!("{left}.matches({right})"),
        "before" => format!("timestamp({left}) < timestamp({right})"),
        "after" => format!("timestamp({left}) > timestamp({right})"),
        "in_cidr" => format!("[{right}].flatten().exists(n, cidr(n).containsIP({left}))"),
        "exists" => format!("has({left}) == {right}"),
        other => panic!("{other}"),
    }
}

fn in_cel(condition: &Json) -> String {
    if condition["operator"].is_string() {
        return format!("({})", comparison_in_cel(condition));
    }
    let groups = condition.as_object().unwrap().iter().map(|(key, members)| {
        let members: Vec<String> = members
            .as_array()
            .into_iter()
            .flatten()
            .map(in_cel)
            .collect();
        match key.as_str() {
            "always" => "true".into(),
            "all" => format!("({})", members.join(" && ")),
            "any" => format!("({})", members.join(" || ")),
            _ => format!("!({})", members.join(" || ")),
        }
    });
    format!("({})", groups.collect::<Vec<_>>().join(" && "))
}

#[test]
fn a_comparison_and_its_twin_in_cel_agree_on_well_typed_input() {
    let holds = Tally::default();
    let conditions = condition(Features {
        extras: true,
        fallbacks: true,
        ..Features::default()
    });
    check(
        400,
        (conditions, vec(request(), 1..16)),
        |(condition, requests)| {
            let source = in_cel(&condition);
            let [plain, twin] = [&condition, &json!({"expression": source})].map(Probe::new);
            for request in requests.iter().map(Json::to_string) {
                let expected = plain.truth(&request);
                assert_eq!(twin.truth(&request), expected, "{source}");
                holds.count(expected == Truth::True);
            }
        },
    );
    holds.assert_each_above(800);
}
