//! The offline commands.

use std::fs;

use serde_json::{Value, json};

use crate::support::{
    Folder, always, files,
    process::{Ran, run, sidegate},
    read, repository, write_manuals_suite, yaml_documents,
};

fn command(arguments: &[&str], input: &str) -> Ran {
    run(&mut sidegate(arguments), input)
}

#[test]
fn the_committed_crds_are_those_of_the_types() {
    let generated = command(&["crds"], "").ok();
    for path in ["crds/sidegate.yaml", "charts/sidegate/files/crds.yaml"] {
        assert!(
            read(path) == generated,
            "{path} has drifted: run `cargo run -- crds > {path}`"
        );
    }
}

#[test]
fn check_explains_and_exits_by_the_decision() {
    let check = |request: &str| {
        command(
            &[
                "check",
                "--policies",
                "examples/expenses",
                &format!("examples/expenses/requests/{request}"),
                "--explain",
            ],
            "",
        )
    };
    assert!(
        check("approve.json")
            .ok()
            .starts_with("allow: Policy 'expense-approval' granted access\n")
    );
    let denied = check("no-amount.json");
    assert_eq!(denied.code, 1);
    insta::assert_snapshot!(denied.out);
    check("gone.json").fails(2, "gone.json: cannot be read");
    command(&["check", "--policies", "examples/expenses"], "{}").fails(2, "subject is required");
}

#[test]
fn every_example_is_flawless_and_has_a_suite_that_exercises_it() {
    // These only put another proxy in front of examples/expenses.
    let proxies = ["caddy", "gateway-api", "ingress-nginx", "traefik"];
    for example in fs::read_dir(repository("examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| !proxies.iter().any(|proxy| path.ends_with(proxy)))
    {
        let (path, is_borrowing) = (example.to_str().unwrap(), example.ends_with("nginx"));
        let report = command(&["test", path], "").ok();
        assert!(
            is_borrowing || !report.contains("Not exercised"),
            "{report}"
        );
        assert!(
            is_borrowing || command(&["validate", "--strict", path], "").code == 0,
            "{path}"
        );
    }
}

#[test]
fn a_failing_case_prints_its_trace_and_its_junit() {
    let folder = Folder::new();
    folder.write(
        "policies.yaml",
        read("examples/expenses/policies/policies.yaml"),
    );
    let cases = "
  - {name: passes, subject: bob, action: read, resource: {type: health}, expect: allow, policies: [default/health]}
  - {name: 'fails <here> & now', subject: bob, action: read, resource: {type: expense}, expect: allow, policies: [health]}";
    let test = |cases: &str| {
        folder.write(
            "a.suite",
            format!("now: 2026-01-01T00:00:00Z\nsubjects: {{bob: {{id: bob}}}}\ncases:{cases}"),
        );
        run(
            sidegate(&["test", ".", "--junit", "report.xml"]).current_dir(folder.root()),
            "",
        )
    };
    let ran = test(cases);
    assert_eq!(ran.code, 1);
    insta::assert_snapshot!(format!(
        "{}\n{}",
        ran.out,
        fs::read_to_string(folder.path("report.xml")).unwrap()
    ));
    test(&cases.replace("subject: bob", "subject: bop")).fails(2, "did you mean `bob`?");
    test(&cases.replace("policies:", "polices:")).fails(2, "did you mean `policies`?");
    folder.write("policies.yaml", always("allow", "a, namespace: other", "*"));
    test(cases).fails(2, "no object selects");
}

#[test]
fn import_converts_reports_and_refuses() {
    let test = |attribute: &str, operator: &str, value: Value| json!({"attribute": attribute, "operator": operator, "value": value});
    let owners = json!({
        "id": "pol_1", "name": "Owners Can Edit", "effect": "allow", "description": null, "createdAt": "2025-01-01",
        "target": {"resources": ["document"], "actions": ["edit"]},
        "conditions": {"all": [test("subject.id", "equals", json!("$resource.owner_id")), test("subject.country", "in", json!(["NO", "0123", "true", "1e3"]))]},
    });
    let archived = json!({
        "name": "Block Archived", "effect": "deny", "priority": 100, "isActive": true, "target": null,
        "conditions": {"all": [test("resource.status", "equals", json!("archived"))], "none": [test("subject.role", "equals", json!("admin"))]},
    });
    let paths = json!({"name": "Block archived!", "effect": "allow", "isActive": false, "conditions": {"any": [test("resource.path", "matches", json!("/api/v1/*"))]}});
    let import = |policies: Value| command(&["import", "lumoauth", "-"], &policies.to_string());
    let ran = import(json!({"data": [owners, archived, paths]}));
    insta::assert_snapshot!(format!("{}\n{}", ran.out, ran.errors));

    let (folder, subject) = (
        Folder::new(),
        json!({"id": "a", "attributes": {"country": "NO"}}),
    );
    let request = json!({"subject": subject, "action": "edit", "resource": {"type": "document", "attributes": {"owner_id": "a", "status": "new"}}});
    command(
        &["check", "--policies", &folder.write("p.yaml", ran.ok())],
        &request.to_string(),
    )
    .ok();

    for (conditions, cause) in [
        (
            json!({"all": [test("subject.a", "between", json!([1, 2]))]}),
            "`between` is not known",
        ),
        (
            json!({"all": [test("subject.a", "in", json!(["$resource.a"]))]}),
            "cannot hold a reference",
        ),
        (json!({"not": []}), "conditions.not: has no counterpart"),
    ] {
        let ran =
            import(json!([owners, {"name": "Odd", "effect": "deny", "conditions": conditions}]));
        assert_eq!(ran.out, "");
        ran.fails(1, cause);
    }
}

#[test]
fn help_has_examples_and_each_flag_of_serve_has_a_variable() {
    for name in [
        "serve",
        "controller",
        "check",
        "validate",
        "test",
        "diff",
        "prove",
        "crds",
        "schema",
        "inject",
        "import",
        "completions",
    ] {
        assert!(
            command(&[name, "--help"], "").ok().contains("Example"),
            "{name}"
        );
    }
    let (help, manual) = (
        command(&["serve", "--help"], "").ok(),
        read("docs/operations.md"),
    );
    let flags = help.lines().filter_map(|line| {
        line.trim()
            .trim_start_matches("-n, ")
            .strip_prefix("--")?
            .split(' ')
            .next()
    });
    for flag in flags {
        assert!(
            help.contains(&format!(
                "SIDEGATE_{}=",
                flag.to_uppercase().replace('-', "_")
            )),
            "{flag}"
        );
        assert!(
            manual.contains(&format!("`--{flag}")),
            "docs/operations.md lacks --{flag}"
        );
    }
    assert!(
        command(&["completions", "zsh"], "")
            .ok()
            .contains("--decision-log")
    );
}

#[test]
fn every_yaml_example_in_the_docs_loads() {
    let mut count = 0;
    for page in files("docs")
        .into_iter()
        .chain([repository("README.md").into()])
        .filter(|path| path.extension().unwrap() == "md")
    {
        for block in fs::read_to_string(&page)
            .unwrap()
            .split("```yaml\n")
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap())
        {
            count += 1;
            assert!(!yaml_documents(block).is_empty());
            // The end-to-end tests run that one, because it needs Z3.
            if block.contains("invariants:") {
                continue;
            }
            if block.contains("cases:") {
                let folder = Folder::new();
                let suite = write_manuals_suite(&folder, block);
                command(&["test", &suite], "").ok();
            } else {
                command(
                    &[
                        "validate",
                        "--strict",
                        &Folder::new().write("p.yaml", block),
                    ],
                    "",
                )
                .ok();
            }
        }
    }
    assert!(count >= 5);
}
