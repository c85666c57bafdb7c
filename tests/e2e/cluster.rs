//! The main job: kubectl apply a policy, and Envoy and the check API obey it.

use serde_json::json;

use crate::support::{
    always,
    cluster::{Cluster, sidecar},
    envoy::Setup,
    eventually, http,
    issuer::{ISSUER, Key, claims, provider},
    object, request,
};

#[test]
fn envoy_and_the_check_api_obey_kubectl() {
    let cluster = Cluster::with_crds();
    let account = cluster.account("shop", "reader", cluster.port);
    cluster
        .kubectl(
            &[
                "--kubeconfig",
                &account,
                "apply",
                "--validate=false",
                "-n",
                "shop",
                "-f",
                "-",
            ],
            &always("allow", "mine", "*"),
        )
        .fails(1, "forbidden");
    let routes = "{routes: [{path: /doc, action: read, resource: {type: doc}}, {path: /bill, action: read, resource: {type: bill}}]}";
    cluster.apply("shop", &object("RouteMap", "routes", routes));
    let sidecar = sidecar(&account, &[]).ready();
    let envoy = Setup::new(sidecar.grpc, http::application()).start();
    let answers = || {
        let each = ["doc", "bill"].map(|kind| {
            format!(
                "{} {}",
                envoy.status(format!("GET /{kind}")),
                sidecar.decision(&request("a", "read", kind))
            )
        });
        each.join(", ")
    };
    let invalid = || sidecar.metric("invalid_objects");
    assert_eq!(answers(), "403 deny, 403 deny");

    // None of these may grant anything. The invalid ones come last, to show that all have arrived.
    cluster.apply("default", &always("allow", "other-namespace", "*"));
    let allow = |kind: &str, name: &str, rest: &str| {
        object(
            kind,
            name,
            format!("{{effect: allow, conditions: {{always: true}}, {rest}}}"),
        )
    };
    let deep = format!("x: {}1{}", "[".repeat(200), "]".repeat(200));
    let harmless = [
        allow(
            "AccessPolicy",
            "other-workload",
            "workloadSelector: {matchLabels: {app: other}}",
        ),
        allow(
            "ClusterAccessPolicy",
            "other-namespaces",
            "namespaces: [lab]",
        ),
        allow("AccessPolicy", "misspelt", "target: {actons: [x]}"),
        allow("AccessPolicy", "null-list", "target: {actions: null}"),
        allow(
            "AccessPolicy",
            "misspelt-selector",
            "workloadSelector: {matchLables: {app: other}}",
        ),
        allow("AccessPolicy", "deep", &deep),
        allow("ClusterAccessPolicy", "beside-spec", "priority: 1") + "target: {actions: [x]}\n",
    ];
    cluster.apply("shop", &harmless.concat());
    eventually(5.0, invalid);
    assert_eq!(answers(), "403 deny, 403 deny");

    cluster.apply(
        "shop",
        &allow("AccessPolicy", "reading", "target: {actions: [read]}"),
    );
    eventually("200 allow, 200 allow", answers);
    cluster.apply("shop", &always("deny", "no-docs", "doc"));
    eventually("403 deny, 200 allow", answers);
    cluster.delete("shop", "accesspolicy/no-docs");
    eventually("200 allow, 200 allow", answers);

    let bad_regex = "{effect: deny, target: {resources: [bill]}, conditions: {attribute: subject.id, operator: matches, value: '('}}";
    cluster.apply(
        "shop",
        &object("ClusterAccessPolicy", "bad-regex", bad_regex),
    );
    eventually("200 allow, 403 deny", answers);
    cluster.delete("shop", "clusteraccesspolicy/bad-regex");
    eventually("200 allow, 200 allow", answers);

    // Applying a null over a list deletes the list, which would then mean every action.
    cluster.apply(
        "shop",
        &allow("AccessPolicy", "reading", "target: {actions: null}"),
    );
    eventually("403 deny, 403 deny", answers);

    let blocked = "{effect: allow, conditions: {attribute: subject.blocked, operator: equals, value: false, ifMissing: true}}";
    cluster.apply("shop", &object("AccessPolicy", "unblocked", blocked));
    eventually("200 allow, 200 allow", answers);
    cluster.apply(
        "shop",
        &object(
            "AttributeSet",
            "people",
            "{subjects: [{type: user, id: a, attributes: {blocked: true}}]}",
        ),
    );
    eventually("200 deny, 200 deny", answers);

    let revision = |sidecar: &crate::support::sidecar::Sidecar| {
        sidecar
            .post("/api/v1/abac/check", request("a", "b", "c"))
            .json()["revision"]
            .take()
    };
    assert_eq!(
        revision(&crate::support::cluster::sidecar(&account, &[]).ready()),
        revision(&sidecar)
    );
    assert!(
        cluster
            .kubectl(&["get", "accesspolicy/reading", "-n", "shop"], "")
            .ok()
            .contains("EFFECT")
    );
}

#[test]
fn an_invalid_identity_provider_fails_closed() {
    let (cluster, key) = (Cluster::with_crds(), Key::new("k", "EdDSA"));
    let routes = "{routes: [{path: /, action: a, resource: {type: t}, anonymous: true}]}";
    let other = provider(
        "other",
        &[key.public()],
        json!({"jwt": {"issuer": "https://other.example.com"}}),
    );
    cluster.apply(
        "shop",
        &[
            object("RouteMap", "routes", routes),
            always("allow", "all", "*"),
            other,
        ]
        .concat(),
    );
    let sidecar = sidecar(&cluster.account("shop", "reader", cluster.port), &[]).ready();
    let envoy = Setup::new(sidecar.grpc, http::application()).start();
    let answers = || {
        let with_token = |issuer: &str| {
            envoy.status(format!(
                "GET /\nauthorization: Bearer {}",
                key.sign(&claims(issuer, "a", json!({})))
            ))
        };
        let anonymous = http::send(envoy.port, "GET /\nx-user: forged", "");
        (
            with_token(ISSUER),
            with_token("https://other.example.com"),
            anonymous.status(),
            anonymous.text().contains("forged"),
        )
    };
    let headers = json!({"x-user": "subject.id"});
    for (more, expected) in [
        (json!({"forwardHeaders": headers}), (200, 200, 200, false)),
        (
            json!({"forwardHeaders": headers, "subject": {"atributes": {}}}),
            (503, 200, 200, false),
        ),
        (json!({"forwardHeader": headers}), (403, 403, 403, false)),
    ] {
        cluster.apply("shop", &provider("login", &[key.public()], more));
        eventually(expected, answers);
    }
}
