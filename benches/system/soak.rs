//! Ten minutes through Envoy while policies change, keys rotate and the API server restarts.

use std::{
    sync::{
        RwLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use serde_json::json;

use crate::{
    load::{header, mebibytes},
    servers::{behind_envoy, edge_request, routes},
    support::{
        always,
        cluster::{Cluster, sidecar},
        eventually,
        http::{Client, encode},
        issuer::{Issuer, Key, claims},
        object, request,
    },
    workload::{self, USERS},
};

const MINUTES: u64 = 10;
const TYPES: usize = 10;

/// Tokens that must work, and one that must not.
struct Tokens {
    by_user: Vec<String>,
    withdrawn: String,
}

pub fn run() {
    let (mut cluster, mut key) = (Cluster::with_crds(), Key::new("key0", "ES256"));
    let issuer = Issuer::start(&[&key]);
    // The allow that comes and goes must never beat the deny that stays.
    let guarded = object(
        "RouteMap",
        "guarded",
        "{routes: [{path: /guarded, action: a, resource: {type: guarded}}]}",
    ) + &always("deny", "guarded", "guarded");
    cluster.apply(
        "shop",
        &[
            workload::policies(TYPES),
            routes(TYPES),
            issuer.provider("login", 2),
            guarded,
        ]
        .concat(),
    );
    let mut sidecar = sidecar(
        &cluster.account("shop", "reader", cluster.port),
        &["--decision-log=none"],
    )
    .ready();
    let (envoy, questions) = (behind_envoy(sidecar.grpc), workload::questions(TYPES, 5000));
    let sign = |key: &Key| {
        (0..USERS)
            .map(|user| key.sign(&claims(&issuer.url, "user", workload::user(user))))
            .collect::<Vec<_>>()
    };
    let tokens = RwLock::new(Tokens {
        by_user: sign(&key),
        withdrawn: issuer.token(&Key::new("never", "ES256"), "user"),
    });
    // Fills the token cache, whose growth would otherwise hide a leak.
    let mut client = Client::local(envoy.port);
    for token in (0..100).flat_map(|_| sign(&key)) {
        assert_ne!(
            client
                .exchange(&edge_request(&questions[0], &token))
                .unwrap()
                .status(),
            401
        );
    }
    let (start, end) = (Instant::now(), Duration::from_secs(60 * MINUTES));
    let [checks, wrong_allows, failures] = [0; 3].map(AtomicU64::new);

    header(
        "Minute | Checks | Wrong allows | Failed checks | Policy changes | Key rotations | API server restarts | Resident memory, MiB",
    );
    thread::scope(|scope| {
        for first in 0..4 {
            let (questions, tokens, checks, wrong_allows, failures, port) = (
                &questions,
                &tokens,
                &checks,
                &wrong_allows,
                &failures,
                envoy.port,
            );
            scope.spawn(move || {
                let mut client = Client::local(port);
                for number in (first * 1250..).take_while(|_| start.elapsed() < end) {
                    let (question, tokens) =
                        (&questions[number % questions.len()], tokens.read().unwrap());
                    let (request, expected) = match number % 20 {
                        0 => (
                            encode(
                                format!(
                                    "GET /guarded\nauthorization: Bearer {}",
                                    tokens.by_user[0]
                                ),
                                "",
                            ),
                            403,
                        ),
                        1 => (edge_request(question, &tokens.withdrawn), 401),
                        _ => (
                            edge_request(question, &tokens.by_user[question.user]),
                            if question.is_allowed { 200 } else { 403 },
                        ),
                    };
                    let status = client.exchange(&request).unwrap().status();
                    checks.fetch_add(1, Relaxed);
                    (if status == 200 {
                        wrong_allows
                    } else {
                        failures
                    })
                    .fetch_add((status != expected).into(), Relaxed);
                    drop(tokens);
                    thread::sleep(Duration::from_millis(1));
                }
            });
        }
        let (mut changes, mut rotations, mut restarts, mut minute) = (0, 0, 0, 0);
        while start.elapsed() < end {
            changes += 1;
            let effect = if changes % 2 == 0 { "allow" } else { "deny" };
            cluster.apply("shop", &always(effect, "changing", "g*"));
            eventually(effect, || sidecar.decision(&request("a", "a", "gauge")));
            if changes % 10 == 0 {
                // As issuers do: publish the new key, start to use it, and then withdraw the old.
                rotations += 1;
                let old =
                    std::mem::replace(&mut key, Key::new(&format!("key{rotations}"), "ES256"));
                let (old_token, fresh) = (issuer.token(&old, "user"), sign(&key));
                let status = |token: &str| {
                    envoy.status(format!("GET /guarded\nauthorization: Bearer {token}"))
                };
                issuer.state().keys = vec![old.public(), key.public()];
                eventually(403, || status(&fresh[0]));
                tokens.write().unwrap().by_user = fresh;
                issuer.state().keys = vec![key.public()];
                eventually(401, || status(&old_token));
                tokens.write().unwrap().withdrawn = old_token;
            }
            if changes % 60 == 0 {
                restarts += 1;
                cluster.restart_on(cluster.port);
            }
            thread::sleep(Duration::from_millis(500));
            if std::mem::replace(&mut minute, start.elapsed().as_secs() / 60) != minute {
                let counts = json!([checks, wrong_allows, failures, changes, rotations, restarts])
                    .to_string()
                    .replace(',', " | ");
                println!(
                    "| {minute} | {} | {:.1} |",
                    counts.trim_matches(['[', ']']),
                    mebibytes(&sidecar.process, "VmRSS")
                );
            }
        }
    });
    assert_eq!(
        (
            wrong_allows.into_inner(),
            failures.into_inner(),
            sidecar.process.terminate()
        ),
        (0, 0, Some(0))
    );
}
