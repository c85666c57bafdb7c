//! No credential or secret shows anywhere, wherever it was sent.

use std::sync::{Arc, Mutex};

use serde_json::json;

use super::{Edge, Endpoint, jwt_spec, key_spec, provider, token};
use crate::support::{always, eventually, http, issuer::Key, object};

const ROUTES: &str = "{
    responses: {unauthenticated: {status: 302, headers: {location: '/login?next={url}'}}, denied: {body: '{url}'}},
    routes: [
      {path: /allowed, action: a, resource: {type: t, attributes: {h: {header: x-pass}, q: {query: ticket}, page: {header: referer}}}},
      {path: /denied, action: a, resource: {type: closed}},
      {path: /ignored, anonymous: true, ignoreCredentials: true, action: a, resource: {type: closed}}]}";

#[test]
fn no_log_span_console_or_answer_holds_a_credential() {
    let (key, endpoint) = (Key::new("k", "EdDSA"), Endpoint::start());
    let more = json!({
        "from": [{"header": "authorization", "prefix": "Bearer "}, {"header": "x-pass"}, {"cookie": "visit"}, {"query": "ticket"}],
        "forwardHeaders": {"x-context": {"path": "context.http", "encoding": "json"}},
    });
    let objects = [
        object("RouteMap", "routes", ROUTES),
        always("deny", "closed", "closed"),
        provider("login", jwt_spec(&key), more.clone()),
        provider("keys", key_spec("HIDDEN-1", "partner"), more.clone()),
        provider("opaque", endpoint.spec(), more),
    ];
    let spans = Arc::new(Mutex::new(String::new()));
    let collected = spans.clone();
    let collector = http::serve(None, move |request| {
        *collected.lock().unwrap() += &request.text();
        (200, String::new())
    });
    let collector = format!("--otlp-endpoint=http://127.0.0.1:{collector}");
    let flags = [
        "--decision-log=all",
        "--decision-log-attributes",
        "--console",
        "--log-level=debug",
        &collector,
    ];
    let mut edge = Edge::with(&objects.concat(), &flags);

    let signed = token(&key, "ann");
    let credentials = [&*signed, "HIDDEN-1", "HIDDEN-2", "good-bob"];
    let mut shown = String::new();
    for credential in credentials {
        for place in [
            "\nauthorization: Bearer @",
            "\nauthorization: @",
            "\nx-pass: @\nx_pass: @",
            "\ncookie: visit=@",
            "?ticket=@\nreferer: https://shop.test/?a=1&ticket=@\nx-page: /?ticket=@",
            "?Ticket=@",
            "?next=%2Fa%3Fticket%3D@\nx-pass: @",
            "?a=1;ticket=@",
        ] {
            for path in ["/allowed", "/denied", "/ignored", "/no-route"] {
                let trace = "traceparent: 00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
                let answer = edge.send(&format!(
                    "{path}{}\n{trace}",
                    place.replace('@', credential)
                ));
                shown += &format!("{:?}{}", answer.headers, answer.text());
            }
        }
        shown += &http::get(edge.sidecar.http, "/console/state").text();
    }
    shown += &http::get(edge.sidecar.admin, "/metrics").text();
    eventually(true, || spans.lock().unwrap().contains("sidegate.check"));
    edge.sidecar.finish();
    shown += &[
        edge.sidecar.process.out(),
        edge.sidecar.process.errors(),
        spans.lock().unwrap().clone(),
    ]
    .concat();

    for expected in [
        "context.http.query.next",
        r#""id":"partner""#,
        r#""id":"bob""#,
        "1 API key",
    ] {
        assert!(shown.contains(expected), "{expected}");
    }
    for secret in credentials.into_iter().chain(["the-clients-secret"]) {
        assert_eq!(shown.lines().find(|line| line.contains(secret)), None);
    }
}
