//! The edge through a real Envoy: answers, forwarded headers, transports, and what is logged.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{
    Folder, always,
    envoy::{Envoy, Setup},
    eventually, http,
    issuer::{ISSUER, Issuer, Key, claims, provider},
    object,
    process::sidegate,
    request,
    sidecar::{CHECK, Sidecar},
};

fn rules(key: &Key) -> String {
    let routes = "{routes: [{path: '/{*x}', action: a, resource: {type: open}}, {path: /closed, action: a, resource: {type: closed}},
        {path: /public, action: a, resource: {type: open}, anonymous: true}]}";
    let login = provider(
        "login",
        &[key.public()],
        json!({"forwardHeaders": {"X-User": "subject.id", "x-groups": "subject.groups"}}),
    );
    let other = object(
        "IdentityProvider",
        "mesh",
        "{mtls: {trustDomain: a}, forwardHeaders: {x-peer: subject.id}}",
    );
    [
        login,
        other,
        object("RouteMap", "routes", routes),
        always("allow", "open", "open"),
        always("deny", "secret-name", "closed"),
    ]
    .concat()
}

fn bearer(key: &Key, more: Value) -> String {
    format!(
        "\nauthorization: Bearer {}",
        key.sign(&claims(ISSUER, "alice", more))
    )
}

fn assert_edge_works(envoy: &Envoy, key: &Key) {
    const FORGED: &str =
        "\nx-user: admin\nX-User: root\nx_user: admin\nx-groups: admins\nx-peer: gateway";
    for (head, expected) in [
        (
            format!(
                "GET /{FORGED}{}",
                bearer(key, json!({"groups": ["a", "b"]}))
            ),
            "x-groups: a,b x-user: alice",
        ),
        (
            format!("GET /{FORGED}{}", bearer(key, json!({}))),
            "x-user: alice",
        ),
        (
            format!("GET /{FORGED}{}", bearer(key, json!({"groups": []}))),
            "x-user: alice",
        ),
        (
            format!(
                "GET /{FORGED}{}",
                bearer(key, json!({"groups": "", "sub": "é\nx-groups: admins"}))
            ),
            "",
        ),
        (format!("GET /public{FORGED}"), ""),
    ] {
        let answer = http::send(envoy.port, &head, "");
        let text = answer.text();
        let mut seen: Vec<&str> = text
            .lines()
            .filter(|line| {
                ["x-user", "x_user", "x-groups", "x-peer"]
                    .iter()
                    .any(|name| line.starts_with(name))
            })
            .collect();
        seen.sort_unstable();
        assert_eq!(
            (answer.status(), seen.join(" ")),
            (200, expected.into()),
            "{head}"
        );
    }
    let denied = http::send(
        envoy.port,
        format!("GET /closed{}", bearer(key, json!({}))),
        "",
    );
    assert_eq!(
        (denied.status(), denied.json()["decisionId"].as_str()),
        (403, denied.header("x-sidegate-decision-id"))
    );
    assert!(!format!("{:?}{}", denied.headers, denied.text()).contains("secret-name"));
    let anonymous = http::get(envoy.port, "/");
    assert_eq!(
        (anonymous.status(), anonymous.header("www-authenticate")),
        (401, Some("Bearer"))
    );
    assert_eq!(
        [
            envoy.status("GET /public/../closed"),
            envoy.status("GET //public")
        ],
        [400, 400]
    );
}

#[test]
fn over_grpc_the_application_never_sees_a_clients_copy_and_the_client_never_a_reason() {
    let key = Key::new("k", "EdDSA");
    let mut sidecar = Sidecar::start(&rules(&key), &[]);
    for is_raw in [false, true] {
        let envoy = Setup::new(sidecar.grpc, http::application())
            .filter(json!({"encode_raw_headers": is_raw}))
            .start();
        assert_edge_works(&envoy, &key);
        eventually(true, || {
            envoy
                .process
                .out()
                .contains("Policy 'secret-name' denied access")
        });
    }
    assert!(
        sidecar
            .finish()
            .iter()
            .all(|line| line["requestId"].as_str().unwrap().len() == 36)
    );
}

#[test]
fn and_over_a_unix_socket() {
    let (key, sockets) = (Key::new("k", "EdDSA"), Folder::new());
    let flags = ["grpc", "http"].map(|name| format!("--{name}-addr=unix:{}", sockets.path(name)));
    // The first leaves its sockets behind, as a crashed container does.
    drop(Sidecar::start("", &[&flags[0], &flags[1]]));
    let _sidecar = Sidecar::start(&rules(&key), &[&flags[0], &flags[1]]);
    assert_edge_works(
        &Setup {
            sidegate: json!({"pipe": {"path": sockets.path("grpc")}}),
            ..Setup::new(0, http::application())
        }
        .start(),
        &key,
    );
    let mut client = http::Client(std::io::BufReader::new(
        std::os::unix::net::UnixStream::connect(sockets.path("http")).unwrap(),
    ));
    assert_eq!(
        client
            .send(
                format!("POST {CHECK}"),
                request("a", "a", "open").to_string()
            )
            .json()["decision"],
        "allow"
    );
}

#[test]
fn and_in_http_mode() {
    let key = Key::new("k", "EdDSA");
    let sidecar = Sidecar::start(&rules(&key), &[]);
    let upstream =
        json!({"patterns": [{"exact": "x-user"}, {"exact": "x-groups"}, {"exact": "x-peer"}]});
    let service = json!({
        "server_uri": {"uri": "sidegate", "cluster": "sidegate", "timeout": "20s"},
        "authorization_response": {"allowed_upstream_headers": upstream},
    });
    assert_edge_works(
        &Setup::new(sidecar.forward, http::application())
            .filter(json!({"grpc_service": null, "http_service": service}))
            .start(),
        &key,
    );
}

#[test]
fn a_message_past_the_limit_is_a_denial_and_not_an_error() {
    let sidecar = Sidecar::start(&always("allow", "all", "*"), &[]);
    let body = json!({"max_request_bytes": 32 << 20, "pack_as_bytes": true});
    let envoy = Setup::new(sidecar.grpc, http::application())
        .filter(json!({"with_request_body": body}))
        .start();
    let answers = [(16 << 20) - 4096, 16 << 20]
        .map(|length| http::send(envoy.port, "POST /", vec![b'a'; length]));
    assert_eq!(
        answers.map(|answer| (
            answer.status(),
            answer.header("x-sidegate-decision-id").is_some()
        )),
        [(200, true), (413, true)]
    );
}

#[test]
fn a_wait_for_keys_ends_before_envoy_gives_up_and_overload_denies() {
    let (key, unknown) = (Key::new("k", "EdDSA"), Key::new("unknown", "EdDSA"));
    let issuer = Issuer::start(&[&key]);
    let sidecar = Sidecar::start(
        &(issuer.provider("login", 3600) + &always("allow", "all", "*")),
        &["--max-requests=1"],
    );
    let envoy = Setup::new(sidecar.grpc, http::application())
        .filter(json!({"grpc_service": {"timeout": "3s"}}))
        .start();
    let status = |key: &Key| {
        envoy.status(format!(
            "GET /\nauthorization: Bearer {}",
            issuer.token(key, "alice")
        ))
    };
    eventually(200, || status(&key));
    issuer.state().delay = std::time::Duration::from_secs(600);
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| status(&unknown));
        eventually(2, || issuer.state().fetches);
        assert_eq!([envoy.status("GET /"), waiting.join().unwrap()], [503, 503]);
    });
    assert_eq!(status(&key), 200);
}

#[test]
fn the_context_and_the_clients_address_reach_policies() {
    let conditions = "{all: [{attribute: environment.ip, operator: in_cidr, value: 192.0.2.0/24},
        {expression: 'context.extensions.tier == \"gold\" && context.http.query.q == \"a b\" && context.http.headers[\"x-a\"] == \"1\"'}]}";
    let sidecar = Sidecar::start(
        &object(
            "AccessPolicy",
            "p",
            format!("{{effect: allow, conditions: {conditions}}}"),
        ),
        &["--trusted-hops=1"],
    );
    let settings = json!({"@type": "type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute", "check_settings": {"context_extensions": {"tier": "gold"}}});
    let manager = json!({"route_config": {"typed_per_filter_config": {"envoy.filters.http.ext_authz": settings}}});
    let envoy = Setup {
        manager,
        ..Setup::new(sidecar.grpc, http::application())
    }
    .start();
    let status = |forwarded: &str| {
        envoy.status(format!("GET /?q=a+b\nx-a: 1\nx-forwarded-for: {forwarded}"))
    };
    assert_eq!(
        ["198.51.100.1, 192.0.2.7", "192.0.2.7, 198.51.100.1"].map(status),
        [200, 403]
    );
}

#[test]
fn no_credential_reaches_any_log_at_any_level() {
    let key = Key::new("k", "EdDSA");
    let mut command = sidegate(&[]);
    command.env("SIDEGATE_API_KEYS", "SECRET-key");
    let mut sidecar = Sidecar::with(
        command,
        &rules(&key),
        &[
            "--log-level=trace",
            "--decision-log=all",
            "--decision-log-attributes",
            "--console",
        ],
        None,
    );
    let envoy = Setup::new(sidecar.grpc, http::application()).start();
    let tokens = [
        json!({}),
        json!({"exp": 1}),
        json!({"aud": "other"}),
        json!({"refresh_token": "SECRET"}),
    ]
    .map(|more| key.sign(&claims(ISSUER, "alice", more)));
    let credentials = tokens
        .iter()
        .map(|token| format!("Bearer {token}"))
        .chain(["Basic SECRET".into(), "Bearer SECRET".into()]);
    for credential in credentials {
        for path in [
            "/?access_token=SECRET&code=SECRET&state=eyJa.SECRET.b",
            "/closed",
            "/a;jsessionid=SECRET",
        ] {
            let others = "cookie: s=SECRET\nproxy-authorization: SECRET\nprivate-token: SECRET\nx-api-key: SECRET\nreferer: https://a/?access_token=SECRET";
            [envoy.port, sidecar.forward].into_iter().for_each(|port| {
                drop(http::send(
                    port,
                    format!("GET {path}\nauthorization: {credential}\n{others}"),
                    "",
                ))
            });
        }
    }
    for key in ["SECRET-key", "SECRET-wrong"] {
        http::send(
            sidecar.http,
            format!("POST {CHECK}\nauthorization: Bearer {key}"),
            request("a", "a", "closed").to_string(),
        );
    }
    let console = http::send(
        sidecar.http,
        "GET /console/state\nauthorization: Bearer SECRET-key",
        "",
    )
    .text();
    eventually(18, || envoy.process.out().lines().count());
    assert_eq!(sidecar.finish().len(), 38);
    let all = [
        sidecar.process.out(),
        sidecar.process.errors(),
        envoy.process.out(),
        console,
    ]
    .concat();
    for secret in tokens
        .iter()
        .flat_map(|token| token.split('.').skip(1))
        .chain(["SECRET"])
    {
        assert_eq!(all.lines().find(|line| line.contains(secret)), None);
    }
}

#[test]
fn neither_a_slow_check_nor_an_unready_sidecar_fails_open_in_either_mode() {
    let routes =
        "{routes: [{path: /, action: a, resource: {type: t, attributes: {list: {body: /list}}}},
        {path: /unready, providers: [gone], action: a, resource: {type: t}}]}";
    let slow = "{effect: deny, conditions: {expression: 'resource.list.all(a, resource.list.all(b, a == b))'}}";
    let denies: String = (0..40)
        .map(|number| object("AccessPolicy", &format!("p{number}"), slow))
        .collect();
    let sidecar = Sidecar::start(&(denies + &object("RouteMap", "routes", routes)), &[]);
    let body = json!({"max_request_bytes": 65536});
    let over_grpc = json!({"with_request_body": body, "grpc_service": {"timeout": "2s"}});
    let over_http = json!({"with_request_body": body, "grpc_service": null, "http_service": {"server_uri": {"uri": "s", "cluster": "sidegate", "timeout": "2s"}}});
    for (port, filter, status) in [
        (sidecar.grpc, over_grpc, 503),
        (sidecar.forward, over_http, 429),
    ] {
        let envoy = Setup::new(port, http::application()).filter(filter).start();
        assert_eq!(envoy.status("GET /unready"), status);
        let answer = http::send(
            envoy.port,
            "POST /",
            json!({"list": vec![0; 600]}).to_string(),
        );
        assert!(
            [status, 403].contains(&answer.status())
                && answer.header("x-sidegate-decision-id").is_some(),
            "{answer:?}"
        );
    }
}

#[test]
fn at_sigterm_under_load_every_check_that_was_taken_is_answered() {
    let routes = "{routes: [{path: /open, action: a, resource: {type: open}}]}";
    let mut sidecar = Sidecar::start(
        &(object("RouteMap", "routes", routes) + &always("allow", "open", "open")),
        &["--decision-log=all"],
    );
    let envoy = Setup::new(sidecar.grpc, http::application())
        .filter(json!({"failure_mode_allow": false}))
        .start();
    let ask_until_gone = |(path, status): (&str, u16)| {
        let mut client = http::Client::local(envoy.port);
        let answers = (0..100_000).map(|_| client.send(format!("GET {path}"), ""));
        let ids = answers.map_while(|answer| {
            let id = answer.header("x-sidegate-decision-id").map(str::to_owned);
            assert_eq!(answer.status(), if id.is_some() { status } else { 403 });
            id
        });
        ids.collect::<Vec<_>>()
    };
    let (log, answered) = std::thread::scope(|scope| {
        let clients: Vec<_> = [("/open", 200), ("/closed", 403)]
            .repeat(4)
            .into_iter()
            .map(|case| scope.spawn(move || ask_until_gone(case)))
            .collect();
        eventually(true, || sidecar.metric("decisions_total") > 100.0);
        (
            sidecar.finish(),
            clients
                .into_iter()
                .flat_map(|client| client.join().unwrap())
                .collect::<BTreeSet<_>>(),
        )
    });
    assert_eq!(
        log.iter()
            .map(|line| line["decisionId"].as_str().unwrap().to_owned())
            .collect::<BTreeSet<_>>(),
        answered
    );
}
