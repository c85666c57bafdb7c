//! The filter API for a resource whose id, or some of whose attributes, are known.

use serde_json::{Value, json};

use crate::support::sidecar::Sidecar;
use crate::support::{http, object};

fn policy(name: &str, effect: &str, conditions: &str) -> String {
    object(
        "AccessPolicy",
        name,
        format!("{{effect: {effect}, conditions: {conditions}}}"),
    )
}

fn start() -> Sidecar {
    let objects = [
        policy(
            "listed",
            "allow",
            "{attribute: resource.id, operator: in, value: [search, refund, export, drop]}",
        ),
        policy(
            "public",
            "allow",
            "{attribute: resource.public, operator: equals, value: true}",
        ),
        policy(
            "large-refunds",
            "deny",
            "{all: [{attribute: resource.id, operator: equals, value: refund}, {attribute: resource.arguments.amount, operator: greater_than, value: 100}]}",
        ),
        policy(
            "wide-exports",
            "deny",
            r#"{expression: "resource.id == 'export' && !has(resource.arguments.limit)"}"#,
        ),
        policy(
            "dangerous",
            "deny",
            "{attribute: resource.dangerous, operator: equals, value: true, ifMissing: false}",
        ),
        object(
            "AttributeSet",
            "tools",
            "{resources: [{type: tool, id: drop, attributes: {dangerous: true}}]}",
        ),
    ];
    Sidecar::start(&objects.concat(), &[])
}

fn filter(sidecar: &Sidecar, resource: Value) -> http::Message {
    sidecar.post(
        "/api/v1/abac/filter",
        json!({"subject": {"id": "agent"}, "action": "tools/call", "resource": resource}),
    )
}

fn tool(sidecar: &Sidecar, id: &str) -> Value {
    filter(
        sidecar,
        json!({"type": "tool", "id": id, "attributes": {"dangerous": false, "public": null}}),
    )
    .json()
}

#[test]
fn each_tool_is_always_never_or_conditional() {
    let sidecar = start();
    let answers = ["search", "refund", "export", "drop", "unlisted"]
        .map(|id| tool(&sidecar, id)["filter"].clone());
    assert_eq!(
        answers,
        ["always", "conditional", "conditional", "never", "never"]
    );
}

#[test]
fn a_condition_is_given_where_it_is_exact() {
    let sidecar = start();
    assert_eq!(
        tool(&sidecar, "refund")["condition"]["not"]["left"],
        json!({"attribute": "resource.arguments.amount"})
    );
    assert_eq!(tool(&sidecar, "export").get("condition"), None);
}

#[test]
fn an_attribute_that_is_not_given_stays_open() {
    let answer = filter(&start(), json!({"type": "tool", "id": "search"})).json();
    assert_eq!(
        answer["condition"]["not"]["left"],
        json!({"attribute": "resource.dangerous"})
    );
}

#[test]
fn without_an_id_a_given_attribute_does_not_hide_a_stored_one() {
    let objects = [
        policy(
            "safe",
            "allow",
            "{attribute: resource.dangerous, operator: equals, value: false}",
        ),
        object(
            "AttributeSet",
            "tools",
            "{resources: [{type: tool, id: drop, attributes: {dangerous: true}}]}",
        ),
    ];
    let sidecar = Sidecar::start(&objects.concat(), &[]);
    let ask = |kind: &str| {
        filter(
            &sidecar,
            json!({"type": kind, "attributes": {"dangerous": false}}),
        )
    };
    assert_eq!(ask("tool").status(), 422);
    assert_eq!(ask("prompt").json()["filter"], "always");
}

#[test]
fn the_authzen_metadata_is_also_found_under_the_public_urls_path() {
    let sidecar = Sidecar::start(
        &policy("p", "deny", "{always: true}"),
        &["--public-url=https://h.test/authz"],
    );
    let get = |path: &str| {
        http::get(
            sidecar.http,
            &format!("/.well-known/authzen-configuration{path}"),
        )
    };
    assert_eq!(
        get("/authz").json()["policy_decision_point"],
        "https://h.test/authz"
    );
    assert_eq!([get("").status(), get("/other").status()], [200, 404]);
}
