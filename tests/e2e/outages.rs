//! Nothing that goes wrong in the control plane opens a door or stops traffic.

mod fake_api_server;
mod faulty_answers;

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use crate::support::{
    always,
    cluster::{Cluster, sidecar},
    envoy::Setup,
    eventually, free_port, http, request,
    sidecar::Sidecar,
};

fn decisions(sidecar: &Sidecar) -> String {
    ["steady", "deleted", "added"]
        .map(|kind| sidecar.decision(&request("a", "read", kind)))
        .join(" ")
}

#[test]
fn a_sidecar_says_what_it_lacks_and_allows_nothing() {
    let cluster = Cluster::start();
    cluster.add_reader();
    cluster
        .kubectl(&["create", "serviceaccount", "nobody", "-n", "shop"], "")
        .ok();
    let assert_unready = |sidecar: &Sidecar, cause: &str| {
        eventually(true, || sidecar.readiness().contains(cause));
        let envoy = Setup::new(sidecar.grpc, http::application()).start();
        let found = (
            http::get(sidecar.admin, "/readyz").status(),
            envoy.status("GET /"),
            sidecar.decision(&request("a", "b", "c")),
        );
        assert_eq!(found, (503, 503, "not_ready".into()));
    };
    assert_unready(
        &sidecar(&cluster.account("shop", "reader", free_port()), &[]),
        "unreachable",
    );
    let waiting = sidecar(&cluster.account("shop", "reader", cluster.port), &[]);
    assert_unready(&waiting, "the CRD is not installed");
    cluster.install_crds();
    cluster.apply("shop", &always("allow", "all", "*"));
    eventually("allow", || waiting.decision(&request("a", "b", "c")));

    // It can list the allow, but not the guardrails.
    cluster
        .kubectl(
            &[
                "create",
                "rolebinding",
                "partial",
                "--role=reader",
                "--serviceaccount=shop:nobody",
                "-n",
                "shop",
            ],
            "",
        )
        .ok();
    let partial = sidecar(&cluster.account("shop", "nobody", cluster.port), &[]);
    eventually(1, || partial.readiness().lines().count());
    assert_unready(
        &partial,
        "clusteraccesspolicies: the service account lacks the rights",
    );
}

/// Stands between sidecars and the API server, to cause the faults of a network.
#[derive(Default)]
struct Link {
    is_cut: AtomicBool,
    /// Connections up to this number swallow everything and stay open.
    dead_up_to: AtomicUsize,
    opened: AtomicUsize,
}

impl Link {
    fn to(server: u16) -> (Arc<Self>, u16) {
        let (link, listener) = (
            Arc::new(Self::default()),
            TcpListener::bind("127.0.0.1:0").unwrap(),
        );
        let result = (link.clone(), listener.local_addr().unwrap().port());
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let (Ok(far), number) = (
                    TcpStream::connect(("127.0.0.1", server)),
                    link.opened.fetch_add(1, Relaxed) + 1,
                ) else {
                    continue;
                };
                for (from, to) in [
                    (near.try_clone().unwrap(), far.try_clone().unwrap()),
                    (far, near),
                ] {
                    let link = link.clone();
                    thread::spawn(move || link.carry(number, from, to));
                }
            }
        });
        result
    }

    fn carry(&self, number: usize, mut from: TcpStream, mut to: TcpStream) {
        let (mut buffer, is_dead) = ([0; 16384], || number <= self.dead_up_to.load(Relaxed));
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if self.is_cut.load(Relaxed) || (!is_dead() && to.write_all(&buffer[..length]).is_err())
            {
                break;
            }
        }
        if is_dead() {
            std::mem::forget((from, to))
        } else {
            drop(to.shutdown(Shutdown::Both))
        }
    }
}

fn seed(cluster: &Cluster) {
    cluster.apply(
        "shop",
        &[
            always("allow", "steady", "steady"),
            always("allow", "deleted", "deleted"),
            always("allow", "edge", "http"),
        ]
        .concat(),
    );
}

fn change(cluster: &Cluster) {
    cluster.delete("shop", "accesspolicy/deleted");
    cluster.apply("shop", &always("allow", "added", "added"));
}

#[test]
fn the_api_server_is_killed_under_load_and_its_history_is_compacted() {
    let mut cluster = Cluster::with_crds();
    seed(&cluster);
    let (link, port) = Link::to(cluster.port);
    let account = cluster.account("shop", "reader", port);
    let (sidecar, strict) = (
        sidecar(&account, &[]).ready(),
        sidecar(&account, &["--max-staleness=2s"]).ready(),
    );
    let envoy = Setup::new(sidecar.grpc, http::application())
        .filter(serde_json::json!({"failure_mode_allow": false}))
        .start();
    let (rounds, is_over) = (AtomicUsize::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Relaxed) && rounds.fetch_add(1, Relaxed) < 20_000 {
                assert_eq!(
                    (decisions(&sidecar), envoy.status("GET /")),
                    ("allow allow deny".into(), 200)
                );
                thread::sleep(std::time::Duration::from_millis(5));
            }
        });
        eventually(true, || rounds.load(Relaxed) > 10);
        // On another port, it takes changes that no sidecar sees.
        cluster.restart_on(free_port());
        change(&cluster);
        eventually("not_ready not_ready not_ready", || decisions(&strict));
        assert!(sidecar.metric("staleness_seconds") >= 2.0 && sidecar.readiness() == "ready\n");
        is_over.store(true, Relaxed);
    });
    // A new server's history starts at its own start, so the old watches get 410.
    // The link must stay cut until the server is ready. The server opens its port seconds before
    // it serves, so the retries of all five kinds can queue up there. It then answers them at once,
    // with 403 if it has not loaded its RBAC rules yet. After a 403 a sidecar lists again, and so
    // never sends the old resource version that gets 410.
    link.is_cut.store(true, Relaxed);
    cluster.restart_on(cluster.port);
    link.is_cut.store(false, Relaxed);
    for sidecar in [&sidecar, &strict] {
        eventually("allow deny allow", || decisions(sidecar));
        eventually(0.0, || sidecar.metric("staleness_seconds"));
    }
    assert!(sidecar.process.errors().contains("answered 410"));
}

#[test]
fn changes_arrive_after_a_cut_and_after_a_connection_that_died_silently() {
    let cluster = Cluster::with_crds();
    seed(&cluster);
    let (link, port) = Link::to(cluster.port);
    let sidecar = sidecar(&cluster.account("shop", "reader", port), &[]).ready();

    link.is_cut.store(true, Relaxed);
    change(&cluster);
    eventually(true, || sidecar.metric("staleness_seconds") > 0.0);
    assert_eq!(decisions(&sidecar), "allow allow deny");
    link.is_cut.store(false, Relaxed);
    eventually("allow deny allow", || decisions(&sidecar));
    eventually(0.0, || sidecar.metric("staleness_seconds"));

    // Status and labels change nothing that a sidecar holds.
    let reloads = sidecar.metric("reloads_total");
    cluster
        .kubectl(
            &["label", "accesspolicies", "--all", "seen=yes", "-n", "shop"],
            "",
        )
        .ok();
    link.dead_up_to.store(link.opened.load(Relaxed), Relaxed);
    cluster.delete("shop", "accesspolicy/added");
    assert_eq!(decisions(&sidecar), "allow deny allow");
    eventually("allow deny deny", || decisions(&sidecar));
    eventually(reloads + 1.0, || sidecar.metric("reloads_total"));
}
