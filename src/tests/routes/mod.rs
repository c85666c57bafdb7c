//! Which route a request takes.

mod reading;
mod unclear_values;

use serde_json::{Value as Json, json};

use super::{NOON, object, snapshot, time};
use crate::engine::budget::Budget;
use crate::engine::limits;
use crate::engine::value::Value;
use crate::resources::snapshot::Snapshot;
use crate::routing::checks::Checks;
use crate::routing::mapping::{Settings, find_route, read_request};
use crate::routing::message::Message;

/// `request` is a method, a target and headers, parted by spaces: `GET /a host=b`.
fn map<T>(
    snapshot: &Snapshot,
    request: &str,
    body: &str,
    read: impl Fn(&Checks<'_>) -> T,
) -> Result<T, u16> {
    let words: Vec<&str> = request.split(' ').collect();
    let headers: Vec<_> = words[2..]
        .iter()
        .map(|word| word.split_once('=').unwrap())
        .collect();
    let message = Message {
        method: words[0],
        target: words[1].as_bytes(),
        host: headers
            .iter()
            .find(|(name, _)| *name == "host")
            .map_or("any", |(_, host)| host),
        headers: headers
            .iter()
            .map(|(name, value)| (*name, value.as_bytes()))
            .collect(),
        body: body.as_bytes(),
        peer: "::ffff:10.0.0.1".parse().ok(),
        ..Message::default()
    };
    let hops = headers
        .iter()
        .find(|(name, _)| *name == "hops")
        .map_or(0, |(_, hops)| hops.parse().unwrap());
    let settings = Settings {
        policies: &snapshot.policies,
        forwarded: &snapshot.providers.forwarded,
        credentials: &snapshot.providers.credentials,
        trusted_hops: hops,
        always_context: true,
        now: time(NOON),
        budget: &Budget::default(),
    };
    find_route(snapshot.routes.as_deref(), &message)
        .and_then(|routed| read_request(&routed, &message, &settings))
        .map(|checks| read(&checks))
        .map_err(|refusal| refusal.status)
}

fn action(snapshot: &Snapshot, request: &str) -> String {
    map(snapshot, request, "", |checks| {
        checks.action.name.to_string()
    })
    .unwrap_or_else(|status| status.to_string())
}

fn route_map(name: &str, routes: &[&str]) -> crate::resources::object::Object {
    let routes: Vec<String> = routes
        .iter()
        .map(|route| format!("{{resource: {{type: t}}, {route}}}"))
        .collect();
    object(
        "RouteMap",
        name,
        &format!("{{routes: [{}]}}", routes.join(", ")),
    )
}

fn shown(value: &Value<'_>) -> Json {
    if *value == Value::Unknown {
        json!("?")
    } else {
        json!(value)
    }
}

#[test]
fn the_most_specific_route_wins_in_any_order() {
    let mut routes = vec![
        "path: '/{*rest}', action: rest",
        "path: '/a/{x}/c', action: one-c",
        "path: '/a/b/{y}', action: b-one",
        "path: '/a/b/{*y}', action: b-rest",
        "path: /a/b/z, methods: [POST], action: post-z",
        "path: /h, action: any-host",
        "path: /h, methods: [get], action: get",
        "path: /h, hosts: [Shop.Example.com], action: host",
        "path: /own, methods: [GET], action: get",
        "path: /own, methods: [HEAD], action: head",
        "path: '/{*rest}', preflight: true, action: preflight",
        "grpc: {service: shop.Expenses, method: Approve}, action: approve",
        "grpc: {service: shop.Expenses}, action: call",
        "path: '/files/{name}', allowEncodedSlashes: true, action: file",
        "path: /secrets, action: secret",
        "path: /Twin, action: one",
        "path: /twin, action: other",
        "path: '/tie/{a}', action: one",
        "path: '/tie/{b}', action: other",
        "path: '/same/{a}', action: same",
        "path: '/same/{b}', action: same",
    ];
    for seed in 0..5 {
        fastrand::Rng::with_seed(seed).shuffle(&mut routes);
        let snapshot = snapshot(&[
            route_map("one", &routes[..9]),
            route_map("two", &routes[9..]),
        ]);
        for (request, expected) in [
            ("GET /", "rest"),
            ("GET /a/b/c", "b-one"),
            ("GET /a/q/c/", "one-c"),
            ("GET /a/b", "b-rest"),
            ("GET /a/b/z", "b-one"),
            ("post /a/b/z", "post-z"),
            ("PUT /h", "any-host"),
            ("HEAD /h", "get"),
            ("GET /h host=SHOP.example.com.:8443", "host"),
            ("GET /h host=a@shop.example.com", "400"),
            ("HEAD /own", "head"),
            (
                "OPTIONS /h origin=o access-control-request-method=GET",
                "preflight",
            ),
            ("OPTIONS /h origin=o", "any-host"),
            ("GET /h origin=o access-control-request-method=GET", "get"),
            ("POST /shop.Expenses/Approve", "approve"),
            ("POST /shop.Expenses/List", "call"),
            ("POST /shop.Expenses/approve", "400"),
            ("GET /files/a%2Fb", "file"),
            ("GET /files/..%2Fsecrets", "400"),
            ("GET /a%2Fb", "400"),
            ("GET /files/a%2F%2Fb", "file"),
            ("GET /Twin", "400"),
            ("GET /%73ecrets?x=/..", "secret"),
            ("GET /%C5%BFecrets", "400"),
            ("GET /Other", "rest"),
            ("GET /tie/1", "403"),
            ("GET /same/1", "same"),
            ("OPTIONS *", "400"),
            (
                &format!("GET {}", "/s".repeat(limits::PATH_SEGMENTS)),
                "rest",
            ),
            (
                &format!("GET {}", "/s".repeat(limits::PATH_SEGMENTS + 1)),
                "400",
            ),
        ] {
            assert_eq!(action(&snapshot, request), expected, "{request}");
        }
    }
}

#[test]
fn an_invalid_map_denies_its_paths_or_all() {
    let good = route_map(
        "good",
        &[
            "path: '/{*rest}', action: rest",
            "path: /admin, methods: [GET], action: admin",
        ],
    );
    for (bad, expected) in [
        (
            route_map(
                "bad",
                &[
                    "path: /admin, methods: [POST], action: a, anonymos: true",
                    "path: /b, action: b",
                ],
            ),
            "403 403 rest",
        ),
        (route_map("bad", &["pth: /x, action: a"]), "403 403 403"),
        (
            route_map("bad", &["path: '/x/*', action: a"]),
            "403 403 403",
        ),
        (
            object("RouteMap", "bad", "{routes: [], rutes: [{path: /x}]}"),
            "403 403 403",
        ),
    ] {
        let snapshot = snapshot([&good, &bad]);
        assert_eq!(
            ["GET /admin", "GET /b", "GET /c"]
                .map(|request| action(&snapshot, request))
                .join(" "),
            expected
        );
    }
    assert_eq!(
        action(
            &snapshot(&[object("RouteMap", "empty", "{routes: []}")]),
            "GET /"
        ),
        "403"
    );
}

#[test]
fn without_a_route_map_the_method_and_the_path_are_the_check() {
    let read = |checks: &Checks<'_>| {
        json!([
            checks.action.name,
            checks.resource.kind,
            checks.resource.id,
            checks.context
        ])
    };
    let found = map(
        &snapshot([]),
        "PUT /caf%C3%A9/?a=1+2&b&b&access_token=s host=A:1 x=1 x=2 cookie=s authorization=s",
        "",
        read,
    );
    let http = json!({"method": "PUT", "host": "a", "path": "/café", "query": {"a": "1 2", "b": null}, "headers": {"x": null, "host": "A:1"}});
    assert_eq!(
        found,
        Ok(json!(["put", "http", "/café", {"http": http, "source": {}, "extensions": {}}]))
    );
}
