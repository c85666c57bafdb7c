//! `sidegate import lumoauth` on LumoAuth's second form of policy.

use serde_json::{Value, json};

use crate::support::Folder;
use crate::support::process::{Ran, run, sidegate};

fn test(subject: &str, operator: &str, value: Value) -> Value {
    json!({"subject": subject, "operator": operator, "value": value})
}

fn import(policies: &Value) -> Ran {
    run(
        &mut sidegate(&["import", "lumoauth", "-"]),
        policies.to_string(),
    )
}

fn policies() -> Value {
    let senior = json!({"operator": "AND", "conditions": [
        test("user.grade", "gte", json!(4)), test("user.grade", "lte", json!(8)),
        {"subject": "resource.sealed", "operator": "not_exists"},
    ]});
    json!([
        {"name": "Ledger readers", "resourceType": "ledger", "action": "read", "effect": "allow", "priority": 50,
         "conditions": {"operator": "OR", "conditions": [test("resource.keeper", "equals", json!("$user.id")), senior]}},
        {"name": "Closed at night", "resourceType": "*", "action": "*", "effect": "deny",
         "conditions": {"operator": "OR", "conditions": [test("env.hour", "lt", json!(6)), test("environment.hour", "gt", json!(21))]}},
    ])
}

#[test]
fn the_second_form_converts() {
    let ran = import(&policies());
    insta::assert_snapshot!(format!("{}\n{}", ran.out, ran.errors));
}

#[test]
fn the_converted_policies_decide_as_they_read() {
    let folder = Folder::new();
    let file = folder.write("p.yaml", import(&policies()).ok());
    for (grade, resource, hour, is_allowed) in [
        (4, json!({}), "06", true),
        (3, json!({}), "12", false),
        (3, json!({"keeper": "ann"}), "21", true),
        (8, json!({"sealed": true}), "12", false),
        (8, json!({}), "22", false),
    ] {
        let request = json!({
            "subject": {"id": "ann", "attributes": {"grade": grade}}, "action": "read",
            "resource": {"type": "ledger", "attributes": resource},
            "environment": {"time": format!("2026-03-02T{hour}:00:00Z")},
        });
        let ran = run(
            &mut sidegate(&["check", "--policies", &file]),
            request.to_string(),
        );
        assert_eq!(ran.code, i32::from(!is_allowed), "{request}");
    }
}

#[test]
fn what_could_mean_two_things_is_refused() {
    let exists = json!({"subject": "user.grade", "operator": "exists"});
    for (fields, cause) in [
        (
            json!({"target": {"actions": ["read"]}}),
            "says the same as `target`",
        ),
        (
            json!({"conditions": {"operator": "NOT", "conditions": [exists]}}),
            "conditions.conditions: has no counterpart",
        ),
        (
            json!({"conditions": {"operator": "AND", "conditions": []}}),
            "the list is empty",
        ),
        (
            json!({"conditions": test("user.grade", "not_exists", json!(false))}),
            "`not_exists` is not known",
        ),
        (json!({"action": null}), "action: has no counterpart"),
        (
            json!({"conditions": test("resource.keeper", "equals", json!("${user.id}"))}),
            "looks like a template",
        ),
        (
            json!({"resourceType": ["ledger"]}),
            "resourceType: has no counterpart",
        ),
    ] {
        let mut policy = json!({"name": "Odd", "effect": "allow", "resourceType": "ledger", "conditions": exists});
        policy
            .as_object_mut()
            .unwrap()
            .extend(fields.as_object().unwrap().clone());
        import(&policy).fails(1, cause);
    }
}

#[test]
fn a_trait_called_type_is_not_the_subjects_type() {
    let condition = test("user.type", "equals", json!("contractor"));
    let policy = json!({"name": "Contractors", "effect": "deny", "conditions": condition});
    assert!(
        import(&policy)
            .ok()
            .contains("attribute: subject.attributes.type")
    );
}
