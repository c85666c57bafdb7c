//! Requests that take long to decide, behind Envoys that allow on any failure.
//!
//! No policy allows, so a 200 is a check that failed open. The regexes and the loops would each take a debug build
//! over ten seconds, so that even a fast machine runs out of time.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::envoy::{Envoy, Setup};
use super::http::{self, Message};
use super::sidecar::Sidecar;
use super::{at_once, object};

const ROUTES: &str =
    "{routes: [{path: /, action: a, resource: {type: t, attributes: {list: {body: /list}}}}]}";
const POST_JSON: &str = "POST /\ncontent-type: application/json";

/// A request, and the objects that make it costly.
pub struct Costly {
    pub objects: String,
    pub head: String,
    pub body: Vec<u8>,
    /// How many send it at once.
    pub clients: usize,
}

impl Costly {
    pub fn regexes_on_a_long_header() -> Self {
        let conditions = |number| {
            let regex = format!("(?i)select.{{0,500}}from.{{0,500}}where{number}");
            json!({"attribute": "context.http.headers.x-query", "operator": "matches", "value": regex})
        };
        let mut random = fastrand::Rng::with_seed(1);
        let words =
            std::iter::repeat_with(|| ["select", "from", "where", "x", "yz"][random.usize(..5)]);
        let header = &words.take(14_000).collect::<String>()[..14_000];
        Self {
            objects: denies(120, conditions),
            head: format!("GET /\nx-query: {header}"),
            body: Vec::new(),
            clients: 8,
        }
    }

    pub fn loops_on_a_small_body() -> Self {
        Self::against_loops(8, POST_JSON, list_of(600))
    }

    pub fn body_that_is_slow_to_parse() -> Self {
        Self::against_loops(2, POST_JSON, list_of(1_000_000))
    }

    pub fn body_past_the_largest_message() -> Self {
        Self::against_loops(1, "POST /", vec![b' '; 17 << 20])
    }

    pub fn against_loops(clients: usize, head: &str, body: Vec<u8>) -> Self {
        let loops = "resource.list.all(a, resource.list.all(b, a == b))";
        Self {
            objects: denies(400, |_| json!({"expression": loops})),
            head: head.into(),
            body,
            clients,
        }
    }

    /// Each client's answer, and how long it waited.
    pub fn send(&self, envoy: &Envoy) -> Vec<(Message, Duration)> {
        at_once(self.clients, |_| {
            let start = Instant::now();
            let answer = http::send(envoy.port, &self.head, &self.body);
            (answer, start.elapsed())
        })
    }
}

fn denies(count: usize, conditions: impl Fn(usize) -> Value) -> String {
    let deny = |number| {
        let spec = json!({"effect": "deny", "conditions": conditions(number)});
        object("AccessPolicy", &format!("p{number}"), spec)
    };
    (0..count).map(deny).collect::<String>() + &object("RouteMap", "routes", ROUTES)
}

fn list_of(length: usize) -> Vec<u8> {
    json!({"list": vec![0; length]}).to_string().into_bytes()
}

/// An Envoy that asks over gRPC, and one that asks over HTTP. Each gives up after `timeout`, such as `0.2s`.
pub fn in_both_modes(sidecar: &Sidecar, timeout: &str) -> [Envoy; 2] {
    let body = json!({"max_request_bytes": 32 << 20, "pack_as_bytes": true});
    let over_grpc = json!({"with_request_body": body, "grpc_service": {"timeout": timeout}});
    let over_http = json!({
        "with_request_body": body,
        "allowed_headers": {"patterns": [{"exact": "x-query"}, {"exact": "content-type"}]},
        "grpc_service": null,
        "http_service": {"server_uri": {"uri": "s", "cluster": "sidegate", "timeout": timeout}},
    });
    [(sidecar.grpc, over_grpc), (sidecar.forward, over_http)]
        .map(|(port, filter)| Setup::new(port, http::application()).filter(filter).start())
}
