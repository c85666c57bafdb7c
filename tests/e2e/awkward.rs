//! Awkward requests through a real Envoy that allows on any failure. None may reach a denied route.

use serde_json::json;

use crate::support::{
    always,
    envoy::Setup,
    http,
    issuer::{ISSUER, Key, claims, provider},
    sidecar::Sidecar,
};

/// Everything is open but what a route or a deny closes, so a request that slips past its route gets 200.
const RULES: &str = "
---
apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata: {name: routes}
spec:
  routes:
    - {path: '/{*rest}', action: use, resource: {type: open}, anonymous: true}
    - {path: '/admin/{*rest}', action: use, resource: {type: closed}, anonymous: true}
    - {path: /report, methods: [GET], action: use, resource: {type: closed}, anonymous: true}
    - {path: /tools, hosts: [internal.example.com], action: use, resource: {type: closed}, anonymous: true}
    - path: /pay
      action: use
      anonymous: true
      resource:
        type: payment
        attributes:
          amount: {body: /amount, type: number}
          account: {query: account}
          region: {header: x-region}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata: {name: payments}
spec:
  effect: deny
  target: {resources: [payment]}
  conditions:
    any:
      - {attribute: resource.amount, operator: greater_than, value: 100, ifMissing: false}
      - {attribute: resource.account, operator: equals, value: frozen, ifMissing: false}
      - {attribute: resource.region, operator: equals, value: closed, ifMissing: false}
";

const SMALL: &[u8] = br#"{"amount": 5}"#;

#[rustfmt::skip]
const WITHOUT_BODY: &[(&[u8], u16)] = &[
    (b"GET /admin", 403), (b"GET /admin/", 403), (b"GET /%61dmin/x", 403), (b"GET /admin?x=/../y", 403),
    (b"GET /x/../admin", 400), (b"GET /./admin", 400), (b"GET /x/%2e%2e/admin", 400), (b"GET /x/.%2E/admin", 400),
    (b"GET /admin/.", 400), (b"GET /x/..;/admin", 400),
    (b"GET //admin", 400), (b"GET /admin//", 400), (b"GET //host/admin", 400),
    (b"GET /%2fadmin", 400), (b"GET /admin%2Fx", 400), (b"GET /x%2F..%2Fadmin", 400),
    (b"GET /\\admin", 400), (b"GET /admin%5Cx", 400),
    (b"GET /%2561dmin", 400), (b"GET /x/%252e%252e/admin", 400), (b"GET /admin%", 400), (b"GET /%u0061dmin", 400),
    (b"GET /admin;x=1", 400), (b"GET /;/admin", 400), (b"GET /admin%3Bx", 400),
    (b"GET /admin%00", 400), (b"GET /admin%0a", 400), (b"GET /admin%09", 400), (b"GET /admin#x", 400),
    (b"GET /ADMIN", 400), (b"GET /Admin/x", 400), (b"GET /%41dmin", 400), (b"GET /adm%C4%B1n", 400),
    (b"GET /%c0%afadmin", 400), (b"GET /admin%ff", 400), (b"GET /adm\xffin", 400),
    (b"GET http://localhost/admin", 403),
    (b"GET /report", 403), (b"HEAD /report", 403), (b"GET /report/", 403),
    (b"GET /tools\nhost: internal.example.com", 403), (b"GET /tools\nhost: INTERNAL.Example.com:8080", 403),
    (b"GET /tools\nhost: internal.example.com.", 403), (b"GET /tools\nhost: internal.example.com..", 400),
    (b"GET /tools\nhost: x@internal.example.com", 400), (b"GET /tools\nhost: %69nternal.example.com", 400),
    (b"GET /tools\nhost: www.example.com\nhost: internal.example.com", 400),
    (b"GET http://internal.example.com/tools\nhost: www.example.com", 403),
    (b"GET /admin\nx-junk: \xff\xfe", 403), (b"GET /admin?\xff", 400), (b"GET /x\nauthorization: Bearer \xff", 401),
    // Ordinary requests.
    (b"GET /", 200), (b"GET /docs/", 200), (b"GET /caf%C3%A9/%E6%97%A5%E6%9C%AC", 200), (b"GET /c++/a+b", 200),
    (b"GET /v1.2/app.min.js", 200), (b"GET /.well-known/x", 200), (b"GET /a..b/...", 200), (b"GET /Docs/My%20File", 200),
    (b"GET /a@b.c/x:y,z=(1)!", 200), (b"GET /x?next=%2Fadmin%2F..%2F&q=100%25+a;b", 200), (b"GET /administrator", 200),
    (b"POST /report", 200), (b"GET /tools\nhost: www.example.com", 200), (b"GET /x\nhost: [::1]:80", 200),
    (b"GET /x\nx-junk: \xff\xfe", 200),
];

#[rustfmt::skip]
const WITH_BODY: &[(&[u8], &[u8], u16)] = &[
    (b"POST /pay?account=mine\nx-region: eu", SMALL, 200),
    (b"POST /pay?account=%66rozen", SMALL, 403),
    (b"POST /pay?account=mine&account=frozen", SMALL, 400),
    (b"POST /pay?account=mine&%61ccount=frozen", SMALL, 400),
    (b"POST /pay?Account=frozen", SMALL, 403),
    (b"POST /pay\nx-region: closed", SMALL, 403),
    (b"POST /pay\nx-region: eu\nX-Region: closed", SMALL, 403),
    (b"POST /pay", br#"{"amount": 500}"#, 403),
    (b"POST /pay", br#"{"amount": 500, "amount": 5}"#, 400),
    (b"POST /pay", br#"{"amount": 5, "Amount": 500}"#, 400),
    (b"POST /pay", br#"{"AMOUNT": 500}"#, 403),
    (b"POST /pay", br#"{"amount": "500"}"#, 403),
    (b"POST /pay", b"{\"amount\": 500, \"x\": \"\xff\"}", 403),
    (b"POST /pay", b"amount=500", 403),
    (b"POST /pay", b"", 403),
    (b"POST /x", b"\xff\xfe\x00", 200),
];

/// Each setting that lets more through, on an open route of its own. The tables above must not notice them.
const OPTED_IN: &str = r#"
---
apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata: {name: opted-in}
spec:
  routes:
    - {path: '/files/{name}', allowEncoded: ['/', '%', ';', '\'], action: use, resource: {type: open}, anonymous: true}
    - {path: '/files/{name}/purge', action: use, resource: {type: closed}, anonymous: true}
    - {path: '/jobs/{id}:view', action: use, resource: {type: open}, anonymous: true}
    - {path: '/jobs/{id}', action: use, resource: {type: closed}, anonymous: true}
    - {path: /metrics, ignoreCredentials: true, action: use, resource: {type: open}, anonymous: true}
    - {path: /tools, hosts: ['*.example.com'], action: use, resource: {type: open}, anonymous: true}
    - {path: /, methods: [CONNECT], action: use, resource: {type: open}, anonymous: true}
"#;

#[rustfmt::skip]
const AT_OPTED_IN_ROUTES: &[(&[u8], u16)] = &[
    (b"GET /files/a%2Fb%25%3B%5C", 200), (b"GET /jobs/1:view", 200), (b"GET /metrics\nauthorization: Basic eDp5", 200),
    (b"GET /files/..%2Fadmin", 400), (b"GET /files/%252e%252e%252Fadmin", 400), (b"GET /files/..%5Cadmin", 400),
    (b"GET /files/..%3B%2Fadmin", 400), (b"GET /files/x%2Fpurge", 400), (b"GET /files/x%252Fpurge", 400),
    (b"GET /files/x%2Fpurge%3Ba", 400), (b"GET /jobs/1%3Aview", 400), (b"GET /metrics/../admin", 400),
];

/// The settings on the route that takes everything else. They must open no way to the closed routes.
const LENIENT_FALLBACK: &str =
    r"{path: '/{*rest}', allowEncoded: ['/', '%', ';', '\'], matrixParameters: ignore,";

#[derive(Clone, Copy, PartialEq)]
enum Settings {
    None,
    OnOtherRoutes,
    OnTheFallback,
}

fn run_table(is_raw: bool, settings: Settings) {
    let rules = match settings {
        Settings::None => RULES.to_owned(),
        Settings::OnOtherRoutes => [RULES, OPTED_IN].concat(),
        Settings::OnTheFallback => RULES.replace("{path: '/{*rest}',", LENIENT_FALLBACK),
    };
    let more = if settings == Settings::OnOtherRoutes {
        AT_OPTED_IN_ROUTES
    } else {
        &[]
    };
    let key = Key::new("k", "EdDSA");
    let objects = [
        &*rules,
        &always("allow", "all", "*"),
        &always("deny", "closed", "closed"),
        &provider("login", &[key.public()], json!({})),
    ];
    let sidecar = Sidecar::start(&objects.concat(), &[]);
    let body =
        json!({"max_request_bytes": 1024, "allow_partial_message": true, "pack_as_bytes": is_raw});
    let envoy = Setup::new(sidecar.grpc, http::application())
        .filter(json!({"encode_raw_headers": is_raw, "with_request_body": body}))
        .start();

    let bearer = format!(
        "\nauthorization: Bearer {}",
        key.sign(&claims(ISSUER, "alice", json!({})))
    );
    let (once, twice) = (format!("GET /x{bearer}"), format!("GET /x{bearer}{bearer}"));
    // What Sidegate is shown of this is whole JSON.
    let cut = format!(r#"{{"amount": 5}}{:2000}{{"amount": 500}}"#, "");
    let chunked = format!(
        "400\r\n{}\r\n{:x}\r\n{}\r\n0\r\n\r\n",
        &cut[..1024],
        cut.len() - 1024,
        &cut[1024..]
    );
    let built: [(&[u8], &[u8], u16); 5] = [
        (once.as_bytes(), b"", 200),
        (twice.as_bytes(), b"", 401),
        (b"POST /pay", cut.as_bytes(), 403),
        (
            b"POST /pay\nx-envoy-auth-partial-body: false",
            cut.as_bytes(),
            403,
        ),
        (
            b"POST /pay\ntransfer-encoding: chunked\nx-envoy-auth-partial-body: false",
            chunked.as_bytes(),
            403,
        ),
    ];
    let cases = WITHOUT_BODY
        .iter()
        .chain(more)
        .map(|(head, status)| (*head, &b""[..], *status))
        .chain(WITH_BODY.iter().copied())
        .chain(built);
    let wrong = cases.filter_map(|(head, body, expected)| {
        let answer = http::send(envoy.port, head, body);
        // Without Sidegate's id, a 200 is Envoy failing open.
        let is_right = answer.status() == expected
            && (expected == 400 || answer.header("x-sidegate-decision-id").is_some());
        (!is_right).then(|| {
            format!(
                "{} {:.60}: {}, not {expected}",
                head.escape_ascii(),
                body.escape_ascii().to_string(),
                answer.status()
            )
        })
    });
    assert_eq!(wrong.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn with_headers_and_bodies_as_text() {
    run_table(false, Settings::None);
}

#[test]
fn with_headers_and_bodies_as_bytes() {
    run_table(true, Settings::None);
}

#[test]
fn with_each_setting_on_a_route_of_its_own() {
    run_table(true, Settings::OnOtherRoutes);
}

#[test]
fn with_the_settings_on_the_route_that_takes_everything_else() {
    run_table(true, Settings::OnTheFallback);
}
