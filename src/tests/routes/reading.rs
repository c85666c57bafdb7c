//! What a route reads from a request: the client's address, attributes and MCP messages.

use serde_json::json;

use super::{map, shown};
use crate::routing::checks::Checks;
use crate::tests::{object, snapshot};

#[test]
fn the_clients_address_comes_from_trusted_hops_alone() {
    for (headers, expected) in [
        ("x-forwarded-for=1.1.1.1", "10.0.0.1"),
        ("hops=1 x-forwarded-for=1.1.1.1,2.2.2.2:80", "2.2.2.2"),
        (
            "hops=2 x-forwarded-for=1.1.1.1,2.2.2.2 x-forwarded-for=3.3.3.3",
            "2.2.2.2",
        ),
        ("hops=2 x-forwarded-for=1.1.1.1", "?"),
        ("hops=1 x-forwarded-for=1.1.1.1,junk", "?"),
    ] {
        let found = map(&snapshot([]), &format!("GET / {headers}"), "", |checks| {
            shown(checks.environment.values.get("ip").unwrap())
        });
        assert_eq!(found, Ok(json!(expected)), "{headers}");
    }
}

#[test]
fn attributes_are_read_one_way_or_not_at_all() {
    let (unknown, absent, refused) = (Ok(json!("?")), Ok(json!(null)), Err(400));
    let amount = "body: /a/amount, type: number";
    for (source, request, body, expected) in [
        ("path: rest", "/x/a%20b", "", Ok(json!("x/a b"))),
        ("path: rest, type: list", "/x/y", "", Ok(json!(["x", "y"]))),
        ("path: rest, type: number", "/1e2", "", Ok(json!(100.0))),
        ("path: rest, type: number", "/010", "", unknown.clone()),
        ("path: rest, type: number", "/null", "", unknown.clone()),
        ("path: rest, type: boolean", "/True", "", unknown.clone()),
        ("value: [1]", "/", "", Ok(json!([1]))),
        ("query: id", "/?x=1&x=2&%69d=a+b%26", "", Ok(json!("a b&"))),
        ("query: id", "/?idea=1", "", absent.clone()),
        ("query: id", "/?id=1&id=1", "", refused.clone()),
        ("query: id", "/?id=1&ID=2", "", refused.clone()),
        ("query: id", "/?id=1&id[]=2", "", refused.clone()),
        ("query: id", "/?x=1;id=2", "", refused.clone()),
        ("query: id", "/?ID=2", "", unknown.clone()),
        ("query: id", "/?id=%zz", "", unknown.clone()),
        (
            "query: id, type: list",
            "/?id=1&id=2",
            "",
            Ok(json!(["1", "2"])),
        ),
        ("header: X-Region", "/ x-region=eu", "", Ok(json!("eu"))),
        ("header: x-region", "/", "", absent.clone()),
        (
            "header: x-region",
            "/ x-region=eu x_region=us",
            "",
            unknown.clone(),
        ),
        ("header: x-region", "/ x-region=eu,us", "", unknown.clone()),
        (
            "header: x-region",
            "/ x-region=eu x-region=eu",
            "",
            unknown.clone(),
        ),
        (
            "header: x-region, type: list",
            "/ x-region=eu,us x-region=jp",
            "",
            Ok(json!(["eu", "us", "jp"])),
        ),
        (
            amount,
            "/",
            r#"{"a": {"amount": 5}, "x": 1, "x": 2}"#,
            Ok(json!(5)),
        ),
        (amount, "/", r#"{"a": {}}"#, absent.clone()),
        (amount, "/", r#"{"a": {"amount": "5"}}"#, unknown.clone()),
        (amount, "/", r#"{"a": {"Amount": 5}}"#, unknown.clone()),
        (amount, "/", r#"{"a": 5}"#, unknown.clone()),
        (
            amount,
            "/",
            r#"{"a": {"amount": 5, "\u0061mount": 6}}"#,
            refused.clone(),
        ),
        (
            amount,
            "/",
            r#"{"a": {"amount": 5}, "A": {}}"#,
            refused.clone(),
        ),
        (
            "body: /a",
            "/",
            r#"{"a": [{"k": 1, "K": 2}]}"#,
            refused.clone(),
        ),
        (amount, "/", "", unknown.clone()),
        (amount, "/", r#"{"a": {"amount": 5}} {}"#, unknown.clone()),
        (
            amount,
            "/ content-length=99",
            r#"{"a": {"amount": 5}}"#,
            unknown.clone(),
        ),
        (
            amount,
            "/ x-envoy-auth-partial-body=true",
            r#"{"a": {"amount": 5}}"#,
            unknown.clone(),
        ),
        (
            amount,
            "/ content-type=application/json;charset=utf-7",
            r#"{"a": {"amount": 5}}"#,
            unknown.clone(),
        ),
        (
            amount,
            "/ content-type=application/x-www-form-urlencoded",
            r#"{"a": {"amount": 5}}"#,
            Ok(json!(5)),
        ),
        (
            amount,
            "/ content-type=application/x-www-form-urlencoded",
            r#"{"a": {"amount": 5}, "x": "&a[amount]=9&"}"#,
            unknown.clone(),
        ),
    ] {
        let route = format!(
            "{{path: '/{{*rest}}', action: a, resource: {{type: t, attributes: {{x: {{{source}}}}}}}}}"
        );
        let snapshot = snapshot(&[object("RouteMap", "m", &format!("{{routes: [{route}]}}"))]);
        let found = map(&snapshot, &format!("POST {request}"), body, |checks| {
            shown(checks.resource.attributes.get("x").unwrap())
        });
        assert_eq!(found, expected, "{source} from {request} {body}");
    }
}

#[test]
fn mcp_messages_become_actions_on_resources() {
    let snapshot = snapshot(&[object("RouteMap", "m", "{routes: [{path: /mcp, mcp: {}}]}")]);
    for (method, fields, expected) in [
        (
            "POST",
            r#""method": "tools/call", "params": {"name": "t", "arguments": {"a": 1}}"#,
            Ok(r#"tools/call tool "t" {"arguments":{"a":1}}"#),
        ),
        (
            "POST",
            r#""method": "prompts/get", "params": {"name": "p"}"#,
            Ok(r#"prompts/get prompt "p" {"arguments":null}"#),
        ),
        (
            "POST",
            r#""method": "resources/read", "params": {"uri": "u"}"#,
            Ok(r#"resources/read resource "u" {"arguments":null}"#),
        ),
        (
            "POST",
            r#""method": "tools/list""#,
            Ok("tools/list mcp null {}"),
        ),
        ("POST", r#""result": {}"#, Ok("respond mcp null {}")),
        ("GET", r#""x": 1"#, Ok("listen mcp null {}")),
        ("DELETE", r#""x": 1"#, Ok("close mcp null {}")),
        ("PUT", r#""method": "ping""#, Err(400)),
        (
            "POST",
            r#""method": "resources/read", "params": {"uri": "file:///public/%2e./secret"}"#,
            Err(400),
        ),
        ("POST", r#""result": {}, "Method": "tools/call""#, Err(400)),
        (
            "POST",
            r#""result": {}, "method": "tools/call", "params": {"name": "t"}"#,
            Err(400),
        ),
        (
            "POST",
            r#""method": "Tools/Call", "params": {"name": "t"}"#,
            Err(400),
        ),
        (
            "POST",
            r#""method": "tools/call", "params": ["t"]"#,
            Err(400),
        ),
        (
            "POST",
            r#""method": "tools/call", "params": {"name": "t"}, "param\u017f": {"name": "u"}"#,
            Err(400),
        ),
        (
            "POST",
            r#""method": "tools/call", "params": {"name": "t", "Arguments": {"a": 1}}"#,
            Err(400),
        ),
        (
            "POST",
            r#""method": "tools/call", "params": {"name": "t", "arguments": {"a": 1, "A": 2}}"#,
            Err(400),
        ),
    ] {
        let read = |Checks {
                        action, resource, ..
                    }: &Checks<'_>| {
            format!(
                "{} {} {} {}",
                action.name,
                resource.kind,
                resource.id,
                json!(resource.attributes)
            )
        };
        let found = map(
            &snapshot,
            &format!("{method} /mcp"),
            &format!(r#"{{"jsonrpc": "2.0", "id": 1, {fields}}}"#),
            read,
        );
        assert_eq!(found, expected.map(String::from), "{fields}");
    }
}
