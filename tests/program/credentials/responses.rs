//! `responses` and `mcp.resourceMetadata`.

use serde_json::{Value, json};

use super::{Edge, key_spec, provider, validate};
use crate::support::{always, object};

const ROUTES: &str = "
  responses:
    unauthenticated: {status: 302, headers: {Location: 'https://login.test/?next={url}'}}
    denied: {status: 404, body: Not found}
  routes:
    - {path: '/pages/{*rest}', matrixParameters: ignore, action: use, resource: {type: page}}
    - {path: /closed, action: use, resource: {type: closed}}
    - {path: /api, action: use, resource: {type: closed}, responses: {unauthenticated: {}}}
    - path: /html
      action: use
      resource: {type: closed}
      responses: {denied: {headers: {content-type: text/html}, body: '<a href=\"/help?for={url}\">Help</a>'}}
    - {path: /mcp, mcp: {resourceMetadata: 'https://shop.test/meta'}}";

fn edge() -> Edge {
    let keys = provider(
        "keys",
        key_spec("k1", "ann"),
        json!({"from": [{"query": "ticket"}]}),
    );
    Edge::with(
        &(object("RouteMap", "routes", ROUTES) + &keys + &always("deny", "closed", "closed")),
        &[],
    )
}

#[test]
fn a_redirect_holds_the_url_as_one_value_and_no_credential() {
    let edge = edge();
    for (sent, expected) in [
        (
            "/pages/a%20b?x=1&y=a+b",
            "%2Fpages%2Fa%2520b%3Fx%3D1%26y%3Da%2Bb",
        ),
        (
            "/pages/a?ticket=bad&x=1&access_token=t",
            "%2Fpages%2Fa%3Fx%3D1",
        ),
        (
            "/pages/a?next=%2Fb%3Fticket%3Dbad&key=sgk_abc&t=eyJa.b.c&page=%2Fb%3Fx%3D1",
            "%2Fpages%2Fa%3Fpage%3D%252Fb%253Fx%253D1",
        ),
        ("/pages/a?%54icket=bad&x=1;ticket=bad", "%2Fpages%2Fa"),
        (
            "/pages/a;jsessionid=1?q={url}",
            "%2Fpages%2Fa%3Fq%3D%7Burl%7D",
        ),
        (&format!("/pages/a?q={}", "x".repeat(5000)), "%2F"),
    ] {
        let answer = edge.send(sent);
        let location = format!("https://login.test/?next={expected}");
        assert_eq!(
            (answer.status(), answer.header("location")),
            (302, Some(&*location))
        );
        assert_eq!(answer.header("www-authenticate"), None);
    }
    assert_eq!(edge.status("/pages/a?ticket=k1"), 200);
}

#[test]
fn a_route_overrides_each_of_its_maps_responses_apart() {
    let edge = edge();
    let hidden = edge.send("/closed?ticket=k1");
    assert_eq!((hidden.status(), hidden.text()), (404, "Not found".into()));
    assert_eq!(
        hidden.header("content-type"),
        Some("text/plain; charset=utf-8")
    );
    assert!(hidden.header("x-sidegate-decision-id").is_some());

    let plain = edge.send("/api");
    assert_eq!(
        (&plain.json()["status"], plain.header("www-authenticate")),
        (&json!(401), Some("Bearer"))
    );
    assert_eq!(edge.status("/api?ticket=k1"), 404);

    let page = edge.send("/html?ticket=k1&q=\"><script>");
    assert_eq!(
        (page.status(), page.header("content-type")),
        (403, Some("text/html"))
    );
    assert_eq!(
        page.text(),
        r#"<a href="/help?for=%2Fhtml%3Fq%3D%22%3E%3Cscript%3E">Help</a>"#
    );
}

#[test]
fn other_refusals_keep_their_status() {
    let edge = edge();
    assert_eq!(
        [edge.status("/pages/../a"), edge.status("/no-route")],
        [400, 403]
    );
}

#[test]
fn an_mcp_routes_challenge_names_its_metadata() {
    let edge = edge();
    let challenge = |path: &str| {
        edge.send(path)
            .header("www-authenticate")
            .unwrap()
            .to_owned()
    };
    assert_eq!(
        challenge("/mcp"),
        r#"Bearer resource_metadata="https://shop.test/meta""#
    );
    assert_eq!(
        challenge("/mcp?ticket=bad"),
        r#"Bearer error="invalid_token", resource_metadata="https://shop.test/meta""#
    );
}

#[test]
fn a_response_that_a_proxy_could_take_for_an_allow_is_invalid() {
    let map = |denied: Value| {
        object(
            "RouteMap",
            "m",
            json!({"routes": [], "responses": {"denied": denied}}),
        )
    };
    for (denied, message) in [
        (json!({"status": 200}), "from 300 to 499"),
        (json!({"status": 500}), "from 300 to 499"),
        (json!({"headers": {"a": "b\r\nc: d"}}), "one line"),
        (
            json!({"headers": {"content-length": "0"}}),
            "owns this header",
        ),
        (json!({"body": "x".repeat(17_000)}), "too large"),
        (json!({"body": "{url}".repeat(5)}), "too large"),
        (json!({"status": 302}), "has no location"),
    ] {
        validate(&map(denied)).fails(1, message);
    }
    validate(&map(json!({"status": 300, "body": ""}))).ok();
    let quoted =
        json!({"routes": [{"path": "/", "mcp": {"resourceMetadata": "https://a/\", x=\""}}]});
    validate(&object("RouteMap", "m", quoted)).fails(1, "must be a whole URL");
}
