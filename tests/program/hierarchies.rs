//! Hierarchies. The properties in src/tests hold them to a naive reading, and tests/e2e to real databases.

use serde_json::{Value, json};

use crate::support::{
    Folder,
    directory::Directory,
    issuer::{ISSUER, Key, claims, provider},
    object,
    process::{run, sidegate},
    sidecar::{CHECK, Sidecar},
};

fn hierarchy(name: &str, attribute: &str, includes: Value) -> String {
    object(
        "AttributeSet",
        name,
        json!({"hierarchies": [{"attribute": attribute, "includes": includes}]}),
    )
}

/// Two sets, which together have a chain and a cycle.
fn roles() -> String {
    let viewers = "{effect: allow, conditions: {attribute: subject.roles, operator: contains, value: viewer}}";
    hierarchy(
        "one",
        "subject.roles",
        json!({"admin": ["editor", "root"], "root": ["admin"]}),
    ) + &hierarchy(
        "other",
        "subject.roles",
        json!({"editor": ["viewer"], "viewer": ["guest"]}),
    ) + &object("AccessPolicy", "viewers", viewers)
}

fn with_roles(id: &str, roles: Value) -> Value {
    json!({"subject": {"id": id, "attributes": {"roles": roles}}, "action": "read", "resource": {"type": "doc"}})
}

#[test]
fn a_senior_role_has_what_a_junior_one_has_and_not_the_reverse() {
    let sidecar = Sidecar::start(&roles(), &[]);
    let decide = |roles| sidecar.decision(&with_roles("ann", roles));
    assert_eq!(
        [json!(["root"]), json!(["editor", 1]), json!(["viewer"])].map(decide),
        ["allow"; 3]
    );
    assert_eq!(
        [json!(["guest"]), json!([]), json!("admin"), json!(null)].map(decide),
        ["deny"; 4]
    );

    let answer = sidecar.post(
        &format!("{CHECK}?explain=true"),
        with_roles("ann", json!(["editor"])),
    );
    assert_eq!(
        answer.json()["trace"][0]["condition"]["operands"][0],
        json!({"attribute": "subject.roles", "state": "present", "value": ["editor", "viewer", "guest"], "source": "the request, with what its hierarchy adds"})
    );
}

#[test]
fn it_holds_for_a_token_a_stored_list_and_a_looked_up_one() {
    let (key, directory) = (Key::new("k", "EdDSA"), Directory::start());
    let stored = "{subjects: [{type: user, id: ann, attributes: {roles: [admin]}}, {type: user, id: bob, attributes: {roles: [guest]}}]}";
    let objects = roles()
        + &provider("login", &[key.public()], json!({"forwardHeaders": {"x-roles": "subject.roles"}}))
        + &object("AttributeSet", "stored", stored)
        + &directory.set("agents", json!({"resource": null, "subject": "agent", "attributes": {"roles": {"body": "/roles"}}}));
    let sidecar = Sidecar::start(&objects, &[]);

    let token = key.sign(&claims(ISSUER, "eve", json!({"roles": ["editor"]})));
    assert_eq!(
        sidecar.with_token("/", &token).header("x-roles"),
        Some("editor,viewer,guest")
    );

    let search = json!({"subject": {"type": "user"}, "action": {"name": "read"}, "resource": {"type": "doc", "id": "1"}});
    assert_eq!(
        sidecar.post("/access/v1/search/subject", search).json()["results"],
        json!([{"type": "user", "id": "ann"}])
    );

    let as_agent = |id| {
        let mut request = with_roles(id, json!(["admin"]));
        request["subject"]["type"] = json!("agent");
        sidecar.decision(&request)
    };
    assert_eq!(["admin-1", "guest-1"].map(as_agent), ["allow", "deny"]);
}

#[test]
fn a_filter_selects_the_rows_whose_names_include_the_sought_one() {
    let policy = "{effect: allow, conditions: {attribute: resource.folders, operator: contains, value: company}}";
    let objects = hierarchy(
        "folders",
        "resource.folders",
        json!({"payroll": ["finance"], "finance": ["company"]}),
    ) + &object("AccessPolicy", "company", policy);
    let answer =
        Sidecar::start(&objects, &[]).post("/api/v1/abac/filter", with_roles("ann", json!([])));
    assert_eq!(
        answer.json()["condition"],
        json!({"left": {"value": ["company", "finance", "payroll"]}, "operator": "contains_any", "right": {"attribute": "resource.folders"}})
    );
}

#[test]
fn cel_reads_a_hierarchy_that_is_too_large_for_the_first_attempt() {
    let names: Vec<String> = (0..200).map(|number| format!("group{number}")).collect();
    let all_include_all: Value = names.iter().map(|name| (name, json!(names))).collect();
    let policy = "{effect: allow, conditions: {expression: \"'group7' in subject.roles\"}}";
    let objects = hierarchy("dense", "subject.roles", all_include_all)
        + &object("AccessPolicy", "seven", policy);
    let sidecar = Sidecar::start(&objects, &[]);
    assert_eq!(
        sidecar.decision(&with_roles("ann", json!(["group0"]))),
        "allow"
    );
}

#[test]
fn diff_shows_what_a_new_hierarchy_grants() {
    let without = roles().replace("subject.roles\"", "subject.other\"");
    let mut sidecar = Sidecar::start(&without, &["--decision-log-attributes"]);
    assert_eq!(
        sidecar.decision(&with_roles("ann", json!(["admin"]))),
        "deny"
    );
    sidecar.finish();
    let folder = Folder::new();
    let mut diff = sidegate(&[
        "diff",
        "--log=-",
        "--policies",
        &folder.write("p.yaml", roles()),
    ]);
    run(&mut diff, sidecar.process.out()).fails(1, "1 newly allowed");
}

#[test]
fn a_faulty_field_is_named() {
    let folder = Folder::new();
    for (attribute, includes, message) in [
        (
            "subject.id",
            json!({"a": ["b"]}),
            "hierarchies[0].attribute: must be a list among",
        ),
        (
            "context.roles",
            json!({"a": ["b"]}),
            "of the subject or the resource",
        ),
        (
            "subject.roles",
            json!({"a": "b"}),
            "includes.a: must be a list: write [b]",
        ),
    ] {
        let file = folder.write("p.yaml", hierarchy("a", attribute, includes));
        run(&mut sidegate(&["validate", &file]), "").fails(1, message);
    }
}
