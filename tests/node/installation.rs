//! From an empty cluster to a protected workload.

use crate::node::{CHART, Installation, apply, command, sh};
use crate::support::process::{Process, run};
use crate::support::{object, read};

/// The tutorial's commands for a cluster, but those that build the image.
fn tutorial_commands() -> Vec<String> {
    let page = read("docs/tutorial.md");
    let (_, section) = page.split_once("## Move to a cluster").unwrap();
    let blocks = section.split("```sh\n").skip(1);
    let script: String = blocks
        .map(|block| block.split("```").next().unwrap())
        .collect();
    let script = script.replace("\\\n", "");
    let lines = script.lines().filter(|line| !line.starts_with("docker "));
    lines.map(String::from).collect()
}

/// No command is tried twice. One that runs in a terminal of its own has started once it prints its first line.
fn follow_the_tutorial() {
    let _installation = Installation;
    let (mut statuses, mut terminals) = (Vec::new(), Vec::new());
    for line in tutorial_commands() {
        let mut shell = command("bash -c");
        if line.contains("port-forward") {
            let mut forwarding = Process::start(shell.arg(format!("exec {line}")));
            crate::support::eventually(true, || {
                assert_eq!(
                    forwarding.child.try_wait().unwrap(),
                    None,
                    "{}",
                    forwarding.errors()
                );
                forwarding.out().contains("Forwarding from")
            });
            terminals.push(forwarding);
            continue;
        }
        let out = run(shell.arg(&line), "").ok();
        if line.starts_with("curl") {
            let status = out.split(' ').nth(1).unwrap().to_owned();
            assert!(line.ends_with(&format!("# {status}")), "{line}: {out}");
            statuses.push(status);
        }
    }
    assert_eq!(statuses, ["200", "403"]);
}

#[test]
fn the_tutorial_gives_200_and_403_from_a_new_install() {
    for round in 1..=std::env::var("SIDEGATE_ROUNDS")
        .unwrap()
        .parse::<u32>()
        .unwrap()
    {
        follow_the_tutorial();
        println!("round {round} passed");
    }
}

#[test]
fn helm_test_passes_on_a_sound_installation_and_fails_on_a_wrong_answer() {
    let _installation = Installation::new(
        CHART,
        "--set=webhooks.port=10250,rbac.bindOnInjection=false",
    );
    sh("helm test sidegate -n sidegate").ok();
    assert_eq!(sh("kubectl get sidegate -n sidegate").ok(), "");

    let lock_down = "{effect: deny, target: {resources: ['*']}, conditions: {always: true}}";
    apply(object("ClusterAccessPolicy", "lock-down", lock_down)).ok();
    sh("helm test sidegate -n sidegate").fails(1, "sidegate-test-client");
    sh("kubectl logs -n sidegate sidegate-test-client").fails(0, "403, where 200 is right");
}
