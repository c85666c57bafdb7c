//! Conditions that are legal, and cannot do what their authors meant.

use serde_json::json;

use super::{policy, route, validate};
use crate::support::object;

const APPROVING: &str = "path: '/expenses/{id}/approve', action: approve, \
    resource: {type: expense, attributes: {amount: {body: /amount, type: number}, page: {query: page}}}";

fn on_expenses(effect: &str, condition: &str) -> String {
    let target = "target: {resources: [expense], actions: [approve]}";
    policy(&format!(
        "effect: {effect}\n{target}\nconditions: {condition}"
    ))
}

fn test(text: &str) -> String {
    let [attribute, operator, value] = text.splitn(3, ' ').collect::<Vec<_>>()[..] else {
        panic!("{text}");
    };
    format!("{{attribute: {attribute}, operator: {operator}, value: {value}}}")
}

fn allow(text: &str) -> String {
    on_expenses("allow", &test(text))
}

fn cel(expression: &str) -> String {
    on_expenses("allow", &format!("{{expression: {}}}", json!(expression)))
}

fn routed(policy: String) -> String {
    policy + &route(APPROVING)
}

fn set(spec: &str) -> String {
    object("AttributeSet", "s", spec)
}

/// Each case must say something, and pass or fail `--strict` as given.
fn report(cases: &[(&str, String)], strict_code: i32) -> String {
    let each = cases.iter().map(|(mistake, content)| {
        let (code, text) = validate(content.as_bytes(), &["--strict"]);
        assert_eq!(code, strict_code, "{mistake}: {text}");
        assert!(
            text.contains(" 0 errors") && text.contains("-->"),
            "{mistake}: {text}"
        );
        format!("=== {mistake}\n{text}\n")
    });
    each.collect()
}

#[test]
fn what_is_surely_wrong_is_a_warning() {
    let hierarchy = set("{hierarchies: [{attribute: subject.roles, includes: {admin: [editor]}}]}");
    let night = format!(
        "\n  all:\n    - {}\n    - {}",
        test("environment.hour greater_or_equal 22"),
        test("environment.hour less_than 6")
    );
    let cases = [
        (
            "a default deny",
            policy("effect: deny\nconditions: {always: true}")
                .replace("name: p", "name: default-deny"),
        ),
        (
            "a method in lower case",
            allow("context.http.method equals get"),
        ),
        (
            "a method in lower case, in CEL",
            cel("context.http.method in ['GET', 'head']"),
        ),
        (
            "a host with a port",
            allow("context.http.host equals 'shop.example:8080'"),
        ),
        (
            "a path without its slash",
            allow("context.http.path starts_with api"),
        ),
        (
            "header for headers",
            allow("context.http.header.x equals a"),
        ),
        (
            "a day by its name",
            allow("environment.dayOfWeek equals monday"),
        ),
        (
            "a day by its name, in CEL",
            cel("environment.dayOfWeek == 'monday'"),
        ),
        ("Sunday as 0", allow("environment.dayOfWeek equals 0")),
        ("a night that never comes", on_expenses("allow", &night)),
        (
            "two roles at once",
            cel("subject.role == 'admin' && subject.role == 'owner'"),
        ),
        (
            "a near miss of the route's attribute",
            routed(allow("resource.amout less_than 100")),
        ),
        (
            "a parameter that is still a string",
            routed(allow("resource.page less_than 10")),
        ),
        (
            "a header as a number",
            allow("context.http.headers.x-level greater_than 2"),
        ),
        (
            "a number in quotes",
            routed(allow("resource.amount equals '5'")),
        ),
        (
            "a field of a number",
            routed(allow("resource.amount.value less_than 5")),
        ),
        (
            "two attributes of two types",
            routed(on_expenses(
                "allow",
                "{attribute: subject.id, operator: equals, valueFrom: resource.amount}",
            )),
        ),
        (
            "equals on a list",
            allow("subject.roles equals admin") + &hierarchy,
        ),
        (
            "contains() on a list",
            cel("subject.roles.contains('admin')") + &hierarchy,
        ),
        ("a size as a string", cel("size(subject.teams) == '2'")),
        (
            "a time as a string",
            cel("environment.time < '2030-01-01T00:00:00Z'"),
        ),
        (
            "a duration in days",
            cel("environment.time - timestamp(resource.created) < duration('30d')"),
        ),
        (
            "a misspelt zone",
            cel("environment.time.getHours('Europe/Berln') > 8"),
        ),
        (
            "equals for in_cidr",
            allow("environment.ip in [10.0.0.0/8]"),
        ),
        (
            "in for containsIP",
            cel("environment.ip in cidr('10.0.0.0/8')"),
        ),
        ("a test for null", cel("resource.owner == null")),
        (
            "an optional that is never opened",
            cel("subject.?team == 'ops'"),
        ),
        (
            "a result that is no boolean",
            cel("subject.id.lowerAscii()"),
        ),
        ("a method as a function", cel("startsWith(subject.id, 'a')")),
        ("in for a substring", cel("'admin' in context.http.path")),
        (
            "another server's placeholder",
            route(
                "path: /, action: read, resource: {type: page}, responses: {unauthenticated: {status: 302, headers: {location: '/in?next={uri}'}}}",
            ),
        ),
    ];
    insta::assert_snapshot!(report(&cases, 1));
}

#[test]
fn what_may_be_meant_is_a_note() {
    let own_expense =
        "{attribute: subject.id, operator: equals, valueFrom: resource.owner, ifMissing: false}";
    let stored =
        set("{subjects: [{type: user, id: ann, attributes: {department: ops, level: '3'}}]}");
    let cases = [
        (
            "a deny of everything",
            policy("effect: deny\nconditions: {always: true}"),
        ),
        (
            "a deny with no target and no ifMissing",
            policy(&format!(
                "effect: deny\nconditions: {}",
                test("subject.suspended equals true")
            )),
        ),
        (
            "a deny on what no route supplies",
            routed(on_expenses("deny", own_expense)),
        ),
        (
            "the same in CEL",
            routed(on_expenses(
                "deny",
                "{expression: \"resource.?owner.orValue('') == subject.id\"}",
            )),
        ),
        (
            "an allow on what no route supplies",
            routed(allow("resource.status equals open")),
        ),
        (
            "headers straight in the context",
            routed(allow("context.headers.x-team equals ops")),
        ),
        (
            "contains() on what is probably a list",
            cel("subject.roles.contains('admin')"),
        ),
        (
            "in on what is probably a list",
            allow("subject.groups in [ops, dev]"),
        ),
        (
            "a near miss of a stored attribute",
            allow("subject.departmnet equals ops") + &stored,
        ),
        (
            "a stored number in quotes",
            allow("subject.level greater_than 2") + &stored,
        ),
        (
            "a near miss of the clock",
            allow("environment.day_of_week less_than 6"),
        ),
        (
            "the weekend as 0 and 6",
            allow("environment.dayOfWeek in [0, 6]"),
        ),
        ("an action outside the target", cel("action == 'reject'")),
        ("length for size", cel("subject.items.length > 0")),
        (
            "a star in a literal",
            allow("resource.id equals 'reports/*'"),
        ),
        (
            "a hierarchy that nothing reads",
            allow("subject.roles contains admin")
                + &set("{hierarchies: [{attribute: subject.role, includes: {a: [b]}}]}"),
        ),
    ];
    insta::assert_snapshot!(report(&cases, 0));
}

#[test]
fn sound_conditions_draw_no_message() {
    let owners = set(
        "{lookups: [{resource: expense, url: 'https://shop.example/{id}', attributes: {owner: {body: /owner}}}]}",
    );
    let own_expense =
        "{attribute: subject.id, operator: equals, valueFrom: resource.owner, ifMissing: false}";
    let untargeted = |condition: &str| policy(&format!("effect: deny\nconditions: {condition}"));
    for content in [
        routed(allow("resource.amount less_than 100")),
        routed(on_expenses("deny", own_expense)) + &owners,
        routed(allow("subject.anything equals 1")),
        allow("resource.anything equals 1"),
        allow("context.http.method in [GET, get]"),
        allow("environment.hour less_than 24"),
        allow("subject.roles contains admin"),
        untargeted(
            "{attribute: subject.suspended, operator: equals, value: true, ifMissing: false}",
        ),
        untargeted("{expression: 'has(subject.suspended) && subject.suspended'}"),
        untargeted(&test("environment.ip in_cidr 192.0.2.0/24")),
        cel("!has(subject.x) || subject.x == null || environment.time.getHours('+02:00') > 1"),
        cel("environment.hour >= 22 || environment.hour < 6"),
        cel(
            "subject.ratio > 0.1 && subject.ratio < 0.2 && subject.name != 'a' && subject.name != 'b'",
        ),
        cel(
            "subject.email.contains('@') && subject.manager != null && 'x' in context.http.headers",
        ),
        cel("int(context.http.headers.`x-level`) > 2 && environment.time.getHours() < 6"),
        cel("subject.?roles.orValue([]).exists(role, role.lowerAscii() in ['a', 'b'])"),
        cel("dyn(subject.labels).all(key, value, key != value) && subject.roles.indexOf('a') == 0"),
    ] {
        let (_, text) = validate(content.as_bytes(), &[]);
        assert!(
            text.ends_with("0 errors, 0 warnings\n"),
            "{content}\n{text}"
        );
    }
}
