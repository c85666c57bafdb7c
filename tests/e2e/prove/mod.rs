//! `sidegate prove` and the invariants of suites, with the real Z3.

mod changes;
mod command;
mod invariants;
mod properties;

use std::process::Command;

use jiff::Timestamp;
use serde_json::Value;
use sidegate::{Engine, Request};

use crate::support::process::{Ran, run, sidegate};
use crate::support::{Folder, object};

const NOW: &str = "2026-03-02T10:00:00Z";

/// The program, with a PATH on which to find Z3.
fn program(arguments: &[&str]) -> Command {
    let mut command = sidegate(arguments);
    command.env("PATH", std::env::var_os("PATH").unwrap());
    command
}

fn allow(conditions: &str) -> String {
    policy("allow", "p", conditions)
}

fn deny(conditions: &str) -> String {
    policy("deny", "d", conditions)
}

/// `conditions` may be followed by more fields of the spec.
fn policy(effect: &str, name: &str, conditions: &str) -> String {
    object(
        "AccessPolicy",
        name,
        format!("{{effect: {effect}, conditions: {conditions}}}"),
    )
}

fn test(attribute: &str, operator: &str, value: &str) -> String {
    format!("{{attribute: {attribute}, operator: {operator}, value: {value}}}")
}

/// Two versions of a set of objects.
struct Change(Folder);

impl Change {
    fn new(old: &str, new: &str) -> Self {
        let folder = Folder::new();
        folder.write("old.yaml", old);
        folder.write("new.yaml", new);
        Self(folder)
    }

    fn run(&self, flags: &[&str]) -> Ran {
        let mut command = program(&["prove", "old.yaml", "new.yaml", "--now", NOW]);
        run(command.current_dir(self.0.root()).args(flags), "")
    }

    /// Each example is checked by the engine.
    #[track_caller]
    fn prove(&self) -> Value {
        let ran = self.run(&["--output=json"]);
        let report: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{ran:?}"));
        assert_eq!(ran.code, i32::from(report["result"] != "no_new_access"));
        let examples = report["examples"].as_array().unwrap();
        assert_eq!(examples.is_empty(), report["result"] != "new_access");
        for example in examples {
            let request = Request::from_json(example["request"].to_string()).unwrap();
            let now = example["now"].as_str().unwrap().parse().unwrap();
            assert!(is_new(&self.engines(example), &request, now), "{example}");
        }
        report
    }

    /// `workload` may have a `namespace` and `labels`.
    fn engines(&self, workload: &Value) -> [Engine; 2] {
        ["old.yaml", "new.yaml"].map(|file| {
            let mut builder = Engine::builder()
                .cache_size(0)
                .namespace(workload["namespace"].as_str().unwrap_or("default"));
            for (key, value) in workload["labels"].as_object().into_iter().flatten() {
                builder = builder.label(key, value.as_str().unwrap());
            }
            builder.load([self.0.path(file)]).unwrap()
        })
    }
}

fn is_new([old, new]: &[Engine; 2], request: &Request, now: Timestamp) -> bool {
    new.decide_at(request, now.into()).is_allowed()
        && !old.decide_at(request, now.into()).is_allowed()
}

/// The only example.
#[track_caller]
fn example(old: &str, new: &str) -> Value {
    let mut report = Change::new(old, new).prove();
    assert_eq!(report["examples"].as_array().unwrap().len(), 1, "{report}");
    report["examples"][0].take()
}

#[track_caller]
fn assert_proved(old: &str, new: &str) {
    let report = Change::new(old, new).prove();
    assert_eq!(report["result"], "no_new_access", "{report}");
}

#[track_caller]
fn assert_not_proved(old: &str, new: &str, place: &str) {
    let report = Change::new(old, new).prove();
    assert_eq!(report["result"], "not_proved", "{report}");
    assert!(report["notProved"].to_string().contains(place), "{report}");
}
