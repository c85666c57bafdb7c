//! Suites stand in for each kind of credential.

use serde_json::json;

use super::{Endpoint, provider, sha256};
use crate::support::{
    object,
    process::{Ran, run_suite},
};

fn run_cases(cases: &[&str]) -> Ran {
    let keys = json!({"from": [{"header": "x-key"}], "apiKeys": [
        {"sha256": sha256("1"), "id": "billing", "attributes": {"plan": "pro"}},
        {"sha256": sha256("2"), "id": "trial"},
        {"sha256": sha256("3"), "id": "former", "attributes": {"plan": "pro"}, "expiresAt": "2025-01-01T00:00:00Z"},
    ]});
    let routes = "{routes: [
        {path: /, action: a, resource: {type: t}},
        {path: /pods, providers: [pods], anonymous: true, action: a, resource: {type: t}},
        {path: /page, action: a, resource: {type: t}, responses: {
          unauthenticated: {status: 302, headers: {location: /login}}, denied: {status: 404}}}]}";
    let allow = "{effect: allow, conditions: {any: [
        {attribute: subject.plan, operator: equals, value: pro},
        {attribute: subject.serviceAccount, operator: equals, value: billing}]}}";
    let objects = [
        provider("keys", keys, json!({})),
        provider("opaque", Endpoint::start().spec(), json!({})),
        provider(
            "pods",
            json!({"serviceAccounts": {"audiences": ["shop"]}}),
            json!({}),
        ),
        object("RouteMap", "routes", routes),
        object("AccessPolicy", "paying", allow),
    ];
    run_suite(&objects.concat(), cases)
}

#[test]
fn each_stand_in_gets_the_answer_that_the_edge_gives() {
    run_cases(&[
        "http: {path: /}, apiKey: billing, expect: allow",
        "http: {path: /}, apiKey: trial, expect: deny",
        "http: {path: /}, apiKey: former, expect: deny, status: 401",
        "http: {path: /}, apiKey: nobody, expect: deny, status: 401",
        "http: {path: /}, introspection: {sub: ann, aud: shop, plan: pro}, expect: allow",
        "http: {path: /}, introspection: {sub: ann, aud: other, plan: pro}, expect: deny, status: 401",
        "http: {path: /}, introspection: {active: false}, expect: deny, status: 401",
        "http: {path: /}, serviceAccount: {namespace: shop, name: billing}, expect: allow",
        "http: {path: /}, serviceAccount: {namespace: shop, name: reports}, expect: deny",
        "http: {path: /}, serviceAccount: {namespace: shop, name: billing, audience: other}, expect: deny, status: 401",
        // This route does not look at x-key, but it does look at Authorization.
        "http: {path: /pods}, apiKey: billing, expect: deny, status: 403",
        "http: {path: /pods}, introspection: {sub: ann, aud: shop, plan: pro}, expect: deny, status: 401",
    ])
    .ok();
}

#[test]
fn a_status_is_the_one_that_the_client_gets() {
    run_cases(&[
        "http: {path: /page}, expect: deny, status: 302",
        "http: {path: /page}, apiKey: trial, expect: deny, status: 404",
        "http: {path: /page}, apiKey: trial, expect: deny",
    ])
    .ok();
    run_cases(&["http: {path: /page}, apiKey: trial, expect: deny, status: 403"])
        .fails(1, "got deny with 404");
}

#[test]
fn a_case_has_one_caller_and_no_real_credential() {
    for case in [
        "http: {path: /}, apiKey: billing, introspection: {}, expect: allow",
        "http: {path: /}, apiKey: billing, subject: {id: a}, expect: allow",
        "http: {path: /, headers: {x-key: '1'}}, expect: allow",
    ] {
        run_cases(&[case]).fails(2, "say who asks with one of");
    }
}
