//! `apiKeys` and `sidegate keygen`.

use serde_json::{Value, json};

use super::{Edge, ROUTES, key_spec, provider, sha256, validate};
use crate::support::{
    always, object,
    process::{run, sidegate},
    yaml_documents,
};

fn keygen(id: &str) -> Value {
    yaml_documents(&run(&mut sidegate(&["keygen", "--id", id]), "").ok()).remove(0)
}

#[test]
fn a_new_key_works_with_its_entry_until_that_is_removed() {
    let (first, second) = (keygen("no"), keygen("a \"b\": {c}"));
    let keys = |entries: Value| provider("keys", json!({"apiKeys": entries}), json!({}));
    let edge = Edge::start(&keys(json!([first["entry"], second["entry"]])));
    let caller = |made: &Value| {
        edge.caller(&format!(
            "/\nauthorization: Bearer {}",
            made["key"].as_str().unwrap()
        ))
    };
    assert_eq!(
        [caller(&first), caller(&second), caller(&keygen("no"))],
        ["no", "a \"b\": {c}", "401"]
    );
    assert_eq!(edge.bearer(first["entry"]["sha256"].as_str().unwrap()), 401);

    edge.sidecar.reload(
        &(always("allow", "all", "*") + &object("RouteMap", "routes", ROUTES) + &keys(json!([]))),
    );
    assert_eq!(caller(&first), "401");
}

#[test]
fn a_key_is_a_service_with_its_attributes_until_it_expires() {
    let spec = json!({
        "apiKeys": [
            {"sha256": sha256("new").to_uppercase(), "id": "billing", "attributes": {"plan": "pro"}, "expiresAt": "2999-01-01T00:00:00Z"},
            {"sha256": sha256("old"), "id": "billing", "expiresAt": "2020-01-01T00:00:00Z"},
        ],
        "subject": {"id": {"prefix": "key:"}, "attributes": {"realm": {"value": "partners"}}},
    });
    let headers = json!({"forwardHeaders": {"x-type": "subject.type", "x-plan": "subject.plan", "x-realm": "subject.realm"}});
    let edge = Edge::start(&provider("keys", spec, headers));
    let answer = edge.send("/\nauthorization: Bearer new");
    assert_eq!(
        ["x-user", "x-type", "x-plan", "x-realm"].map(|name| answer.header(name).unwrap()),
        ["key:billing", "service", "pro", "partners"]
    );
    assert!(
        edge.reason("/open\nauthorization: Bearer old")
            .contains("`expiresAt`")
    );
}

#[test]
fn a_key_of_two_providers_or_an_empty_one_is_nobody() {
    let keys = |name: &str| provider(name, key_spec("k1", name), json!({}));
    let edge = Edge::start(&(keys("one") + &keys("other")));
    assert_eq!([edge.bearer("k1"), edge.bearer("")], [401, 401]);
    let reason = edge.reason("/\nauthorization: Bearer k1");
    assert!(reason.contains("'one' and 'other'"), "{reason}");
}

#[test]
fn a_faulty_entry_is_named() {
    let entry = json!({"sha256": sha256("k"), "id": "a"});
    for (spec, message) in [
        (
            json!({"apiKeys": [{"sha256": "sgk_abc", "id": "a"}]}),
            "never the key itself",
        ),
        (
            json!({"apiKeys": [{"sha256": sha256(""), "id": "a"}]}),
            "is the hash of an empty key",
        ),
        (
            json!({"apiKeys": "sgk_abc"}),
            "must be a list, not a string",
        ),
        (
            json!({"apiKeys": [entry, entry]}),
            "is the same key as that of `a`",
        ),
        (
            json!({"apiKeys": [entry], "subject": {"id": {"claim": "/x"}}}),
            "remove `id.claim`",
        ),
        (
            json!({"apiKeys": [entry], "mtls": {"trustDomain": "a"}}),
            "write only one of",
        ),
    ] {
        validate(&provider("keys", spec, json!({}))).fails(1, message);
    }
}
