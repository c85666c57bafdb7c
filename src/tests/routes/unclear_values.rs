//! What a deny makes of a request whose keys or values could be read in more than one way.

use serde_json::json;

use super::map;
use crate::engine::limits;
use crate::engine::request::Entity;
use crate::routing::checks::Checks;
use crate::tests::{object, snapshot};

/// Whether a request gets past a deny with these conditions, beside a policy that allows all.
fn passes(conditions: &str, others: &[&str], request: &str, fields: &str) -> bool {
    let routes =
        "{routes: [{path: /, action: a, resource: {type: t, attributes: {o: {body: /o}}}}]}";
    let mut objects = vec![
        object("RouteMap", "m", routes),
        object(
            "AccessPolicy",
            "deny",
            &format!("{{effect: deny, conditions: {conditions}}}"),
        ),
        object(
            "AccessPolicy",
            "open",
            "{effect: allow, conditions: {always: true}}",
        ),
    ];
    objects.extend(
        others
            .iter()
            .map(|spec| object("AccessPolicy", "another", spec)),
    );
    let snapshot = snapshot(&objects);
    let is_allowed =
        |checks: &Checks<'_>| crate::tests::passes(&snapshot, checks, &Entity::ANONYMOUS);
    map(
        &snapshot,
        &format!("POST {request}"),
        &format!(r#"{{"o": {{{fields}}}}}"#),
        is_allowed,
    )
    .unwrap()
}

#[test]
fn another_spelling_of_a_key_does_not_slip_past_a_deny() {
    let conditions =
        "{any: [{attribute: resource.o.force, operator: equals, value: true, ifMissing: false},
        {attribute: context.http.headers.x-mode, operator: equals, value: admin, ifMissing: false},
        {attribute: context.http.headers.X-Debug, operator: exists},
        {attribute: context.http.query.token, operator: exists},
        {expression: 'has(context.http.query.mode) && context.http.query.mode == \"admin\"'}]}";
    for (request, fields, expected) in [
        (
            "/?mode=user&other=1&other=2;3 x-mode=user accept=a,b",
            r#""force": false, "Other": 1"#,
            true,
        ),
        ("/", r#""Force": true"#, false),
        ("/ x-mode=admin x-mode=admin", "", false),
        ("/ x_mode=admin", "", false),
        ("/ x-debug=1", "", false),
        ("/?token=1", "", false),
        ("/?mode=admin&mode=admin", "", false),
        ("/?mode=user&Mode=admin", "", false),
        ("/?a=1;mode=admin", "", false),
        ("/?mode=user&a=1;mode=admin", "", false),
        ("/?mode=admin;a=1", "", false),
    ] {
        assert_eq!(
            passes(conditions, &[], request, fields),
            expected,
            "{request} {fields}"
        );
    }
}

#[test]
fn another_spelling_does_not_slip_past_an_expression_that_reads_a_whole_value() {
    let in_loop = "resource.o.ops.exists(op, has(op.force) && op.force)";
    for (expression, request, fields, expected) in [
        (
            in_loop,
            "/",
            r#""ops": [{"force": false, "Other": 1}]"#,
            true,
        ),
        (in_loop, "/", r#""ops": [{}, {"Force": true}]"#, false),
        (
            "[resource].exists(r, has(r.o.force))",
            "/",
            r#""other": 1"#,
            true,
        ),
        (
            "[resource].exists(r, has(r.o.force))",
            "/",
            r#""FORCE": 1"#,
            false,
        ),
        (
            "'force' in context.http.query",
            "/?Other=1&token=1",
            "",
            true,
        ),
        ("'force' in context.http.query", "/?Force=1", "", false),
        ("'force' in context.http.query", "/?force[]=1", "", false),
        (
            "['x-debug'].exists(name, name in context.http.headers)",
            "/ cookie=1",
            "",
            true,
        ),
        (
            "['x-debug'].exists(name, name in context.http.headers)",
            "/ x_debug=1",
            "",
            false,
        ),
    ] {
        let conditions = json!({"expression": expression}).to_string();
        assert_eq!(
            passes(&conditions, &[], request, fields),
            expected,
            "{expression} {request} {fields}"
        );
    }
}

#[test]
fn the_spelling_that_one_policy_reads_does_not_change_what_another_sees() {
    let reads = |key: &str| {
        format!("{{attribute: context.http.query.{key}, operator: equals, value: '1'}}")
    };
    let allow = format!("{{effect: allow, conditions: {}}}", reads("userid"));
    assert!(passes(&reads("userId"), &[&allow], "/?userId=2", ""));
    let shadow = format!(
        "{{effect: deny, mode: shadow, conditions: {}}}",
        reads("userid")
    );
    assert!(passes(
        "{expression: 'size(context.http.query) > 1'}",
        &[&shadow],
        "/?userId=2",
        ""
    ));
}

#[test]
fn a_body_past_the_limit_is_unknown() {
    let conditions = "{attribute: resource.o.force, operator: exists}";
    let at = |bytes: usize| {
        passes(
            conditions,
            &[],
            "/",
            &" ".repeat(bytes - r#"{"o": {}}"#.len()),
        )
    };
    assert_eq!(
        [at(limits::BODY_BYTES), at(limits::BODY_BYTES + 1)],
        [true, false]
    );
}

#[test]
fn one_unknown_entry_spoils_only_what_depends_on_it() {
    const REQUEST: &str = "/?tag=a&tag=b&page=1 accept-encoding=gzip,deflate x-mode=user";
    for (deny, expected) in [
        (
            "'x-debug' in context.http.headers || 'debug' in context.http.query",
            true,
        ),
        (
            "context.http.headers.exists(name, name.startsWith('x-debug'))",
            true,
        ),
        ("!context.http.headers.all(name, name != 'x-debug')", true),
        (
            "context.http.query.filter(key, key.startsWith('p')) != ['page']",
            true,
        ),
        ("context.http.headers['x-' + 'mode'] != 'user'", true),
        ("!('tag' in context.http.query)", false),
        ("!context.http.query.exists(key, key == 'tag')", false),
        ("context.http.query.all(key, key != 'tag')", false),
        ("size(context.http.query.map(key, key)) == 0", false),
        ("size(context.http.query) == 0", false),
        ("context.http.query['t' + 'ag'] == 'c'", false),
        ("[context.http.query].exists(query, !has(query.tag))", false),
        ("[context.http.query] == [{'tag': 'c', 'page': '1'}]", false),
    ] {
        let conditions = json!({"expression": deny}).to_string();
        assert_eq!(passes(&conditions, &[], REQUEST, ""), expected, "{deny}");
    }
}

#[test]
fn a_loop_over_the_query_meets_a_key_after_a_semicolon() {
    let conditions =
        json!({"expression": "context.http.query.exists(key, key.startsWith('debug'))"})
            .to_string();
    assert!(!passes(&conditions, &[], "/?a=1;debugger=1", ""));
    assert!(passes(&conditions, &[], "/?a=1;b=1", ""));
}
