//! Tokens and their keys, asked of the edge over HTTP.

use std::time::Duration;

use aws_lc_rs::hmac;
use serde_json::{Value, json};

use crate::support::{
    always, eventually,
    http::{self, Client},
    issuer::{ISSUER, Issuer, Key, base64, claims, now, provider},
    object,
    sidecar::Sidecar,
};

/// Envoy's HTTP mode gets this for a 503.
const UNAVAILABLE: u16 = 429;

fn open(providers: &str) -> Sidecar {
    let routes = "{routes: [{path: '/{*x}', action: a, resource: {type: t}}, {path: /open, action: a, resource: {type: t}, anonymous: true}]}";
    Sidecar::start(
        &[
            providers,
            &always("allow", "all", "*"),
            &object("RouteMap", "routes", routes),
        ]
        .concat(),
        &[],
    )
}

fn alice(more: Value) -> Value {
    claims(ISSUER, "alice", more)
}

#[test]
fn every_asymmetric_algorithm_verifies_in_a_set_with_keys_of_no_use() {
    let algorithms = [
        "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA",
    ];
    let keys = algorithms.map(|algorithm| Key::new(algorithm, algorithm));
    let (for_encryption, pinned) = (Key::new("enc", "ES256"), Key::new("pinned", "PS256"));
    let mut set = vec![
        for_encryption.public(),
        pinned.public(),
        json!({"kty": "AKP", "pub": "x"}),
        json!({"kty": "oct", "kid": "oct", "k": base64("secret")}),
    ];
    (set[0]["use"], set[1]["alg"]) = (json!("enc"), json!("RS256"));
    set.extend(keys.iter().map(Key::public));
    let sidecar = open(&provider("login", &set, json!({})));
    let status = |token: &str| sidecar.with_token("/", token).status();
    for key in &keys {
        assert_eq!(status(&key.sign(&alice(json!({})))), 200, "{}", key.id);
        let [wanted, owned] =
            ["admin", "alice"].map(|subject| key.sign(&claims(ISSUER, subject, json!({}))));
        let forged = format!(
            "{}.{}",
            wanted.rsplit_once('.').unwrap().0,
            owned.rsplit_once('.').unwrap().1
        );
        assert_eq!(status(&forged), 401, "{}", key.id);
    }
    assert_eq!(
        status(&keys[9].sign_with(&json!({"alg": "EdDSA"}), &alice(json!({})).to_string())),
        200
    );
    assert_eq!(
        [&for_encryption, &pinned].map(|key| status(&key.sign(&alice(json!({}))))),
        [401, 401]
    );

    let unsigned = |header: Value| {
        format!(
            "{}.{}",
            base64(header.to_string()),
            base64(alice(json!({})).to_string())
        )
    };
    assert_eq!(
        status(&format!("{}.", unsigned(json!({"alg": "none"})))),
        401
    );
    for (id, secret) in [
        ("oct", "secret".to_owned()),
        ("RS256", keys[0].public()["n"].as_str().unwrap().into()),
    ] {
        let signed = unsigned(json!({"alg": "HS256", "kid": id}));
        let tag = hmac::sign(
            &hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()),
            signed.as_bytes(),
        );
        assert_eq!(status(&format!("{signed}.{}", base64(tag))), 401);
    }
}

#[test]
fn claims_are_checked_and_a_bad_token_fails_even_where_none_is_needed() {
    let key = Key::new("k", "EdDSA");
    let sidecar = open(&provider("login", &[key.public()], json!({})));
    for (more, status) in [
        (json!({"aud": ["account", "shop"]}), 200),
        (json!({"nbf": now() + 2, "exp": now() as f64 + 60.5}), 200),
        (json!({"sub": 42}), 200),
        (json!({"exp": now() - 60}), 401),
        (json!({"exp": null}), 401),
        (json!({"exp": "9999999999"}), 401),
        (json!({"nbf": now() + 600}), 401),
        (json!({"nbf": "0"}), 401),
        (json!({"aud": "other"}), 401),
        (json!({"aud": null}), 401),
        (json!({"iss": format!("{ISSUER}/")}), 401),
        (json!({"sub": null}), 401),
        (json!({"padding": "x".repeat(24_000)}), 200),
        (json!({"padding": "x".repeat(24_600)}), 401),
    ] {
        assert_eq!(
            sidecar
                .with_token("/open", &key.sign(&alice(more.clone())))
                .status(),
            status,
            "{:.80}",
            more.to_string()
        );
    }
    let twice = alice(json!({}))
        .to_string()
        .replace('}', r#","sub":"admin"}"#);
    for token in [
        key.sign_with(&json!({"alg": "EdDSA"}), &twice),
        key.sign_with(
            &json!({"alg": "EdDSA", "crit": ["x"]}),
            &alice(json!({})).to_string(),
        ),
    ] {
        assert_eq!(
            sidecar
                .with_token("/open", &token)
                .header("www-authenticate"),
            Some(r#"Bearer error="invalid_token""#)
        );
    }
    assert_eq!(
        http::get(sidecar.forward, "/").header("www-authenticate"),
        Some("Bearer")
    );
    assert_eq!(
        [
            http::get(sidecar.forward, "/open").status(),
            http::send(sidecar.forward, "GET /open\nauthorization: Basic eDp5", "").status()
        ],
        [200, 401]
    );
}

#[test]
fn claims_map_to_attributes_as_the_large_issuers_write_them() {
    let key = Key::new("k", "RS256");
    let attributes = json!({
        "roles": {"claim": "/realm_access/roles", "type": "list"},
        "namespaced": {"claim": "/https:~1~1example.com~1roles", "type": "list"},
        "scopes": {"claim": "/scp", "split": " "},
        "level": {"claim": "/tier", "type": "number"},
    });
    let headers = json!({
        "x-id": "subject.id", "x-type": "subject.type", "x-roles": "subject.roles", "x-namespaced": "subject.namespaced", "x-scopes": "subject.scopes",
        "x-level": "subject.level", "x-pod": r#"subject["kubernetes.io"].namespace"#, "x-actor": "subject.actor.id",
    });
    let more = json!({"subject": {"type": "agent", "id": {"claim": "/oid", "prefix": "entra:"}, "attributes": attributes}, "forwardHeaders": headers});
    let sidecar = open(&provider("login", &[key.public()], more));
    let forwarded = |more: Value| {
        let answer = sidecar.with_token("/", &key.sign(&alice(more)));
        [
            "id",
            "type",
            "roles",
            "namespaced",
            "scopes",
            "level",
            "pod",
            "actor",
        ]
        .map(|name| answer.header(&format!("x-{name}")).unwrap_or("-"))
        .join(" ")
    };
    let full = json!({
        "oid": "7", "realm_access": {"roles": ["a", "b"]}, "https://example.com/roles": "lone", "scp": "read  write", "tier": 2,
        "kubernetes.io": {"namespace": "shop"}, "act": {"sub": "bot"},
    });
    assert_eq!(
        forwarded(full),
        "entra:7 agent a,b lone read,write 2 shop entra:bot"
    );
    let awkward = json!({"oid": "7", "roles": ["admin"], "scp": ["a,admin"], "tier": "2", "actor": {"id": "forged"}, "kubernetes.io": {"namespace": "a\r\nb: c"}});
    assert_eq!(forwarded(awkward), "entra:7 agent - - - - - -");
}

#[test]
fn routes_choose_their_providers_and_a_cached_token_does_not_cross_over() {
    let (key, other) = (Key::new("k", "EdDSA"), Key::new("k", "EdDSA"));
    let route = |name: &str| json!({"path": format!("/{name}"), "providers": [name], "action": "a", "resource": {"type": "t"}});
    let routes = json!({"routes": [route("one"), route("two"), route("twin"), route("gone"), {"path": "/", "action": "a", "resource": {"type": "t"}}]});
    let objects = |first: &Key| {
        let providers = [
            provider("one", &[first.public()], json!({})),
            provider("twin", &[key.public()], json!({})),
            provider("two", &[other.public()], json!({})),
        ];
        [
            providers.concat(),
            always("allow", "all", "*"),
            object("RouteMap", "routes", &routes),
        ]
        .concat()
    };
    let (sidecar, token) = (
        Sidecar::start(&objects(&key), &[]),
        key.sign(&alice(json!({}))),
    );
    assert_eq!(
        ["/one", "/two", "/twin", "/", "/gone", "/one"]
            .map(|path| sidecar.with_token(path, &token).status()),
        [200, 401, 200, 401, UNAVAILABLE, 200]
    );
    sidecar.reload(&objects(&other));
    assert_eq!(sidecar.with_token("/one", &token).status(), 401);
}

#[test]
fn without_a_jwt_provider_authorization_is_ignored() {
    assert_eq!(open("").with_token("/", "junk").status(), 200);
}

#[test]
fn a_cached_token_stops_at_its_expiry() {
    let key = Key::new("k", "EdDSA");
    let issuer = Issuer::start(&[&key]);
    let sidecar = open(&issuer.provider("login", 300));
    eventually(200, || {
        sidecar.with_token("/", &issuer.token(&key, "bob")).status()
    });
    // With 5 seconds of leeway, it is refused from `end` on.
    let end = now() + 4;
    let token = key.sign(&claims(&issuer.url, "alice", json!({"exp": end - 5})));
    assert_eq!(sidecar.with_token("/", &token).status(), 200);
    eventually(401, || {
        let (asked, status) = (now(), sidecar.with_token("/", &token).status());
        assert!(status == 401 || asked < end);
        status
    });
}

/// With this style, a request may wait two seconds for keys.
fn patient(issuer: &Issuer, refresh_seconds: u32) -> (Sidecar, impl Fn(&str) -> u16 + use<>) {
    let objects = issuer.provider("login", refresh_seconds) + &always("allow", "all", "*");
    let sidecar = Sidecar::start(&objects, &["--forward-auth-style", "forwarded"]);
    let port = sidecar.forward;
    let head = "GET /\nx-forwarded-method: GET\nx-forwarded-host: a\nx-forwarded-uri: /\nauthorization: Bearer";
    (sidecar, move |token: &str| {
        Client::local(port)
            .send(format!("{head} {token}"), "")
            .status()
    })
}

#[test]
fn a_rotated_key_works_on_first_use_and_random_key_ids_cause_few_fetches() {
    let (old, new) = (Key::new("old", "ES256"), Key::new("new", "ES256"));
    let issuer = Issuer::start(&[&old]);
    let (sidecar, status) = patient(&issuer, 3600);
    eventually(1.0, || {
        sidecar.metric(r#"key_fetches_total{result="success"}"#)
    });
    assert_eq!(status(&issuer.token(&old, "alice")), 200);
    issuer.state().keys.push(new.public());
    assert_eq!(status(&issuer.token(&new, "alice")), 200);
    assert_eq!(issuer.state().fetches, 2);

    let (payload, start) = (
        claims(&issuer.url, "mallory", json!({})).to_string(),
        std::time::Instant::now(),
    );
    for number in 0..1000 {
        assert_eq!(
            status(&old.sign_with(
                &json!({"alg": "ES256", "kid": format!("random-{number}")}),
                &payload
            )),
            401
        );
    }
    assert!(issuer.state().fetches as u64 <= 5 + start.elapsed().as_secs() / 10);
}

#[test]
fn an_outage_locks_nobody_out_and_a_withdrawn_key_stops_at_the_next_refresh() {
    let (key, other) = (Key::new("k", "EdDSA"), Key::new("other", "EdDSA"));
    let issuer = Issuer::start(&[&key, &other]);
    issuer.state().is_down = true;
    let ((sidecar, status), cached) = (patient(&issuer, 1), issuer.token(&key, "alice"));
    assert_eq!(status(&cached), 503, "keys that have never loaded");
    issuer.state().is_down = false;
    eventually(200, || status(&cached));

    let fetches =
        |result: &str| sidecar.metric(&format!(r#"key_fetches_total{{result="{result}"}}"#));
    issuer.state().is_down = true;
    let failures = fetches("failure");
    eventually(true, || fetches("failure") >= failures + 2.0);
    assert_eq!(
        [status(&cached), status(&issuer.token(&key, "newcomer"))],
        [200, 200]
    );

    let successes = fetches("success");
    issuer.state().keys.remove(0);
    issuer.state().is_down = false;
    eventually(true, || fetches("success") > successes);
    eventually(401, || status(&cached));
    assert_eq!(
        [
            status(&issuer.token(&key, "bob")),
            status(&issuer.token(&other, "bob"))
        ],
        [401, 200]
    );
}

#[test]
fn a_slow_issuer_holds_up_only_the_tokens_that_need_it() {
    let (key, unknown) = (Key::new("k", "EdDSA"), Key::new("unknown", "EdDSA"));
    let issuer = Issuer::start(&[&key]);
    let sidecar = open(&issuer.provider("login", 3600));
    eventually(200, || {
        sidecar
            .with_token("/", &issuer.token(&key, "alice"))
            .status()
    });
    issuer.state().delay = Duration::from_secs(600);
    assert_eq!(
        sidecar
            .with_token("/", &issuer.token(&unknown, "alice"))
            .status(),
        UNAVAILABLE
    );
    assert_eq!(
        [
            sidecar.with_token("/", &issuer.token(&key, "bob")).status(),
            http::get(sidecar.forward, "/open").status()
        ],
        [200, 200]
    );
}

#[test]
fn keys_come_only_from_a_trusted_server_and_within_the_size_limit() {
    let key = Key::new("k", "EdDSA");
    let (issuer, set) = (
        Issuer::start(&[&key]),
        json!({"keys": [key.public()]}).to_string(),
    );
    let plain = http::serve(None, move |request| {
        (
            200,
            " ".repeat(request.second_word()[1..].parse::<usize>().unwrap() - set.len()) + &set,
        )
    });
    let at = |length: usize| json!({"allowHttp": true, "jwks": {"inline": null, "uri": format!("http://127.0.0.1:{plain}/{length}")}});
    let untrusted = json!({"jwks": {"inline": null, "uri": format!("{}/keys", issuer.url)}});
    for (jwt, status) in [
        (at(1 << 20), 200),
        (at((1 << 20) + 1), UNAVAILABLE),
        (untrusted, UNAVAILABLE),
    ] {
        let sidecar = open(&provider("login", &[], json!({"jwt": jwt})));
        eventually(true, || sidecar.metric("key_fetches_total") > 0.0);
        eventually(status, || {
            sidecar
                .with_token("/", &key.sign(&alice(json!({}))))
                .status()
        });
    }
}
