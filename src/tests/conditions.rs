//! The edges of the policy language, as tables.

use serde_json::{Value as Json, json};

use super::{NOON, convert, decide, ids, object, parse, snapshot, time};
use crate::engine::limits;
use crate::resources::object::Object;

fn with_condition(effect: &str, condition: &Json) -> Object {
    convert(
        &json!({"kind": "AccessPolicy", "metadata": {"name": effect}, "spec": {"effect": effect, "conditions": condition}}),
    )
}

pub fn request(attributes: Json) -> Json {
    json!({"subject": {"id": "alice", "attributes": attributes}, "action": "read", "resource": {"type": "doc", "id": 7}})
}

/// Read from outside: an allow grants when it is true, and a deny lets go only when it is false.
pub fn truth(condition: &Json, request: &Json) -> &'static str {
    let [allow, deny, open] = [
        ("allow", condition),
        ("deny", condition),
        ("allow", &json!({"always": true})),
    ]
    .map(|(effect, condition)| with_condition(effect, condition));
    assert_eq!(allow.faults, [], "{condition}");
    match [snapshot([&allow]), snapshot([&deny, &open])]
        .map(|snapshot| decide(&snapshot, request, time(NOON)).is_allowed())
    {
        [true, false] => "true",
        [false, true] => "false",
        [false, false] => "unknown",
        [true, true] => "both",
    }
}

#[test]
fn comparisons() {
    for (operator, value, attribute, expected) in [
        ("equals", json!(3), json!(3.0), "true"),
        (
            "equals",
            json!(9007199254740993_i64),
            json!(9007199254740992_i64),
            "false",
        ),
        ("equals", json!("3"), json!(3), "unknown"),
        ("not_equals", json!("a"), json!(null), "unknown"),
        ("not_equals", json!("a"), json!(["a"]), "unknown"),
        ("less_than", json!(i64::MAX), json!(u64::MAX), "false"),
        ("contains", json!("dm"), json!("admin"), "unknown"),
        ("contains", json!("a"), json!([1, "a"]), "true"),
        ("not_contains", json!("a"), json!([1, "b"]), "unknown"),
        ("not_contains", json!("a"), json!([]), "true"),
        ("not_in", json!(["a"]), json!(1), "unknown"),
        (
            "contains_all",
            json!(["a", "b"]),
            json!(["b", null]),
            "unknown",
        ),
        ("matches", json!("b+"), json!("abba"), "true"),
        ("matches", json!("^a$"), json!("a\n"), "false"),
        (
            "matches",
            json!("a"),
            json!("a".repeat(limits::REGEX_INPUT_BYTES)),
            "true",
        ),
        (
            "matches",
            json!("a"),
            json!("a".repeat(limits::REGEX_INPUT_BYTES + 1)),
            "unknown",
        ),
        (
            "in_cidr",
            json!("10.0.0.0/8"),
            json!("::ffff:10.1.1.1"),
            "true",
        ),
        (
            "in_cidr",
            json!("::ffff:10.0.0.0/104"),
            json!("10.1.1.1"),
            "true",
        ),
        ("in_cidr", json!("::/0"), json!("10.1.1.1"), "false"),
        (
            "in_cidr",
            json!("10.0.0.0/8"),
            json!("010.1.1.1"),
            "unknown",
        ),
        (
            "before",
            json!(NOON),
            json!("2026-03-02T12:59:59+01:00"),
            "true",
        ),
        (
            "before",
            json!(NOON),
            json!("2026-03-02T11:00:00"),
            "unknown",
        ),
        ("exists", json!(false), json!(null), "true"),
        ("exists", json!(true), json!(false), "true"),
    ] {
        let condition = json!({"attribute": "subject.x", "operator": operator, "value": value});
        assert_eq!(
            truth(&condition, &request(json!({"x": attribute}))),
            expected,
            "{condition}"
        );
    }
}

#[test]
fn paths_and_fallbacks() {
    let mut request = request(
        json!({"id": "root", "a": {"b": 1}, "text": "t", "https://example.com/roles": ["x"]}),
    );
    request["environment"] = json!({"hour": 3, "isWeekend": true, "region": "eu"});
    for (condition, expected) in [
        (
            "{attribute: subject.id, operator: equals, value: alice}",
            "true",
        ),
        (
            "{attribute: subject.attributes.id, operator: equals, value: root}",
            "true",
        ),
        (
            "{attribute: subject.type, operator: equals, value: user}",
            "true",
        ),
        (
            "{attribute: resource.id, operator: equals, value: '7'}",
            "true",
        ),
        (
            "{attribute: action, operator: equals, valueFrom: action.name}",
            "true",
        ),
        (
            "{attribute: subject.a.b, operator: equals, value: 1}",
            "true",
        ),
        (
            r#"{attribute: 'subject["https://example.com/roles"]', operator: contains, value: x}"#,
            "true",
        ),
        (
            "{attribute: environment.hour, operator: equals, value: 12}",
            "true",
        ),
        (
            "{attribute: environment.dayOfWeek, operator: equals, value: 1}",
            "true",
        ),
        (
            "{attribute: environment.isWeekend, operator: equals, value: true}",
            "false",
        ),
        (
            "{attribute: environment.region, operator: equals, value: eu}",
            "true",
        ),
        (
            "{attribute: environment.time, operator: after, value: '2026-03-02T11:59:59Z'}",
            "true",
        ),
        (
            "{attribute: subject.gone.b, operator: equals, value: 1, ifMissing: true}",
            "true",
        ),
        (
            "{attribute: subject.text, operator: equals, valueFrom: subject.gone, ifMissing: false}",
            "false",
        ),
        (
            "{attribute: subject.text, operator: equals, value: 1, ifMissing: true}",
            "unknown",
        ),
        (
            "{attribute: subject.text.b, operator: equals, value: 1, ifMissing: true}",
            "unknown",
        ),
        (
            "{attribute: subject.text.b, operator: exists, value: false}",
            "unknown",
        ),
    ] {
        assert_eq!(truth(&parse(condition), &request), expected, "{condition}");
    }
}

#[test]
fn expressions() {
    let request = request(
        json!({"id": "root", "n": 3, "nothing": null, "groups": ["a", "b"], "o": {"k": "v", "z": null}}),
    );
    for (expression, expected) in [
        (
            "subject.id == 'alice' && subject.attributes.id == 'root' && subject['id'] == 'alice'",
            "true",
        ),
        (
            "action.name == 'read' && resource.type == 'doc' && subject.n == 3.0",
            "true",
        ),
        (
            "subject[subject.groups.size() == 2 ? 'id' : 'n'] == 'alice' && 'n' in subject",
            "true",
        ),
        (
            "environment.hour == 12 && environment.time > timestamp('2026-01-01T00:00:00Z')",
            "true",
        ),
        ("environment.time.getHours('Europe/Berlin') == 13", "true"),
        (
            "has(subject.nothing) || has(subject.o.z) || size(subject.o) != 1",
            "false",
        ),
        ("subject.nothing == null", "unknown"),
        ("has(subject.gone.k)", "unknown"),
        ("subject.gone > 1 && false", "false"),
        ("subject.gone > 1 || true", "true"),
        (
            "subject.groups.map(g, g + '!').filter(g, g.matches('^a')) == ['a!']",
            "true",
        ),
        (
            "subject.groups.exists_one(g, matches(g, 'b')) && type(subject.n) == int",
            "true",
        ),
        ("subject.n", "unknown"),
        ("subject.n / 0 == 1", "unknown"),
        ("9223372036854775807 + subject.n > 0", "unknown"),
        ("subject.groups[5] == 'a'", "unknown"),
        ("subject.o.exists(g, g == 'banned')", "unknown"),
        ("'banned' in subject.o", "unknown"),
        ("'a' in subject.groups", "true"),
    ] {
        assert_eq!(
            truth(&json!({"expression": expression}), &request),
            expected,
            "{expression}"
        );
    }
}

#[test]
fn an_expression_stops_at_its_work_limit() {
    let numbers = |count: usize| {
        request(json!({"list": (0..count).collect::<Vec<_>>(), "text": "x".repeat(1000)}))
    };
    let squared = json!({"expression": "subject.list.all(a, a in subject.list) || true"});
    assert_eq!(truth(&squared, &numbers(690)), "true");
    assert_eq!(truth(&squared, &numbers(720)), "unknown");
    let cubed = json!({"expression": "subject.list.all(a, subject.list.all(b, subject.list.all(c, true)))"});
    assert_eq!(truth(&cubed, &numbers(20_000)), "unknown");
    let doubling = format!(
        "size([subject.text]{}) == 1",
        ".map(t, t + t + t + t)".repeat(20)
    );
    assert_eq!(
        truth(&json!({"expression": doubling}), &numbers(0)),
        "unknown"
    );
}

#[test]
fn each_limit_on_a_condition_holds_just_under_and_just_over() {
    let nested = |levels: usize| {
        (1..levels).fold(json!({"always": true}), |inner, _| json!({"all": [inner]}))
    };
    let regex = |pattern: String| json!({"attribute": "subject.x", "operator": "matches", "value": pattern});
    let padded = |length: usize| json!({"expression": format!("{:length$}", "true")});
    let chain = |links: usize| json!({"expression": format!("0{} >= 0", "+1".repeat(links))});
    for (under, over, cause) in [
        (
            nested(limits::CONDITION_DEPTH),
            nested(limits::CONDITION_DEPTH + 1),
            "deeper than 32",
        ),
        (
            regex("a".repeat(limits::REGEX_BYTES)),
            regex("a".repeat(limits::REGEX_BYTES + 1)),
            "longer than 4096",
        ),
        (
            regex(r"\w{200}".into()),
            regex(r"\w{220}".into()),
            "size limit",
        ),
        (
            padded(limits::EXPRESSION_BYTES),
            padded(limits::EXPRESSION_BYTES + 1),
            "longer than 4096",
        ),
        (
            chain(limits::EXPRESSION_DEPTH - 1),
            chain(limits::EXPRESSION_DEPTH),
            "deeper than 32",
        ),
    ] {
        assert_eq!(with_condition("allow", &under).faults, []);
        assert!(
            with_condition("allow", &over)
                .part
                .faults
                .concat()
                .contains(cause),
            "{cause}"
        );
    }
    for hostile in [
        "(".repeat(4000),
        format!("1{}", "+1".repeat(2000)),
        format!("subject{}", "[0]".repeat(1300)),
        "[".repeat(4000),
    ] {
        assert_ne!(
            with_condition("allow", &json!({"expression": hostile})).faults,
            []
        );
    }
}

#[test]
fn answers_name_their_policies_by_priority_and_then_id() {
    let deny = |name: &str, priority: u32, attribute: &str| {
        let conditions =
            format!("{{attribute: subject.{attribute}, operator: equals, value: true}}");
        object(
            "AccessPolicy",
            name,
            &format!("{{effect: deny, priority: {priority}, conditions: {conditions}}}"),
        )
    };
    let snapshot = snapshot(&[
        deny("b", 1, "x"),
        deny("a", 1, "x"),
        deny("c", 5, "x"),
        deny("unsure", 9, "z"),
    ]);
    let answer = |attributes: Json| {
        let decision = decide(&snapshot, &request(attributes), time(NOON));
        (decision.reason(), ids(&decision).join(" "))
    };
    assert_eq!(
        answer(json!({"x": true})),
        (
            "Policy 'c' denied access".into(),
            "shop/c shop/a shop/b shop/unsure".into()
        )
    );
    assert_eq!(
        answer(json!({"x": false})),
        (
            "Policy 'unsure' denied access: subject.z is missing".into(),
            "shop/unsure".into()
        )
    );
    let mistyped = "Policy 'unsure' denied access: subject.z is mistyped: it is a string, and the value is a boolean";
    assert_eq!(answer(json!({"x": false, "z": "true"})).0, mistyped);
    assert_eq!(
        answer(json!({"x": false, "z": false})),
        ("No matching policy found for action".into(), String::new())
    );
}

#[test]
fn a_window_follows_the_servers_clock_and_never_the_requests() {
    let spec = format!(
        "{{effect: allow, conditions: {{always: true}}, notBefore: '{NOON}', expiresAt: '2026-03-03T00:00:00Z'}}"
    );
    let snapshot = snapshot(&[object("AccessPolicy", "p", &spec)]);
    let mut request = request(json!({}));
    request["environment"] = json!({"time": "2026-03-02T18:00:00Z"});
    for (now, allowed) in [
        ("2026-03-02T11:59:59.999Z", false),
        (NOON, true),
        ("2026-03-03T00:00:00Z", false),
    ] {
        assert_eq!(
            decide(&snapshot, &request, time(now)).is_allowed(),
            allowed,
            "{now}"
        );
    }
}
