//! This build of Sidegate beside others, in one run: processor time a check.

use std::env;
use std::time::Duration;

use serde_json::{Value, json};

use crate::load::{self, Target, header, over_http};
use crate::servers::{behind_envoy, edge_requests, posts, routes, says_allow};
use crate::support::envoy::Envoy;
use crate::support::issuer::{Key, provider};
use crate::support::sidecar::{BATCH, CHECK, Sidecar};
use crate::workload::{self, Question, TYPES};

const ROUNDS: usize = 9;
const ROUND: Duration = Duration::from_secs(2);

/// One build, running, with an Envoy in front.
struct Build {
    name: String,
    sidecar: Sidecar,
    envoy: Envoy,
}

pub fn compare() {
    let others =
        env::var("OTHER_BUILDS").expect("OTHER_BUILDS must list programs, parted by colons");
    let (questions, key) = (workload::questions(TYPES, 5000), Key::new("k", "RS256"));
    let objects = [
        workload::policies(TYPES),
        routes(TYPES),
        provider("login", &[key.public()], json!({})),
    ]
    .concat();
    let start = |name: &str, program: &str| {
        let sidecar = Sidecar::with(
            load::on_server_core(program),
            &objects,
            &["--decision-log=none"],
            None,
        );
        Build {
            name: name.into(),
            envoy: behind_envoy(sidecar.grpc),
            sidecar,
        }
    };
    let mut builds: Vec<Build> = others
        .split(':')
        .map(|program| start(program, program))
        .collect();
    builds.push(start("this build", env!("CARGO_BIN_EXE_sidegate")));

    let checks = posts(CHECK, questions.iter().map(Question::json));
    let batch =
        |chunk: &[Question]| json!({"checks": chunk.iter().map(Question::json).collect::<Value>()});
    let batches = posts(BATCH, questions.chunks(100).map(batch));
    let requests = edge_requests(&questions, &key);

    header("Call | Build | Processor time a call, µs | To the first, round by round");
    measure("JSON", &builds, |build| {
        over_http(build.sidecar.http, checks.clone(), says_allow)
    });
    measure("Behind Envoy with a JWT", &builds, |build| {
        over_http(build.envoy.port, requests.clone(), |answer| {
            answer.status() == 200
        })
    });
    measure("A batch of 100", &builds, |build| {
        over_http(build.sidecar.http, batches.clone(), |_| true)
    });
}

fn measure(call: &str, builds: &[Build], target: impl Fn(&Build) -> Target) {
    let mut field: Vec<_> = builds.iter().map(|build| (build, target(build))).collect();
    let costs = load::alternate(ROUNDS, &mut field, |(build, target)| {
        load::cost(&build.sidecar.process, target, ROUND)
    });
    for (build, cost) in builds.iter().zip(&costs) {
        let ratios = cost.over(&costs[0]);
        println!("| {call} | {} | {cost} | {} |", build.name, ratios);
    }
}
