//! A broken object never widens access, and every other object keeps working.

use serde_json::{Value as Json, json};

use super::{NOON, convert, decide, object, snapshot, time};
use crate::resources::object::Object;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::Workload;

fn open() -> Object {
    object(
        "AccessPolicy",
        "open",
        "{effect: allow, conditions: {always: true}}",
    )
}

/// Which of four requests are allowed, by their type's and action's first letters.
fn allowed(snapshot: &Snapshot) -> String {
    let pairs = [
        ("doc", "read"),
        ("doc", "edit"),
        ("bill", "read"),
        ("bill", "edit"),
    ]
    .into_iter()
    .filter(|(kind, action)| {
        decide(
            snapshot,
            &json!({"subject": {"id": "a"}, "action": action, "resource": {"type": kind}}),
            time(NOON),
        )
        .is_allowed()
    });
    pairs
        .map(|(kind, action)| format!("{}{}", &kind[..1], &action[..1]))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn an_invalid_allow_grants_nothing() {
    for rest in [
        "target: {actons: [x]}",
        "target: {actions: []}",
        "target: {actions: null}",
        "target: null",
        "priority: 1001",
        "namespaces: [shop]",
    ] {
        let policy = object(
            "AccessPolicy",
            "p",
            &format!("{{effect: allow, conditions: {{always: true}}, {rest}}}"),
        );
        assert_eq!(allowed(&snapshot([&policy])), "", "{rest}");
    }
}

#[test]
fn an_invalid_deny_denies_what_is_readable_of_its_target() {
    const ALL: &str = "dr de br be";
    let bad_regex = "conditions: {attribute: subject.id, operator: matches, value: '('}";
    for (rest, expected) in [
        (
            "effect: deny, target: {resources: [doc], actions: [edit]}",
            "dr br be",
        ),
        ("effect: alow, target: {resources: [doc]}", "br be"),
        ("target: {resources: [doc]}", "br be"),
        (
            "effect: deny, target: {resources: [doc], actions: [edit, 3]}",
            "br be",
        ),
        (
            "effect: deny, target: {resources: [doc], actons: [edit]}",
            "br be",
        ),
        ("effect: deny, target: [doc]", ""),
        ("effect: deny, mode: shadow", ALL),
        ("effect: deny, mode: shaddow", ""),
        (
            "effect: deny, expiresAt: '2020-01-01T00:00:00Z', notBefore: soon",
            ALL,
        ),
        (
            "effect: deny, expiresAt: '2020-01-01T00:00:00Z', notBefore: '2021-01-01T00:00:00Z'",
            "",
        ),
        (
            "effect: deny, workloadSelector: {matchLabels: {app: other}}",
            ALL,
        ),
        (
            "effect: deny, workloadSelector: {matchLabels: {app: other}, matchExpresions: []}",
            "",
        ),
        ("effect: deny, workloadSelector: {app: other}", ""),
        ("effect: deny, namespaces: [other]", ALL),
        ("effect: deny, namespaces: [other, 3]", ""),
    ] {
        let policy = object(
            "ClusterAccessPolicy",
            "p",
            &format!("{{{bad_regex}, {rest}}}"),
        );
        assert_eq!(allowed(&snapshot([&policy, &open()])), expected, "{rest}");
    }
    for spec in [json!(null), json!("deny"), json!([])] {
        let policy =
            convert(&json!({"kind": "AccessPolicy", "metadata": {"name": "p"}, "spec": spec}));
        assert_eq!(allowed(&snapshot([&policy, &open()])), "", "{spec}");
    }
}

#[test]
fn a_null_that_kubectl_dropped_is_still_a_fault() {
    let applied = json!({"spec": {"target": {"resources": ["doc"], "actions": null}}}).to_string();
    let metadata = json!({"name": "p", "annotations": {"kubectl.kubernetes.io/last-applied-configuration": applied}});
    let spec = json!({"effect": "allow", "conditions": {"always": true}, "target": {"resources": ["doc"]}});
    assert_eq!(
        allowed(&snapshot([&convert(
            &json!({"kind": "AccessPolicy", "metadata": metadata, "spec": spec})
        )])),
        ""
    );
}

#[test]
fn selectors_and_namespaces_decide_what_reaches_a_workload() {
    for (kind, rest, reaches) in [
        ("AccessPolicy", "workloadSelector: {}", true),
        (
            "AccessPolicy",
            "workloadSelector: {matchLabels: {app: shop, tier: web}}",
            false,
        ),
        (
            "AccessPolicy",
            "workloadSelector: {matchExpressions: [{key: app, operator: In, values: [a, shop]}]}",
            true,
        ),
        (
            "AccessPolicy",
            "workloadSelector: {matchExpressions: [{key: tier, operator: NotIn, values: [web]}]}",
            true,
        ),
        (
            "AccessPolicy",
            "workloadSelector: {matchExpressions: [{key: app, operator: DoesNotExist}]}",
            false,
        ),
        ("ClusterAccessPolicy", "namespaces: [lab, 'sh*']", true),
        ("ClusterAccessPolicy", "namespaces: ['shop-*']", false),
    ] {
        let policy = object(
            kind,
            "p",
            &format!("{{effect: allow, conditions: {{always: true}}, {rest}}}"),
        );
        assert_eq!(policy.faults, []);
        assert_eq!(!allowed(&snapshot([&policy])).is_empty(), reaches, "{rest}");
    }
}

#[test]
fn with_labels_unknown_a_selected_deny_applies_and_a_selected_allow_does_not() {
    let selected = |effect: &str| {
        let selector = "workloadSelector: {matchExpressions: [{key: app, operator: DoesNotExist}]}";
        object(
            "AccessPolicy",
            effect,
            &format!(
                "{{effect: {effect}, target: {{resources: [doc]}}, conditions: {{always: true}}, {selector}}}"
            ),
        )
    };
    let workload = Workload {
        namespace: "shop".into(),
        labels: None,
    };
    assert_eq!(allowed(&workload.snapshot([&selected("allow")], None)), "");
    assert_eq!(
        allowed(&workload.snapshot([&selected("deny"), &open()], None)),
        "br be"
    );
}

#[test]
fn stored_attributes_win_and_doubt_about_them_is_unknown() {
    let policy = "{effect: allow, conditions: {attribute: subject.blocked, operator: equals, value: false, ifMissing: true}}";
    let policy = object("AccessPolicy", "p", policy);
    let alice = |attributes: &str| {
        format!("{{subjects: [{{type: User, id: alice, attributes: {attributes}}}]}}")
    };
    let (clear, blocked) = (alice("{blocked: false}"), alice("{blocked: true}"));
    for (sets, claimed, expected) in [
        (vec![&*blocked], json!(false), "bob"),
        (vec![&*clear], json!(true), "alice"),
        (vec![&*alice("{other: 1}")], json!(true), ""),
        (
            vec![&*clear, &*clear, &*alice("{other: 1}")],
            json!(null),
            "alice bob",
        ),
        (vec![&*clear, &*blocked, &*clear], json!(null), "bob"),
        (
            vec![
                &*clear,
                "{subjects: [{type: user, id: alice, atributes: {}}]}",
            ],
            json!(false),
            "bob",
        ),
        (
            vec!["{subjects: [{type: user, id: [alice]}]}"],
            json!(null),
            "",
        ),
        (
            vec!["{subjects: [{type: service, id: [alice]}]}"],
            json!(null),
            "alice bob",
        ),
        (vec!["{subjects: [{id: alice}]}"], json!(null), ""),
        (vec!["{resources: [], subjcts: []}"], json!(null), ""),
        (
            vec!["{subjects: [], resources: 3}"],
            json!(null),
            "alice bob",
        ),
    ] {
        let objects: Vec<_> = sets
            .iter()
            .enumerate()
            .map(|(number, spec)| object("AttributeSet", &number.to_string(), spec))
            .collect();
        let snapshot = snapshot(objects.iter().chain([&policy]));
        let ask = |id: &&str| -> bool {
            let request: Json = json!({"subject": {"id": id, "attributes": {"blocked": claimed}}, "action": "a", "resource": {"type": "t"}});
            decide(&snapshot, &request, time(NOON)).is_allowed()
        };
        assert_eq!(
            ["alice", "bob"]
                .into_iter()
                .filter(ask)
                .collect::<Vec<_>>()
                .join(" "),
            expected,
            "{sets:?}"
        );
    }
}
