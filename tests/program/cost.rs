//! Input that could cost much memory or time, with the program under the chart's memory limits.

use std::io::{ErrorKind, Write};

use serde_json::{Value, json};

use crate::support::http::{self, Client};
use crate::support::issuer::{ISSUER, Key, claims, provider};
use crate::support::process::{CONTROLLER_MIB, SIDECAR_MIB, capped, run};
use crate::support::sidecar::{BATCH, CHECK, Sidecar};
use crate::support::{Folder, always, eventually, object, read, request, yaml_documents};

const FILTER: &str = "/api/v1/abac/filter";
/// A debug build is slow, and these tests are not about the deadline.
const LONG_TIMEOUT: &str = "x-envoy-expected-rq-timeout-ms: 60000";
const BODY_ROUTES: &str = "{routes: [
  {path: /orders, action: create, resource: {type: order, attributes: {list: {body: /params/arguments/list}}}},
  {path: /mcp, mcp: {}}]}";
const NESTED_LOOPS: &str = "{expression: 'resource.list.all(a, resource.list.all(b, a == b))'}";

fn start(objects: &str, flags: &[&str]) -> Sidecar {
    Sidecar::with(capped(SIDECAR_MIB, &[]), objects, flags, None)
}

fn policies(count: usize, spec: impl Fn(usize) -> String) -> String {
    let policy = |number| object("AccessPolicy", &format!("p{number}"), spec(number));
    (0..count).map(policy).collect()
}

fn repeated(item: &str, count: usize) -> String {
    format!("[{}]", vec![item; count].join(","))
}

/// Just under 4 MiB.
fn nested_lists() -> String {
    repeated("[[[[0]]]]", 419_000)
}

/// Just under 4 MiB of what applications really send.
fn order_lines() -> String {
    repeated(
        r#"{"sku":"AB-12345","quantity":3,"price":19.99,"tags":["new"]}"#,
        68_000,
    )
}

/// A body for both routes.
fn tool_call(list: &str) -> String {
    format!(
        r#"{{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{{"name":"order","arguments":{{"list":{list}}}}}}}"#
    )
}

fn check_with(list: &str) -> String {
    format!(
        r#"{{"subject":{{"id":"a"}},"action":"a","resource":{{"type":"t","attributes":{{"list":{list}}}}}}}"#
    )
}

/// The statuses of the body route and of the MCP route.
fn statuses_at_the_edge(list: &str, has_token: bool) -> [u16; 2] {
    let key = Key::new("k", "ES256");
    let objects = [
        always("allow", "all", "*"),
        object("RouteMap", "routes", BODY_ROUTES),
        provider("login", &[key.public()], json!({})),
    ];
    let sidecar = start(&objects.concat(), &[]);
    let mut headers = format!("content-type: application/json\n{LONG_TIMEOUT}");
    if has_token {
        headers += &format!(
            "\nauthorization: Bearer {}",
            key.sign(&claims(ISSUER, "alice", json!({})))
        );
    }
    ["/orders", "/mcp"].map(|path| {
        http::send(
            sidecar.forward,
            format!("POST {path}\n{headers}"),
            tool_call(list),
        )
        .status()
    })
}

#[test]
fn the_caps_are_the_charts_limits() {
    let values = &yaml_documents(&read("charts/sidegate/values.yaml"))[0];
    let limit = |part: &str| values[part]["resources"]["limits"]["memory"].clone();
    assert_eq!(limit("sidecar"), format!("{SIDECAR_MIB}Mi"));
    assert_eq!(limit("controller"), format!("{CONTROLLER_MIB}Mi"));
}

#[test]
fn without_a_token_a_body_is_not_parsed() {
    // Parsing would give 413 for the first, and 400 for the second on the MCP route.
    assert_eq!(statuses_at_the_edge(&nested_lists(), false), [401, 401]);
    assert_eq!(statuses_at_the_edge("not JSON", false), [401, 401]);
}

#[test]
fn with_a_token_a_body_of_too_many_values_gets_413() {
    assert_eq!(statuses_at_the_edge(&nested_lists(), true), [413, 413]);
}

#[test]
fn with_a_token_an_ordinary_body_of_4_mib_passes() {
    assert_eq!(statuses_at_the_edge(&order_lines(), true), [200, 200]);
}

#[test]
fn every_json_api_refuses_too_many_values_and_says_how_many_it_takes() {
    let sidecar = start(&always("allow", "all", "*"), &[]);
    for path in [
        CHECK,
        BATCH,
        FILTER,
        "/access/v1/evaluation",
        "/access/v1/evaluations",
        "/access/v1/search/action",
    ] {
        let answer = sidecar.post(path, check_with(&nested_lists()));
        assert_eq!(answer.status(), 413, "{path}");
        assert!(answer.text().contains("more than 1200000 values"), "{path}");
    }
}

#[test]
fn ordinary_checks_of_4_mib_pass_also_when_many_come_at_once() {
    let sidecar = start(&always("allow", "all", "*"), &[]);
    let body = check_with(&order_lines());
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(sidecar.post(CHECK, &body).json()["decision"], "allow"));
        }
    });
}

/// A filter request of about 195 KiB, against policies that each read its list.
fn filter_against(count: usize, sql: Value) -> http::Message {
    let spec = "{effect: allow, conditions: {attribute: resource.team, operator: in, valueFrom: subject.teams}}";
    let sidecar = start(&policies(count, |_| spec.into()), &[]);
    let subject = json!({"id": "a", "attributes": {"teams": vec![0; 100_000]}});
    let answer = sidecar.post(
        FILTER,
        json!({"subject": subject, "action": "a", "resource": {"type": "t"}, "sql": sql}),
    );
    assert_eq!(sidecar.decision(&request("a", "a", "t")), "deny");
    answer
}

#[test]
fn a_filter_that_repeats_a_long_list_is_answered() {
    let answer = filter_against(30, Value::Null).json();
    let tests = answer["condition"]["any"].as_array().unwrap();
    assert_eq!(tests.len(), 30);
    assert_eq!(
        tests[29]["right"]["value"].as_array().unwrap().len(),
        100_000
    );
}

#[test]
fn its_sql_is_refused_for_its_parameters() {
    let sql = json!({"dialect": "sqlite", "columns": {"resource.team": {"column": "team", "type": "integer"}}});
    assert_eq!(filter_against(30, sql).status(), 422);
}

#[test]
fn an_answer_past_32_mib_is_refused() {
    let spec = "{effect: allow, conditions: {attribute: resource.team, operator: equals, valueFrom: subject.team}}";
    let sidecar = start(&policies(40, |_| spec.into()), &[]);
    let status = |team_bytes: usize| {
        let subject = json!({"id": "a", "attributes": {"team": "x".repeat(team_bytes)}});
        sidecar
            .post(
                FILTER,
                json!({"subject": subject, "action": "a", "resource": {"type": "t"}}),
            )
            .status()
    };
    assert_eq!([status(1 << 20), status(1 << 19)], [413, 200]);
}

fn id_matches(regex: &str) -> Value {
    json!({"attribute": "subject.id", "operator": "matches", "value": regex})
}

#[test]
fn many_policies_with_an_ordinary_regex_fit_and_still_match_unicode() {
    // Half share one regex. The others differ, so that sharing alone would not do.
    let spec = |number: usize| {
        let regex = format!(r"^[\w.-]{{1,{}}}$", number.max(64));
        json!({"effect": "allow", "conditions": id_matches(&regex)}).to_string()
    };
    let sidecar = start(&policies(200, spec), &[]);
    let decide = |id: &str| sidecar.decision(&request(id, "a", "t"));
    assert_eq!(
        ["alice.b-1", "zoë.日本", "a b"].map(decide),
        ["allow", "allow", "deny"]
    );
}

#[test]
fn a_policy_with_many_long_repeats_is_cheap_to_validate_and_to_enforce() {
    let tests: Vec<Value> = (0..60)
        .map(|number| id_matches(&format!(r"^{number}-\w{{200}}")))
        .collect();
    let policy = object(
        "AccessPolicy",
        "p",
        json!({"effect": "allow", "conditions": {"any": tests}}),
    );
    let folder = Folder::new();
    run(
        &mut capped(
            CONTROLLER_MIB,
            &["validate", &folder.write("p.yaml", &policy)],
        ),
        "",
    )
    .ok();
    let sidecar = start(&policy, &[]);
    let decide = |letters: usize| {
        sidecar.decision(&request(&format!("59-{}", "é".repeat(letters)), "a", "t"))
    };
    assert_eq!([decide(200), decide(199)], ["allow", "deny"]);
}

#[test]
fn slow_searches_and_a_disabled_loop_hold_up_no_other_check() {
    let slow = |mode: &str| {
        format!(
            "{{effect: allow, mode: {mode}, target: {{resources: [slow]}}, conditions: {NESTED_LOOPS}}}"
        )
    };
    let users: Vec<Value> = (0..3000)
        .map(|number| json!({"type": "user", "id": format!("u{number}"), "attributes": {"a": 1}}))
        .collect();
    let objects = [
        always("allow", "quick", "quick"),
        object("AccessPolicy", "disabled", slow("disabled")),
        object("AccessPolicy", "slow", slow("enforce")),
        object("AttributeSet", "users", json!({"subjects": users})),
    ];
    let sidecar = start(&objects.concat(), &[]);
    let search = json!({
        "subject": {"type": "user"},
        "action": {"name": "a"},
        "resource": {"type": "slow", "id": "1", "properties": {"list": vec![0; 600]}},
    });
    let search = http::encode(
        "POST /access/v1/search/subject\ncontent-type: application/json",
        search.to_string(),
    );
    let mut searching = [(); 4].map(|()| Client::local(sidecar.http));
    for client in &mut searching {
        client.0.get_mut().write_all(&search).unwrap();
    }
    for _ in 0..50 {
        assert_eq!(sidecar.decision(&request("a", "a", "quick")), "allow");
    }
    for client in &searching {
        let socket = client.0.get_ref();
        socket.set_nonblocking(true).unwrap();
        assert_eq!(
            socket.peek(&mut [0]).unwrap_err().kind(),
            ErrorKind::WouldBlock,
            "a search was answered first"
        );
    }
}

/// An allow, and ten shadow denies that loop over the body.
fn with_shadow_loops(flags: &[&str]) -> Sidecar {
    let shadow = policies(10, |_| {
        format!("{{effect: deny, mode: shadow, conditions: {NESTED_LOOPS}}}")
    });
    start(
        &[
            shadow,
            always("allow", "all", "*"),
            object("RouteMap", "routes", BODY_ROUTES),
        ]
        .concat(),
        flags,
    )
}

fn post_order(sidecar: &Sidecar, list_length: usize) -> http::Message {
    http::send(
        sidecar.forward,
        "POST /orders\ncontent-type: application/json",
        tool_call(&repeated("0", list_length)),
    )
}

#[test]
fn slow_shadow_policies_change_no_answer_and_it_is_logged_once() {
    let mut sidecar = with_shadow_loops(&["--decision-log=all"]);
    let answer = post_order(&sidecar, 600);
    assert_eq!(answer.status(), 200);
    let log = sidecar.finish();
    assert_eq!(log.len(), 1);
    assert_eq!(log[0]["decision"], "allow");
    assert_eq!(
        log[0]["decisionId"],
        answer.header("x-sidegate-decision-id").unwrap()
    );
}

#[test]
fn shadow_policies_that_finish_after_the_answer_are_still_reported() {
    let mut sidecar = with_shadow_loops(&[]);
    assert_eq!(post_order(&sidecar, 10).status(), 200);
    eventually(1.0, || {
        sidecar.metric(r#"shadow_changes_total{would="deny"}"#)
    });
    assert_eq!(sidecar.metric("shadow_skips_total"), 0.0);
    let log = sidecar.finish();
    assert_eq!(log.len(), 1);
    assert_eq!(log[0]["shadow"].as_array().unwrap().len(), 10);
}

#[test]
fn a_batch_with_a_long_request_id_is_logged_whole_with_the_id_cut() {
    let mut sidecar = start(&always("allow", "all", "*"), &["--decision-log=all"]);
    let head = format!("POST {BATCH}\nx-request-id: {}", "r".repeat(60_000));
    let batch = json!({"checks": vec![request("a", "a", "t"); 1000]});
    let answer = http::send(sidecar.http, head, batch.to_string()).json();
    let log = sidecar.finish();
    // A batch of this size is tried twice, and only the ids that were sent may be logged.
    let ids = |lines: &[Value]| {
        lines
            .iter()
            .map(|line| line["decisionId"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(log.len(), 1000);
    assert_eq!(ids(&log), ids(answer["results"].as_array().unwrap()));
    assert!(log.iter().all(|line| line["requestId"] == "r".repeat(128)));
}

#[test]
fn a_line_with_a_name_that_was_cut_has_no_attributes_to_replay() {
    let mut sidecar = start(
        &always("allow", "all", "*"),
        &["--decision-log=all", "--decision-log-attributes"],
    );
    for length in [2048, 2049] {
        assert_eq!(
            sidecar.decision(&request(&"s".repeat(length), "a", "t")),
            "allow"
        );
    }
    let log = sidecar.finish();
    assert!(
        log.iter()
            .all(|line| line["subject"]["id"] == "s".repeat(2048))
    );
    assert_eq!(
        [
            log[0]["attributes"].is_object(),
            log[1]["attributes"].is_object()
        ],
        [true, false]
    );
}
