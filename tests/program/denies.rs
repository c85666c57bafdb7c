//! Ways past a deny that must stay closed, each beside the ordinary request that must pass.

use serde_json::{Value, json};

use crate::support::{
    Folder, always, http, object,
    process::{run, run_suite, sidegate},
    sidecar::Sidecar,
};

fn policy(effect: &str, expression: &str) -> String {
    object(
        "AccessPolicy",
        effect,
        json!({"effect": effect, "conditions": {"expression": expression}}),
    )
}

fn deny(expression: &str) -> String {
    always("allow", "all", "*") + &policy("deny", expression)
}

fn is_allowed(policies: &str, action: &str, context: Value) -> bool {
    let folder = Folder::new();
    let request = json!({"subject": {"id": "ann"}, "action": action, "resource": {"type": "t"}, "context": context});
    let ran = run(
        &mut sidegate(&["check", "--policies", &folder.write("p.yaml", policies)]),
        request.to_string(),
    );
    assert!(ran.code < 2, "{ran:?}");
    ran.code == 0
}

#[test]
fn cel_reads_action_as_its_name() {
    for expression in [
        "action == 'delete'",
        "action in ['delete', 'purge']",
        "action.name == 'delete'",
    ] {
        let answers =
            ["delete", "read"].map(|action| is_allowed(&deny(expression), action, json!({})));
        assert_eq!(answers, [false, true], "{expression}");
    }
}

#[test]
fn a_times_offset_does_not_change_its_hour() {
    let at = |time: &str| {
        is_allowed(
            &deny("timestamp(context.t).getHours() < 6"),
            "a",
            json!({"t": time}),
        )
    };
    assert_eq!(
        ["2025-02-20T22:00:00-05:00", "2025-02-20T02:00:00-05:00"].map(at),
        [false, true]
    );
}

#[test]
fn a_division_of_an_attribute_keeps_its_fraction() {
    let small = policy("allow", "context.amount / 100 <= 1");
    assert_eq!(
        [199, 100].map(|amount| is_allowed(&small, "a", json!({"amount": amount}))),
        [false, true]
    );
}

#[test]
fn an_object_sent_for_a_list_gets_past_no_search() {
    for expression in [
        "'a' in context.by_id[subject.id]",
        "'a' in (has(context.x) ? context.x : [])",
        "context.steps.exists(step, step.roles.exists(role, role == 'a'))",
    ] {
        let answers = [json!({}), json!([])].map(|sent| {
            let context = json!({"x": sent, "by_id": {"ann": sent}, "steps": [{"roles": sent}]});
            is_allowed(&deny(expression), "a", context)
        });
        assert_eq!(answers, [false, true], "{expression}");
    }
}

fn guarded_mcp_server() -> impl Fn(&str, Value) -> u16 {
    let secrets = "{effect: deny, target: {resources: [resource]},
        conditions: {attribute: resource.id, operator: starts_with, value: 'file:///secret/'}}";
    let objects = [
        object("RouteMap", "routes", "{routes: [{path: /mcp, mcp: {}}]}"),
        object("AccessPolicy", "secrets", secrets),
        always("allow", "all", "*"),
    ];
    let sidecar = Sidecar::start(&objects.concat(), &[]);
    move |method, params| {
        let body = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let sidecar = &sidecar;
        http::send(
            sidecar.forward,
            "POST /mcp\ncontent-type: application/json",
            body.to_string(),
        )
        .status()
    }
}

#[test]
fn another_spelling_of_an_mcp_uri_is_refused() {
    let ask = guarded_mcp_server();
    let uris = [
        "file:///%73ecret/k",
        "FILE:///secret/k",
        " file:///secret/k",
        "file:///public/My%20File",
    ];
    assert_eq!(
        uris.map(|uri| ask("resources/read", json!({"uri": uri}))),
        [400, 400, 400, 200]
    );
}

#[test]
fn each_resource_that_an_mcp_message_names_is_checked() {
    let ask = guarded_mcp_server();
    for (uri, expected) in [("file:///secret/k", 403), ("file:///public/k", 200)] {
        let listen = json!({"notifications": {"resourceSubscriptions": ["file:///public/a", uri]}});
        assert_eq!(ask("subscriptions/listen", listen), expected);
        let complete = json!({"ref": {"type": "ref/resource", "uri": uri}, "argument": {"name": "a", "value": ""}});
        assert_eq!(ask("completion/complete", complete), expected);
    }
}

#[test]
fn a_forward_auth_request_with_two_descriptions_must_agree_with_itself() {
    let [forwarded, envoy] = ["forwarded", "envoy"].map(|style| {
        Sidecar::start(
            &always("allow", "all", "*"),
            &["--forward-auth-style", style],
        )
    });
    let described =
        "GET /\nx-forwarded-method: GET\nx-forwarded-host: shop.test\nx-forwarded-uri: /a?b=1";
    for (sidecar, head, more, expected) in [
        (
            &forwarded,
            described,
            "x-original-method: GET\nx-original-url: https://Shop.test:8443/a?b=1",
            200,
        ),
        (&forwarded, described, "x-original-uri: /a?b=1", 200),
        (&forwarded, described, "x-original-method: DELETE", 400),
        (
            &forwarded,
            described,
            "x-original-url: https://shop.test/admin/a?b=1",
            400,
        ),
        (
            &forwarded,
            described,
            "x-original-url: https://shop.test/a?b=2",
            400,
        ),
        (
            &forwarded,
            described,
            "x-original-url: https://admin.test/a?b=1",
            400,
        ),
        (
            &forwarded,
            described,
            "x-original-uri: /admin?x=http://shop.test/a?b=1",
            400,
        ),
        (
            &envoy,
            "GET /a",
            "x-forwarded-uri: /a\nx-forwarded-host: outer.test",
            200,
        ),
        (&envoy, "GET /", "x-forwarded-uri: /admin", 400),
        (
            &envoy,
            "GET /",
            "x-original-url: http://localhost/admin",
            400,
        ),
    ] {
        assert_eq!(
            http::send(sidecar.forward, format!("{head}\n{more}"), "").status(),
            expected,
            "{more}"
        );
    }
}

#[test]
fn the_original_style_needs_one_whole_url_and_one_method() {
    let routes = "{routes: [{path: /a, hosts: [shop.test], methods: [PUT], action: a, resource: {type: t}}]}";
    let objects = object("RouteMap", "m", routes) + &always("allow", "all", "*");
    let sidecar = Sidecar::start(&objects, &["--forward-auth-style", "original"]);
    let status =
        |headers: String| http::send(sidecar.forward, format!("GET /\n{headers}"), "").status();
    for (url, expected) in [
        ("https://shop.test/a", 200),
        ("http://Shop.test:8080/a?next=http://b.test/c", 200),
        ("https://other.test/a", 403),
        ("https://shop.test/b/a", 403),
        ("/a", 400),
        ("https:///a", 400),
        ("https://shop.test", 400),
        ("https://other.test?/a", 400),
        ("https://other.test@shop.test/a", 400),
        ("ftp://shop.test/a", 400),
        (
            "https://shop.test/a\nx-original-url: https://shop.test/a",
            400,
        ),
        ("https://shop.test/a\nx-forwarded-uri: /b", 400),
        ("https://shop.test/a\nx-forwarded-method: GET", 400),
    ] {
        let headers = format!("x-original-method: PUT\nx-original-url: {url}");
        assert_eq!(status(headers), expected, "{url}");
    }
    assert_eq!(status("x-original-url: https://shop.test/a".into()), 400);
    assert_eq!(status("x-original-method: PUT".into()), 400);
}

#[test]
fn a_suite_chooses_providers_as_the_edge_does() {
    let routes =
        "{routes: [{path: /gone, providers: [login, gone], action: a, resource: {type: t}},
        {path: /login, providers: [login], action: a, resource: {type: t}},
        {path: /mesh, providers: [mesh], action: a, resource: {type: t}}]}";
    let objects = [
        object("RouteMap", "routes", routes),
        object(
            "IdentityProvider",
            "login",
            "{jwt: {issuer: 'https://a.test', audiences: [shop]}}",
        ),
        object("IdentityProvider", "mesh", "{mtls: {trustDomain: mesh}}"),
        always("allow", "all", "*"),
    ];
    let claims = "claims: {iss: 'https://a.test', aud: shop, sub: ann}";
    let cases = [
        &format!("{claims}, http: {{path: /gone}}, expect: deny, status: 503"),
        "subject: {id: ann}, http: {path: /gone}, expect: deny, status: 503",
        &format!("{claims}, http: {{path: /login}}, expect: allow"),
        &format!("{claims}, http: {{path: /mesh}}, expect: deny, status: 401"),
        &format!("{claims}, http: {{path: /mesh, principal: 'spiffe://mesh/a'}}, expect: allow"),
    ];
    run_suite(&objects.concat(), &cases).ok();
}

#[test]
fn a_suites_json_body_is_never_taken_for_a_form() {
    let routes = "{routes: [{path: /, action: a, resource: {type: t, attributes: {amount: {body: /amount}}}}]}";
    let objects = object("RouteMap", "routes", routes) + &policy("allow", "resource.amount == 1");
    let cases = [
        "http: {path: /, body: {amount: 1, x: 'a=b'}}, expect: allow",
        r#"http: {path: /, body: '{"amount": 1, "x": "&amount=2&"}'}, expect: deny"#,
    ];
    run_suite(&objects, &cases).ok();
}

#[test]
fn validate_notes_an_allow_whose_target_omits_a_list() {
    let validate = |effect: &str, target: &str| {
        let spec = format!("{{effect: {effect}, target: {target}, conditions: {{always: true}}}}");
        run(
            &mut sidegate(&["validate", "--strict", "-"]),
            object("AccessPolicy", "p", spec),
        )
        .ok()
    };
    let report = validate("allow", "{resources: [doc]}");
    assert!(
        report.starts_with("note: ")
            && report.contains(r#"write `actions: ["*"]` if you mean all"#),
        "{report}"
    );
    assert!(
        report.ends_with("1 object, 0 errors, 0 warnings, 1 note\n"),
        "{report}"
    );
    for (effect, target) in [
        ("allow", "{resources: [doc], actions: ['*']}"),
        ("deny", "{resources: [doc]}"),
    ] {
        assert_eq!(validate(effect, target), "1 object, 0 errors, 0 warnings\n");
    }
}
