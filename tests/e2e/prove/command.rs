//! What `sidegate prove` prints, and how it fails.

use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use super::{Change, allow, deny, policy, test};
use crate::support::process::{run, sidegate};

fn raised_limit() -> Change {
    let limit = |operator| allow(&test("resource.amount", operator, "100"));
    Change::new(&limit("less_than"), &limit("less_or_equal"))
}

/// A stand-in for faults that Z3 does not show on demand. It says `answer` to each question.
fn with_solver(change: &Change, version: &str, answer: &str) -> String {
    let script = format!(
        "#!/bin/sh\nwhile read -r line; do case $line in\n\
         *get-info*) echo '(:version \"{version}\")';; *check-sat*) {answer};; *echo*) echo end-of-answer;;\nesac; done\n"
    );
    let path = change.0.write("solver", script);
    std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o755)).unwrap();
    format!("--z3={path}")
}

#[test]
fn examples_are_grouped_by_policy_and_both_shows_the_other_way() {
    let docs =
        |conditions: &str| format!("{conditions}, target: {{resources: [doc], actions: [read]}}");
    let level = |operator| docs(&test("subject.level", operator, "3"));
    let old =
        allow(&level("greater_than")) + &deny(&docs(&test("subject.blocked", "equals", "true")));
    let new = allow(&level("equals"))
        + &policy(
            "allow",
            "bills",
            "{always: true}, target: {resources: [bill]}",
        );
    let change = Change::new(&old, &new);
    let ran = change.run(&["--both"]);
    assert_eq!(ran.code, 1);
    insta::assert_snapshot!(ran.out);
    let report: Value = serde_json::from_str(&change.run(&["--both", "-o=json"]).out).unwrap();
    assert_eq!(report["newlyDenied"]["result"], "new_denials");
}

#[test]
fn what_is_newly_denied_leaves_the_exit_code_alone() {
    let always = allow("{always: true}");
    let change = Change::new(&always, &(always.clone() + &deny("{always: true}")));
    change.run(&["--both"]).fails(0, "No longer allowed by 'p'");
}

#[test]
fn it_stops_after_twenty_examples() {
    let allows: String = (0..30)
        .map(|number| policy("allow", &format!("p{number}"), "{always: true}"))
        .collect();
    Change::new("", &allows)
        .run(&[])
        .fails(1, "Stopped after 20 examples");
}

#[test]
fn without_a_fit_solver_it_says_how_to_install_one() {
    let change = raised_limit();
    let mut command = sidegate(&["prove", "old.yaml", "new.yaml"]);
    run(command.current_dir(change.0.root()).env("PATH", ""), "").fails(2, "pip install z3-solver");
    change
        .run(&[&with_solver(&change, "4.8.12", "echo unsat")])
        .fails(2, "Z3 4.13 or later");
}

#[test]
fn only_a_plain_unsat_is_a_proof() {
    let change = raised_limit();
    change
        .run(&[&with_solver(&change, "5.0.0", "echo unsat")])
        .ok();
    for (answer, cause) in [
        ("echo unknown", "the solver answered `unknown`"),
        (
            "echo '(error \"x\")'; echo unsat",
            "the solver answered `(error",
        ),
        ("exit", "the solver has ended"),
        (
            "exec sleep 60",
            "Not proved: whether 'p' allows more: time ran out",
        ),
    ] {
        change
            .run(&[&with_solver(&change, "5.0.0", answer), "--timeout=2s"])
            .fails(1, cause);
    }
}

#[test]
fn an_invalid_or_empty_version_is_an_error_and_no_proof() {
    let good = allow("{always: true}");
    let bad = allow("{alwys: true}");
    Change::new(&bad, &good).run(&[]).fails(2, "old.yaml");
    Change::new(&good, &bad).run(&[]).fails(2, "new.yaml");
    Change::new(&good, "")
        .run(&[])
        .fails(2, "new.yaml: holds no Sidegate object");
}
