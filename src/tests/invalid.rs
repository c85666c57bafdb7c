//! A broken object never widens access, and every other object keeps working.

use serde_json::{Value as Json, json};

use super::{NOON, convert, decide, object, snapshot, time};
use crate::resources::object::Object;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::Workload;

#[derive(Debug, PartialEq)]
struct Request {
    action: &'static str,
    resource_type: &'static str,
}

const READ_DOC: Request = Request {
    action: "read",
    resource_type: "doc",
};
const EDIT_DOC: Request = Request {
    action: "edit",
    resource_type: "doc",
};
const READ_BILL: Request = Request {
    action: "read",
    resource_type: "bill",
};
const EDIT_BILL: Request = Request {
    action: "edit",
    resource_type: "bill",
};

const EVERYTHING: &[Request] = &[READ_DOC, EDIT_DOC, READ_BILL, EDIT_BILL];
const ALL_BUT_EDITING_DOCS: &[Request] = &[READ_DOC, READ_BILL, EDIT_BILL];
const ONLY_BILLS: &[Request] = &[READ_BILL, EDIT_BILL];
const NOTHING: &[Request] = &[];

/// Which of the four requests the snapshot allows.
fn allowed(snapshot: &Snapshot) -> Vec<Request> {
    let mut allowed = Vec::new();
    for request in [READ_DOC, EDIT_DOC, READ_BILL, EDIT_BILL] {
        let check = json!({
            "subject": {"id": "a"},
            "action": request.action,
            "resource": {"type": request.resource_type},
        });
        if decide(snapshot, &check, time(NOON)).is_allowed() {
            allowed.push(request);
        }
    }
    allowed
}

fn allow_all() -> Object {
    object(
        "AccessPolicy",
        "open",
        "{effect: allow, conditions: {always: true}}",
    )
}

/// An allow without conditions, and with more fields in its spec.
fn allow_with(kind: &str, fields: &str) -> Object {
    let spec = format!("{{effect: allow, conditions: {{always: true}}, {fields}}}");
    object(kind, "p", &spec)
}

#[test]
fn an_invalid_allow_grants_nothing() {
    for fields in [
        "target: {actons: [x]}",
        "target: {actions: []}",
        "target: {actions: null}",
        "target: null",
        "priority: 1001",
        "namespaces: [shop]",
    ] {
        let policy = allow_with("AccessPolicy", fields);
        assert_eq!(allowed(&snapshot([&policy])), NOTHING, "{fields}");
    }
}

/// Asserts what `allow_all` still allows beside a policy that has these fields and a bad regex.
#[track_caller]
fn assert_invalid_policy_leaves(fields: &str, expected: &[Request]) {
    let bad_regex = "conditions: {attribute: subject.id, operator: matches, value: '('}";
    let spec = format!("{{{bad_regex}, {fields}}}");
    let policy = object("ClusterAccessPolicy", "p", &spec);
    let snapshot = snapshot([&policy, &allow_all()]);
    assert_eq!(allowed(&snapshot), expected, "{fields}");
}

#[test]
fn an_invalid_deny_denies_its_target() {
    assert_invalid_policy_leaves(
        "effect: deny, target: {resources: [doc], actions: [edit]}",
        ALL_BUT_EDITING_DOCS,
    );
}

#[test]
fn a_misspelt_or_missing_effect_counts_as_deny() {
    assert_invalid_policy_leaves("effect: alow, target: {resources: [doc]}", ONLY_BILLS);
    assert_invalid_policy_leaves("target: {resources: [doc]}", ONLY_BILLS);
}

#[test]
fn a_deny_with_unreadable_actions_denies_every_action() {
    assert_invalid_policy_leaves(
        "effect: deny, target: {resources: [doc], actions: [edit, 3]}",
        ONLY_BILLS,
    );
    assert_invalid_policy_leaves(
        "effect: deny, target: {resources: [doc], actons: [edit]}",
        ONLY_BILLS,
    );
}

#[test]
fn a_deny_with_an_unreadable_target_denies_everything() {
    assert_invalid_policy_leaves("effect: deny, target: [doc]", NOTHING);
}

#[test]
fn an_invalid_deny_stays_in_shadow_only_if_its_mode_is_readable() {
    assert_invalid_policy_leaves("effect: deny, mode: shadow", EVERYTHING);
    assert_invalid_policy_leaves("effect: deny, mode: shaddow", NOTHING);
}

#[test]
fn an_invalid_deny_expires_unless_its_times_contradict_each_other() {
    let expired = "effect: deny, expiresAt: '2020-01-01T00:00:00Z'";
    assert_invalid_policy_leaves(&format!("{expired}, notBefore: soon"), EVERYTHING);
    assert_invalid_policy_leaves(
        &format!("{expired}, notBefore: '2021-01-01T00:00:00Z'"),
        NOTHING,
    );
}

#[test]
fn an_invalid_deny_spares_other_workloads_only_if_its_selector_is_readable() {
    assert_invalid_policy_leaves(
        "effect: deny, workloadSelector: {matchLabels: {app: other}}",
        EVERYTHING,
    );
    assert_invalid_policy_leaves(
        "effect: deny, workloadSelector: {matchLabels: {app: other}, matchExpresions: []}",
        NOTHING,
    );
    assert_invalid_policy_leaves("effect: deny, workloadSelector: {app: other}", NOTHING);
}

#[test]
fn an_invalid_deny_spares_other_namespaces_only_if_their_list_is_readable() {
    assert_invalid_policy_leaves("effect: deny, namespaces: [other]", EVERYTHING);
    assert_invalid_policy_leaves("effect: deny, namespaces: [other, 3]", NOTHING);
}

#[test]
fn a_policy_whose_spec_is_not_an_object_denies_everything() {
    for spec in [json!(null), json!("deny"), json!([])] {
        let document = json!({"kind": "AccessPolicy", "metadata": {"name": "p"}, "spec": spec});
        let snapshot = snapshot([&convert(&document), &allow_all()]);
        assert_eq!(allowed(&snapshot), NOTHING, "{spec}");
    }
}

#[test]
fn a_null_that_kubectl_dropped_is_still_a_fault() {
    let applied = json!({"spec": {"target": {"resources": ["doc"], "actions": null}}}).to_string();
    let policy = convert(&json!({
        "kind": "AccessPolicy",
        "metadata": {
            "name": "p",
            "annotations": {"kubectl.kubernetes.io/last-applied-configuration": applied},
        },
        "spec": {
            "effect": "allow",
            "conditions": {"always": true},
            "target": {"resources": ["doc"]},
        },
    }));
    assert_eq!(allowed(&snapshot([&policy])), NOTHING);
}

/// Whether a valid allow with these fields reaches the pod `app=shop` in the namespace `shop`.
#[track_caller]
fn reaches_the_shop(kind: &str, fields: &str) -> bool {
    let policy = allow_with(kind, fields);
    assert_eq!(policy.faults, []);
    allowed(&snapshot([&policy])) != NOTHING
}

#[test]
fn a_selector_decides_what_reaches_a_workload() {
    let selects =
        |selector: &str| reaches_the_shop("AccessPolicy", &format!("workloadSelector: {selector}"));
    assert!(selects("{}"));
    assert!(!selects("{matchLabels: {app: shop, tier: web}}"));
    assert!(selects(
        "{matchExpressions: [{key: app, operator: In, values: [a, shop]}]}"
    ));
    assert!(selects(
        "{matchExpressions: [{key: tier, operator: NotIn, values: [web]}]}"
    ));
    assert!(!selects(
        "{matchExpressions: [{key: app, operator: DoesNotExist}]}"
    ));
}

#[test]
fn namespaces_decide_what_reaches_a_workload() {
    let kind = "ClusterAccessPolicy";
    assert!(reaches_the_shop(kind, "namespaces: [lab, 'sh*']"));
    assert!(!reaches_the_shop(kind, "namespaces: ['shop-*']"));
}

#[test]
fn with_labels_unknown_a_selected_deny_applies_and_a_selected_allow_does_not() {
    let with_selector = |effect: &str| {
        let spec = format!(
            "{{effect: {effect}, target: {{resources: [doc]}}, conditions: {{always: true}}, \
             workloadSelector: {{matchExpressions: [{{key: app, operator: DoesNotExist}}]}}}}"
        );
        object("AccessPolicy", effect, &spec)
    };
    let workload = Workload {
        namespace: "shop".into(),
        labels: None,
    };
    let with_allow = workload.snapshot([&with_selector("allow")], None);
    assert_eq!(allowed(&with_allow), NOTHING);
    let with_deny = workload.snapshot([&with_selector("deny"), &allow_all()], None);
    assert_eq!(allowed(&with_deny), ONLY_BILLS);
}

const ALICE_IS_BLOCKED: &str = "{subjects: [{type: User, id: alice, attributes: {blocked: true}}]}";
const ALICE_IS_NOT_BLOCKED: &str =
    "{subjects: [{type: User, id: alice, attributes: {blocked: false}}]}";
const ALICE_HAS_ANOTHER_ATTRIBUTE: &str =
    "{subjects: [{type: User, id: alice, attributes: {other: 1}}]}";
const NOBODY: [&str; 0] = [];

/// Who of Alice and Bob passes a policy that allows all who are not blocked, with these
/// AttributeSets, when each request claims `blocked`.
fn allowed_users(set_specs: &[&str], blocked: Json) -> Vec<&'static str> {
    let policy = "{effect: allow, conditions: \
                  {attribute: subject.blocked, operator: equals, value: false, ifMissing: true}}";
    let mut objects = vec![object("AccessPolicy", "p", policy)];
    for (number, spec) in set_specs.iter().enumerate() {
        objects.push(object("AttributeSet", &number.to_string(), spec));
    }
    let snapshot = snapshot(&objects);
    let mut users = vec!["alice", "bob"];
    users.retain(|id| {
        let check = json!({
            "subject": {"id": id, "attributes": {"blocked": blocked}},
            "action": "a",
            "resource": {"type": "t"},
        });
        decide(&snapshot, &check, time(NOON)).is_allowed()
    });
    users
}

#[test]
fn a_stored_attribute_wins_over_the_request() {
    assert_eq!(allowed_users(&[ALICE_IS_BLOCKED], json!(false)), ["bob"]);
    assert_eq!(
        allowed_users(&[ALICE_IS_NOT_BLOCKED], json!(true)),
        ["alice"]
    );
}

#[test]
fn an_attribute_that_is_not_stored_comes_from_the_request() {
    assert_eq!(
        allowed_users(&[ALICE_HAS_ANOTHER_ATTRIBUTE], json!(true)),
        NOBODY
    );
}

#[test]
fn sets_that_agree_are_combined() {
    let sets = [
        ALICE_IS_NOT_BLOCKED,
        ALICE_IS_NOT_BLOCKED,
        ALICE_HAS_ANOTHER_ATTRIBUTE,
    ];
    assert_eq!(allowed_users(&sets, json!(null)), ["alice", "bob"]);
}

#[test]
fn sets_that_disagree_make_the_attribute_unknown() {
    let sets = [ALICE_IS_NOT_BLOCKED, ALICE_IS_BLOCKED, ALICE_IS_NOT_BLOCKED];
    assert_eq!(allowed_users(&sets, json!(null)), ["bob"]);
}

#[test]
fn an_invalid_set_makes_the_attributes_of_its_entities_unknown() {
    let misspelt = "{subjects: [{type: user, id: alice, atributes: {}}]}";
    let sets = [ALICE_IS_NOT_BLOCKED, misspelt];
    assert_eq!(allowed_users(&sets, json!(false)), ["bob"]);
}

#[test]
fn an_unreadable_id_affects_every_entity_of_its_type_and_no_other() {
    let user = "{subjects: [{type: user, id: [alice]}]}";
    assert_eq!(allowed_users(&[user], json!(null)), NOBODY);
    let service = "{subjects: [{type: service, id: [alice]}]}";
    assert_eq!(allowed_users(&[service], json!(null)), ["alice", "bob"]);
}

#[test]
fn a_missing_type_or_a_misspelt_list_affects_every_subject() {
    let without_type = "{subjects: [{id: alice}]}";
    assert_eq!(allowed_users(&[without_type], json!(null)), NOBODY);
    let misspelt_list = "{resources: [], subjcts: []}";
    assert_eq!(allowed_users(&[misspelt_list], json!(null)), NOBODY);
}

#[test]
fn an_unreadable_list_of_resources_affects_no_subject() {
    let set = "{subjects: [], resources: 3}";
    assert_eq!(allowed_users(&[set], json!(null)), ["alice", "bob"]);
}

#[test]
fn in_an_invalid_set_a_list_indented_into_attributes_affects_every_subject() {
    let entity = "{type: doc, id: a, attributes: {subjects: [{attributes: {}}]}}";
    let valid = format!("{{resources: [{entity}]}}");
    assert_eq!(allowed_users(&[&valid], json!(null)), ["alice", "bob"]);
    let invalid = format!("{{resources: [{entity}, 3]}}");
    assert_eq!(allowed_users(&[&invalid], json!(null)), NOBODY);
}
