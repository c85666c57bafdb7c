//! Hints that must lead to the right fix.

use serde_json::json;

use super::{condition, report, route};
use crate::support::process::{run, sidegate};
use crate::support::{Folder, object};

#[test]
fn pointers() {
    let claim = |source: &str| {
        let subject = format!("subject: {{attributes: {{roles: {source}}}}}");
        let jwt = "jwt: {issuer: 'https://login.example', audiences: [shop]}";
        object("IdentityProvider", "i", format!("{{{jwt}, {subject}}}"))
    };
    let owner = |source: &str| {
        route(&format!(
            "path: /a, action: read, resource: {{type: a, attributes: {{owner: {source}}}}}"
        ))
    };
    let cases = [
        ("a claim with dots", claim("{claim: realm_access.roles}")),
        (
            "a claim that is a URL",
            claim("{claim: 'https://shop.example/roles'}"),
        ),
        ("a JSONPath", owner("{body: '$.items[0].owner'}")),
        ("a pointer without its field", owner("/owner")),
    ];
    let cases = cases.map(|(mistake, content)| (mistake, content.into_bytes()));
    insta::assert_snapshot!(report(cases.into(), 1));
}

#[test]
fn inject_points_at_a_repeated_key() {
    let pod = "apiVersion: v1\nkind: Pod\nmetadata:\n  labels:\n    app: shop\n    \
        sidegate.dev/inject: 'true'\n    app: cart\nspec:\n  containers: []\n";
    let manifest = format!("kind: Service\n---\n{pod}");
    let ran = run(
        &mut sidegate(&["inject", "--image=x", "-f", "-"]),
        &manifest,
    );
    insta::assert_snapshot!(ran.errors);
}

#[test]
fn a_trace_says_which_part_of_an_expression_failed() {
    let attributes = json!({
        "labels": {"team": "ops"}, "roles": ["admin"], "level": "3", "zero": 0, "scope": "read write",
        "steps": [{"cost": 1}, {}], "since": "yesterday", "mixed": ["a", 1],
    });
    let request = json!({"subject": {"id": "ann", "attributes": attributes}, "action": "read", "resource": {"type": "doc"}});
    let explained = [
        "'team' in subject.labels",
        "'read' in subject.scope",
        "subject.roles.contains('admin')",
        "subject.id == 'ann' && (subject.level + 1) * 2 > 3",
        "10 / subject.zero > 1",
        "subject.steps.all(step, step.cost > 0)",
        "subject.roles[1] == 'a'",
        "subject.roles.name == 'a'",
        "timestamp(subject.since) < environment.time",
        "has(subject.manager) && subject.manager == 'bob' || subject.team == 'ops'",
        "has(subject.address.city)",
        "subject.level",
        "subject.?level.orValue(0) > 1",
        "subject.?level > 1",
        "sets.intersects(subject.mixed, ['b'])",
        "subject.zero.lowerAscii() == 'a'",
    ]
    .map(|expression| {
        let folder = Folder::new();
        let policy = condition(&format!("{{expression: {}}}", json!(expression)));
        let arguments = [
            "check",
            "--explain",
            "-o",
            "json",
            "--policies",
            &folder.write("p.yaml", policy),
        ];
        let ran = run(&mut sidegate(&arguments), request.to_string());
        let answer: serde_json::Value = serde_json::from_str(&ran.out).unwrap();
        let [problem, fix] =
            ["problem", "fix"].map(|key| answer["trace"][0]["condition"][key].as_str().unwrap());
        format!("{expression}\n    {problem}\n    fix: {fix}\n")
    });
    insta::assert_snapshot!(explained.concat());
}
