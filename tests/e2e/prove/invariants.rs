//! The invariants of suites.

use super::{NOW, allow, deny, program, test};
use crate::support::process::{Ran, run, sidegate};
use crate::support::{Folder, read, write_manuals_suite};

fn run_invariant(objects: &str, fields: &str) -> Ran {
    let folder = Folder::new();
    folder.write("p.yaml", objects);
    folder.write(
        "a.suite",
        format!("now: {NOW}\ninvariants:\n  - {{name: it, {fields}}}"),
    );
    run(&mut program(&["test", folder.root()]), "")
}

fn of_approvals(conditions: &str, expect: &str) -> String {
    format!("target: {{actions: [approve]}}, conditions: {conditions}, expect: {expect}")
}

#[test]
fn no_contractor_ever_approves() {
    let contractor = test("subject.kind", "equals", "contractor");
    let never = of_approvals(&contractor, "deny");
    let senior = allow(&test("subject.level", "greater_than", "2"));
    run_invariant(&(senior.clone() + &deny(&contractor)), &never).fails(0, "1 passed");
    run_invariant(&allow(&test("subject.kind", "equals", "staff")), &never).fails(0, "1 passed");
    let ran = run_invariant(&senior, &never);
    assert!(
        ran.out
            .contains(r#""attributes":{"kind":"contractor","level":3}"#),
        "{ran:?}"
    );
    ran.fails(1, "Policy 'p' granted access");
}

#[test]
fn an_admin_always_approves() {
    let admin = test("subject.roles", "contains", "admin");
    let always = of_approvals(&admin, "allow");
    run_invariant(&allow(&admin), &always).ok();
    let blocked = deny(&test("subject.blocked", "equals", "true"));
    run_invariant(&(allow(&admin) + &blocked), &always).fails(1, "Policy 'd' denied access");
    run_invariant(&allow(&test("subject.roles", "contains", "root")), &always)
        .fails(1, "No matching policy");
}

#[test]
fn it_holds_from_the_suites_time_on() {
    let always = of_approvals("{always: true}", "allow");
    let with = |window| allow(&format!("{{always: true}}, {window}"));
    run_invariant(&with("notBefore: '2020-01-01T00:00:00Z'"), &always).ok();
    run_invariant(&with("expiresAt: '2030-01-01T00:00:00Z'"), &always)
        .fails(1, "--now 2030-01-01T00:00:00Z");
}

#[test]
fn one_that_no_check_meets_or_that_stays_open_fails() {
    let impossible = format!(
        "{{all: [{}, {}]}}",
        test("subject.n", "less_than", "1"),
        test("subject.n", "greater_than", "2")
    );
    let opaque = allow("{expression: 'size(subject.teams) > 1'}");
    run_invariant(&opaque, &of_approvals(&impossible, "deny")).fails(1, "so it says nothing");
    run_invariant(&opaque, &of_approvals("{always: true}", "deny"))
        .fails(1, "`size(subject.teams) > 1` in 'p'");
}

#[test]
fn a_fault_in_one_names_its_place() {
    let misspelt = of_approvals(&test("subject.kind", "equal", "a"), "deny");
    run_invariant(&allow("{always: true}"), &misspelt)
        .fails(2, "invariants[0].conditions.operator");
}

#[test]
fn only_a_suite_with_invariants_needs_the_solver() {
    let folder = Folder::new();
    folder.write("p.yaml", allow("{always: true}"));
    let without_solver = |more: &str| {
        folder.write("a.suite", format!("now: {NOW}\n{more}"));
        run(sidegate(&["test", folder.root()]).env("PATH", ""), "")
    };
    without_solver(
        "cases: [{name: a, subject: {id: a}, action: a, resource: {type: a}, expect: allow}]",
    )
    .ok();
    without_solver("invariants: [{name: a, conditions: {always: true}, expect: allow}]")
        .fails(2, "pip install z3-solver");
    without_solver("").fails(2, "`cases` or `invariants` is required");
}

#[test]
fn without_conditions_it_is_about_the_whole_target() {
    let reads = allow("{always: true}, target: {actions: ['read*']}");
    let out = run_invariant(&reads, "target: {actions: [delete]}, expect: deny").ok();
    assert!(!out.contains("Not exercised"), "{out}");
    run_invariant(&reads, "target: {actions: ['*delete']}, expect: deny")
        .fails(1, r#"elete","resource""#);
}

#[test]
fn the_manuals_invariant_holds_for_the_example() {
    let page = read("docs/authoring.md");
    let mut blocks = page
        .split("```yaml\n")
        .filter_map(|rest| rest.split("```").next());
    let block = blocks.find(|block| block.contains("invariants:")).unwrap();
    let folder = Folder::new();
    let suite = write_manuals_suite(&folder, block);
    run(&mut program(&["test", &suite]), "").fails(0, "1 passed");
}
