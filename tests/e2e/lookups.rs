//! Look-ups behind real Envoy, which is set to allow on any failure of its own call.

use std::thread;

use serde_json::{Value, json};

use crate::support::{
    cluster::{self, Cluster},
    directory::{self, Directory},
    envoy::{Envoy, Setup},
    eventually, free_port, http,
    issuer::{ISSUER, Key, claims, provider},
    object,
    sidecar::Sidecar,
};

/// The routes take `owner` from the client, which must never count.
const ROUTES: &str = r#"{routes: [
    {path: '/read/{id}', action: read, resource: &doc {type: doc, id: {path: id}, attributes: {owner: {query: owner}}}},
    {path: '/view/{id}', action: view, resource: *doc},
    {path: '/list/{id}', action: list, resource: *doc},
    {path: '/open/{id}', action: view, resource: *doc, anonymous: true},
    {path: /any, action: view, resource: {type: doc, id: {query: id}}}]}"#;

struct Site {
    directory: Directory,
    sidecar: Sidecar,
    envoy: Envoy,
    key: Key,
}

impl Site {
    fn start(more: Value, envoy_timeout: &str) -> Self {
        let (directory, key) = (Directory::start(), Key::new("k", "EdDSA"));
        let objects = [
            object("RouteMap", "routes", ROUTES),
            provider("login", &[key.public()], json!({})),
            directory.set("docs", more),
            directory::policies(),
        ];
        let sidecar = Sidecar::start(&objects.concat(), &[]);
        let setup = Setup::new(sidecar.grpc, http::application());
        let envoy = setup
            .filter(json!({"grpc_service": {"timeout": envoy_timeout}}))
            .start();
        Self {
            directory,
            sidecar,
            envoy,
            key,
        }
    }

    fn head(&self, user: &str, path: &str) -> String {
        let token = self.key.sign(&claims(ISSUER, user, json!({})));
        format!("GET {path}\nauthorization: Bearer {token}")
    }

    fn status(&self, user: &str, path: &str) -> u16 {
        self.envoy.status(self.head(user, path))
    }
}

#[test]
fn the_owner_is_allowed_and_another_is_denied_whatever_the_client_claims() {
    let site = Site::start(json!({}), "20s");
    assert_eq!(site.status("ann", "/read/ann-1"), 200);
    assert_eq!(site.status("ann", "/read/ann-1?owner=bob"), 200);
    assert_eq!(site.status("bob", "/read/ann-1"), 403);
    assert_eq!(site.status("bob", "/read/ann-1?owner=bob"), 403);
    assert_eq!(site.status("ann", "/view/eve-1?owner=ann"), 403);
    assert_eq!(site.directory.calls(), ["/docs/ann-1", "/docs/eve-1"]);
}

#[test]
fn what_does_not_exist_has_no_attributes() {
    let site = Site::start(json!({}), "20s");
    assert_eq!(site.status("ann", "/read/gone?owner=ann"), 403);
    assert_eq!(site.status("ann", "/view/gone?owner=eve"), 200);
}

#[test]
fn a_wrong_or_oversized_answer_allows_nothing_that_needs_it() {
    let site = Site::start(json!({}), "20s");
    for id in [
        "error", "moved", "accepted", "html", "null", "twice", "mistyped", "huge",
    ] {
        let status = |action| site.status("ann", &format!("/{action}/{id}?owner=ann"));
        assert_eq!(
            ["read", "view", "list"].map(status),
            [503, 503, 200],
            "{id}"
        );
    }
    assert_eq!(site.status("ann", "/read/large"), 200);
}

#[test]
fn with_the_service_down_all_else_is_served() {
    let url = format!("http://127.0.0.1:{}/{{id}}", free_port());
    let mut site = Site::start(json!({"url": url}), "20s");
    let status = |action| site.status("ann", &format!("/{action}/ann-1?owner=ann"));
    assert_eq!(["read", "view", "list"].map(status), [503, 503, 200]);
    assert_eq!(
        site.sidecar.metric(r#"lookups_total{result="failure"}"#),
        2.0
    );
    let lookup = site.sidecar.finish()[0]["lookups"][0].take();
    assert_eq!(
        (&lookup["attributeSet"], &lookup["result"]),
        (&json!("docs"), &json!("failed"))
    );
    assert!(
        lookup["problem"]
            .as_str()
            .unwrap()
            .contains("Connection refused"),
        "{lookup}"
    );
}

#[test]
fn a_slow_service_is_given_up_on_at_its_own_time_out_or_before_envoys() {
    for (own, envoys, cause) in [
        (50, "20s", "no answer within 50 ms"),
        (10_000, "4s", "the check's own deadline"),
    ] {
        let mut site = Site::start(json!({"timeoutMilliseconds": own}), envoys);
        assert_eq!(site.status("ann", "/view/slow"), 503);
        let line = site.sidecar.finish()[0].to_string();
        assert!(line.contains(cause), "{line}");
    }
}

#[test]
fn a_burst_causes_one_call_and_delays_no_other_check() {
    let site = Site::start(json!({}), "20s");
    assert_eq!(site.status("ann", "/read/ann-cached"), 200);
    let (head, port) = (site.head("ann", "/read/ann-1"), site.envoy.port);
    let gate = site.directory.gate.lock().unwrap();
    thread::scope(|scope| {
        let burst: Vec<_> = (0..50)
            .map(|_| scope.spawn(|| http::send(port, &head, "").status()))
            .collect();
        eventually(2, || site.directory.calls().len());
        assert_eq!(site.status("ann", "/list/ann-1"), 200);
        assert_eq!(site.status("ann", "/read/ann-cached"), 200);
        assert!(!burst.iter().any(|request| request.is_finished()));
        drop(gate);
        assert!(
            burst
                .into_iter()
                .all(|request| request.join().unwrap() == 200)
        );
    });
    assert_eq!(site.directory.calls(), ["/docs/ann-cached", "/docs/ann-1"]);
}

#[test]
fn a_request_with_no_credential_causes_no_call() {
    let site = Site::start(json!({}), "20s");
    assert_eq!(site.envoy.status("GET /read/ann-1"), 401);
    assert_eq!(
        site.envoy
            .status("GET /read/ann-1\nauthorization: Bearer a.b.c"),
        401
    );
    assert_eq!(site.envoy.status("GET /open/ann-1?owner=ann"), 403);
    assert_eq!(site.status("ann", "/list/ann-1"), 200);
    assert_eq!(site.directory.calls(), [""; 0]);
    assert_eq!(site.status("ann", "/open/ann-1"), 200);
}

#[test]
fn an_id_reaches_no_other_path_or_host() {
    let site = Site::start(json!({}), "20s");
    for id in [
        "..",
        ".",
        "..%2Fadmin",
        "a%2F..%2F..%2Fadmin",
        "%252e%252e",
        "..%5Cadmin",
        "a%0D%0Ab",
        "",
        "a&id=b",
    ] {
        assert!(
            [400, 503].contains(&site.status("ann", &format!("/any?id={id}"))),
            "{id}"
        );
    }
    assert_eq!(site.status("ann", "/any"), 503);
    assert_eq!(
        site.status("ann", &format!("/any?id={}", "a".repeat(3000))),
        503
    );
    assert_eq!(site.directory.calls(), [""; 0]);

    let ids = [
        "%2F%2Fother.test%2Fa",
        "%40other.test",
        "a%3Fadmin%3D1%23",
        "caf%C3%A9%20%25",
    ];
    for id in ids {
        assert_eq!(site.status("ann", &format!("/any?id={id}")), 200, "{id}");
    }
    assert_eq!(site.directory.calls(), ids.map(|id| format!("/docs/{id}")));
}

#[test]
fn a_set_from_the_cluster_is_the_same_set() {
    let (cluster, directory) = (Cluster::with_crds(), Directory::start());
    let viewers = "{effect: allow, target: {actions: [edit]}, conditions: {attribute: resource.roles, operator: contains, value: viewer}}";
    let objects = [
        directory.set(
            "docs",
            json!({"headers": {"x-tenant": "shop"}, "attributes": {"roles": {"body": "/roles"}}}),
        ),
        object(
            "AttributeSet",
            "roles",
            "{hierarchies: [{attribute: resource.roles, includes: {admin: [viewer]}}]}",
        ),
        object("AccessPolicy", "viewers", viewers),
    ];
    cluster.apply("shop", &objects.concat());
    let sidecar = cluster::sidecar(&cluster.account("shop", "reader", cluster.port), &[]).ready();
    let decide = |id| {
        sidecar.decision(&json!({"subject": {"id": "a"}, "action": "edit", "resource": {"type": "doc", "id": id}}))
    };
    assert_eq!(["admin-1", "guest-1"].map(decide), ["allow", "deny"]);
    assert_eq!(directory.last_header("x-tenant").unwrap(), "shop");
}
