//! What a cached look-up adds to a check, and what a large hierarchy costs.

use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

use crate::load::{self, Samples, Target, header, mebibytes, over_http};
use crate::servers::{behind_envoy, edge_requests, posts, routes, says_allow};
use crate::support::envoy::Envoy;
use crate::support::issuer::{Key, provider};
use crate::support::sidecar::{CHECK, Sidecar};
use crate::support::{eventually, http, object};
use crate::workload::{self, Question, TYPES};

const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_secs(2);
const GROUPS: usize = 10_000;
const DEPTH: usize = 20;

fn quiet(objects: &str) -> Sidecar {
    Sidecar::with(load::sidegate(), objects, &["--decision-log=none"], None)
}

/// For each type, a look-up of all three attributes that its policies read. Ids beyond the questions start over.
pub fn lookups(types: usize, questions: &[Question]) -> String {
    let answers: Vec<String> = questions
        .iter()
        .map(|question| question.resource.to_string())
        .collect();
    let port = http::serve(None, move |request| {
        let id: usize = request.second_word()["/id".len()..].parse().unwrap();
        (200, answers[id % answers.len()].clone())
    });
    let lookup = |kind: usize| {
        json!({
            "resource": format!("type{kind}"), "url": format!("http://127.0.0.1:{port}/{{id}}"), "allowHttp": true,
            "attributes": {"department": {"body": "/department"}, "amount": {"body": "/amount"}, "status": {"body": "/status"}},
            "cacheSeconds": 3600,
        })
    };
    object(
        "AttributeSet",
        "lookups",
        json!({"lookups": (0..types).map(lookup).collect::<Value>()}),
    )
}

/// Both sidecars get the same requests, so the one with look-ups also parses values that it then replaces.
pub fn cached_lookups() {
    let (questions, key) = (workload::questions(TYPES, 5000), Key::new("k", "RS256"));
    let plain =
        workload::policies(TYPES) + &routes(TYPES) + &provider("login", &[key.public()], json!({}));
    let with_lookups = plain.clone() + &lookups(TYPES, &questions);
    header("Processor time a call, µs | Without | With a cached look-up | Ratio, round by round");
    for (name, is_proxied) in [("JSON", false), ("Behind Envoy with a JWT", true)] {
        let start = |objects: &String| -> (Sidecar, Target, Option<Envoy>) {
            let sidecar = quiet(objects);
            let envoy = is_proxied.then(|| behind_envoy(sidecar.grpc));
            let target = match &envoy {
                Some(envoy) => over_http(envoy.port, edge_requests(&questions, &key), |answer| {
                    answer.status() == 200
                }),
                None => over_http(
                    sidecar.http,
                    posts(CHECK, questions.iter().map(Question::json)),
                    says_allow,
                ),
            };
            let mut ask = (target.connect)();
            for (number, question) in questions.iter().enumerate() {
                eventually(question.is_allowed, || ask(number));
            }
            drop(ask);
            (sidecar, target, envoy)
        };
        let mut field = [&plain, &with_lookups].map(start);
        let calls = field[1].0.metric("lookups_total");
        let costs = load::alternate(ROUNDS, &mut field, |(sidecar, target, _)| {
            load::cost(&sidecar.process, target, ROUND)
        });
        assert!(calls >= 5000.0 && field[1].0.metric("lookups_total") < calls + 10.0);
        let ratios = costs[1].over(&costs[0]);
        println!("| {name} | {} | {} | {} |", costs[0], costs[1], ratios);
    }
}

/// Layers of equal width. Each group includes `fan_out` of the next layer.
fn layers(fan_out: usize) -> String {
    let (width, mut random) = (GROUPS / DEPTH, fastrand::Rng::with_seed(1));
    let mut entry = |number: usize| {
        let next_layer = (number / width + 1) * width;
        let others = (1..fan_out).map(|_| next_layer + random.usize(..width));
        let included = others
            .chain([number + width])
            .map(|lower| format!("group{lower}"));
        (format!("group{number}"), included.collect::<Value>())
    };
    let includes: Map<String, Value> = (0..GROUPS - width).map(&mut entry).collect();
    let policy = json!({"effect": "allow", "conditions": {"attribute": "subject.groups", "operator": "contains", "value": format!("group{}", GROUPS - width)}});
    object(
        "AttributeSet",
        "groups",
        json!({"hierarchies": [{"attribute": "subject.groups", "includes": includes}]}),
    ) + &object("AccessPolicy", "lowest", policy)
}

pub fn hierarchies() {
    header(
        "Each group includes | From start to ready, ms | Peak memory, MiB | A check for a top group, µs | Groups that it reaches",
    );
    for fan_out in [1, 5] {
        let objects = layers(fan_out);
        let times = (0..5).map(|_| {
            let start = Instant::now();
            let _sidecar = quiet(&objects);
            start.elapsed().as_secs_f64() * 1e3
        });
        let times = Samples(times.collect());
        let count = "{effect: deny, target: {actions: [count]}, conditions: {expression: 'size(subject.groups) <= context.most'}}";
        let sidecar = quiet(&(objects + &object("AccessPolicy", "count", count)));
        let mut request = json!({"subject": {"id": "a", "attributes": {"groups": ["group0"]}}, "action": "read", "resource": {"type": "a"}});
        assert_eq!(sidecar.decision(&request), "allow");
        let target = over_http(
            sidecar.http,
            posts(CHECK, [request.clone()].into_iter()),
            says_allow,
        );
        let cost = load::cost(&sidecar.process, &target, ROUND);
        let peak = mebibytes(&sidecar.process, "VmHWM");
        request["action"] = json!("count");
        let reached = Vec::from_iter(0..=GROUPS).partition_point(|most| {
            request["context"] = json!({"most": most});
            sidecar.decision(&request) == "allow"
        });
        println!("| {fan_out} | {times} | {peak:.0} | {cost:.0} | {reached} |");
    }
}
