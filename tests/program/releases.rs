//! What users wrote against a release, or stored with it, works with today's program.

use std::fs;

use serde_json::Value;

use crate::support::{
    process::{Ran, run, sidegate},
    read, repository,
    sidecar::Sidecar,
};

const RELEASE: &str = "tests/releases/5c84979";

#[rustfmt::skip]
#[path = "../releases/5c84979/library.rs"]
mod library;

fn command(arguments: &[&str]) -> Ran {
    run(sidegate(arguments).current_dir(repository(RELEASE)), "")
}

#[test]
fn the_library_example_runs() {
    library::main().unwrap();
}

#[test]
fn the_examples_validate_and_their_suites_pass() {
    let examples = fs::read_dir(repository(&format!("{RELEASE}/examples"))).unwrap();
    let examples: Vec<_> = examples.map(|entry| entry.unwrap().path()).collect();
    assert_eq!(examples.len(), 6);
    for example in examples {
        command(&["test", example.to_str().unwrap()]).ok();
        // That one borrows its policies.
        if !example.ends_with("nginx") {
            command(&["validate", "--strict", example.to_str().unwrap()]).ok();
        }
    }
}

#[test]
fn the_decision_log_replays_with_no_flip() {
    let report = command(&[
        "diff",
        "--policies=examples/expenses",
        "--log=decisions.jsonl",
    ])
    .ok();
    assert_eq!(
        report,
        "11 decisions replayed: 0 newly allowed, 0 newly denied\n"
    );
}

/// A newer answer may have more fields.
fn includes(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (Value::Object(found), Value::Object(expected)) => expected
            .iter()
            .all(|(key, value)| found.get(key).is_some_and(|own| includes(own, value))),
        (Value::Array(found), Value::Array(expected)) => {
            found.len() == expected.len()
                && found
                    .iter()
                    .zip(expected)
                    .all(|(own, value)| includes(own, value))
        }
        _ => found == expected,
    }
}

#[test]
fn the_apis_give_the_same_answers() {
    let sidecar = Sidecar::start(
        "",
        &[
            "--policies",
            &repository(&format!("{RELEASE}/examples/expenses")),
        ],
    );
    for line in read(&format!("{RELEASE}/answers.jsonl")).lines() {
        let call: Value = serde_json::from_str(line).unwrap();
        let answer = sidecar.post(call["path"].as_str().unwrap(), &call["request"]);
        assert_eq!(answer.status(), call["status"], "{line}");
        assert!(
            includes(&answer.json(), &call["answer"]),
            "{}\nis not\n{}",
            answer.text(),
            call["answer"]
        );
    }
}

#[test]
fn every_flag_is_still_there() {
    for line in read(&format!("{RELEASE}/flags.txt")).lines() {
        let (name, flag) = line.split_once(": ").unwrap();
        let help = command(&name.split(' ').chain(["--help"]).collect::<Vec<_>>()).ok();
        assert!(help.split_whitespace().any(|word| word == flag), "{line}");
    }
}
