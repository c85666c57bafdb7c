//! 100 sidecars on one API server: how fast a change reaches the last, and what each costs the server.

use std::{
    thread,
    time::{Duration, Instant},
};

use serde_json::json;

use crate::{
    load::{Samples, header, mebibytes, processor_time},
    servers::says_allow,
    support::{
        always,
        cluster::{Cluster, sidecar},
        http::{Client, encode},
        request,
        sidecar::{CHECK, Sidecar},
    },
    workload,
};

const SIDECARS: usize = 100;
const CHANGES: usize = 100;
/// Two rounds of watches.
const IDLE: Duration = Duration::from_secs(100);

pub fn run() {
    let cluster = Cluster::with_crds();
    cluster.apply(
        "shop",
        &(workload::policies(10) + &always("deny", "probe", "probe")),
    );
    let (server, account) = (
        cluster.server.as_ref().unwrap(),
        cluster.account("shop", "reader", cluster.port),
    );
    let spent = |work: &mut dyn FnMut()| {
        let before = processor_time(server);
        work();
        (processor_time(server) - before).as_secs_f64() * 1e3
    };
    let patch = |effect: &str| {
        let head = "PATCH /apis/sidegate.dev/v1alpha1/namespaces/shop/accesspolicies/probe\ncontent-type: application/merge-patch+json";
        assert_eq!(
            cluster
                .call(head, &json!({"spec": {"effect": effect}}).to_string())
                .status(),
            200
        );
    };
    let effect = |round: usize| {
        if round.is_multiple_of(2) {
            "allow"
        } else {
            "deny"
        }
    };
    let writing_alone = spent(&mut || (0..CHANGES).for_each(|round| patch(effect(round))));
    let (idle_alone, memory_alone) = (
        spent(&mut || thread::sleep(IDLE)),
        mebibytes(server, "VmRSS"),
    );

    let mut fleet: Vec<Sidecar> = Vec::new();
    let starting = spent(&mut || {
        fleet.extend((0..SIDECARS).map(|_| sidecar(&account, &["--decision-log=none"]).ready()))
    });
    let (idle, memory) = (
        spent(&mut || thread::sleep(IDLE)),
        mebibytes(server, "VmRSS"),
    );

    let mut clients: Vec<Client> = fleet
        .iter()
        .map(|sidecar| Client::local(sidecar.http))
        .collect();
    let (probe, mut times) = (
        encode(
            format!("POST {CHECK}"),
            request("a", "a", "probe").to_string(),
        ),
        Samples::default(),
    );
    let changing = spent(&mut || {
        for round in 0..CHANGES {
            let start = Instant::now();
            patch(effect(round));
            for client in &mut clients {
                while says_allow(&client.exchange(&probe).unwrap()) != (effect(round) == "allow") {
                    assert!(start.elapsed().as_secs() < 60);
                    thread::sleep(Duration::from_millis(2));
                }
            }
            times.0.push(start.elapsed().as_secs_f64() * 1e3);
        }
    });

    let each = SIDECARS as f64;
    header("100 sidecars, 101 policies | Measured");
    println!(
        "| From the write to the last changed answer, p50 | {:.0} ms |",
        times.median()
    );
    println!("| The same, p99 | {:.0} ms |", times.quantile(0.99));
    println!(
        "| API server, processor time to start one sidecar | {:.1} ms |",
        starting / each
    );
    println!(
        "| API server, processor time for one change and one sidecar | {:.2} ms |",
        (changing - writing_alone) / CHANGES as f64 / each
    );
    println!(
        "| API server, processor for one idle sidecar | {:.2} millicores |",
        (idle - idle_alone) / IDLE.as_secs_f64() / each
    );
    println!(
        "| API server, memory for one sidecar | {:.2} MiB |",
        (memory - memory_alone) / each
    );
    println!(
        "| A sidecar's peak memory | {} MiB |",
        Samples(
            fleet
                .iter()
                .map(|sidecar| mebibytes(&sidecar.process, "VmHWM"))
                .collect()
        )
    );
}
