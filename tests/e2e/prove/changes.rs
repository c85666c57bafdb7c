//! Changes that people make: the slips that must be found, and the clean-ups that must be proved.

use serde_json::json;

use super::{Change, NOW, allow, assert_not_proved, assert_proved, deny, example, policy, test};
use crate::support::object;

const ALWAYS: &str = "{always: true}";
const ROUTES: &str = "{routes: [{path: /a, action: read, resource: {type: doc}}]}";

fn cel(source: &str) -> String {
    json!({"expression": source}).to_string()
}

fn set(spec: &str) -> String {
    object("AttributeSet", "set", spec)
}

/// The example for a change that widens, after a proof of its reverse.
#[track_caller]
fn widening(narrow: &str, wide: &str) -> serde_json::Value {
    assert_proved(wide, narrow);
    example(narrow, wide)
}

#[test]
fn less_than_becomes_less_or_equal() {
    let limit = |operator| allow(&test("resource.amount", operator, "10000"));
    let found = widening(&limit("less_than"), &limit("less_or_equal"));
    let request = json!({
        "subject": {"id": "example"}, "action": "example",
        "resource": {"type": "example", "attributes": {"amount": 10000}},
    });
    assert_eq!((&found["request"], &found["now"]), (&request, &json!(NOW)));
}

#[test]
fn a_deny_is_dropped() {
    let on_leave = deny(&test("subject.on_leave", "equals", "true"));
    let found = widening(&(allow(ALWAYS) + &on_leave), &allow(ALWAYS));
    assert_eq!(
        found["request"]["subject"]["attributes"],
        json!({"on_leave": true})
    );
    assert_eq!(found["denial"], "Policy 'd' denied access");
}

#[test]
fn a_deny_goes_into_shadow() {
    let in_mode = |mode| allow(ALWAYS) + &deny(&format!("{ALWAYS}, mode: {mode}"));
    widening(&in_mode("enforce"), &in_mode("shadow"));
}

#[test]
fn a_pattern_is_widened() {
    let actions = |pattern| allow(&format!("{ALWAYS}, target: {{actions: ['{pattern}']}}"));
    assert_eq!(
        widening(&actions("read.*"), &actions("read*"))["request"]["action"],
        "read"
    );
    widening(&actions("a*b*c"), &actions("a*c"));
}

#[test]
fn a_comparison_gains_if_missing() {
    let blocked = |more| allow(ALWAYS) + &deny(&test("subject.blocked", "equals", more));
    let found = widening(&blocked("true"), &blocked("true, ifMissing: false"));
    assert_eq!(found["request"]["subject"], json!({"id": "example"}));
}

#[test]
fn a_validity_window_grows() {
    let until = |time| allow(&format!("{ALWAYS}, expiresAt: '{time}T00:00:00Z'"));
    let found = widening(&until("2027-01-01"), &until("2027-01-02"));
    assert_eq!(found["now"], "2027-01-01T00:00:00Z");
}

#[test]
fn a_hierarchy_gains_an_edge() {
    let with = |includes| {
        allow(&test("subject.roles", "contains", "viewer"))
            + &set(&format!(
                "{{hierarchies: [{{attribute: subject.roles, includes: {includes}}}]}}"
            ))
    };
    let found = widening(
        &with("{editor: [viewer]}"),
        &with("{editor: [viewer], guest: [editor]}"),
    );
    assert_eq!(
        found["request"]["subject"]["attributes"],
        json!({"roles": ["guest"]})
    );
}

#[test]
fn a_stored_attribute_changes() {
    let with = |level| {
        allow(&test("subject.level", "greater_than", "2"))
            + &set(&format!(
                "{{subjects: [{{type: user, id: ann, attributes: {{level: {level}}}}}]}}"
            ))
    };
    assert_eq!(
        widening(&with(2), &with(3))["request"]["subject"],
        json!({"id": "ann"})
    );
}

#[test]
fn a_network_is_widened() {
    let from = |network| allow(&test("environment.ip", "in_cidr", network));
    let found = widening(&from("10.0.0.0/9"), &from("10.0.0.0/8"));
    assert!(
        found["request"]["environment"]["ip"]
            .as_str()
            .unwrap()
            .starts_with("10.")
    );
    assert_proved(&from("0.0.0.0/0"), &from("'::ffff:10.0.0.0/104'"));
    example(&from("'::/0'"), &from("10.0.0.0/8"));
}

#[test]
fn office_hours_grow_or_move_to_another_zone() {
    let before = |hour, zone| {
        allow(&format!(
            "{}, timeZone: {zone}",
            test("environment.hour", "less_than", hour)
        ))
    };
    let found = widening(
        &before("18", "Europe/Berlin"),
        &before("19", "Europe/Berlin"),
    );
    assert_eq!(
        found["request"]["environment"]["time"].as_str().unwrap()[..6],
        NOW[..6]
    );
    example(
        &before("18", "Europe/Berlin"),
        &before("18", "America/New_York"),
    );
}

#[test]
fn a_regex_loses_its_anchor() {
    let mail = |regex| allow(&test("subject.mail", "matches", regex));
    widening(&mail(r"'@example\.com$'"), &mail(r"'@example\.com'"));
    assert_proved(&mail("'^(a|b)$'"), &mail("'^a$|^b$'"));
    assert_not_proved(&mail("a"), &mail(r"'\ba'"), "the regex");
    example(&mail(r"'^\w+@a$'"), &mail(r"'^\w*@a$'"));
}

#[test]
fn there_is_no_number_between_neighbours() {
    let number = |operator, value| allow(&test("resource.n", operator, value));
    assert_proved(
        &number("greater_or_equal", "9007199254740993"),
        &number("greater_than", "9007199254740992"),
    );
    let found = example(
        &number("greater_or_equal", "4"),
        &number("greater_than", "3"),
    );
    assert_eq!(found["request"]["resource"]["attributes"]["n"], 3.1);
}

#[test]
fn a_pure_refactoring_is_proved_both_ways() {
    let role = |name| test("subject.role", "equals", name);
    let small = test("resource.amount", "less_than", "100");
    let old = allow(&format!(
        "{{all: [{small}], any: [{}, {}]}}",
        role("a"),
        role("b")
    ));
    let large = test("resource.amount", "greater_or_equal", "100.0");
    let split = |name| {
        policy(
            "allow",
            name,
            &format!(
                "{{all: [{}], none: [{large}]}}",
                test("subject.role", "in", &format!("[{name}]"))
            ),
        )
    };
    let in_cel = allow(&cel("subject.role in ['a', 'b'] && resource.amount < 100"));
    for new in [split("a") + &split("b"), in_cel] {
        assert_proved(&old, &new);
        assert_proved(&new, &old);
    }
}

#[test]
fn a_change_beside_untouched_cel_is_proved() {
    let opaque = "subject.teams.exists(t, t.size() > resource.depth * 2)";
    let beside = |limit| {
        allow(&format!(
            "{{all: [{}, {}]}}",
            cel(opaque),
            test("resource.amount", "less_than", limit)
        ))
    };
    assert_proved(&beside("100"), &beside("50"));
    let within = |limit| allow(&cel(&format!("{opaque} && resource.amount < {limit}")));
    assert_proved(&within(100), &within(50));
    assert_proved(
        &within(100),
        &within(100).replace("name: p", "name: renamed"),
    );
}

#[test]
fn a_slip_in_plain_cel_or_beside_cel_that_does_not_matter_is_found() {
    let owner = |sign| {
        allow(&cel(&format!(
            "'admin' in subject.roles && resource.amount {sign} subject.limit"
        )))
    };
    example(&owner("<"), &owner("<="));
    let either = |sign| {
        allow(&cel(&format!(
            "size(subject.teams) > 1 || resource.amount {sign} 5"
        )))
    };
    widening(&either("<"), &either("<="));
}

#[test]
fn a_change_to_opaque_cel_is_not_proved() {
    let teams = |least| allow(&cel(&format!("size(subject.teams) > {least}")));
    assert_not_proved(&teams(2), &teams(1), "`size(subject.teams) > 1` in 'p'");
}

#[test]
fn cel_is_not_the_same_once_its_inputs_or_its_zone_differ() {
    let teams = |stored| {
        allow(&cel("size(subject.teams) > 1"))
            + &set(&format!(
                "{{subjects: [{{type: user, id: ann, attributes: {stored}}}]}}"
            ))
    };
    assert_proved(
        &teams("{teams: [a], age: 1}"),
        &teams("{teams: [a], age: 2}"),
    );
    let zoned = |zone| {
        allow(&format!(
            "{}, timeZone: {zone}",
            cel("environment.hour % 2 == 0")
        ))
    };
    let presence = |path| allow(&cel(&format!("!has(subject.{path}.b)")));
    for (old, new) in [
        (teams("{teams: [a]}"), teams("{teams: [a, b]}")),
        (zoned("UTC"), zoned("Europe/Berlin")),
        (presence("a"), presence("?a")),
    ] {
        assert_ne!(
            Change::new(&old, &new).prove()["result"],
            "no_new_access",
            "{new}"
        );
    }
}

#[test]
fn routes_providers_or_look_ups_that_differ_are_named() {
    let provider = object("IdentityProvider", "mesh", "{mtls: {trustDomain: a}}");
    let lookup = set(
        "{lookups: [{resource: doc, url: 'https://a.test/{id}', attributes: {x: {body: /x}}}]}",
    );
    for (more, place) in [
        (object("RouteMap", "routes", ROUTES), "RouteMap 'routes'"),
        (provider, "IdentityProvider 'mesh'"),
        (lookup, "a look-up of AttributeSet 'set'"),
    ] {
        let with = allow(ALWAYS) + &more;
        assert_not_proved(&with, &allow(ALWAYS), place);
        assert_not_proved(&allow(ALWAYS), &with, place);
        assert_proved(&with, &(with.clone() + &deny(ALWAYS)));
    }
}

#[test]
fn what_only_the_edge_or_authzen_can_send_counts_too() {
    let exists = |value| test("resource.x", "exists", value);
    let either = allow(&format!(
        "{{any: [{}, {}]}}",
        exists("true"),
        exists("false")
    ));
    assert_proved(&either, &allow(ALWAYS));
    let routes = object("RouteMap", "routes", ROUTES);
    assert_not_proved(
        &(either + &routes),
        &(allow(ALWAYS) + &routes),
        "resource.x is unreadable",
    );
    let typed = allow(&test(
        "subject.type",
        "in",
        "[user, service, agent, anonymous]",
    ));
    assert_not_proved(&typed, &allow(ALWAYS), "subject.type is none of");
    let prefixed = [("matches", "'^a'"), ("starts_with", "a")]
        .map(|(operator, value)| allow(&test("subject.x", operator, value)));
    assert_not_proved(
        &prefixed[0],
        &prefixed[1],
        "subject.x is longer than the 64 KiB",
    );
}

#[test]
fn every_workload_counts_unless_one_is_named() {
    let for_shop = allow(&format!(
        "{ALWAYS}, workloadSelector: {{matchLabels: {{app: shop}}}}"
    ));
    let (old, new) = (for_shop.clone() + &deny(ALWAYS), for_shop);
    assert_eq!(example(&old, &new)["labels"], json!({"app": "shop"}));
    Change::new(&old, &new).run(&["--labels=app=cart"]).ok();

    let guardrail = |namespaces| {
        let spec = format!("{{effect: deny, conditions: {ALWAYS}, namespaces: {namespaces}}}");
        allow(ALWAYS) + &object("ClusterAccessPolicy", "d", spec)
    };
    let (old, new) = (guardrail("['prod-*']"), guardrail("['prod-eu-*']"));
    assert_eq!(widening(&old, &new)["namespace"], "prod-other");
    Change::new(&old, &new).run(&["--namespace=prod-eu-1"]).ok();
    example(&guardrail("['a*']"), &guardrail("['ao*']"));
    assert_not_proved(&old, &guardrail("['prod-*', '*-eu']"), "--namespace");
}

#[test]
fn any_text_stays_text() {
    let text = "\") (assert false) \\u{41} |;\n\0é\u{10FFFF}";
    let named = |names: &[&str]| {
        allow(&json!({"attribute": format!("subject[{}]", json!(text)), "operator": "in", "value": names}).to_string())
    };
    let found = widening(&named(&["a"]), &named(&["a", text]));
    assert_eq!(
        found["request"]["subject"]["attributes"],
        json!({text: text})
    );
}

#[test]
fn an_object_without_a_namespace_may_be_in_any() {
    let in_default =
        |objects: String| objects.replace("metadata: {", "metadata: {namespace: default, ");
    assert_eq!(
        widening(&in_default(allow(ALWAYS)), &allow(ALWAYS))["namespace"],
        "other"
    );
    let guardrail = deny(ALWAYS).replace("AccessPolicy", "ClusterAccessPolicy");
    widening(
        &(allow(ALWAYS) + &guardrail),
        &(allow(ALWAYS) + &in_default(deny(ALWAYS))),
    );
}

#[test]
fn an_expired_deny_may_go_if_the_past_is_left_out() {
    let until =
        |year| allow(ALWAYS) + &deny(&format!("{ALWAYS}, expiresAt: '{year}-01-01T00:00:00Z'"));
    example(&until(2020), &allow(ALWAYS));
    Change::new(&until(2020), &allow(ALWAYS))
        .run(&["--from-now"])
        .ok();
    Change::new(&until(2030), &allow(ALWAYS))
        .run(&["--from-now"])
        .fails(1, NOW);
}
