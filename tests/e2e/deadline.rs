//! Envoy waits its default 200 ms and allows on any failure. No policy allows, so a 200 is a check that failed open.
//!
//! `tests/run` runs these alone: other tests could starve the sidecar of the processor for that long.

use serde_json::{Value, json};

use crate::support::envoy::{Envoy, Setup};
use crate::support::http;
use crate::support::object;
use crate::support::sidecar::Sidecar;

const ROUTES: &str =
    "{routes: [{path: /, action: a, resource: {type: t, attributes: {list: {body: /list}}}}]}";

fn sidecar(count: usize, conditions: impl Fn(usize) -> Value) -> Sidecar {
    let deny = |number| {
        object(
            "AccessPolicy",
            &format!("p{number}"),
            json!({"effect": "deny", "conditions": conditions(number)}),
        )
    };
    let denies: String = (0..count).map(deny).collect();
    Sidecar::start(
        &(denies + &object("RouteMap", "routes", ROUTES)),
        &["--decision-log=all"],
    )
}

/// An Envoy that asks over gRPC, and one that asks over HTTP.
fn in_both_modes(sidecar: &Sidecar) -> [Envoy; 2] {
    let body = json!({"max_request_bytes": 32 << 20, "pack_as_bytes": true});
    let over_grpc = json!({"with_request_body": body, "grpc_service": {"timeout": null}});
    let over_http = json!({
        "with_request_body": body,
        "allowed_headers": {"patterns": [{"exact": "x-query"}, {"exact": "content-type"}]},
        "grpc_service": null,
        "http_service": {"server_uri": {"uri": "s", "cluster": "sidegate", "timeout": "0.2s"}},
    });
    [(sidecar.grpc, over_grpc), (sidecar.forward, over_http)]
        .map(|(port, filter)| Setup::new(port, http::application()).filter(filter).start())
}

/// Sends the request from several clients at once. Sidegate must deny each, and log exactly those denials.
fn assert_denied_in_time(mut sidecar: Sidecar, clients: usize, head: &str, body: &[u8]) {
    let mut sent = Vec::new();
    for envoy in in_both_modes(&sidecar) {
        let ask = || {
            let answer = http::send(envoy.port, head, body);
            assert!(
                answer.status() >= 400,
                "it was let through with {}",
                answer.status()
            );
            answer.header("x-sidegate-decision-id").unwrap().to_owned()
        };
        std::thread::scope(|scope| {
            let asking: Vec<_> = (0..clients).map(|_| scope.spawn(ask)).collect();
            sent.extend(asking.into_iter().map(|client| client.join().unwrap()));
        });
    }
    let log = sidecar.finish();
    let mut logged: Vec<&str> = log
        .iter()
        .map(|line| line["decisionId"].as_str().unwrap())
        .collect();
    logged.sort();
    sent.sort();
    assert_eq!(logged, sent);
}

fn loops() -> Sidecar {
    sidecar(
        40,
        |_| json!({"expression": "resource.list.all(a, resource.list.all(b, a == b))"}),
    )
}

#[test]
fn slow_regexes_on_a_long_header() {
    let deny = |number| {
        let regex = format!("(?i)select.{{0,500}}from.{{0,500}}where{number}");
        json!({"attribute": "context.http.headers.x-query", "operator": "matches", "value": regex})
    };
    let mut random = fastrand::Rng::with_seed(1);
    let words =
        std::iter::repeat_with(|| ["select", "from", "where", "x", "yz"][random.usize(..5)]);
    let header = &words.take(14_000).collect::<String>()[..14_000];
    assert_denied_in_time(
        sidecar(12, deny),
        8,
        &format!("GET /\nx-query: {header}"),
        b"",
    );
}

#[test]
fn slow_loops_on_a_small_body() {
    let body = json!({"list": vec![0; 600]}).to_string();
    assert_denied_in_time(
        loops(),
        8,
        "POST /\ncontent-type: application/json",
        body.as_bytes(),
    );
}

#[test]
fn a_body_that_is_slow_to_parse() {
    let body = json!({"list": vec![0; 1_000_000]}).to_string();
    assert_denied_in_time(
        loops(),
        2,
        "POST /\ncontent-type: application/json",
        body.as_bytes(),
    );
}

#[test]
fn a_body_past_the_largest_message() {
    assert_denied_in_time(loops(), 1, "POST /", &vec![b' '; 17 << 20]);
}

#[test]
fn a_request_that_cannot_be_read() {
    assert_denied_in_time(
        loops(),
        8,
        "POST /%ff/../\ncontent-type: application/json",
        b"{\xff",
    );
}
