//! Half an hour through Envoy, with look-ups and introspection, while policies change, keys rotate, tokens are
//! revoked and the API server restarts.

mod logins;
mod traffic;

use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use self::logins::Logins;
use self::traffic::Traffic;
use crate::attributes::lookups;
use crate::load::{header, mebibytes};
use crate::servers::{behind_envoy, routes};
use crate::support::cluster::{Cluster, sidecar};
use crate::support::{Folder, always, eventually, object, request};
use crate::workload;

const MINUTES: u64 = 30;
const TYPES: usize = 10;
const CLIENTS: usize = 4;
const CHANGES_FOR_A_ROTATION: usize = 10;
const CHANGES_FOR_A_RESTART: usize = 60;
/// Memory is flat if it grows by no more than this after the first third of the time.
const MOST_GROWTH_MIB: f64 = 2.0;

/// The allow that comes and goes must never beat the deny that stays.
fn guarded() -> String {
    let routes = "{routes: [{path: /guarded, action: a, resource: {type: guarded}}]}";
    object("RouteMap", "guarded", routes) + &always("deny", "guarded", "guarded")
}

pub fn run() {
    let (mut cluster, mut logins) = (Cluster::with_crds(), Logins::start());
    let questions = workload::questions(TYPES, 5000);
    let objects = [
        workload::policies(TYPES),
        routes(TYPES),
        lookups(TYPES, &questions),
        logins.providers(),
        guarded(),
    ];
    cluster.apply("shop", &objects.concat());
    let secrets = Folder::new();
    secrets.write("client", "secret");
    let account = cluster.account("shop", "reader", cluster.port);
    let flags = ["--decision-log=none", "--secrets-dir", secrets.root()];
    let mut sidecar = sidecar(&account, &flags).ready();
    let envoy = behind_envoy(sidecar.grpc);
    let traffic = Traffic::new(envoy.port, questions, logins.first_tokens());
    traffic.fill_caches(&mut logins);

    header(
        "Minute | Checks | Wrong allows | Failed checks | Look-ups | Introspections | Policy changes | Rotations | API server restarts | Resident memory, MiB",
    );
    let start = Instant::now();
    let end = start + Duration::from_secs(60 * MINUTES);
    let mut memory = Vec::new();
    thread::scope(|scope| {
        for _ in 0..CLIENTS {
            scope.spawn(|| traffic.send_until(end));
        }
        for changes in (1..).take_while(|_| Instant::now() < end) {
            let effect = if changes % 2 == 0 { "allow" } else { "deny" };
            cluster.apply("shop", &always(effect, "changing", "g*"));
            eventually(effect, || sidecar.decision(&request("a", "a", "gauge")));
            if changes % CHANGES_FOR_A_ROTATION == 0 {
                logins.rotate(&envoy, &traffic.tokens);
            }
            if changes % CHANGES_FOR_A_RESTART == 0 {
                cluster.restart_on(cluster.port);
            }
            thread::sleep(Duration::from_millis(500));
            let minute = start.elapsed().as_secs() / 60;
            if minute > memory.len() as u64 {
                let resident = mebibytes(&sidecar.process, "VmRSS");
                memory.push(resident);
                println!(
                    "| {minute} | {} | {} | {} | {} | {} | {changes} | {} | {} | {resident:.1} |",
                    traffic.checks.load(Relaxed),
                    traffic.wrong_allows.load(Relaxed),
                    traffic.failures.load(Relaxed),
                    sidecar.metric("lookups_total"),
                    logins.introspections(),
                    changes / CHANGES_FOR_A_ROTATION,
                    changes / CHANGES_FOR_A_RESTART,
                );
            }
        }
    });

    assert_eq!(traffic.wrong_allows.into_inner(), 0);
    assert_eq!(traffic.failures.into_inner(), 0);
    let (settling, settled) = memory.split_at(memory.len() / 3);
    let most = |minutes: &[f64]| minutes.iter().copied().fold(0.0, f64::max);
    assert!(most(settled) <= most(settling) + MOST_GROWTH_MIB);
    assert_eq!(sidecar.process.terminate(), Some(0));
}
