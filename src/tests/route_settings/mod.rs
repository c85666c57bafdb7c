//! The settings that let more, or less, through one route.

mod forms;
mod templates;

use serde_json::json;

use super::{NOON, object, snapshot, time};
use crate::engine::value::Value;
use crate::pipeline::session::{self, Session};
use crate::resources::object::Object;
use crate::routing::message::Message;

fn route_map(routes: &[&str]) -> Object {
    let with_resource = |route: &&str| {
        let resource = if route.contains("resource:") {
            ""
        } else {
            ", resource: {type: t}"
        };
        format!("{{{route}{resource}}}")
    };
    let routes: Vec<String> = routes.iter().map(with_resource).collect();
    object(
        "RouteMap",
        "m",
        &format!("{{routes: [{}]}}", routes.join(", ")),
    )
}

/// `head` is a request line, and then a header on each line. The answer is the action and each value that was
/// read, or else the status and the reason.
fn outcome(objects: &[Object], head: &str, body: &str) -> String {
    let snapshot = snapshot(objects);
    let mut lines = head.lines();
    let (method, target) = lines.next().unwrap().split_once(' ').unwrap();
    let headers: Vec<(&str, &str)> = lines.map(|line| line.split_once(": ").unwrap()).collect();
    let message = Message {
        method,
        target: target.as_bytes(),
        host: headers
            .iter()
            .find(|(name, _)| *name == "host")
            .map_or("any", |(_, host)| host),
        headers: headers
            .iter()
            .map(|(name, value)| (*name, value.as_bytes()))
            .collect(),
        body: body.as_bytes(),
        ..Message::default()
    };
    let session = Session::offline(&snapshot, time(NOON));
    match session::route(&snapshot, &message)
        .and_then(|routed| session.read_request(&routed, &message))
    {
        Err(refusal) => format!("{} {}", refusal.status, refusal.reason),
        Ok(checks) => {
            let values = checks
                .resource
                .attributes
                .iter()
                .map(|(_, value)| match value {
                    Value::Unknown => " unknown".into(),
                    Value::Text(text) => format!(" {text}"),
                    other => format!(" {other}"),
                });
            checks.action.name.to_string() + &values.collect::<String>()
        }
    }
}

/// Each expected text that starts with a status need only be the start of the outcome.
#[track_caller]
fn assert_outcomes(routes: &[&str], cases: &[(&str, &str)]) {
    let objects = [route_map(routes)];
    assert_eq!(objects[0].faults, []);
    for (request, expected) in cases {
        let (head, body) = request.split_once("\n\n").unwrap_or((request, ""));
        let found = outcome(&objects, head, body);
        let is_refusal = expected.starts_with('4');
        assert!(
            found == *expected || (is_refusal && found.starts_with(expected)),
            "{request}: {found}"
        );
    }
}

fn first_fault(route: &str) -> String {
    route_map(&[route]).part.faults[0].clone()
}

#[test]
fn a_value_that_fails_its_pattern_is_unknown() {
    assert_outcomes(
        &[
            "path: '/p/{id}', action: p, resource: {type: t, attributes: {a: {path: id, pattern: '^[0-9]+$'}}}",
            "path: /q, action: q, resource: {type: t, attributes: {a: {query: a, type: list, pattern: '^[a-z]+$'}}}",
            "path: /b, action: b, resource: {type: t, attributes: {a: {body: /a, pattern: '^[0-9]+$'}}}",
        ],
        &[
            ("GET /p/42", "p 42"),
            ("GET /p/42.json", "p unknown"),
            ("GET /q?a=x&a=y", r#"q ["x","y"]"#),
            ("GET /q?a=x&a=Y", "q unknown"),
            ("GET /q", "q null"),
            ("POST /b\n\n{\"a\": 50}", "b 50"),
            ("POST /b\n\n{\"a\": 50.0}", "b 50.0"),
            ("POST /b\n\n{\"a\": {}}", "b unknown"),
        ],
    );
    assert!(
        first_fault("path: /, action: a, resource: {type: t, id: {query: a, pattern: '('}}")
            .contains("bad regex")
    );
}

const ALL_ENCODED: &str = r"allowEncoded: ['/', '%', ';', '\']";

#[test]
fn a_parameter_may_hold_what_its_route_allows() {
    assert_outcomes(
        &[
            &format!(
                "path: '/files/{{name}}', {ALL_ENCODED}, action: file, resource: {{type: t, attributes: {{a: {{path: name}}}}}}"
            ),
            "path: '/slashes/{name}', allowEncodedSlashes: true, action: slashes",
            "path: '/{*rest}', action: fallback",
        ],
        &[
            (
                "GET /files/https%3A%2F%2Fgit.test%2Fa.git",
                "file https://git.test/a.git",
            ),
            ("GET /files/%2Fprod%2Fdb", "file /prod/db"),
            ("GET /files/50%25%20off.pdf", "file 50% off.pdf"),
            ("GET /files/a%3Bb.txt", "file a;b.txt"),
            ("GET /files/CORP%5Cann", r"file CORP\ann"),
            ("GET /files/a%252Fb", "file a%2Fb"),
            ("GET /slashes/%2Fprod%2Fdb", "slashes"),
            (
                "GET /slashes/a%3Bb",
                "400 The path holds an encoded ;, which needs `allowEncoded: [';']`",
            ),
            (
                "GET /other/a%2Fb",
                "400 The path holds an encoded slash, which needs `allowEncoded: ['/']`",
            ),
            ("GET /files/a;b", "400"),
            (r"GET /files/a\b", "400"),
            ("GET /files/a%zz", "400"),
        ],
    );
}

#[test]
fn no_number_of_encodings_hides_a_dot_segment() {
    let route = format!("path: '/files/{{name}}', {ALL_ENCODED}, action: file");
    for name in [
        "..%2Fx",
        "x%2F..",
        "x%5C..%5Cy",
        "%252e%252e",
        "x%252F%25252e.",
        "..%3Bx",
        "%25252525252e%252e",
        "a%2500",
    ] {
        assert_outcomes(&[&route], &[(&format!("GET /files/{name}"), "400")]);
    }
}

#[test]
fn an_encoded_character_opens_no_way_to_another_route() {
    let refused = "400 The path would pick /files/";
    assert_outcomes(
        &[
            &format!("path: '/files/{{name}}', {ALL_ENCODED}, action: file"),
            "path: /files/secret, action: secret",
            "path: '/files/{id}/delete', action: delete",
        ],
        &[
            ("GET /files/1%2Fview", "file"),
            ("GET /files/1%2Fdelete", refused),
            ("GET /files/1%5CDELETE", refused),
            ("GET /files/1%252Fdelete", refused),
            ("GET /files/%2Fsecret%2F", refused),
            ("GET /files/%2573ecret", refused),
            ("GET /files/secret%3Bx", refused),
        ],
    );
}

#[test]
fn matrix_parameters_are_dropped_only_for_a_route_that_says_so() {
    assert_outcomes(
        &[
            "path: /cart, matrixParameters: ignore, action: cart",
            "path: '/items/{id}', matrixParameters: ignore, action: item, resource: {type: t, attributes: {a: {path: id}}}",
            "path: /items/new, matrixParameters: ignore, action: new",
            "path: '/items/{id}:delete', action: delete",
            "path: /admin, action: admin",
        ],
        &[
            ("GET /cart;jsessionid=1", "cart"),
            ("GET /cart/;jsessionid=1?x=1", "cart"),
            ("GET /items;a=1/7;b=2;c", "item 7"),
            ("GET /items/new;jsessionid=1", "new"),
            (
                "GET /admin;x",
                "400 The path holds a ;, which needs `matrixParameters: ignore`",
            ),
            (
                "GET /items/7;x:delete",
                "400 With its ; the path would pick /items/{id}:delete",
            ),
            ("GET /items/..;/cart", "400"),
            ("GET /;x/cart", "400"),
            ("GET /cart;%2F..%2Fadmin", "400"),
            ("GET /cart%3Bx", "400"),
        ],
    );
}

#[test]
fn a_tunnel_to_an_address_has_one_spelling() {
    let routes = [
        "path: /, methods: [CONNECT], hosts: [127.0.0.1], action: local",
        "path: /, methods: [CONNECT], action: other",
    ];
    for (host, expected) in [
        ("127.0.0.1", "local"),
        ("[::ffff:127.0.0.1]", "local"),
        ("127.1", "400"),
        ("2130706433", "400"),
        ("0x7f000001", "400"),
        ("127.0.0.01", "400"),
        ("1password.test", "other"),
        ("[2001:db8::1]", "other"),
    ] {
        assert_outcomes(
            &routes,
            &[(&format!("CONNECT \nhost: {host}:443"), expected)],
        );
    }
}

#[test]
fn two_dates_that_a_proxy_has_joined_are_unknown() {
    let date = "Sun, 06 Nov 1994 08:49:37 GMT";
    assert_outcomes(
        &["path: /, action: a, resource: {type: t, attributes: {a: {header: date}}}"],
        &[
            (&format!("GET /\ndate: {date}"), &format!("a {date}")),
            (&format!("GET /\ndate: {date},x"), "a unknown"),
        ],
    );
}

#[test]
fn only_a_route_that_names_connect_takes_one() {
    let connect = "CONNECT \nhost: good.test:443";
    let refused = "403 No route with `methods: [CONNECT]`";
    assert_outcomes(
        &["path: /, methods: [CONNECT], action: tunnel"],
        &[(connect, "tunnel"), ("GET ", "400")],
    );
    assert_outcomes(
        &["path: '/{*rest}', action: any"],
        &[(connect, refused), ("CONNECT /x", refused)],
    );
    assert!(outcome(&[], connect, "").starts_with(refused));
}

#[test]
fn a_header_is_read_whole_only_if_its_grammar_has_commas() {
    let reading = |name: &str| {
        format!("path: /, action: a, resource: {{type: t, attributes: {{a: {{header: {name}}}}}}}")
    };
    assert_outcomes(
        &[&reading("user-agent")],
        &[
            (
                "GET /\nuser-agent: (KHTML, like Gecko)",
                "a (KHTML, like Gecko)",
            ),
            ("GET /\nuser-agent: a\nuser-agent: b", "a unknown"),
        ],
    );
    assert_outcomes(
        &[&reading("accept")],
        &[("GET /\naccept: a, b\naccept: c", "a a, b,c")],
    );
    for name in ["x-region", "origin", "content-type"] {
        assert_outcomes(
            &[&reading(name)],
            &[(&format!("GET /\n{name}: a,b"), "a unknown")],
        );
    }
}

#[test]
fn ignoring_credentials_needs_an_anonymous_route() {
    assert!(
        first_fault("path: /, action: a, ignoreCredentials: true")
            .contains("needs `anonymous: true`")
    );
    assert_eq!(
        route_map(&["path: /, action: a, ignoreCredentials: true, anonymous: true"]).faults,
        []
    );
}

#[test]
fn the_patterns_of_one_map_share_its_regex_budget() {
    let route = |number| json!({"path": format!("/{number}"), "action": "a", "resource": {"type": "t", "id": {"query": "a", "pattern": format!("{number}(a{{100}}){{150}}")}}});
    let map = |count: usize| {
        object(
            "RouteMap",
            "m",
            &json!({"routes": (0..count).map(route).collect::<Vec<_>>()}).to_string(),
        )
    };
    assert_eq!(map(10).faults, []);
    assert!(outcome(&[map(30)], "GET /1", "").starts_with("403 RouteMap 'm' is invalid"));
}
