//! The decision log, shadow policies, dry runs, and replay.

use std::{collections::BTreeSet, process::Stdio};

use serde_json::{Value, json};

use crate::support::{
    Folder, always, eventually, http,
    issuer::{ISSUER, Key, claims, provider},
    object,
    process::{run, sidegate},
    read, request,
    sidecar::{BATCH, CHECK, Sidecar},
};

#[test]
fn denials_and_refusals_are_logged_without_attributes() {
    let mut sidecar = Sidecar::start(
        &(always("allow", "all", "*") + &always("deny", "bills", "bill")),
        &[],
    );
    assert_eq!(sidecar.decision(&request("alice", "read", "doc")), "allow");
    let body = json!({"subject": {"id": "a\"\nb", "attributes": {"salary": 1}}, "action": "pay", "resource": {"type": "bill", "id": 7}});
    let answer = http::send(
        sidecar.http,
        format!("POST {CHECK}\nx-request-id: r-1"),
        body.to_string(),
    )
    .json();
    sidecar.post(CHECK, "{}");
    http::get(sidecar.forward, "/a/../b?access_token=secret");

    let mut log = sidecar.finish();
    log[0]
        .as_object_mut()
        .unwrap()
        .shift_remove("time")
        .unwrap()
        .as_str()
        .unwrap()
        .parse::<jiff::Timestamp>()
        .unwrap();
    let expected = json!({
        "version": 1, "decisionId": answer["decisionId"], "revision": answer["revision"], "source": "check_api", "requestId": "r-1",
        "subject": {"type": "user", "id": "a\"\nb"}, "action": "pay", "resource": {"type": "bill", "id": "7"},
        "decision": "deny", "reason": "Policy 'bills' denied access", "policies": answer["policies"],
    });
    assert_eq!((&log[0], log.len()), (&expected, 3));
    assert_eq!(
        (&log[1]["status"], &log[2]["status"], &log[2]["http"]),
        (
            &json!(400),
            &json!(400),
            &json!({"method": "GET", "path": "/a/../b"})
        )
    );
}

#[test]
fn attributes_are_logged_on_request_and_redacted_by_path() {
    let flags = [
        "--decision-log=all",
        "--decision-log-attributes",
        "--decision-log-redact=subject.contact.email,resource.id",
    ];
    let mut sidecar = Sidecar::start(&always("allow", "all", "*"), &flags);
    let attributes = json!({"contact": {"email": "secret", "city": "Oslo"}, "Api-Key": "secret", "logins": [{"password": "secret"}]});
    sidecar.post(CHECK, json!({"subject": {"id": "a", "attributes": attributes}, "action": "read", "resource": {"type": "doc", "id": "secret"}}));
    let line = sidecar.finish().remove(0);
    assert_eq!(
        line["attributes"]["subject"]["contact"],
        json!({"email": "[redacted]", "city": "Oslo"})
    );
    assert!(!line.to_string().contains("secret"), "{line}");
}

#[test]
fn a_full_pipe_drops_lines_and_blocks_no_check() {
    let sidecar = Sidecar::with(
        sidegate(&[]),
        &always("deny", "all", "*"),
        &[],
        Some(Stdio::piped()),
    );
    let batch = json!({"checks": vec![request(&"a".repeat(2000), "read", "doc"); 100]});
    let dropped = || {
        assert_eq!(
            sidecar.post(BATCH, &batch).json()["results"][99]["decision"],
            "deny"
        );
        sidecar.metric("decision_log_dropped_lines_total")
    };
    assert_eq!(dropped(), 0.0);
    eventually(true, || dropped() > 0.0);
    assert_eq!(dropped() + 100.0, dropped());
}

#[test]
fn a_shadow_policy_is_logged_and_counted_and_decides_nothing() {
    let shadow = |effect: &str, resource: &str| {
        always(effect, &format!("{effect}-{resource}"), resource)
            .replace("{effect", "{mode: shadow, effect")
    };
    let policies = [
        always("allow", "docs", "doc*"),
        shadow("deny", "doc"),
        shadow("allow", "bill"),
        shadow("allow", "docs"),
        shadow("deny", "other"),
    ];
    let mut sidecar = Sidecar::start(&policies.concat(), &[]);
    assert_eq!(
        ["doc", "bill", "docs", "other"].map(|kind| sidecar.decision(&request("a", "read", kind))),
        ["allow", "deny", "allow", "deny"]
    );
    assert_eq!(
        ["allow", "deny"]
            .map(|would| sidecar.metric(&format!(r#"shadow_changes_total{{would="{would}"}}"#))),
        [1.0, 1.0]
    );
    let logged: Value = sidecar
        .finish()
        .iter()
        .map(|line| json!([line["decision"], line["shadow"][0]["name"]]))
        .collect();
    assert_eq!(
        logged,
        json!([
            ["allow", "deny-doc"],
            ["deny", "allow-bill"],
            ["deny", null]
        ])
    );
}

#[test]
fn a_dry_run_lets_the_edge_through_loudly_and_still_removes_headers() {
    let key = Key::new("k", "EdDSA");
    let mut sidecar = Sidecar::start(
        &provider(
            "login",
            &[key.public()],
            json!({"forwardHeaders": {"x-user": "subject.id"}}),
        ),
        &["--dry-run"],
    );
    for head in [
        "GET /\nx-user: admin",
        "GET /..\nx-user: admin",
        "GET /\nauthorization: Bearer junk",
    ] {
        let answer = http::send(sidecar.forward, head, "");
        assert_eq!(
            (
                answer.status(),
                answer.header("x-envoy-auth-headers-to-remove")
            ),
            (200, Some("x_user,x-user"))
        );
    }
    assert_eq!(
        sidecar
            .with_token("/", &key.sign(&claims(ISSUER, "alice", json!({}))))
            .header("x-user"),
        Some("alice")
    );
    assert_eq!(
        (
            sidecar.decision(&request("a", "b", "c")),
            sidecar.metric("dry_run_passes_total")
        ),
        ("deny".into(), 4.0)
    );
    assert_eq!(
        sidecar
            .finish()
            .iter()
            .filter(|line| line["dryRun"] == true && line["decision"] == "deny")
            .count(),
        4
    );
    assert!(sidecar.process.errors().contains("DRY RUN"));
}

#[test]
fn diff_reports_exactly_the_decisions_that_flip() {
    let route = "{path: /, action: approve, resource: {type: expense, attributes: {amount: {body: /amount}}}}";
    let rule = |conditions: &str| {
        let blocked =
            "{effect: deny, conditions: {attribute: subject.id, operator: equals, value: u3}}";
        let approval = object(
            "AccessPolicy",
            "approval",
            format!("{{effect: allow, conditions: {conditions}}}"),
        );
        [
            approval,
            object("AccessPolicy", "blocked", blocked),
            object("RouteMap", "m", format!("{{routes: [{route}]}}")),
        ]
        .concat()
    };
    let old = rule("{attribute: resource.amount, operator: less_than, value: 50, ifMissing: true}");
    let new = rule(
        "{all: [{attribute: resource.amount, operator: less_than, value: 70, ifMissing: true}], none: [{attribute: subject.id, operator: equals, value: u1}]}",
    );
    let mut sidecar = Sidecar::start(
        &old,
        &[
            "--decision-log=all",
            "--decision-log-attributes",
            "--decision-log-redact=subject.email",
        ],
    );
    let mut expected = BTreeSet::new();
    for (user, amount) in
        (0..5).flat_map(|user| (0..100).step_by(10).map(move |amount| (user, amount)))
    {
        let subject = json!({"id": format!("u{user}"), "attributes": {"email": "x"}});
        let answer = sidecar.post(CHECK, json!({"subject": subject, "action": "approve", "resource": {"type": "expense", "attributes": {"amount": amount}}}));
        let (before, after) = (
            user != 3 && amount < 50,
            user != 3 && user != 1 && amount < 70,
        );
        let change = if after { "newlyAllowed" } else { "newlyDenied" };
        expected.extend(
            (before != after).then(|| {
                json!([answer.json()["decisionId"], change, "default/approval"]).to_string()
            }),
        );
    }
    // An unreadable body must replay as unknown, not as absent, and a refusal not at all.
    assert_eq!(
        [
            http::send(sidecar.forward, "POST /", "{"),
            http::get(sidecar.forward, "/..")
        ]
        .map(|answer| answer.status()),
        [403, 400]
    );
    sidecar.finish();
    let (folder, log) = (
        Folder::new(),
        sidecar.process.errors() + &sidecar.process.out(),
    );
    let diff = |policies: &str, format: &str| {
        run(
            &mut sidegate(&[
                "diff",
                "--policies",
                &folder.write("p.yaml", policies),
                "--log",
                "-",
                "-o",
                format,
            ]),
            &log,
        )
    };

    assert_eq!(
        diff(&old, "text").ok(),
        "51 decisions replayed: 0 newly allowed, 0 newly denied\n"
    );
    let flips = diff(&new, "json")
        .out
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .collect::<Vec<_>>();
    let found = flips
        .iter()
        .filter(|line| line.get("change").is_some())
        .map(|flip| json!([flip["decisionId"], flip["change"], flip["policy"]]).to_string());
    assert_eq!(
        (found.collect::<BTreeSet<_>>(), expected.len()),
        (expected, 11)
    );
    let text = diff(&new, "text");
    let outline: Vec<&str> = text
        .out
        .lines()
        .filter(|line| !line.starts_with("    "))
        .take(4)
        .collect();
    assert_eq!(
        (text.code, outline),
        (
            1,
            vec![
                "Newly allowed",
                "  default/approval: 6 decisions",
                "Newly denied",
                "  default/approval: 5 decisions"
            ]
        )
    );
    assert!(
        diff(
            &rule("{attribute: subject.email, operator: equals, value: x}"),
            "text"
        )
        .errors
        .contains("50 lines where a policy reads what was redacted")
    );
}

/// Lines as each released version wrote them. Add to this file; never change what is in it.
#[test]
fn released_log_lines_still_replay() {
    let ran = run(
        &mut sidegate(&["diff", "--policies", "examples/expenses", "--log", "-"]),
        read("tests/program/decisions-v1.jsonl"),
    );
    assert_eq!(
        ran.ok(),
        "3 decisions replayed: 0 newly allowed, 0 newly denied\n"
    );
    run(
        &mut sidegate(&["diff", "--policies", "examples/expenses", "--log", "-"]),
        "not a log\n",
    )
    .fails(2, "no decision can be replayed");
}

#[test]
fn attributes_too_large_to_log_are_left_out() {
    let mut sidecar = Sidecar::start(&always("deny", "all", "*"), &["--decision-log-attributes"]);
    let secrets: Value = (0..1500)
        .map(|number| (number.to_string(), json!({"token": 1})))
        .collect();
    for context in [
        json!({"a": "x".repeat(255 << 10)}),
        json!({"a": "x".repeat(257 << 10)}),
        json!({"k".repeat(30_000): secrets}),
    ] {
        sidecar.post(
            CHECK,
            json!({"subject": {"id": "a"}, "action": "a", "resource": {"type": "t"}, "context": context}),
        );
    }
    assert_eq!(
        sidecar
            .finish()
            .iter()
            .map(|line| line.get("attributes").is_some())
            .collect::<Vec<_>>(),
        [true, false, false]
    );
}
