//! The check API, its keys, and its errors.

use serde_json::{Value, json};

use crate::support::{
    Folder, always, eventually,
    http::{self, Authority, Client},
    object,
    process::{run, sidegate},
    read, request,
    sidecar::{BATCH, CHECK, Sidecar},
};

/// Checks the fields that differ from call to call, and removes them.
fn steady(mut answer: Value) -> Value {
    let fields = answer.as_object_mut().unwrap();
    assert!(
        fields
            .shift_remove("evaluationTime")
            .unwrap()
            .as_f64()
            .is_some_and(|time| time >= 0.0)
    );
    assert_eq!(
        fields
            .shift_remove("decisionId")
            .unwrap()
            .as_str()
            .unwrap()
            .len(),
        36
    );
    assert_eq!(
        fields
            .shift_remove("revision")
            .unwrap()
            .as_str()
            .unwrap()
            .len(),
        32
    );
    answer
}

#[test]
fn each_example_in_the_reference_gives_the_documented_answer() {
    let approval = read("examples/expenses/policies/policies.yaml")
        .replace("name: expense-approval", "name: expense_approval");
    let editing = object(
        "AccessPolicy",
        "editing",
        "{effect: allow, target: {resources: [doc], actions: [edit]}, conditions: {always: true}}",
    );
    let mut command = sidegate(&[]);
    command.env("SIDEGATE_API_KEYS", "other, sk_live_xxxxx");
    let sidecar = Sidecar::with(command, &(approval + &editing), &[], None);
    let post = |path: &str, body: Value| {
        let answer = http::send(
            sidecar.http,
            format!("POST {path}\nAuthorization: Bearer sk_live_xxxxx"),
            body.to_string(),
        );
        assert_eq!(
            (answer.status(), answer.header("content-type")),
            (200, Some("application/json"))
        );
        answer.json()
    };
    let denied = json!({"decision": "deny", "reason": "No matching policy found for action", "policies": []});

    let basic = json!({"subject": {"id": "user_123"}, "action": "read", "resource": {"type": "document", "id": "doc_456"}});
    assert_eq!(steady(post(CHECK, basic)), denied);

    let with_attributes = json!({
        "subject": {"id": "user_123", "attributes": {"department": "engineering", "clearance_level": 3}},
        "action": "approve",
        "resource": {"type": "expense", "id": "exp_789", "attributes": {"amount": 5000, "currency": "USD"}},
    });
    let policies =
        json!([{"id": "pol_exp_001", "name": "Expense Approval Under 10K", "effect": "allow"}]);
    let allowed = json!({"decision": "allow", "reason": "Policy 'expense_approval' granted access", "policies": policies});
    assert_eq!(steady(post(CHECK, with_attributes)), allowed);

    let checks = ["edit", "delete", "share"].map(|action| request("user_123", action, "doc"));
    let results = post(BATCH, json!({"checks": checks}))["results"].take();
    assert_eq!(results[0]["decision"], "allow");
    assert_eq!(
        (
            steady(results[1].clone()),
            steady(results[2].clone()),
            results.get(3)
        ),
        (denied.clone(), denied, None)
    );
}

#[test]
fn a_malformed_request_gets_an_error_that_names_the_field() {
    let sidecar = Sidecar::start(&always("allow", "all", "*"), &[]);
    let with = |more: Value| {
        let mut body = request("a", "read", "doc");
        json_patch::merge(&mut body, &more);
        body
    };
    for (more, field, fault) in [
        (
            json!({"resource": {"type": null}}),
            "resource.type",
            "is required",
        ),
        (
            json!({"subject": "alice"}),
            "subject",
            "must be an object, not a string",
        ),
        (
            json!({"subject": {"id": 1.5}}),
            "subject.id",
            "a string or an integer",
        ),
        (json!({"subject": {"id": ""}}), "subject.id", "not empty"),
        (
            json!({"subject": {"type": "robot"}}),
            "subject.type",
            "user, service, agent, anonymous",
        ),
        (
            json!({"subject": {"atributes": {}}}),
            "subject.atributes",
            "did you mean `attributes`?",
        ),
        (
            json!({"action": {"name": "read"}}),
            "action",
            "must be a string",
        ),
        (json!({"tenant": 1}), "tenant", "not a known field"),
        (json!({"context": []}), "context", "must be an object"),
        (
            json!({"environment": {"time": "2026-01-01T10:00:00"}}),
            "environment.time",
            "ambiguous",
        ),
        (
            json!({"environment": {"time": 5}}),
            "environment.time",
            "not an ISO 8601 time",
        ),
    ] {
        let answer = sidecar.post(CHECK, with(more));
        let error = answer.json();
        assert_eq!(
            (
                answer.status(),
                &error["error"],
                &error["status"],
                &error["code"]
            ),
            (400, &json!(true), &json!(400), &json!("validation_error"))
        );
        assert!(
            error["details"][field].as_str().unwrap().contains(fault),
            "{error}"
        );
    }
    for (body, cause) in [
        (&b""[..], "EOF"),
        (b"{\"a\": \"\xff\"}", "not UTF-8"),
        (
            br#"{"action": "a", "action": "b"}"#,
            "duplicate key `action`",
        ),
        (b"{} {}", "trailing"),
    ] {
        let error = http::send(sidecar.http, format!("POST {CHECK}"), body).json();
        assert!(
            error["code"] == "invalid_request"
                && error["message"].as_str().unwrap().contains(cause),
            "{error}"
        );
    }
    assert_eq!(
        [
            http::get(sidecar.http, CHECK).status(),
            http::get(sidecar.http, "/console").status()
        ],
        [405, 404]
    );

    let lenient = r#"{"subject": {"id": 7, "type": "AGENT", "attributes": null}, "action": "a", "resource": {"type": "t", "id": null}, "environment": {"x": 1}}"#;
    assert_eq!(
        http::send(
            sidecar.http,
            format!("POST {CHECK}\ncontent-type: text/plain"),
            lenient
        )
        .json()["decision"],
        "allow"
    );
}

#[test]
fn a_malformed_item_fails_alone() {
    let sidecar = Sidecar::start(&always("allow", "all", "*"), &[]);
    let good = request("a", "read", "doc");
    for bad in [
        "{}",
        "3",
        r#"{"action": "a", "action": "b"}"#,
        &format!("{}{}", "[".repeat(500), "]".repeat(500)),
    ] {
        let results = sidecar
            .post(BATCH, format!(r#"{{"checks": [{good}, {bad}, {good}]}}"#))
            .json()["results"]
            .take();
        assert_eq!(
            [0, 1, 2].map(|index| results[index]["decision"].as_str().unwrap()),
            ["allow", "deny", "allow"]
        );
        assert_eq!(
            (&results[1]["error"]["status"], results[0].get("error")),
            (&json!(400), None)
        );
    }
    assert_eq!(
        sidecar.post(BATCH, json!({"checks": []})).json(),
        json!({"results": []})
    );
    assert_eq!(
        [json!({}), json!({"checks": [], "more": 1})]
            .map(|body| sidecar.post(BATCH, body).status()),
        [400, 400]
    );
}

#[test]
fn explain_shows_operands_truth_and_the_fix() {
    let sidecar = Sidecar::start(&read("examples/expenses/policies/policies.yaml"), &[]);
    let answer = sidecar
        .post(
            &format!("{CHECK}?explain=true"),
            read("examples/expenses/requests/no-amount.json"),
        )
        .json();
    insta::assert_snapshot!(format!("{:#}", steady(answer)));
}

#[test]
fn names_stay_text_in_an_answer() {
    let spec = json!({"effect": "allow", "conditions": {"always": true}, "displayName": "\"}],\n"});
    let sidecar = Sidecar::start(&object("AccessPolicy", r#""a\"\\b""#, spec), &[]);
    let answer = sidecar.post(CHECK, request("a", "b", "c")).json();
    assert_eq!(
        (&answer["reason"], &answer["policies"][0]["name"]),
        (&json!("Policy 'a\"\\b' granted access"), &json!("\"}],\n"))
    );
}

#[test]
fn keys_are_required_reloaded_and_never_lost_to_an_open_api() {
    let secrets = Folder::new();
    let sidecar = Sidecar::start(
        &always("allow", "all", "*"),
        &[
            "--api-key-file",
            &secrets.write("keys", "\u{feff}first\r\nsecond\r\n"),
        ],
    );
    let ask = |header: &str| {
        http::send(
            sidecar.http,
            format!("POST {CHECK}\n{header}"),
            request("a", "b", "c").to_string(),
        )
    };
    let status = |key: &str| ask(&format!("authorization: Bearer {key}")).status();
    assert_eq!(
        ["first", "second", "firs", ""].map(status),
        [200, 200, 401, 401]
    );
    assert_eq!(ask("x: y").json()["code"], "invalid_token");
    secrets.write("keys", "third");
    eventually([401, 200], || ["first", "third"].map(status));
    secrets.write("keys", "");
    eventually(401, || status("third"));
    assert_eq!(ask("x: y").status(), 401);
}

#[test]
fn without_a_key_the_api_stays_on_loopback() {
    let serve = |flags: &[&str]| {
        run(
            sidegate(&["serve", "--policies", "examples/expenses"]).args(flags),
            "",
        )
    };
    serve(&["--http-addr", "0.0.0.0:0"]).fails(2, "with no API key");
    serve(&["--api-key-file", "/dev/null"]).fails(2, "holds no key");
}

#[test]
fn tls_is_served_and_its_certificate_reloaded() {
    let (secrets, first, second) = (Folder::new(), Authority::new(), Authority::new());
    let install = |authority: &Authority| {
        let certified = authority.issue(None);
        [
            secrets.write("tls.crt", certified.certificate),
            secrets.write("tls.key", certified.key),
        ]
    };
    let [certificate, key] = install(&first);
    let sidecar = Sidecar::start(
        &always("allow", "all", "*"),
        &["--tls-cert", &certificate, "--tls-key", &key],
    );
    let ask = |authority: &Authority| {
        Client::local(sidecar.http)
            .secure(authority.client(None))
            .send("GET /.well-known/authzen-configuration", "")
    };
    assert_eq!(
        ask(&first).json()["policy_decision_point"],
        "https://localhost"
    );
    assert_eq!(
        [
            ask(&second).status(),
            http::get(sidecar.http, "/openapi.json").status(),
            http::get(sidecar.forward, "/").status()
        ],
        [0; 3]
    );
    install(&second);
    eventually([0, 200], || [ask(&first).status(), ask(&second).status()]);
}

#[test]
fn a_filter_is_always_never_a_condition_or_an_error_that_names_the_policy() {
    let policies = [
        read("examples/expenses/policies/policies.yaml"),
        object(
            "AccessPolicy",
            "scripted",
            "{effect: allow, target: {resources: [note]}, conditions: {expression: 'resource.size > 1'}}",
        ),
        object(
            "AccessPolicy",
            "patterned",
            "{effect: allow, target: {resources: [file]}, conditions: {attribute: resource.id, operator: matches, value: 'a.*'}}",
        ),
        object(
            "AttributeSet",
            "owners",
            "{resources: [{type: record, id: '1', attributes: {owner: a}}]}",
        ),
        object(
            "AccessPolicy",
            "stored",
            "{effect: allow, target: {resources: [record]}, conditions: {attribute: resource.owner, operator: equals, value: a}}",
        ),
    ];
    let sidecar = Sidecar::start(&policies.concat(), &[]);
    let filter = |kind: &str, attributes: Value| {
        let columns = json!({"resource.owner": {"table": "e", "column": "owner", "type": "string"}, "resource.id": {"column": "id", "type": "string"}});
        let mut body = request("bob", "read", kind);
        (body["subject"]["attributes"], body["sql"]) = (
            attributes,
            json!({"dialect": "postgres", "columns": columns}),
        );
        sidecar.post("/api/v1/abac/filter", body).json()
    };
    let always = filter("expense", json!({"department": "finance"}));
    assert_eq!(
        (&always["filter"], &always["sql"]["where"]),
        (&json!("always"), &json!("TRUE"))
    );
    assert_eq!(
        filter("note", json!({"suspended": true}))["filter"],
        "never"
    );
    let own = filter("expense", json!({}));
    assert_eq!(
        own["condition"],
        json!({"left": {"attribute": "resource.owner"}, "operator": "equals", "right": {"value": "bob"}})
    );
    assert_eq!(
        own["sql"],
        json!({"where": r#"(CAST("e"."owner" AS TEXT) COLLATE "C" = $1::TEXT)"#, "parameters": ["bob"]})
    );
    for (kind, policy) in [
        ("note", "scripted"),
        ("file", "patterned"),
        ("record", "stored"),
    ] {
        let error = filter(kind, json!({}));
        assert_eq!(
            (&error["code"], &error["details"]["policy"]),
            (&json!("not_translatable"), &json!(policy))
        );
    }
}
