//! The tokens and key sets of well-known issuers.

use std::sync::{Arc, Mutex};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use super::{Edge, jwt_spec, provider, token, validate};
use crate::support::{
    eventually, http,
    issuer::{ISSUER, Key, claims, now},
    object,
};

fn edge(key: &Key, jwt: Value) -> Edge {
    Edge::start(&provider("login", jwt_spec(key), json!({"jwt": jwt})))
}

fn request(key: &Key, more: Value) -> String {
    format!(
        "/\nauthorization: Bearer {}",
        key.sign(&claims(ISSUER, "ann", more))
    )
}

#[test]
fn cognitos_token_has_its_audience_in_another_claim() {
    let key = Key::new("k", "EdDSA");
    let cognito = |client: &str| request(&key, json!({"aud": null, "client_id": client}));
    assert!(
        edge(&key, json!({}))
            .reason(&cognito("shop"))
            .contains("`audienceClaim`")
    );
    let edge = edge(&key, json!({"audienceClaim": "/client_id"}));
    let requests = [cognito("shop"), cognito("other"), request(&key, json!({}))];
    assert_eq!(
        requests.map(|request| edge.status(&request)),
        [200, 401, 401]
    );
}

#[test]
fn a_clock_that_runs_ahead_needs_leeway() {
    let key = Key::new("k", "EdDSA");
    let at = |claim: &str, seconds: i64| request(&key, json!({claim: now() + seconds}));
    let strict = edge(&key, json!({}));
    assert!(strict.reason(&at("nbf", 20)).contains("`leewaySeconds`"));
    let edge = edge(&key, json!({"leewaySeconds": 60}));
    let requests = [
        at("nbf", 20),
        at("exp", -20),
        at("nbf", 200),
        at("exp", -61),
    ];
    assert_eq!(
        requests.map(|request| edge.status(&request)),
        [200, 200, 401, 401]
    );
}

#[test]
fn one_providers_leeway_does_not_reach_another_through_the_cache() {
    let key = Key::new("k", "EdDSA");
    let route = |name: &str| json!({"path": format!("/{name}"), "providers": [name], "action": "a", "resource": {"type": "t"}});
    let objects = provider(
        "lax",
        jwt_spec(&key),
        json!({"jwt": {"leewaySeconds": 600}}),
    ) + &provider("strict", jwt_spec(&key), json!({}))
        + &object(
            "RouteMap",
            "m",
            json!({"routes": [route("lax"), route("strict")]}),
        );
    let (edge, late) = (
        Edge::with(&objects, &[]),
        request(&key, json!({"exp": now() - 60})),
    );
    let status = |path: &str| edge.status(&format!("{path}{}", &late[1..]));
    assert_eq!(["/lax", "/strict", "/lax"].map(status), [200, 401, 200]);
}

#[test]
fn a_multi_tenant_issuer_must_agree_with_its_claim() {
    let key = Key::new("k", "EdDSA");
    let edge = edge(&key, json!({"issuer": "https://login.test/{tid}/v2.0"}));
    for (issuer, tenant, status) in [
        ("https://login.test/a/v2.0", json!("a"), 200),
        ("https://login.test/b/v2.0", json!("b"), 200),
        ("https://login.test/a/v2.0", json!("b"), 401),
        ("https://login.test/a/v2.0", json!(null), 401),
        ("https://login.test/a/b/v2.0", json!("a/b"), 401),
        ("https://login.test//v2.0", json!(""), 401),
        ("https://login.test/{tid}/v2.0", json!(null), 401),
        ("https://login.test/a/v2.0/x", json!("a"), 401),
    ] {
        assert_eq!(
            edge.status(&request(&key, json!({"iss": issuer, "tid": tenant}))),
            status,
            "{issuer} {tenant}"
        );
    }
    let without_keys = json!({"jwt": {"issuer": "https://login.test/{tid}", "jwks": null}});
    validate(&provider("login", jwt_spec(&key), without_keys)).fails(1, "needs `jwks`");
}

#[test]
fn one_tenants_key_cannot_sign_for_another() {
    let (common, own) = (Key::new("common", "EdDSA"), Key::new("own", "EdDSA"));
    let mut keys = [common.public(), own.public()];
    keys[0]["issuer"] = json!("https://login.test/{tenantid}/v2.0");
    keys[1]["issuer"] = json!("https://login.test/a/v2.0");
    let jwks = json!({"inline": json!({"keys": keys}).to_string()});
    let edge = edge(
        &own,
        json!({"issuer": "https://login.test/{tid}/v2.0", "jwks": jwks}),
    );
    let status = |key: &Key, tenant: &str| {
        edge.status(&request(
            key,
            json!({"iss": format!("https://login.test/{tenant}/v2.0"), "tid": tenant}),
        ))
    };
    assert_eq!(
        [status(&common, "b"), status(&own, "a"), status(&own, "b")],
        [200, 200, 401]
    );
}

#[test]
fn tokens_that_are_not_for_access_are_refused() {
    let key = Key::new("k", "EdDSA");
    let (usual, strict) = (
        edge(&key, json!({})),
        edge(&key, json!({"types": ["at+jwt"]})),
    );
    let logout = json!({"events": {"http://schemas.openid.net/event/backchannel-logout": {}}});
    for (kind, more, expected) in [
        (json!("at+jwt"), json!({}), [200, 200]),
        (json!("application/AT+JWT"), json!({}), [200, 200]),
        (json!("JWT"), json!({"events": ["a concert"]}), [200, 401]),
        (json!(null), json!({}), [200, 401]),
        (json!("logout+jwt"), json!({}), [401, 401]),
        (json!("application/secevent+jwt"), json!({}), [401, 401]),
        (json!("DPoP+jwt"), json!({}), [401, 401]),
        (json!("JWT"), logout, [401, 401]),
    ] {
        let token = key.sign_with(
            &json!({"alg": "EdDSA", "typ": kind}),
            &claims(ISSUER, "ann", more).to_string(),
        );
        assert_eq!(
            [usual.bearer(&token), strict.bearer(&token)],
            expected,
            "{kind}"
        );
    }
}

/// A sidecar that fetches, every second, the keys that the returned list holds.
fn fetching(keys: Vec<Value>) -> (Edge, Arc<Mutex<Vec<Value>>>) {
    let published = Arc::new(Mutex::new(keys));
    let served = published.clone();
    let port = http::serve(None, move |_| {
        (200, json!({"keys": *served.lock().unwrap()}).to_string())
    });
    let jwks = json!({"uri": format!("http://127.0.0.1:{port}")});
    let jwt = json!({"issuer": ISSUER, "audiences": ["shop"], "jwks": jwks, "allowHttp": true, "refreshSeconds": 1});
    (
        Edge::start(&provider("login", json!({"jwt": jwt}), json!({}))),
        published,
    )
}

#[test]
fn a_key_may_be_only_a_certificate() {
    for algorithm in ["RS256", "ES256", "ES384", "ES512", "EdDSA"] {
        let key = Key::new("k", algorithm);
        let entry = json!({"kid": "k", "kty": key.public()["kty"], "x5c": [STANDARD.encode(key.certificate())]});
        let (edge, _) = fetching(vec![entry]);
        eventually(200, || edge.bearer(&token(&key, "ann")));
        assert_eq!(
            edge.bearer(&token(&Key::new("k", "ES256"), "ann")),
            401,
            "{algorithm}"
        );
    }
}

#[test]
fn a_keys_numbers_may_be_in_plain_base64() {
    let key = Key::new("k", "RS256");
    let mut entry = key.public();
    let plain = entry["n"]
        .as_str()
        .unwrap()
        .replace('-', "+")
        .replace('_', "/")
        + "==";
    assert!(plain.contains(['+', '/']));
    entry["n"] = json!(plain);
    let (edge, _) = fetching(vec![entry]);
    eventually(200, || edge.bearer(&token(&key, "ann")));
}

#[test]
fn a_set_with_no_usable_key_is_a_logged_failure_and_withdraws_the_old_keys() {
    let key = Key::new("k", "EdDSA");
    let ((edge, published), ann) = (fetching(vec![key.public()]), token(&key, "ann"));
    eventually(200, || edge.bearer(&ann));
    *published.lock().unwrap() = vec![json!({"kty": "RSA", "x5c": ["not a certificate"]})];
    eventually(503, || edge.bearer(&ann));
    assert!(
        edge.sidecar
            .metric(r#"key_fetches_total{result="failure"}"#)
            >= 1.0
    );
    eventually(true, || {
        edge.sidecar
            .process
            .errors()
            .contains("holds no RSA, EC or Ed25519 signing key")
    });
}

#[test]
fn a_value_that_text_cannot_hold_is_logged_and_arrives_as_json() {
    let key = Key::new("k", "EdDSA");
    let more = json!({
        "subject": {"attributes": {"realm": {"value": "staff"}}},
        "forwardHeaders": {"x-text": "subject.groups", "x-json": {"path": "subject.groups", "encoding": "json"}, "x-realm": {"path": "subject.realm"}},
    });
    let edge = Edge::start(&provider("login", jwt_spec(&key), more));
    let warnings = || {
        edge.sidecar
            .process
            .errors()
            .matches("`encoding: json`")
            .count()
    };

    let plain = edge.send(&request(
        &key,
        json!({"groups": ["a", "b"], "realm": "forged"}),
    ));
    assert_eq!(
        ["x-text", "x-json", "x-realm"].map(|name| plain.header(name).unwrap()),
        ["a,b", r#"["a","b"]"#, "staff"]
    );
    assert_eq!(edge.send(&request(&key, json!({}))).header("x-json"), None);

    let groups = json!(["staff", "cn=ops,dc=corp", "Zoë 🙂\r\n\u{7f}"]);
    let awkward = edge.send(&request(&key, json!({"groups": groups})));
    let sent = awkward.header("x-json").unwrap();
    assert!(sent.is_ascii() && awkward.header("x-text").is_none());
    assert_eq!(serde_json::from_str::<Value>(sent).unwrap(), groups);
    eventually(1, warnings);
    assert!(!edge.sidecar.process.errors().contains("cn=ops"));
}
