//! No MCP message reaches a resource past its deny.

use serde_json::{Value as Json, json};

use super::{NOON, object, passes, snapshot, time};
use crate::engine::request::Entity;
use crate::pipeline::session::{self, Session};
use crate::resources::object::Object;
use crate::routing::message::Message;

fn allow_all() -> Object {
    object(
        "AccessPolicy",
        "all",
        "{effect: allow, conditions: {always: true}}",
    )
}

fn deny(conditions: Json) -> Object {
    let spec = json!({"effect": "deny", "target": {"resources": ["resource", "prompt"]}, "conditions": conditions});
    object("AccessPolicy", "deny", &spec.to_string())
}

fn id(operator: &str, value: &str) -> Json {
    json!({"attribute": "resource.id", "operator": operator, "value": value})
}

fn status_with_headers(
    objects: &[Object],
    method: &str,
    params: Json,
    headers: &[(&str, &str)],
) -> u16 {
    let routes = object("RouteMap", "m", "{routes: [{path: /, mcp: {}}]}");
    let snapshot = snapshot(objects.iter().chain([&routes]));
    let body = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string();
    let headers = headers
        .iter()
        .map(|(name, value)| (*name, value.as_bytes()))
        .collect();
    let message = Message {
        method: "POST",
        target: b"/",
        body: body.as_bytes(),
        headers,
        ..Message::default()
    };
    let routed = session::route(&snapshot, &message).unwrap();
    match Session::offline(&snapshot, time(NOON)).read_request(&routed, &message) {
        Err(refusal) => refusal.status,
        Ok(checks) if passes(&snapshot, &checks, &Entity::ANONYMOUS) => 200,
        Ok(_) => 403,
    }
}

fn status(objects: &[Object], method: &str, params: Json) -> u16 {
    status_with_headers(objects, method, params, &[])
}

fn read(objects: &[Object], uri: &str) -> u16 {
    status(objects, "resources/read", json!({"uri": uri}))
}

#[test]
fn a_uri_that_a_parser_would_change_is_refused() {
    #[rustfmt::skip]
    let uris = [
        "file:///%73ecret/k", "FILE:///secret/k", " file:///secret/k", "file:///secret/k ", "\u{a0}file:///secret/k",
        "file:///sec\tret/k", "file:///%2573ecret/k", "file:///secret%2Fk", "file:////secret/k", "file:/secret/k",
        "file:secret/k", "file://localhost/secret/k", "file:///a//b", "file:///a.key?x", "file:///a.key#x",
        "file:///a/..;/secret", "https://{@example.com/", "file:///C|/k", "file://C:/k", "file:///%ff", "https://Example.com/", "https://example.com:443/",
        "https://example.com:08443/", "https://user@example.com/", "https://example.com./", "https:example.com/",
        "https:///example.com/", "http://0x7f.1/", "http://2130706433/", "http://[0::1]/", "https://ｅxample.com/",
    ];
    for uri in uris {
        assert_eq!(read(&[allow_all()], uri), 400, "{uri}");
    }
}

#[test]
fn ordinary_uris_pass() {
    let objects = [allow_all(), deny(id("starts_with", "file:///secret/"))];
    #[rustfmt::skip]
    let uris = [
        "file:///docs/My%20File.txt", "file:///docs/My File.txt", "file:///caf%C3%A9", "file:///café", "file:///docs/",
        "file:///C:/Users/Ann", "file:///c%3A/x", "file://server/share", "file:///50%25%20off", "file:///%7Eann/.profile",
        "https://example.com", "https://example.com:8443/a?next=https%3A%2F%2Fb%2F", "http://127.0.0.1/", "http://[::1]:81/",
        "postgres://db/orders/schema", "urn:isbn:0451450523", "repo://Owner/feature%2Fx", "users://ann@corp", "notes",
        "fetch://https://example.com/a", "https://archive.test/2020/https://example.com/", "s3://bucket/a//b",
        "data:text/plain;base64,AA//BB==", "docs://guide#intro", "https://example.com/?next=%2Fa%2520b",
    ];
    for uri in uris {
        assert_eq!(read(&objects, uri), 200, "{uri}");
    }
}

#[test]
fn a_uri_is_refused_where_a_policy_knows_another_spelling() {
    let in_cel = |source: &str| json!({"expression": source});
    for (condition, denied, refused) in [
        (
            id("starts_with", "file:///café/"),
            "file:///café/k",
            "file:///caf%c3%a9/k",
        ),
        (
            id("starts_with", "file:///my%20secret/"),
            "file:///my%20secret/k",
            "file:///my secret/k",
        ),
        (
            id("starts_with", "file:///secret/"),
            "file:///secret/k",
            "file:///SECRET/k",
        ),
        (
            id("starts_with", "db://prod/"),
            "db://prod/k",
            "db://prod%2Fk",
        ),
        (
            id("equals", "users://ann@corp"),
            "users://ann@corp",
            "users://ann%40corp",
        ),
        (id("ends_with", ".key"), "file:///a.key", "file:///a.key/"),
        (id("matches", r"\.env$"), "file:///.env", "file:///.ENV"),
        (
            id("equals", "https://a.test/"),
            "https://a.test/",
            "https://a.test",
        ),
        (
            id("equals", "https://a.test/b"),
            "https://a.test/b",
            "https://a.test//b/?#c",
        ),
        (
            id("starts_with", "db://prod/pay"),
            "db://prod/pay",
            "db://ann@prod:/pay",
        ),
        (
            id("starts_with", "file:///secret/"),
            "file:///secret/k",
            "file://127.0.0.1/secret/k",
        ),
        (
            id("starts_with", "file:///secret/"),
            "file:///secret/k",
            "/secret/k",
        ),
        (
            id("starts_with", "db://prod:5432/"),
            "db://prod:5432/a",
            "db://prod:05432/a",
        ),
        (
            in_cel("['.key', '.pem'].exists(e, resource.id.endsWith(e))"),
            "file:///a.pem",
            "file:///a.PEM",
        ),
        (
            id("matches", "^file:///~"),
            "file:///~ann",
            "file:///%7Eann",
        ),
        (
            in_cel("resource.id.startsWith('file:///café/')"),
            "file:///café/k",
            "file:///caf%C3%A9/k",
        ),
        (
            in_cel("resource.id.matches('a b')"),
            "file:///a b",
            "file:///a%20b",
        ),
    ] {
        let objects = [allow_all(), deny(condition)];
        assert_eq!(
            [denied, refused, "file:///caf%C3%A9s/"].map(|uri| read(&objects, uri)),
            [403, 400, 200],
            "{refused}"
        );
    }
}

#[test]
fn an_allow_may_list_several_spellings() {
    let allow = |conditions: Json| {
        [object(
            "AccessPolicy",
            "p",
            &json!({"effect": "allow", "conditions": conditions}).to_string(),
        )]
    };
    let pictures = allow(json!({"any": [id("ends_with", ".jpg"), id("ends_with", ".JPG")]}));
    assert_eq!(
        ["file:///a.jpg", "file:///a.JPG", "file:///a.Jpg"].map(|uri| read(&pictures, uri)),
        [200, 200, 400]
    );
    let public =
        allow(json!({"expression": "resource.id.contains('/public/') || subject.id == 'admin'"}));
    assert_eq!(
        ["file:///public/Admin.md", "file:///Admin.md"].map(|uri| read(&public, uri)),
        [200, 403]
    );
}

#[test]
fn an_exception_in_an_allow_is_guarded_as_a_deny_is() {
    for conditions in [
        json!({"all": [id("starts_with", "file:")], "none": [id("starts_with", "file:///a b/")]}),
        json!({"expression": "resource.id.startsWith('file:') && !resource.id.startsWith('file:///a b/')"}),
    ] {
        let objects = [object(
            "AccessPolicy",
            "p",
            &json!({"effect": "allow", "conditions": conditions}).to_string(),
        )];
        assert_eq!(
            ["file:///a b/k", "file:///a%20b/k", "file:///k"].map(|uri| read(&objects, uri)),
            [403, 400, 200]
        );
    }
}

#[test]
fn a_uri_is_refused_where_a_set_stores_another_spelling() {
    let set = "{resources: [{type: resource, id: 'file:///a b', attributes: {locked: true}}]}";
    let locked = json!({"attribute": "resource.locked", "operator": "exists"});
    let objects = [allow_all(), deny(locked), object("AttributeSet", "s", set)];
    assert_eq!(
        ["file:///a b", "file:///a%20b", "file:///a%20c"].map(|uri| read(&objects, uri)),
        [403, 400, 200]
    );
}

fn listen(objects: &[Object], notifications: Json) -> u16 {
    status(
        objects,
        "subscriptions/listen",
        json!({"notifications": notifications}),
    )
}

#[test]
fn each_subscription_is_checked() {
    let objects = [allow_all(), deny(id("starts_with", "file:///secret/"))];
    for (notifications, expected) in [
        (json!({"toolsListChanged": true}), 200),
        (
            json!({"resourceSubscriptions": ["file:///a", "file:///b"]}),
            200,
        ),
        (
            json!({"resourceSubscriptions": ["file:///a", "file:///secret/k"]}),
            403,
        ),
        (
            json!({"resourceSubscriptions": ["file:///%73ecret/k"]}),
            400,
        ),
        (json!({"resourceSubscriptions": "file:///secret/k"}), 400),
        (
            json!({"resourceSubscriptions": [{"uri": "file:///secret/k"}]}),
            400,
        ),
        (json!({"ResourceSubscriptions": ["file:///secret/k"]}), 400),
        (json!({"resource_subscriptions": ["file:///secret/k"]}), 400),
        (
            json!({"resourceSubscriptions": vec!["file:///a"; 1000]}),
            200,
        ),
        (
            json!({"resourceSubscriptions": vec!["file:///a"; 1001]}),
            400,
        ),
    ] {
        assert_eq!(
            listen(&objects, notifications.clone()),
            expected,
            "{notifications:.200}"
        );
    }
}

#[test]
fn a_subscription_needs_its_own_allow_and_obeys_a_deny_of_the_older_method() {
    let policy = |effect: &str, target: &str| {
        object(
            "AccessPolicy",
            effect,
            &format!("{{effect: {effect}, target: {target}, conditions: {{always: true}}}}"),
        )
    };
    let one = || json!({"resourceSubscriptions": ["file:///a"]});
    assert_eq!(listen(&[policy("allow", "{resources: [mcp]}")], one()), 403);
    assert_eq!(
        listen(
            &[policy("allow", "{actions: [subscriptions/listen]}")],
            one()
        ),
        200
    );
    assert_eq!(
        listen(
            &[
                allow_all(),
                policy("deny", "{actions: [resources/subscribe]}")
            ],
            one()
        ),
        403
    );
}

#[test]
fn a_completion_is_checked_on_what_it_completes() {
    let conditions =
        json!({"any": [id("starts_with", "file:///secret/"), id("equals", "payroll")]});
    let objects = [allow_all(), deny(conditions)];
    let template = |uri: &str| json!({"type": "ref/resource", "uri": uri});
    for (reference, typed, expected) in [
        (template("file:///docs/{path}"), "a", 200),
        (template("https://example.com/search{?path}"), "a", 200),
        (template("file:///docs/{path}/{name}"), "", 200),
        (template("file:///{path}"), ".", 200),
        (template("notes://all/{path}"), "C# in ", 200),
        (template("file:///{path}"), "/./%73ecret/", 400),
        (template("file:///{path:99}"), "secret/", 403),
        (template("file:///{path,other}"), "secret/", 403),
        (template("file:///secret/{path}"), "a", 403),
        (template("file:///{path}"), "secret/", 403),
        (template("file:///{folder}{/path}"), "", 403),
        (template("file:///docs/{path}"), "../secret/", 400),
        (json!({"type": "ref/prompt", "name": "greeting"}), "a", 200),
        (json!({"type": "ref/prompt", "name": "payroll"}), "a", 403),
        (json!({"uri": "file:///secret/k"}), "a", 400),
    ] {
        let params = json!({
            "ref": reference, "argument": {"name": "path", "value": typed}, "context": {"arguments": {"folder": "secret"}},
        });
        assert_eq!(
            status(&objects, "completion/complete", params),
            expected,
            "{reference} {typed}"
        );
    }
}

#[test]
fn headers_that_repeat_the_body_must_agree_with_it() {
    for (headers, expected) in [
        ([("mcp-method", "tools/call"), ("mcp-name", "é")], 200),
        (
            [
                ("mcp-method", "tools/call"),
                ("mcp-name", "=?base64?w6k=?="),
            ],
            200,
        ),
        ([("mcp-method", "tools/call"), ("mcp-name", "other")], 400),
        ([("mcp-method", "prompts/get"), ("mcp-name", "é")], 400),
    ] {
        assert_eq!(
            status_with_headers(&[allow_all()], "tools/call", json!({"name": "é"}), &headers),
            expected
        );
    }
}
