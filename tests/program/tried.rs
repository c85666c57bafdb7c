//! What the decision log says when no allow holds.

use serde_json::{Value, json};

use crate::support::sidecar::{CHECK, Sidecar};
use crate::support::{always, object};

fn allow(name: &str, conditions: &str) -> String {
    let spec = format!("{{effect: allow, target: {{resources: [doc]}}, conditions: {conditions}}}");
    object("AccessPolicy", name, spec)
}

fn request(kind: &str) -> Value {
    let subject = json!({"id": "ann", "attributes": {"level": 2, "role": "intern"}});
    json!({"subject": subject, "action": "read", "resource": {"type": kind}})
}

/// The answer to one check, and its line.
fn denial(policies: &str, request: &Value) -> (Value, Value) {
    let mut sidecar = Sidecar::start(policies, &[]);
    let answer = sidecar.post(CHECK, request).json();
    (answer, sidecar.finish().remove(0))
}

#[test]
fn the_log_names_each_allow_and_its_first_failed_condition() {
    let level = |least: u8| {
        format!("{{attribute: subject.level, operator: greater_or_equal, value: {least}}}")
    };
    let intern = "{attribute: subject.role, operator: equals, value: intern}";
    let policies = [
        allow(
            "a-all",
            &format!("{{all: [{}, {}, {}]}}", level(1), level(3), level(4)),
        ),
        allow("b-any", &format!("{{any: [{}, {}]}}", level(5), level(6))),
        allow(
            "c-none",
            &format!("{{all: [{}], none: [{}, {intern}]}}", level(1), level(7)),
        ),
        allow(
            "d-missing",
            "{attribute: resource.owner, operator: equals, valueFrom: subject.id}",
        ),
        allow(
            "e-cel",
            "{expression: \"subject.level > 1 && subject.role != 'intern' && false\"}",
        ),
        always("allow", "other-target", "bill"),
    ];
    let (answer, line) = denial(&policies.concat(), &request("doc"));
    assert_eq!(answer["reason"], "No matching policy found for action");
    assert_eq!(answer.get("tried"), None);
    insta::assert_snapshot!(format!("{:#}", line["tried"]));
}

#[test]
fn the_list_is_empty_if_no_allow_has_the_target_and_absent_if_a_deny_decided() {
    let policies = always("allow", "docs", "doc") + &always("deny", "locked", "doc");
    assert_eq!(denial(&policies, &request("bill")).1["tried"], json!([]));
    assert_eq!(denial(&policies, &request("doc")).1.get("tried"), None);
}

#[test]
fn a_line_lists_twenty_allows_and_counts_the_rest() {
    let never = format!(
        "{{attribute: subject.role, operator: equals, value: {}}}",
        "x".repeat(5_000)
    );
    let policies: String = (0..25)
        .map(|number| allow(&format!("p{number}"), &never))
        .collect();
    let (_, line) = denial(&policies, &request("doc"));
    assert_eq!(line["tried"].as_array().unwrap().len(), 20);
    assert_eq!(line["triedOmitted"], 5);
    assert!(line.to_string().len() < 10_000);
}

#[test]
fn an_allow_that_is_too_slow_to_explain_changes_no_answer() {
    let slow = allow(
        "slow",
        "{expression: 'lists.range(30000).exists(n, n < 0)'}",
    );
    let (answer, line) = denial(&slow, &request("doc"));
    assert_eq!(answer["reason"], "No matching policy found for action");
    assert_eq!(
        (&line["tried"], &line["triedOmitted"]),
        (&json!([]), &json!(1))
    );
}
