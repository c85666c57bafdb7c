//! How an invalid provider of each kind fails closed, as it arrives from a cluster.

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::{NOON, convert, snapshot, time};
use crate::identity::Authenticator;
use crate::identity::provider::api_keys::digest;
use crate::routing::message::Message;

/// A JWT's form, with the claims `{"sub":"system:serviceaccount:a:b"}`.
const ACCOUNT_TOKEN: &str = "e30.eyJzdWIiOiJzeXN0ZW06c2VydmljZWFjY291bnQ6YTpiIn0.";

fn document(name: &str, spec: Json) -> Json {
    json!({"kind": "IdentityProvider", "metadata": {"name": name}, "spec": spec})
}

fn keys_in(header: &str) -> Json {
    let hash = digest(b"k1").map(|byte| format!("{byte:02x}")).concat();
    json!({"apiKeys": [{"sha256": hash, "id": "ann"}], "from": [{"header": header}]})
}

fn introspection() -> Json {
    json!({"url": "https://login.test", "clientId": "a", "clientSecret": {"secret": "a"}, "audiences": ["shop"]})
}

/// The status for a credential in a header, beside a valid provider that accepts `k1` in x-a and in x-b.
fn status(invalid: &Json, header: &str, credential: &str) -> u16 {
    let mut valid = keys_in("x-a");
    valid["from"] = json!([{"header": "x-a"}, {"header": "x-b"}]);
    let invalid = convert(&document("invalid", invalid.clone()));
    assert!(!invalid.faults.is_empty());
    let providers = snapshot([&invalid, &convert(&document("valid", valid))])
        .providers
        .all
        .clone();
    let message = Message {
        headers: vec![(header, credential.as_bytes())],
        ..Message::default()
    };
    let authenticator = Authenticator::new(&providers, None, None);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .unwrap();
    let result =
        runtime.block_on(authenticator.authenticate(&message, None, time(NOON), Duration::ZERO));
    result.map_or_else(|refusal| refusal.status, |_| 200)
}

#[test]
fn invalid_api_keys_close_the_place_where_they_are_sent() {
    let invalid = json!({"apiKeys": [{"sha256": "x", "id": "a"}], "from": [{"header": "x-a"}]});
    assert_eq!(
        [status(&invalid, "x-a", "k1"), status(&invalid, "x-a", "k2")],
        [503, 503]
    );
    assert_eq!(
        [status(&invalid, "x-b", "k1"), status(&invalid, "x-b", "k2")],
        [200, 401]
    );
}

#[test]
fn invalid_introspection_closes_what_no_other_kind_claims() {
    let mut invalid = json!({"introspection": introspection(), "from": [{"header": "x-a"}]});
    invalid["introspection"]["cacheSeconds"] = json!(-1);
    assert_eq!(
        [
            status(&invalid, "x-a", "opaque"),
            status(&invalid, "x-a", "k1")
        ],
        [503, 200]
    );
}

#[test]
fn invalid_service_accounts_close_the_tokens_of_accounts() {
    let invalid = json!({"serviceAccounts": {}, "from": [{"header": "x-a"}]});
    assert_eq!(
        [
            status(&invalid, "x-a", ACCOUNT_TOKEN),
            status(&invalid, "x-a", "k1")
        ],
        [503, 200]
    );
}

#[test]
fn an_invalid_multi_tenant_provider_closes_every_tenant() {
    let invalid = json!({"jwt": {"issuer": "https://a/{tid}", "audiences": ["shop"]}, "from": [{"header": "x-a"}]});
    // The claims are {"iss":"https://a/1"} and {"iss":"https://b/1"}.
    let tokens = [
        "e30.eyJpc3MiOiJodHRwczovL2EvMSJ9.",
        "e30.eyJpc3MiOiJodHRwczovL2IvMSJ9.",
    ];
    assert_eq!(
        tokens.map(|token| status(&invalid, "x-a", token)),
        [503, 401]
    );
}

#[test]
fn a_provider_whose_places_are_unclear_denies_all() {
    let denies_all = |more: Json| {
        let mut spec = json!({"introspection": introspection()});
        json_patch::merge(&mut spec, &more);
        snapshot([&convert(&document("a", spec))])
            .providers
            .unreadable
            .is_some()
    };
    for more in [
        json!({"from": {"cookie": "a"}}),
        json!({"from": [{"cokie": "a"}]}),
        json!({"from": [{"cookie": "a", "query": "b"}]}),
        json!({"form": [{"cookie": "a"}]}),
        json!({"introspection": {"from": [{"query": "a"}]}}),
    ] {
        assert!(denies_all(more.clone()), "{more}");
    }
    assert!(!denies_all(
        json!({"from": [{"cookie": "a"}], "introspection": {"cacheSecond": 1}})
    ));
}
