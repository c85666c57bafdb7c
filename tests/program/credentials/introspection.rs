//! Opaque tokens: how many calls they cause, and answers that a sound issuer never gives.

use std::sync::{Arc, RwLock};
use std::time::Instant;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use super::{Edge, Endpoint, active, jwt_spec, key_spec, provider, token, validate};
use crate::support::{
    at_once, eventually,
    issuer::{Key, claims, now},
    object,
};

fn edge(endpoint: &Endpoint, more: Value) -> Edge {
    Edge::start(&provider(
        "opaque",
        endpoint.spec(),
        json!({"introspection": more}),
    ))
}

#[test]
fn a_burst_with_one_token_causes_one_call() {
    let gate = Arc::new(RwLock::new(()));
    let (closed, passage) = (gate.write().unwrap(), gate.clone());
    let endpoint = Endpoint::answering(move |_| {
        drop(passage.read());
        active("ann", json!({}))
    });
    let edge = edge(&endpoint, json!({}));
    // All of them stop waiting while the one call is still open.
    let statuses = at_once(20, |_| edge.bearer("t"));
    drop(closed);
    assert_eq!(statuses, [503; 20]);
    assert_eq!([edge.bearer("t"), edge.bearer("t")], [200, 200]);
    assert_eq!(endpoint.calls().len(), 1);
}

#[test]
fn made_up_tokens_cause_few_calls_and_do_not_lock_out_a_known_one() {
    let endpoint = Endpoint::start();
    let edge = edge(&endpoint, json!({"cacheSeconds": 0}));
    assert_eq!(edge.bearer("good-ann"), 200);
    let start = Instant::now();
    for number in 0..1000 {
        assert!([401, 503].contains(&edge.bearer(&format!("made-up-{number}"))));
    }
    let calls = endpoint.calls().len();
    assert!(
        calls as u128 <= 102 + start.elapsed().as_millis() / 50,
        "{calls}"
    );
    assert_eq!(
        [edge.bearer("good-ann"), edge.bearer("good-ann")],
        [200, 200]
    );
    assert_eq!(endpoint.calls().len(), calls + 2);
}

#[test]
fn good_tokens_are_not_capped() {
    let endpoint = Endpoint::start();
    let edge = edge(&endpoint, json!({}));
    for number in 0..500 {
        assert_eq!(edge.bearer(&format!("good-{number}")), 200);
    }
}

#[test]
fn an_answer_is_not_kept_past_the_tokens_expiry() {
    let end = now() + 3;
    let endpoint =
        Endpoint::answering(move |_| active("ann", json!({"exp": end, "active": now() < end})));
    let edge = edge(&endpoint, json!({"cacheSeconds": 3600}));
    eventually(401, || {
        let (asked, status) = (now(), edge.bearer("t"));
        assert!(status == 401 || asked < end);
        status
    });
}

#[test]
fn only_a_clear_yes_is_an_identity_and_only_a_clear_no_is_401() {
    let answers = [
        (
            active(
                "ann",
                json!({"exp": null, "aud": ["a", "shop"], "token_type": "Bearer"}),
            ),
            "ann",
        ),
        (active("ann", json!({"active": false})), "401"),
        (active("ann", json!({"aud": null})), "401"),
        (active("ann", json!({"aud": "other"})), "401"),
        (active("ann", json!({"sub": null})), "401"),
        (active("ann", json!({"exp": now() - 60})), "401"),
        (active("ann", json!({"nbf": now() + 600})), "401"),
        (active("ann", json!({"token_use": "refresh_token"})), "401"),
        (active("ann", json!({"token_type": "DPoP"})), "401"),
        (active("ann", json!({"cnf": {"jkt": "key"}})), "401"),
        (active("ann", json!({"active": "true"})), "503"),
        (active("ann", json!({"active": null})), "503"),
        (active("ann", json!({"exp": "1"})), "503"),
        (active("ann", json!({"padding": "x".repeat(70_000)})), "503"),
        ((200, "<html>".into()), "503"),
        ((302, active("ann", json!({})).1), "503"),
        ((401, json!({"active": false}).to_string()), "503"),
        ((500, String::new()), "503"),
    ];
    let served = answers.clone();
    let endpoint =
        Endpoint::answering(move |token| served[token.parse::<usize>().unwrap()].0.clone());
    let edge = edge(&endpoint, json!({}));
    for (number, ((_, body), expected)) in answers.iter().enumerate() {
        assert_eq!(
            edge.caller(&format!("/open\nauthorization: Bearer {number}")),
            *expected,
            "{body:.200}"
        );
    }
}

#[test]
fn a_token_stays_one_field_of_the_form() {
    let endpoint = Endpoint::start();
    assert_eq!(edge(&endpoint, json!({})).bearer("x&token=good-ann+="), 401);
    assert_eq!(endpoint.calls()[0].0, "x%26token%3Dgood-ann%2B%3D");
}

#[test]
fn a_changed_secret_is_used_at_once_and_a_missing_one_is_named() {
    let endpoint = Endpoint::start();
    let edge = edge(&endpoint, json!({}));
    assert_eq!(edge.bearer("good-ann"), 200);
    edge.secrets.write("client", "second\r\n");
    assert_eq!(edge.bearer("good-bob"), 200);
    let clients: Vec<String> = endpoint
        .calls()
        .iter()
        .map(|(_, client)| client.clone())
        .collect();
    let basic = |pair: &str| format!("Basic {}", STANDARD.encode(pair));
    assert_eq!(
        clients,
        ["shop:the-clients-secret", "shop:second"].map(basic)
    );

    std::fs::remove_file(edge.secrets.path("client")).unwrap();
    let line = edge.reason("/\nauthorization: Bearer good-eve");
    assert!(
        line.contains("the secret `client` cannot be read") && line.contains("503"),
        "{line}"
    );
}

#[test]
fn another_providers_credential_never_reaches_the_endpoint() {
    let (key, endpoint) = (Key::new("k", "EdDSA"), Endpoint::start());
    let routes = "{routes: [{path: /all, action: a, resource: {type: t}}, {path: /only, providers: [opaque], action: a, resource: {type: t}}]}";
    let objects = [
        object("RouteMap", "routes", routes),
        provider("opaque", endpoint.spec(), json!({})),
        provider("login", jwt_spec(&key), json!({})),
        provider(
            "keys",
            key_spec("k1", "billing"),
            json!({"from": [{"header": "x-key"}]}),
        ),
    ];
    let edge = Edge::with(&objects.concat(), &[]);
    let status = |path: &str, credential: &str| {
        edge.status(&format!("{path}\nauthorization: Bearer {credential}"))
    };
    let forged = token(&Key::new("k", "EdDSA"), "ann");
    for credential in [&forged, "k1", "sgk_removed"] {
        assert_eq!(
            [status("/all", credential), status("/only", credential)],
            [401, 401]
        );
    }
    assert_eq!(status("/only", &token(&key, "ann")), 401);
    assert_eq!(endpoint.calls().len(), 0);
    assert_eq!(status("/all", "good-ann"), 200);
}

#[test]
fn a_route_can_ask_a_jwts_own_issuer_about_it() {
    let (key, endpoint) = (
        Key::new("k", "EdDSA"),
        Endpoint::answering(|_| active("asked", json!({}))),
    );
    let issuer = format!("{}/realm", endpoint.url());
    let routes = "{routes: [{path: /, action: a, resource: {type: t}}, {path: /live, providers: [opaque], action: a, resource: {type: t}}]}";
    let objects = object("RouteMap", "routes", routes)
        + &provider("opaque", endpoint.spec(), json!({}))
        + &provider("login", jwt_spec(&key), json!({"jwt": {"issuer": issuer}}));
    let (edge, token) = (
        Edge::with(&objects, &[]),
        key.sign(&claims(&issuer, "ann", json!({}))),
    );
    let caller = |path: &str| edge.caller(&format!("{path}\nauthorization: Bearer {token}"));
    assert_eq!(["/", "/live", "/"].map(caller), ["ann", "asked", "ann"]);
}

#[test]
fn two_endpoints_are_never_shown_the_same_token() {
    let (one, two) = (Endpoint::start(), Endpoint::start());
    let edge = Edge::start(
        &(provider("one", one.spec(), json!({})) + &provider("two", two.spec(), json!({}))),
    );
    assert!(
        edge.reason("/\nauthorization: Bearer good-ann")
            .contains("would both introspect")
    );
    assert_eq!(one.calls().len() + two.calls().len(), 0);
}

#[test]
fn a_faulty_field_is_named() {
    let endpoint = Endpoint::start();
    for (more, message) in [
        (json!({"allowHttp": null}), "unless `allowHttp` is true"),
        (
            json!({"url": "https://a:b@login.test"}),
            "a user or a password",
        ),
        (
            json!({"clientSecret": {"secret": "../token"}}),
            "must name a file in --secrets-dir",
        ),
        (json!({"clientSecret": "written here"}), "{secret: NAME}"),
        (json!({"audiences": null}), "`audiences` is required"),
    ] {
        validate(&provider(
            "opaque",
            endpoint.spec(),
            json!({"introspection": more}),
        ))
        .fails(1, message);
    }
}
