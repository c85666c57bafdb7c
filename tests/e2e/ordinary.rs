//! What browsers, SDKs and scrapers send, through a real Envoy.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::envoy::{Envoy, Setup};
use crate::support::issuer::{Key, provider};
use crate::support::sidecar::Sidecar;
use crate::support::{always, http, object};

const CHROME: &str = "user-agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0";
const FORM: &str = "POST /pay\ncontent-type: application/x-www-form-urlencoded";

/// Everything is allowed but what the one deny stops.
struct Edge {
    sidecar: Sidecar,
    envoy: Envoy,
}

impl Edge {
    fn start(routes: &[&str], deny: Value) -> Self {
        let routes: Vec<String> = routes
            .iter()
            .map(|route| format!("{{anonymous: true, {route}}}"))
            .collect();
        let objects = [
            always("allow", "all", "*"),
            object(
                "RouteMap",
                "routes",
                format!("{{routes: [{}]}}", routes.join(", ")),
            ),
            object(
                "AccessPolicy",
                "deny",
                json!({"effect": "deny", "conditions": deny}),
            ),
            provider("login", &[Key::new("k", "EdDSA").public()], json!({})),
        ];
        let sidecar = Sidecar::start(&objects.concat(), &[]);
        let body = json!({"max_request_bytes": 1024, "allow_partial_message": true});
        let envoy = Setup::new(sidecar.grpc, http::application())
            .filter(json!({"with_request_body": body}))
            .start();
        Self { sidecar, envoy }
    }

    fn status(&self, head: &str, body: &str) -> u16 {
        let answer = http::send(self.envoy.port, head, body);
        assert!(
            answer.header("x-sidegate-decision-id").is_some(),
            "{head}: Sidegate did not answer"
        );
        answer.status()
    }

    #[track_caller]
    fn assert_statuses(&self, cases: &[(&str, u16)]) {
        for (head, expected) in cases {
            assert_eq!(self.status(head, ""), *expected, "{head}");
        }
    }

    /// The reasons of the denials so far.
    fn reasons(mut self) -> Vec<String> {
        self.sidecar
            .finish()
            .iter()
            .map(|line| line["reason"].as_str().unwrap().into())
            .collect()
    }
}

const ANY_PATH: &str = "path: '/{*rest}', action: read, resource: {type: page}";

fn id_is(id: &str) -> Value {
    json!({"attribute": "resource.id", "operator": "equals", "value": id, "ifMissing": false})
}

#[test]
fn a_rule_on_the_user_agent_lets_chrome_through() {
    let deny = json!({"attribute": "context.http.headers.user-agent", "operator": "matches", "value": "BadBot", "ifMissing": false});
    Edge::start(&[ANY_PATH], deny).assert_statuses(&[
        (&format!("GET /\n{CHROME}"), 200),
        ("GET /", 200),
        ("GET /\nuser-agent: BadBot (a, b)", 403),
        (&format!("GET /\n{CHROME}\nuser-agent: BadBot"), 403),
    ]);
}

#[test]
fn one_entry_with_several_values_does_not_spoil_a_map() {
    let deny =
        json!({"expression": "'x-debug' in context.http.headers || 'debug' in context.http.query"});
    Edge::start(&[ANY_PATH], deny).assert_statuses(&[
        (
            "GET /?tag=a&tag=b\naccept-encoding: gzip, deflate\nx-other: a, b",
            200,
        ),
        ("GET /\nx-debug: a, b", 403),
        ("GET /?debug=1&debug=2", 403),
    ]);
}

#[test]
fn suffixes_and_custom_verbs_take_their_own_routes() {
    let routes = [
        "path: '/Calls/{Sid}.json', action: read, resource: {type: call, id: {path: Sid}}",
        "path: '/versions/{v}', action: read, resource: {type: version, id: {path: v}}",
        "path: '/versions/{v}:access', action: access, resource: {type: version, id: {path: v}}",
    ];
    let deny = json!({"any": [id_is("CA9"), {"attribute": "action", "operator": "equals", "value": "access"}]});
    Edge::start(&routes, deny).assert_statuses(&[
        ("GET /Calls/CA1.json", 200),
        ("GET /Calls/CA9.json", 403),
        ("GET /versions/1", 200),
        ("GET /versions/1:access", 403),
        ("GET /versions/1%3Aaccess", 400),
    ]);
}

#[test]
fn a_parameter_may_be_a_url_or_an_absolute_path() {
    let route = "path: '/items/{id}', allowEncodedSlashes: true, action: read, resource: {type: item, id: {path: id}}";
    Edge::start(&[route], id_is("/prod/root")).assert_statuses(&[
        ("GET /items/https%3A%2F%2Fgit.test%2Fa.git", 200),
        ("GET /items/%2Fprod%2Fdb", 200),
        ("GET /items/%2Fprod%2Froot", 403),
    ]);
}

#[test]
fn each_refused_character_has_a_setting_which_the_log_names() {
    let requests = [
        "GET /files/50%25%20off.pdf",
        "GET /files/a%3Bb.txt",
        "GET /files/CORP%5Cann",
        "GET /files/cart;jsessionid=1",
    ];
    let route = "path: '/files/{name}', action: read, resource: {type: file}";
    let strict = Edge::start(&[route], id_is("none"));
    strict.assert_statuses(&requests.map(|head| (head, 400)));
    let reasons = strict.reasons();
    let settings = [
        "allowEncoded: ['%']",
        "allowEncoded: [';']",
        r"allowEncoded: ['\']",
        "matrixParameters: ignore",
    ];
    assert_eq!(reasons.len(), settings.len());
    for (reason, setting) in reasons.iter().zip(settings) {
        assert!(reason.contains(setting), "{reason}");
    }
    let lenient = format!(r"{route}, allowEncoded: ['%', ';', '\'], matrixParameters: ignore");
    Edge::start(&[&lenient], id_is("none")).assert_statuses(&requests.map(|head| (head, 200)));
}

#[test]
fn a_deny_on_the_path_is_not_passed_by_encoding_under_a_lenient_fallback() {
    let route = format!(r"{ANY_PATH}, allowEncoded: ['/', '%', ';', '\']");
    let deny =
        json!({"attribute": "context.http.path", "operator": "starts_with", "value": "/internal/"});
    Edge::start(&[&route], deny).assert_statuses(&[
        ("GET /docs/a%2Fb/50%25%20off", 200),
        ("GET /internal%2Fx", 403),
        ("GET /%2Finternal/x", 403),
        ("GET /%2569nternal/x", 403),
        ("GET /internal%5Cx", 403),
        ("GET /internal%3Ba/x", 403),
    ]);
}

#[test]
fn a_wildcard_host_takes_its_subdomains() {
    let route = "path: /, hosts: ['*.shop.test'], action: read, resource: {type: page}";
    Edge::start(&[route], id_is("none")).assert_statuses(&[
        ("GET /\nhost: a.b.shop.test:8080", 200),
        ("GET /\nhost: shop.test", 403),
        ("GET /\nhost: a.shop.test.evil.test", 403),
    ]);
}

#[test]
fn a_rule_holds_on_a_posted_form() {
    let route = "path: /pay, action: pay, resource: {type: payment, attributes: {amount: {form: amount, type: number}}}";
    let edge = Edge::start(
        &[route],
        json!({"attribute": "resource.amount", "operator": "greater_than", "value": 100}),
    );
    let too_long = format!("amount=5&note={}&amount=500", "x".repeat(2000));
    let statuses =
        ["amount=50&note=a+b", "amount=500", &too_long].map(|body| edge.status(FORM, body));
    assert_eq!(statuses, [200, 403, 403]);
    assert!(edge.reasons()[1].contains("`max_request_bytes`"));
}

#[test]
fn a_tunnel_is_checked_by_its_host_and_port() {
    let route = "path: /, methods: [CONNECT], action: tunnel, resource: {type: egress}";
    let deny =
        json!({"expression": "!(context.http.host == 'good.test' && context.http.port == 443)"});
    let edge = Edge::start(&[route], deny);
    // A tunnel's bytes never end, so this Envoy buffers no body.
    let tunnel = json!({"match": {"connect_matcher": {}}, "route": {"cluster": "application", "upgrade_configs": [{"upgrade_type": "CONNECT", "connect_config": {}}]}});
    let manager = json!({"route_config": {"virtual_hosts": [{"name": "all", "domains": ["*"], "routes": [tunnel]}]}});
    let envoy = Setup {
        manager,
        ..Setup::new(edge.sidecar.grpc, http::application())
    }
    .filter(json!({"failure_mode_allow": false}))
    .start();
    let status = |target: &str| {
        let mut client = http::Client::local(envoy.port);
        write!(
            client.0.get_mut(),
            "CONNECT {target} HTTP/1.1\r\nhost: {target}\r\n\r\n"
        )
        .unwrap();
        http::Message::read(&mut client.0, false).unwrap().status()
    };
    assert_eq!(
        [
            "good.test:443",
            "GOOD.test.:443",
            "good.test:22",
            "evil.test:443"
        ]
        .map(status),
        [200, 200, 403, 403]
    );
}

#[test]
fn a_scrapers_own_credential_is_ignored_where_the_route_says_so() {
    let routes = [
        "path: /metrics, ignoreCredentials: true, action: read, resource: {type: metrics}",
        "path: /status, action: read, resource: {type: status}",
    ];
    let edge = Edge::start(
        &routes,
        json!({"attribute": "subject.type", "operator": "not_equals", "value": "anonymous"}),
    );
    edge.assert_statuses(&[
        ("GET /metrics\nauthorization: Basic eDp5", 200),
        ("GET /metrics\nauthorization: Bearer scraper", 200),
        ("GET /status\nauthorization: Basic eDp5", 401),
    ]);
    assert!(edge.reasons()[0].contains("`ignoreCredentials: true`"));
}

#[test]
fn a_deny_on_a_header_with_several_values_names_the_way_to_read_them() {
    let edge = Edge::start(
        &[ANY_PATH],
        json!({"attribute": "context.http.headers.x-team", "operator": "equals", "value": "x", "ifMissing": false}),
    );
    edge.assert_statuses(&[("GET /\nx-team: a", 200), ("GET /\nx-team: a, b", 403)]);
    assert!(edge.reasons()[0].contains("`{header: x-team, type: list}`"));
}

#[test]
fn the_application_sees_the_same_joined_user_agent_and_referer_as_a_policy() {
    let edge = Edge::start(&[ANY_PATH], id_is("none"));
    let seen = http::send(
        edge.envoy.port,
        "GET /\nuser-agent: a\nuser-agent: b\nreferer: /c\nreferer: /d",
        "",
    )
    .text();
    assert!(
        seen.contains("user-agent: a,b") && seen.contains("referer: /c,/d"),
        "{seen}"
    );
}
