//! The regex budgets of one object and of one snapshot.

use serde_json::json;

use super::{NOON, convert, decide, snapshot, time};
use crate::engine::regexes::Regex;
use crate::resources::lint;
use crate::resources::object::Object;

/// A regex that takes about 1 MiB, and that differs for each name.
fn large(name: &str) -> String {
    format!("{name}(a{{100}}){{150}}")
}

fn policy(
    name: &str,
    effect: &str,
    app: &str,
    regexes: impl IntoIterator<Item = String>,
) -> Object {
    let test = |regex| json!({"attribute": "subject.id", "operator": "matches", "value": regex});
    let tests: Vec<_> = regexes.into_iter().map(test).collect();
    let spec = json!({"effect": effect, "workloadSelector": {"matchLabels": {"app": app}}, "conditions": {"any": tests}});
    convert(&json!({"kind": "AccessPolicy", "metadata": {"name": name}, "spec": spec}))
}

/// So many large regexes that they nearly fill the budget of one object.
fn nearly_full(name: &str, effect: &str) -> Object {
    let count = (19 << 20) / Regex::new(&large(name)).unwrap().compiled_bytes();
    let object = policy(
        name,
        effect,
        "shop",
        (0..count).map(|number| large(&format!("{name}{number}"))),
    );
    assert_eq!(object.faults, []);
    object
}

fn reason(objects: &[Object]) -> String {
    let request =
        json!({"subject": {"id": "alice"}, "action": "read", "resource": {"type": "doc"}});
    decide(&snapshot(objects), &request, time(NOON)).reason()
}

#[test]
fn a_policy_with_too_many_large_regexes_is_invalid() {
    let object = policy(
        "many",
        "deny",
        "shop",
        (0..100).map(|number| large(&format!("many{number}"))),
    );
    assert!(
        object.part.faults[0].contains("the most is 20 MiB"),
        "{:?}",
        object.part.faults
    );
    assert!(reason(&[object]).contains("the policy is invalid"));
}

#[test]
fn a_regex_that_is_repeated_counts_once() {
    assert_eq!(
        policy("same", "deny", "shop", vec![large("same"); 100]).faults,
        []
    );
}

#[test]
fn only_the_regexes_that_select_the_workload_are_compiled() {
    let sources = ["^ours-[0-9]+$", "^theirs-[0-9]+$"];
    let objects = [
        policy("ours", "deny", "shop", [sources[0].into()]),
        policy("theirs", "deny", "bank", [sources[1].into()]),
    ];
    snapshot(&objects);
    assert_eq!(
        sources.map(|source| Regex::new(source).unwrap().is_compiled()),
        [true, false]
    );
}

#[test]
fn past_the_budget_of_a_snapshot_an_allow_goes_before_a_deny() {
    let mut objects = Vec::from(["x", "y", "z"].map(|name| nearly_full(name, "deny")));
    objects.extend([
        nearly_full("a", "allow"),
        policy("small", "allow", "shop", ["^alice$".into()]),
    ]);
    let built = snapshot(&objects);
    assert_eq!(
        built
            .invalid_parts()
            .map(|part| &part.name)
            .collect::<Vec<_>>(),
        ["a"]
    );
    assert_eq!(reason(&objects), "Policy 'small' granted access");
}

#[test]
fn past_the_budget_of_a_snapshot_a_deny_fails_closed() {
    let objects = ["p", "q", "r", "s"].map(|name| nearly_full(name, "deny"));
    assert!(reason(&objects).contains("the policy is invalid"));
}

#[test]
fn offline_tools_are_told_when_the_regexes_do_not_all_fit() {
    let objects = ["e", "f", "g", "h"].map(|name| nearly_full(name, "allow"));
    let [fitting, too_many] = [3, 4].map(|count| Vec::from_iter(&objects[..count]));
    let warnings = |objects: &[&Object]| -> Vec<String> {
        let linter = lint::Linter::new(objects, time(NOON));
        let all = objects
            .iter()
            .flat_map(|object| linter.advice(object).warnings);
        all.map(|warning| warning.message).collect()
    };
    assert_eq!(warnings(&fitting), [""; 0]);
    assert!(snapshot(fitting).require_valid().is_ok());
    assert!(warnings(&too_many)[0].contains("more than 64 MiB"));
    assert!(snapshot(too_many).require_valid().is_err());
}
