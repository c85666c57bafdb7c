//! Where CEL must mean what a comparison means.

use serde_json::{Value as Json, json};

use super::conditions::{request, truth};

#[track_caller]
pub fn assert_truths(attributes: Json, cases: &[(&str, &str)]) {
    let request = request(attributes);
    for (expression, expected) in cases {
        assert_eq!(
            truth(&json!({"expression": expression}), &request),
            *expected,
            "{expression}"
        );
    }
}

#[test]
fn action_is_its_name_unless_only_a_map_makes_sense() {
    assert_truths(
        json!({"key": "name", "may": {"read": true}}),
        &[
            (
                "action == 'read' && 'edit' != action && action in ['read'] && action.startsWith('re')",
                "true",
            ),
            (
                "subject.may[action] && size(action) == 4 && [action].exists(a, a == 'read')",
                "true",
            ),
            (
                "(true ? action : 'x') == 'read' && dyn(action) == 'read'",
                "true",
            ),
            (
                "action.name == 'read' && action[subject.key] == 'read' && !has(action.x)",
                "true",
            ),
            (
                "'name' in action && action.exists(key, key == 'name') && 'name' in dyn(action)",
                "true",
            ),
        ],
    );
}

#[test]
fn a_time_is_read_in_utc_unless_a_zone_is_named() {
    assert_truths(
        json!({"t": "2025-12-31T22:30:00-05:00", "short": "20260101T0330Z", "last": "9999-12-31T20:00:00-01:00"}),
        &[
            (
                "timestamp(subject.t).getHours() == 3 && timestamp(subject.t).getFullYear() == 2026",
                "true",
            ),
            (
                "timestamp(subject.t).getDayOfYear() == 0 && timestamp(subject.t).getDayOfWeek() == 4",
                "true",
            ),
            (
                "(timestamp(subject.t) + duration('1h')).getHours() == 4",
                "true",
            ),
            (
                "timestamp(subject.t).getHours('America/New_York') == 22",
                "true",
            ),
            ("timestamp(subject.short) == timestamp(subject.t)", "true"),
            (
                "timestamp(subject.last).getHours() == 21 && timestamp(0).getFullYear() == 1970",
                "true",
            ),
            (
                "timestamp('2026-01-01T00:00:00').getHours() == 0",
                "unknown",
            ),
        ],
    );
}

#[test]
fn arithmetic_on_attributes_goes_by_value() {
    for fifty in [json!(50), json!(50.0)] {
        assert_truths(
            json!({"n": fifty, "zero": 0.0, "list": [199], "huge": u64::MAX}),
            &[
                (
                    "subject.n / 100 == 0.5 && 1 / subject.n == 0.02 && subject.list[0] / 100 > 1",
                    "true",
                ),
                (
                    "subject.list.all(x, x / 100 > 1) && (true ? subject.n : 0) / 100 > 0",
                    "true",
                ),
                (
                    "subject.n * 1.2 == 60 && subject.n + 1.5 == 51.5 && subject.n - 1u == 49",
                    "true",
                ),
                (
                    "subject.n % 7 == 1 && (subject.n + 0.5) % 7 == 1.5 && subject.huge - 1 < subject.huge",
                    "true",
                ),
                (
                    "type(subject.n) == int && string(subject.n) == '50'",
                    "true",
                ),
                ("subject.n / subject.zero > 0", "unknown"),
                ("1.5 / subject.zero > 0", "unknown"),
                ("1e308 * subject.n % 7 == 0", "unknown"),
            ],
        );
    }
}

#[test]
fn a_division_of_proved_integers_truncates() {
    assert_truths(
        json!({"n": 199, "list": [1, 2, 3]}),
        &[
            (
                "int(subject.n) / 100 == 1 && (int(subject.n) + 2) / 100 == 2 && 7 / 2 == 3",
                "true",
            ),
            (
                "size(subject.list) / 2 == 1 && environment.hour / 5 == 2 && [7].all(x, x / 2 == 3)",
                "true",
            ),
            ("subject.list.map(x, int(x)).exists(x, x / 2 == 0)", "true"),
        ],
    );
}

#[test]
fn large_numbers_compare_exactly() {
    assert_truths(
        json!({"n": 9007199254740993_i64}),
        &[
            (
                "subject.n == 9007199254740992.0 || subject.n in [9007199254740992.0]",
                "false",
            ),
            (
                "subject.n > 9007199254740992.0 && [subject.n] != [9007199254740992.0]",
                "true",
            ),
        ],
    );
}

#[test]
fn an_object_in_place_of_a_list_is_unknown() {
    assert_truths(
        json!({"x": {}, "list": [], "by_id": {"alice": {}}, "steps": [{"roles": {}}]}),
        &[
            ("'a' in subject.by_id[subject.id]", "unknown"),
            ("'a' in (has(subject.x) ? subject.x : [])", "unknown"),
            ("'a' in (has(subject.x) ? subject.x : {})", "unknown"),
            ("subject.steps.exists(step, 'a' in step.roles)", "unknown"),
            (
                "subject.steps.exists(step, step.roles.exists(role, role == 'a'))",
                "unknown",
            ),
            ("'a' in subject.list + subject.x", "unknown"),
            ("'a' in [subject.x][0]", "unknown"),
            ("'a' in {'k': subject.x}.k", "unknown"),
            ("[subject.x].exists(x, 'a' in x)", "unknown"),
            ("'a' in dyn(subject.by_id)[subject.id]", "unknown"),
        ],
    );
}

#[test]
fn a_proved_map_or_dyn_is_searched_by_its_keys() {
    assert_truths(
        json!({"labels": {"team": "a"}, "list": ["a"]}),
        &[
            (
                "'team' in dyn(subject.labels) && dyn(subject.labels).exists(key, key == 'team')",
                "true",
            ),
            (
                "'a' in dyn(subject.list) && 'a' in (false ? {'b': 1} : subject.list)",
                "true",
            ),
            (
                "'a' in {'a': 1} && 'a' in {'alice': {'a': 1}}[subject.id] && [{'a': 1}].all(m, 'a' in m)",
                "true",
            ),
            (
                "'list' in subject && 'list' in subject.attributes && [subject].all(s, 'id' in s)",
                "true",
            ),
            (
                "{'a': 1, 'b': 2}.filter(key, key != 'a') == ['b'] && {'a': 1}.map(key, key + 'x') == ['ax']",
                "true",
            ),
        ],
    );
}
