//! The values that a route reads from a form, and the keys that count as theirs.

use super::assert_outcomes;

const FORM: &str = "content-type: application/x-www-form-urlencoded";

#[test]
fn a_form_is_read_like_a_query_and_only_with_its_own_type() {
    let post = |headers: &str, body: &str| format!("POST /pay\n{headers}\n\n{body}");
    assert_outcomes(
        &[
            "path: /pay, action: pay, resource: {type: t, attributes: {a: {form: amount, type: number}}}",
        ],
        &[
            (&post(FORM, "note=a+b%26c&amount=50"), "pay 50"),
            (
                &post(&format!("{FORM}; charset=UTF-8"), "%61mount=50"),
                "pay 50",
            ),
            (&post(FORM, "note=x"), "pay null"),
            (&post(&format!("{FORM}\ncontent-length: 0"), ""), "pay null"),
            (&post(FORM, ""), "pay unknown"),
            (&post(FORM, "Amount=50"), "pay unknown"),
            (
                &post(FORM, r#"{"amount": 9999, "x": "&amount=5&"}"#),
                "pay unknown",
            ),
            (
                &post(&format!("{FORM}; charset=utf-16"), "amount=5"),
                "pay unknown",
            ),
            (
                &post(&format!("{FORM};a,application/json"), "amount=5"),
                "pay unknown",
            ),
            (
                &post(&format!("{FORM}\ncontent-length: 99"), "amount=5"),
                "pay unknown",
            ),
            (&post("content-type: text/plain", "amount=5"), "pay unknown"),
            (&post("x-other: 1", "amount=5"), "pay unknown"),
            (
                &post(FORM, "amount=5&amount=9999"),
                "400 The form field `amount` is sent more than once",
            ),
            (&post(FORM, "a=1;amount=9999"), "400"),
            (
                &format!("POST /pay?amount=9999\n{FORM}\n\namount=5"),
                "400 The form field `amount` is sent in the query",
            ),
        ],
    );
}

#[test]
fn a_key_that_some_server_reads_as_the_wanted_one_counts_as_it() {
    let route =
        "path: /pay, action: pay, resource: {type: t, attributes: {a: {form: 'the_user[role]'}}}";
    let post = |key: &str| format!("POST /pay\n{FORM}\n\nthe_user[role]=guest&{key}=admin");
    for key in [
        "?the_user[role]",
        "the_user[role]%00x",
        "the_user[role]x",
        "the_user[role]]",
        "[the_user][role]",
        "the.user[role]",
    ] {
        assert_outcomes(&[route], &[(&post(key), "400 The form field")]);
    }
    for key in [
        "the_user[name]",
        "the_user[roles]",
        "role",
        "x[the_user][role]",
    ] {
        assert_outcomes(&[route], &[(&post(key), "pay guest")]);
    }
}

#[test]
fn a_form_labelled_latin1_is_read_while_it_is_ascii() {
    let post = |body: &str| format!("POST /pay\n{FORM}; charset=ISO-8859-1\n\n{body}");
    assert_outcomes(
        &["path: /pay, action: pay, resource: {type: t, attributes: {a: {form: name}}}"],
        &[
            (&post("name=a%20b"), "pay a b"),
            (&post("name=%C3%A9"), "pay unknown"),
        ],
    );
}
