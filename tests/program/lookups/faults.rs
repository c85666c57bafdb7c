//! Look-ups that are invalid, or that do not have their attributes to themselves.

use serde_json::json;

use super::{check, start};
use crate::support::{
    directory::{self, Directory},
    object,
    process::validate_strictly as validate,
};

#[test]
fn a_faulty_field_is_named() {
    let directory = Directory::start();
    validate(&directory.set("docs", json!({}))).ok();
    for (more, message) in [
        (
            json!({"allowHttp": null}),
            "lookups[0].url: must be an https URL",
        ),
        (json!({"url": "https://a.test/docs"}), "needs {id}"),
        (json!({"url": "https://{id}.test/docs"}), "in its host"),
        (
            json!({"url": "https://a:b@a.test/{id}"}),
            "a user or a password",
        ),
        (
            json!({"resource": null}),
            "`resource` or `subject` is required",
        ),
        (json!({"subject": "user"}), "write only one of"),
        (json!({"resource": "*"}), "no pattern"),
        (
            json!({"resource": null, "subject": "usr"}),
            "did you mean `user`?",
        ),
        (
            json!({"attributes": {"owner": null, "amount": null}}),
            "from 1 to 100",
        ),
        (
            json!({"attributes": {"owner": {"body": "owner"}}}),
            "write `/owner`",
        ),
        (json!({"headers": {"host": "a"}}), "cannot be set"),
        (json!({"headers": {"x-a": "a\nb"}}), "one line"),
        (
            json!({"headers": {"authorization": "Bearer a"}}),
            "write {secret: NAME}",
        ),
        (
            json!({"headers": {"x-a": {"secret": "../a"}}}),
            "must name a file",
        ),
        (
            json!({"attributes": {"data.locked": {"body": "/a"}}}),
            "and not a path",
        ),
        (
            json!({"attributes": {"id": {"body": "/a"}}}),
            "does not replace the entity's own id",
        ),
        (json!({"url": "https://a.test/${id}"}), "write {id} alone"),
        (json!({"timeoutMilliseconds": 0}), "from 1 to 10000"),
    ] {
        validate(&directory.set("docs", more)).fails(1, message);
    }
}

#[test]
fn a_name_that_misses_the_policies_draws_a_warning() {
    let directory = Directory::start();
    let with_policies = |more| validate(&(directory.set("docs", more) + &directory::policies()));
    with_policies(json!({})).ok();
    with_policies(json!({"resource": "docs"}))
        .fails(1, "for the resource type `docs`, so it is never called");
    with_policies(json!({"attributes": {"owner": null, "ownr": {"body": "/owner"}}}))
        .fails(1, "did you mean `owner`?");
}

#[test]
fn an_attribute_that_is_also_stored_is_unknown_for_that_entity() {
    let directory = Directory::start();
    let stored = object(
        "AttributeSet",
        "stored",
        "{resources: [{type: doc, id: ann-1, attributes: {owner: ann}}, {type: doc, id: ann-2}]}",
    );
    let sidecar = start(&directory, json!({}), &stored, &[]);
    let decide = |id| sidecar.decision(&check("ann", "view", id));
    assert_eq!(
        ["ann-1", "ann-2", "ann-3"].map(decide),
        ["deny", "allow", "allow"]
    );
    validate(&(directory.set("docs", json!({})) + &stored))
        .fails(1, "AttributeSet 'stored' also stores it for `ann-1`");
}

#[test]
fn one_that_two_look_ups_name_is_always_unknown() {
    let directory = Directory::start();
    let rival = |more| directory.set("rival", json!({"attributes": more}));
    let decide = |rival: &str| {
        start(&directory, json!({}), rival, &[]).decision(&check("ann", "view", "ann-1"))
    };
    assert_eq!(decide(&rival(json!({"amount": null}))), "deny");
    assert_eq!(decide(&rival(json!({"owner": null}))), "allow");
    validate(&(directory.set("docs", json!({})) + &rival(json!({}))))
        .fails(1, "another look-up in AttributeSet 'rival'");
}
