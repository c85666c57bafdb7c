//! How far an invalid look-up or hierarchy fails closed, as it arrives from a cluster.

use serde_json::json;

use super::{NOON, decide, object, snapshot, time};

const PATHS: [&str; 4] = [
    "subject.roles",
    "subject.name",
    "resource.owner",
    "resource.title",
];

/// Those of `PATHS` that the set makes unknown, in a check on this type.
fn unknown(spec: &str, kind: &str) -> Vec<&'static str> {
    let set = object("AttributeSet", "set", spec);
    assert!(!set.faults.is_empty());
    let request =
        json!({"subject": {"id": "ann"}, "action": "read", "resource": {"type": kind, "id": "1"}});
    let is_unknown = |path: &&str| {
        let absent = format!(
            "{{effect: allow, conditions: {{attribute: {path}, operator: exists, value: false}}}}"
        );
        let snapshot = snapshot([&set, &object("AccessPolicy", "absent", &absent)]);
        assert!(snapshot.lookups.all().is_empty());
        !decide(&snapshot, &request, time(NOON)).is_allowed()
    };
    PATHS.into_iter().filter(is_unknown).collect()
}

#[test]
fn a_look_up_closes_its_own_attributes() {
    let spec =
        "{lookups: [{resource: doc, url: 'https://a.test', attributes: {owner: {body: /owner}}}]}";
    assert_eq!(unknown(spec, "doc"), ["resource.owner"]);
    assert_eq!(unknown(spec, "page"), [""; 0]);
}

#[test]
fn or_its_whole_type_if_a_stray_field_may_be_one_of_them() {
    let spec = "{lookups: [{resource: doc, url: 'https://a.test/{id}', attributes: {owner: {body: /owner}}, title: {body: /title}}]}";
    assert_eq!(unknown(spec, "doc"), ["resource.owner", "resource.title"]);
    assert_eq!(unknown(spec, "page"), [""; 0]);
}

#[test]
fn a_hierarchy_closes_its_attribute() {
    let spec = "{hierarchies: [{attribute: subject.roles, includes: {admin: editor}}]}";
    assert_eq!(unknown(spec, "doc"), ["subject.roles"]);
}

#[test]
fn a_fault_in_one_part_of_a_set_closes_the_others() {
    let spec = "{hierarchies: [{attribute: subject.roles, includes: {admin: [editor]}}],
        lookups: [{resource: doc, url: 'https://a.test/{id}', attributes: {owner: {body: /owner}}, cacheSeconds: -1}]}";
    assert_eq!(unknown(spec, "doc"), ["subject.roles", "resource.owner"]);
}

#[test]
fn one_that_does_not_say_what_it_is_about_closes_all() {
    for spec in [
        "{hierarchies: [{attribute: subjct.roles, includes: {admin: [editor]}}]}",
        "{hierarchies: {attribute: subject.roles}}",
        "{lookups: [{url: 'https://a.test/{id}', attributes: {owner: {body: /owner}}}]}",
        "{subjects: [], lookup: {resource: doc}}",
    ] {
        assert_eq!(unknown(spec, "page"), PATHS, "{spec}");
    }
}
