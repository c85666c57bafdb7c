//! `from`: headers, cookies and query parameters.

use serde_json::json;

use super::{Edge, jwt_spec, key_spec, provider, token, validate};
use crate::support::{issuer::Key, object};

fn everywhere(key: &Key) -> Edge {
    let from = json!([{"header": "authorization", "prefix": "Bearer "}, {"header": "X-Pass"}, {"cookie": "session"}, {"query": "ticket"}]);
    Edge::start(&provider("login", jwt_spec(key), json!({"from": from})))
}

#[test]
fn a_token_is_found_in_each_place_as_clients_write_it() {
    let key = Key::new("k", "EdDSA");
    let (edge, ann) = (everywhere(&key), token(&key, "ann"));
    for request in [
        format!("/\nauthorization: bearer {ann}"),
        format!("/\nx-pass: {ann}"),
        format!("/\ncookie: theme=a,b; session={ann}; my_session=x; session2=y"),
        format!("/\ncookie: theme=dark\ncookie: session=\"{ann}\""),
        format!("/\ncookie: session={ann}; session={ann}"),
        format!("/?a=1&ticket={}&b", ann.replace('.', "%2E")),
        format!("/?ticket={ann}\nauthorization: Bearer {ann}\ncookie: session={ann}"),
        format!("/?ticket=\nauthorization: Bearer {ann}\ncookie: session="),
    ] {
        assert_eq!(edge.caller(&request), "ann", "{request}");
    }
    assert_eq!(
        edge.caller("/open?tickets=1\ncookie: session=; Session=x"),
        "anonymous"
    );
}

#[test]
fn two_different_or_unclear_credentials_are_refused_even_on_an_open_route() {
    let key = Key::new("k", "EdDSA");
    let (edge, ann, bob) = (everywhere(&key), token(&key, "ann"), token(&key, "bob"));
    for request in [
        format!("/open\nauthorization: Bearer {ann}\ncookie: session={bob}"),
        format!("/open?ticket=junk\ncookie: session={bob}"),
        format!("/open\ncookie: session={ann}; session={bob}"),
        format!("/open\nx-pass: {ann}\nx-pass: {bob}"),
        format!("/open?ticket={ann}&ticket={bob}"),
        format!("/open?ticket={ann}&Ticket={bob}"),
        format!("/open?a=1;ticket={bob}"),
        format!("/open\nauthorization: Basic eDp5\ncookie: session={bob}"),
        "/open\ncookie: session=junk".into(),
        "/open\nx-pass:".into(),
    ] {
        assert_eq!(edge.caller(&request), "401", "{request}");
    }
}

#[test]
fn a_provider_takes_its_credential_only_where_it_looks() {
    let key = Key::new("k", "EdDSA");
    let providers = provider("login", jwt_spec(&key), json!({}))
        + &provider(
            "keys",
            key_spec("k1", "billing"),
            json!({"from": [{"header": "x-key"}]}),
        );
    let (edge, ann) = (Edge::start(&providers), token(&key, "ann"));
    assert_eq!(
        edge.caller(&format!("/\nauthorization: Bearer {ann}")),
        "ann"
    );
    assert_eq!(edge.caller("/\nx-key: k1"), "billing");
    assert_eq!(edge.caller(&format!("/\nx-key: {ann}")), "401");
    assert_eq!(edge.caller("/\nauthorization: Bearer k1"), "401");
    assert!(
        edge.reason(&format!("/\ncookie: session={ann}"))
            .contains("`from`")
    );
}

#[test]
fn providers_share_a_header_by_its_longest_prefix() {
    let key = Key::new("k", "EdDSA");
    let from = |prefix: Option<&str>| json!({"from": [prefix.map_or(json!({"header": "authorization"}), |prefix| json!({"header": "authorization", "prefix": prefix}))]});
    let providers = [
        provider("login", jwt_spec(&key), json!({})),
        provider("marked", key_spec("k1", "marked"), from(Some("ApiKey "))),
        provider("bare", key_spec("k1", "bare"), from(None)),
    ];
    let edge = Edge::start(&providers.concat());
    let caller = |value: &str| edge.caller(&format!("/\nauthorization: {value}"));
    assert_eq!(caller(&format!("Bearer {}", token(&key, "ann"))), "ann");
    assert_eq!(
        ["ApiKey k1", "k1", "Bearer k1"].map(caller),
        ["marked", "bare", "401"]
    );
}

#[test]
fn a_policy_cannot_read_a_place_and_is_not_told_that_it_is_empty() {
    let from = json!({"from": [{"header": "x-pass"}, {"query": "ticket"}]});
    let routes = "{routes: [{path: /, action: a, resource: {type: t, attributes: {h: {header: x-pass}, q: {query: ticket}, page: {query: next}}}}]}";
    for (path, request) in [
        ("context.http.headers.x-pass", "/\nx-pass: k1"),
        ("context.http.query.ticket", "/?ticket=k1"),
        ("resource.h", "/\nx-pass: k1"),
        ("resource.q", "/?ticket=k1"),
        (
            "context.http.headers.referer",
            "/\nx-pass: k1\nreferer: /a?ticket=k1",
        ),
        (
            "context.http.query.next",
            "/?ticket=k1&next=%2Fa%3Fticket%3Dk1",
        ),
        ("resource.page", "/?ticket=k1&next=%2Fa%3Fticket%3Dk1"),
    ] {
        let deny = json!({"effect": "deny", "conditions": {"attribute": path, "operator": "equals", "value": "other", "ifMissing": false}});
        let objects = provider("keys", key_spec("k1", "billing"), from.clone())
            + &object("RouteMap", "routes", routes)
            + &object("AccessPolicy", "reader", deny);
        let edge = Edge::with(&objects, &[]);
        assert_eq!(edge.status(request), 403, "{path}");
        if request.contains("/a?") || request.contains("%3F") {
            let ordinary = request
                .replace("a?ticket", "a?tab")
                .replace("3Fticket", "3Ftab");
            assert_eq!(edge.status(&ordinary), 200, "{path}");
        }
    }
}

#[test]
fn a_faulty_place_is_named() {
    for (from, message) in [
        (json!([]), "the list is empty"),
        (json!([{}]), "`header`, `cookie` or `query` is required"),
        (json!([{"header": "a", "query": "b"}]), "write one of"),
        (
            json!([{"cookie": "a", "prefix": "b"}]),
            "goes only with `header`",
        ),
        (json!([{"header": "Cookie"}]), "write `cookie: NAME`"),
        (json!([{"header": "x-request-id"}]), "has another job"),
        (json!([{"cookie": "a=b"}]), "a cookie's name alone"),
    ] {
        validate(&provider("keys", key_spec("k", "a"), json!({"from": from}))).fails(1, message);
    }
}
