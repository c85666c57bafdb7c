//! What traces and logs say of look-ups, and what the offline tools make of them.

use serde_json::{Value, json};

use super::{check, start};
use crate::support::{
    Folder,
    directory::{self, Directory},
    eventually,
    issuer::{ISSUER, Key, claims, provider},
    object,
    process::{Ran, run, sidegate},
    sidecar::CHECK,
};

const LOG_ALL: [&str; 2] = ["--decision-log=all", "--decision-log-attributes"];

#[test]
fn a_trace_says_where_a_value_came_from_or_why_it_did_not() {
    let directory = Directory::start();
    let sidecar = start(&directory, json!({}), "", &[]);
    let explain = |id: &str| {
        let answer = sidecar.post(&format!("{CHECK}?explain=true"), check("ann", "read", id));
        answer.json()["trace"][0]["condition"].take()
    };
    let operand = |state: &str, value: Value, source: &str| json!({"attribute": "resource.owner", "state": state, "value": value, "source": format!("a look-up of AttributeSet 'docs'{source}")});
    assert_eq!(
        explain("bob-1")["operands"][0],
        operand("present", json!("bob"), "")
    );
    assert_eq!(
        explain("bob-1")["operands"][0],
        operand("present", json!("bob"), ", cached")
    );
    assert_eq!(
        explain("gone")["operands"][0],
        operand("missing", json!(null), " that got 404")
    );
    assert_eq!(
        explain("error")["problem"],
        "resource.owner could not be looked up: the answer has the status 500"
    );
    assert_eq!(
        explain("mistyped")["problem"],
        "resource.owner could not be looked up: the answer holds a value of the wrong type"
    );
    assert_eq!(explain("bob-1")["operands"][1].get("source"), None);
}

fn offline(arguments: &[&str], objects: &str, input: &str) -> Ran {
    let folder = Folder::new();
    folder.write("policies.yaml", objects);
    run(
        sidegate(arguments).args(["--policies", folder.root()]),
        input,
    )
}

#[test]
fn diff_replays_from_the_logged_values_and_calls_nobody() {
    let directory = Directory::start();
    let mut sidecar = start(&directory, json!({}), "", &LOG_ALL);
    for (action, id) in [
        ("read", "ann-1"),
        ("read", "bob-1"),
        ("view", "error"),
        ("view", "gone"),
        ("list", "ann-1"),
    ] {
        sidecar.decision(&check("ann", action, id));
    }
    let lines = sidecar.finish();
    let attributes = json!(["resource.owner", "resource.amount"]);
    assert_eq!(
        lines[1]["lookups"],
        json!([{"attributeSet": "docs", "attributes": attributes, "result": "found"}])
    );
    assert_eq!(
        lines[1]["attributes"]["resource"],
        json!({"owner": "bob", "amount": 5})
    );
    assert_eq!(lines[3]["lookups"][0]["result"], "not_found");
    assert_eq!(
        (
            lines[4].get("lookups"),
            &lines[4]["attributes"]["notLookedUp"]
        ),
        (None, &attributes)
    );

    let (log, calls) = (sidecar.process.out(), directory.calls());
    let same = directory.set("docs", json!({})) + &directory::policies();
    let diff = |objects: &str| offline(&["diff", "--log=-"], objects, &log);
    assert_eq!(
        diff(&same).ok(),
        "5 decisions replayed: 0 newly allowed, 0 newly denied\n"
    );
    let small = "{effect: deny, conditions: {attribute: resource.amount, operator: less_than, value: 10, ifMissing: false}}";
    let report = diff(&(same + &object("AccessPolicy", "small", small)));
    assert!(
        report
            .out
            .contains("4 decisions replayed: 0 newly allowed, 1 newly denied"),
        "{report:?}"
    );
    report.fails(1, "not looked up");
    assert_eq!(directory.calls(), calls);
}

#[test]
fn check_takes_the_values_of_its_request() {
    let directory = Directory::start();
    let objects = directory.set("docs", json!({})) + &directory::policies();
    offline(
        &["check"],
        &objects,
        &check("ann", "read", "bob-1").to_string(),
    )
    .ok();
    assert_eq!(directory.calls(), [""; 0]);
}

#[test]
fn a_case_with_http_takes_them_from_its_lookups_and_never_from_the_client() {
    let (directory, folder) = (Directory::start(), Folder::new());
    let routes = "{routes: [{path: '/{id}', action: read, resource: {type: doc, id: {path: id}, attributes: {owner: {query: owner}}}}]}";
    folder.write(
        "p.yaml",
        directory.set("docs", json!({}))
            + &directory::policies()
            + &object("RouteMap", "routes", routes),
    );
    let test = |case: &str| {
        let suite = format!(
            "now: '2026-03-02T10:00:00Z'\ncases: [{{name: a, subject: {{id: ann}}, http: {{path: '/1?owner=ann'}}, {case}}}]"
        );
        run(
            &mut sidegate(&["test", &folder.write("a.suite", suite)]),
            "",
        )
    };
    test("expect: deny").ok();
    test("lookups: {resource: {owner: ann}}, expect: allow").ok();
    test("lookups: {resource: unavailable}, expect: deny, status: 503").ok();
    test("lookups: {resource: {owner: 1}}, expect: deny, status: 503").ok();
    test("lookups: {resource: {owner: bob}}, expect: allow").fails(
        1,
        r#"resource.owner = "bob", from a look-up of AttributeSet 'docs'"#,
    );
    test("lookups: {resource: {ownr: ann}}, expect: deny").fails(2, "did you mean `owner`?");
    test("lookups: {subject: unavailable}, expect: deny").fails(2, "no look-up for a subject");
    assert_eq!(directory.calls(), [""; 0]);
}

#[test]
fn a_shadow_policy_gets_its_value_after_the_answer() {
    let directory = Directory::start();
    let trial = "{effect: deny, mode: shadow, target: {actions: [list]},
        conditions: {attribute: resource.owner, operator: not_equals, valueFrom: subject.id}}";
    let mut sidecar = start(
        &directory,
        json!({}),
        &object("AccessPolicy", "trial", trial),
        &LOG_ALL,
    );
    let gate = directory.gate.lock().unwrap();
    assert_eq!(sidecar.decision(&check("ann", "list", "first")), "allow");
    drop(gate);
    eventually(1, || sidecar.process.out().lines().count());
    for (count, id) in [(2, "ann-1"), (3, "bob-1")] {
        assert_eq!(sidecar.decision(&check("ann", "list", id)), "allow");
        eventually(count, || sidecar.process.out().lines().count());
    }
    let lines = sidecar.finish();
    assert_eq!(lines[1].get("shadow"), None);
    assert_eq!(
        (
            &lines[2]["shadow"][0]["name"],
            &lines[2]["attributes"]["resource"]["owner"]
        ),
        (&json!("trial"), &json!("bob"))
    );
}

#[test]
fn what_only_a_shadow_policy_reads_is_not_forwarded_even_once_it_is_cached() {
    let (directory, key) = (Directory::start(), Key::new("k", "EdDSA"));
    let routes = "{routes: [{path: '/{id}', action: list, resource: {type: doc, id: {path: id}}}]}";
    let trial = "{effect: deny, mode: shadow, conditions: {attribute: resource.owner, operator: equals, value: bob}}";
    let objects = object("RouteMap", "routes", routes)
        + &object("AccessPolicy", "trial", trial)
        + &provider(
            "login",
            &[key.public()],
            json!({"forwardHeaders": {"x-owner": "resource.owner"}}),
        );
    let mut sidecar = start(&directory, json!({}), &objects, &LOG_ALL);
    let token = key.sign(&claims(ISSUER, "ann", json!({})));
    for count in [1, 2] {
        let answer = sidecar.with_token("/bob-1", &token);
        assert_eq!((answer.status(), answer.header("x-owner")), (200, None));
        eventually(count, || sidecar.process.out().lines().count());
    }
    assert_eq!(sidecar.finish()[1]["shadow"][0]["name"], "trial");
    assert_eq!(directory.calls().len(), 1);
}
