//! What `sidegate validate` says of the mistakes that authors make.

mod conditions;
mod hints;

use serde_json::Value;

use crate::support::{
    Folder, always, object,
    process::{run, sidegate},
};

fn policy(spec: &str) -> String {
    let indented: String = spec.lines().map(|line| format!("  {line}\n")).collect();
    format!(
        "apiVersion: sidegate.dev/v1alpha1\nkind: AccessPolicy\nmetadata:\n  name: p\nspec:\n{indented}"
    )
}

fn condition(text: &str) -> String {
    policy(&format!("effect: allow\nconditions: {text}"))
}

fn with(field: &str) -> String {
    policy(&format!(
        "effect: allow\nconditions: {{always: true}}\n{field}"
    ))
}

fn route(fields: &str) -> String {
    object("RouteMap", "m", format!("\n  routes:\n    - {{{fields}}}"))
}

fn validate(content: &[u8], flags: &[&str]) -> (i32, String) {
    let folder = Folder::new();
    folder.write("p.yaml", content);
    let ran = run(
        sidegate(&["validate", "p.yaml"])
            .args(flags)
            .current_dir(folder.root()),
        "",
    );
    (ran.code, ran.out)
}

fn report(cases: Vec<(&str, Vec<u8>)>, code: i32) -> String {
    let each = cases.into_iter().map(|(mistake, content)| {
        let (found, text) = validate(&content, &[]);
        assert_eq!(
            (found, validate(&content, &["--strict"]).0),
            (code, 1),
            "{mistake}: {text}"
        );
        format!("=== {mistake}\n{text}\n")
    });
    each.collect()
}

#[test]
fn errors() {
    let cases = [
        ("a misspelt field", with("target: {actons: [read]}")),
        (
            "a field in the wrong style",
            with("expires_at: '2030-01-01T00:00:00Z'"),
        ),
        (
            "a field beside spec",
            with("") + "target: {actions: [read]}\n",
        ),
        ("a list with nothing after it", with("target:\n  actions:")),
        ("an empty list", with("target: {actions: []}")),
        ("a word for a list", with("target: {actions: read}")),
        (
            "an effect in capitals",
            policy("effect: Allow\nconditions: {always: true}"),
        ),
        ("no conditions", policy("effect: deny")),
        (
            "conditions as a list",
            condition("\n  - {attribute: subject.role, operator: equals, value: admin}"),
        ),
        (
            "an operator from elsewhere",
            condition("{attribute: subject.age, operator: greaterThan, value: 17}"),
        ),
        (
            "a number in quotes",
            condition("{attribute: subject.age, operator: greater_than, value: '17'}"),
        ),
        (
            "equals for in",
            condition("{attribute: subject.role, operator: equals, value: [admin, owner]}"),
        ),
        (
            "a path without its root",
            condition("{attribute: subjet.role, operator: equals, value: admin}"),
        ),
        (
            "Norway",
            condition("{attribute: subject.country, operator: in, value: [NO, SE]}"),
        ),
        (
            "a leading zero",
            condition("{attribute: subject.branch, operator: equals, value: 0123}"),
        ),
        (
            "a glob for a regex",
            condition("{attribute: subject.email, operator: matches, value: '*@example.com'}"),
        ),
        (
            "an address for a CIDR",
            condition("{attribute: environment.ip, operator: in_cidr, value: 10.0.0.1}"),
        ),
        (
            "one equals sign in CEL",
            condition("{expression: subject.role = 'admin'}"),
        ),
        (
            "a misspelt CEL function",
            condition("{expression: subject.id.startswith('a')}"),
        ),
        ("a date without a zone", with("expiresAt: 2030-01-01")),
        ("a misspelt time zone", with("timeZone: Europe/Berln")),
        (
            "labels straight in the selector",
            with("workloadSelector: {app: shop}"),
        ),
        ("a key twice", with("effect: deny")),
        ("a tab", with("target:\n\tactions: [read]")),
        ("a forgotten separator", with("") + &with("")),
        ("one name twice", with("") + "---\n" + &with("")),
        (
            "a misspelt kind",
            with("").replace("AccessPolicy", "AccesPolicy"),
        ),
        (
            "a wrong group",
            with("").replace("sidegate.dev", "sidegate.io"),
        ),
        (
            "an Express parameter",
            route("path: '/users/:id', action: read, resource: {type: user}"),
        ),
        (
            "a wildcard path",
            route("path: '/admin/*', action: read, resource: {type: admin}"),
        ),
        (
            "a misspelt parameter",
            route(
                "path: '/users/{userId}', action: read, resource: {type: user, id: {path: userid}}",
            ),
        ),
        (
            "a field for a pointer",
            route(
                "path: /pay, action: pay, resource: {type: bill, attributes: {sum: {body: sum}}}",
            ),
        ),
        (
            "no audience, and plain HTTP",
            object(
                "IdentityProvider",
                "i",
                "{jwt: {issuer: 'http://keycloak'}}",
            ),
        ),
    ];
    let mut cases: Vec<_> = cases
        .into_iter()
        .map(|(mistake, content)| (mistake, content.into_bytes()))
        .collect();
    cases.push((
        "a legacy code page",
        [with("").as_bytes(), b"  description: caf\xe9\n"].concat(),
    ));
    insta::assert_snapshot!(report(cases, 1));
}

#[test]
fn warnings() {
    let reading = route("path: /docs, action: read, resource: {type: document}");
    let cases = [
        (
            "a path as a literal",
            condition("{attribute: subject.id, operator: equals, value: resource.owner}"),
        ),
        (
            "a number for an id",
            condition("{attribute: resource.id, operator: equals, value: 42}"),
        ),
        (
            "default-deny, written out",
            always("deny", "default-deny", "*") + &always("allow", "docs", "doc"),
        ),
        (
            "two actions as one",
            with("target:\n  actions:\n    - read, write"),
        ),
        (
            "a subject type in capitals",
            condition("{attribute: subject.type, operator: equals, value: User}"),
        ),
        (
            "resources among a subject's attributes",
            object(
                "AttributeSet",
                "s",
                "{subjects: [{type: user, id: a, attributes: {resources: [{attributes: {}}]}}]}",
            ),
        ),
        ("expired", with("expiresAt: '2020-01-01T00:00:00Z'")),
        (
            "a target that no route produces",
            reading.clone() + &always("allow", "docs", "documents"),
        ),
        (
            "conflicting routes",
            reading
                + &route("path: /docs/, action: list, resource: {type: document}")
                    .replace("name: m", "name: m2"),
        ),
        (
            "a provider that is not there",
            route("path: /, providers: [login], action: read, resource: {type: page}"),
        ),
    ];
    insta::assert_snapshot!(report(
        cases
            .into_iter()
            .map(|(mistake, content)| (mistake, content.into_bytes()))
            .collect(),
        0
    ));
}

#[test]
fn all_faults_come_in_one_run_and_as_json() {
    let content = with("priority: -1\nmode: shadwo")
        + "---\n{\n---\n"
        + &with("id: [x]").replace("name: p", "name: q");
    let (code, text) = validate(content.as_bytes(), &["--output", "json"]);
    let report: Value = serde_json::from_str(&text).unwrap();
    let places: Vec<String> = report["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|fault| format!("{} {}", fault["line"], fault["field"]))
        .collect();
    assert_eq!(
        (code, places.join(", ")),
        (
            1,
            r#"8 "spec.priority", 9 "spec.mode", 11 "", 20 "spec.id""#.into()
        )
    );
}
