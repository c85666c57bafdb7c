//! Each entry point takes the same step.

use std::thread;

use serde_json::{Value, json};

use super::{check, start};
use crate::support::{directory::Directory, eventually, http, object, sidecar::BATCH};

fn each(list: &Value, field: &str) -> Value {
    list.as_array()
        .unwrap()
        .iter()
        .map(|item| item[field].clone())
        .collect()
}

#[test]
fn a_batch_asks_side_by_side_and_once_for_each_entity() {
    let directory = Directory::start();
    let mut sidecar = start(
        &directory,
        json!({"cacheSeconds": 0}),
        "",
        &["--decision-log=all"],
    );
    let checks = [
        ("ann", "ann-1"),
        ("bob", "ann-1"),
        ("bob", "bob-1"),
        ("ann", "error"),
    ];
    let body = json!({"checks": checks.map(|(user, id)| check(user, "read", id))});
    let gate = directory.gate.lock().unwrap();
    let answer = thread::scope(|scope| {
        let asking = scope.spawn(|| sidecar.post(BATCH, &body).json());
        eventually(3, || directory.calls().len());
        drop(gate);
        asking.join().unwrap()
    });
    assert_eq!(
        each(&answer["results"], "decision"),
        json!(["allow", "deny", "allow", "deny"])
    );
    assert_eq!(directory.calls().len(), 3);
    assert_eq!(sidecar.finish().len(), 4);
}

#[test]
fn a_full_batch_gets_every_answer() {
    let directory = Directory::start();
    let sidecar = start(&directory, json!({}), "", &[]);
    let checks: Value = (0..1000)
        .map(|number| check("ann", "read", &format!("ann-{number}")))
        .collect();
    let answer = sidecar.post(BATCH, json!({"checks": checks})).json();
    assert_eq!(
        each(&answer["results"], "decision"),
        json!(vec!["allow"; 1000])
    );
    assert_eq!(directory.calls().len(), 1000);
}

#[test]
fn authzen_stops_at_the_first_real_denial() {
    let directory = Directory::start();
    let sidecar = start(&directory, json!({}), "", &[]);
    let evaluations = ["ann-1", "ann-2", "bob-1", "ann-3"]
        .map(|id| json!({"resource": {"type": "doc", "id": id, "properties": {"owner": "ann"}}}));
    let body = json!({
        "subject": {"type": "user", "id": "ann"}, "action": {"name": "read"}, "evaluations": evaluations,
        "options": {"evaluations_semantic": "deny_on_first_deny"},
    });
    let answer = sidecar.post("/access/v1/evaluations", body).json();
    assert_eq!(
        each(&answer["evaluations"], "decision"),
        json!([true, true, false])
    );
}

#[test]
fn a_search_looks_up_a_page_at_a_time() {
    let ids =
        (0..250).map(|number| format!("{}-{number:03}", if number < 5 { "zoe" } else { "bob" }));
    let stored: Value = ids.map(|id| json!({"type": "doc", "id": id})).collect();
    let directory = Directory::start();
    let sidecar = start(
        &directory,
        json!({}),
        &object("AttributeSet", "stored", json!({"resources": stored})),
        &[],
    );
    let mut body = json!({"subject": {"type": "user", "id": "zoe"}, "action": {"name": "read"}, "resource": {"type": "doc"}, "page": {"limit": 3}});
    let mut pages = Vec::new();
    while body["page"]["token"] != "" {
        let mut answer = sidecar.post("/access/v1/search/resource", &body).json();
        pages.push((each(&answer["results"], "id"), directory.calls().len()));
        body["page"]["token"] = answer["page"]["next_token"].take();
    }
    let expected = [
        (json!([]), 100),
        (json!([]), 200),
        (json!(["zoe-000", "zoe-001", "zoe-002"]), 250),
        (json!(["zoe-003", "zoe-004"]), 250),
    ];
    assert_eq!(pages, expected);
}

#[test]
fn a_filter_leaves_the_resources_attribute_open_and_looks_up_the_subjects() {
    let directory = Directory::start();
    let people = directory.set("people", json!({"resource": null, "subject": "User", "attributes": {"owner": null, "amount": null, "team": {"body": "/owner"}}}));
    let policy = "{effect: allow, target: {resources: [doc], actions: [edit]},
        conditions: {attribute: resource.owner, operator: equals, valueFrom: subject.team}}";
    let sidecar = start(
        &directory,
        json!({}),
        &(people + &object("AccessPolicy", "teams", policy)),
        &[],
    );
    let mut request = check("sales-ann", "edit", "1");
    request["subject"]["attributes"] = json!({"team": "forged"});
    assert_eq!(
        sidecar.post("/api/v1/abac/filter", request).json()["condition"],
        json!({"left": {"attribute": "resource.owner"}, "operator": "equals", "right": {"value": "sales"}})
    );
    assert_eq!(directory.calls(), ["/docs/sales-ann"]);
}

#[test]
fn each_resource_that_an_mcp_message_names_is_looked_up() {
    let directory = Directory::start();
    let objects = object("RouteMap", "routes", "{routes: [{path: /mcp, mcp: {}}]}")
        + &object(
            "AccessPolicy",
            "all",
            "{effect: allow, target: {resources: [mcp, resource]}, conditions: {always: true}}",
        )
        + &object(
            "AccessPolicy",
            "evil",
            "{effect: deny, target: {resources: [resource]}, conditions: {expression: \"resource.owner.endsWith('eve')\"}}",
        );
    let sidecar = start(&directory, json!({"resource": "resource"}), &objects, &[]);
    let listen = |uris: [&str; 2]| {
        let message = json!({"jsonrpc": "2.0", "id": 1, "method": "subscriptions/listen", "params": {"notifications": {"resourceSubscriptions": uris}}});
        http::send(
            sidecar.forward,
            "POST /mcp\ncontent-type: application/json",
            message.to_string(),
        )
        .status()
    };
    assert_eq!(
        [
            listen(["x:ann-1", "x:bob-1"]),
            listen(["x:ann-1", "x:eve-1"])
        ],
        [200, 403]
    );
}

#[test]
fn at_the_edge_only_a_denial_that_a_failure_may_have_caused_is_unavailable() {
    let directory = Directory::start();
    let routes = "{routes: [{path: '/{id}', action: pay, resource: {type: doc, id: {path: id}, attributes: {day: {query: day}}}}]}";
    let allow = "{effect: allow, target: {resources: [doc], actions: [pay]}, conditions: {all: [
        {attribute: resource.amount, operator: less_than, value: 10}, {attribute: resource.day, operator: equals, value: monday}]}}";
    let objects = object("RouteMap", "routes", routes) + &object("AccessPolicy", "pay", allow);
    let sidecar = start(&directory, json!({}), &objects, &[]);
    // Envoy's HTTP mode gets 429 in place of 503. `mistyped` spoils only the owner.
    let paths = [
        "/error?day=monday",
        "/error?day=friday",
        "/mistyped?day=monday",
        "/mistyped",
    ];
    assert_eq!(
        paths.map(|path| http::get(sidecar.forward, path).status()),
        [429, 403, 200, 403]
    );
}
