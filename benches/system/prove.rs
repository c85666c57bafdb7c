//! `sidegate prove` on one change among 10,000 policies, from the program's start to its end.

use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use crate::load::{Samples, header};
use crate::support::process::run;
use crate::support::{Folder, object};
use crate::workload;

const TYPES: usize = 1_000;
const RUNS: usize = 5;

fn guardrail(condition: &str) -> String {
    object(
        "AccessPolicy",
        "guardrail",
        format!("{{effect: deny, conditions: {{attribute: subject.level, {condition}}}}}"),
    )
}

fn stored_users(first_level: usize) -> String {
    let level = |user: usize| if user == 0 { first_level } else { user % 7 };
    let user = |user| {
        format!(
            "\n    - {{type: user, id: user{user}, attributes: {{level: {}}}}}",
            level(user)
        )
    };
    object(
        "AttributeSet",
        "users",
        format!("\n  subjects:{}", String::from_iter((0..1_000).map(user))),
    )
}

pub fn one_change() {
    let policies = workload::policies(TYPES);
    let edited = |from: &str, to: &str| policies.replacen(from, to, 1);
    let with = |more: String| policies.clone() + &more;
    let below = |level: usize| with(guardrail(&format!("operator: less_than, value: {level}")));
    let (is_new, is_proved) = ("new_access", "no_new_access");
    let changes = [
        (
            "`<` becomes `<=`",
            policies.clone(),
            edited("less_than", "less_or_equal"),
            is_new,
        ),
        (
            "A limit is lowered",
            policies.clone(),
            edited("value: 6000", "value: 5000"),
            is_proved,
        ),
        (
            "A deny goes into shadow",
            policies.clone(),
            edited("effect: deny", "effect: deny\n  mode: shadow"),
            is_new,
        ),
        (
            "A deny for every target is widened",
            below(1),
            below(2),
            is_proved,
        ),
        (
            "A deny for every target is narrowed",
            below(2),
            below(1),
            is_new,
        ),
        (
            "One of 1,000 stored users gains a level that every allow reads",
            with(stored_users(0)),
            with(stored_users(2)),
            is_new,
        ),
        (
            "That user loses it",
            with(stored_users(2)),
            with(stored_users(0)),
            is_proved,
        ),
    ];
    header("The change | Result | Seconds");
    for (name, old, new, expected) in changes {
        let folder = Folder::new();
        let files = [folder.write("old.yaml", old), folder.write("new.yaml", new)];
        let seconds = (0..RUNS).map(|_| {
            let mut command = Command::new(env!("CARGO_BIN_EXE_sidegate"));
            let start = Instant::now();
            let ran = run(command.args(["prove", "--output=json"]).args(&files), "");
            let elapsed = start.elapsed();
            assert_eq!(
                serde_json::from_str::<Value>(&ran.out).unwrap()["result"],
                expected,
                "{name}"
            );
            elapsed.as_secs_f64()
        });
        println!("| {name} | `{expected}` | {} |", Samples(seconds.collect()));
    }
}
