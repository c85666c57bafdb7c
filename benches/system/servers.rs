//! Sidegate beside the floor and its rivals: processor time a check, latency, and memory.

use std::{fs::File, time::Duration};

use serde_json::{Value, json};

use crate::{
    load::{self, Round, Samples, Target, header, over_http},
    rivals,
    support::{
        Folder,
        envoy::{Envoy, Setup, typed},
        free_port,
        http::{self, Message, encode},
        issuer::{ISSUER, Key, claims, provider},
        object,
        process::Process,
        sidecar::{BATCH, CHECK, Sidecar},
    },
    workload::{self, Question, TYPES, USERS},
};

const ROUNDS: usize = 7;
const ROUND: Duration = Duration::from_secs(2);

const FLOOR_JSON: &str = "the floor, JSON";
const JSON: &str = "Sidegate, JSON";
const JSON_LOGGING: &str = "Sidegate, JSON, logging denials";
const CERBOS_HTTP: &str = "Cerbos, HTTP";
const CERBOS_GRPC: &str = "Cerbos, gRPC";
const FLOOR_EDGE: &str = "the floor, behind Envoy";
const EDGE: &str = "Sidegate, behind Envoy with a JWT";
const EDGE_LOGGING: &str = "Sidegate, the same, logging denials";
const HUNDRED: &str = "Sidegate, a batch of 100";

const RATIOS: [(&str, &str, &str, &str); 7] = [
    ("JSON check to the floor", JSON, FLOOR_JSON, "at most 1.35"),
    (
        "ext_authz with a JWT to the floor",
        EDGE,
        FLOOR_EDGE,
        "at most 1.5",
    ),
    (
        "Logging denials to not, JSON",
        JSON_LOGGING,
        JSON,
        "at most 1.15",
    ),
    (
        "Logging denials to not, ext_authz",
        EDGE_LOGGING,
        EDGE,
        "at most 1.15",
    ),
    (
        "Cerbos's HTTP API to ours",
        CERBOS_HTTP,
        JSON,
        "at least 30",
    ),
    ("Cerbos's gRPC API to ours", CERBOS_GRPC, JSON, ""),
    ("A batch of 100 to one call", HUNDRED, JSON, "at most 25"),
];

pub fn routes(types: usize) -> String {
    let attributes = "{department: {query: department}, amount: {query: amount, type: number}, status: {query: status}}";
    let map = |kind: usize| {
        let routes = (0..workload::ACTIONS).map(|action| {
            format!("\n    - {{path: '/type{kind}/{{id}}/action{action}', methods: [GET], action: action{action}, resource: {{type: type{kind}, id: {{path: id}}, attributes: {attributes}}}}}")
        });
        object(
            "RouteMap",
            &format!("type{kind}"),
            format!("\n  routes:{}", routes.collect::<String>()),
        )
    };
    (0..types).map(map).collect()
}

pub fn edge_request(question: &Question, token: &str) -> Vec<u8> {
    let Question {
        rule, id, resource, ..
    } = question;
    let text = |key: &str| resource[key].to_string().replace('"', "");
    let query = format!(
        "department={}&amount={}&status={}",
        text("department"),
        text("amount"),
        text("status")
    );
    encode(
        format!(
            "GET /{}/{id}/{}?{query}\nuser-agent: bench\naccept: */*\nauthorization: Bearer {token}",
            rule.kind, rule.action
        ),
        "",
    )
}

pub fn edge_requests(questions: &[Question], key: &Key) -> Vec<Vec<u8>> {
    let tokens: Vec<String> = (0..USERS)
        .map(|user| {
            key.sign(&claims(
                ISSUER,
                &format!("user{user}"),
                workload::user(user),
            ))
        })
        .collect();
    questions
        .iter()
        .map(|question| edge_request(question, &tokens[question.user]))
        .collect()
}

pub fn posts(path: &str, bodies: impl Iterator<Item = Value>) -> Vec<Vec<u8>> {
    bodies
        .map(|body| {
            encode(
                format!("POST {path}\ncontent-type: application/json"),
                body.to_string(),
            )
        })
        .collect()
}

pub fn says_allow(answer: &Message) -> bool {
    answer.body.starts_with(br#"{"decision":"allow""#)
}

/// Envoy answers an allowed request itself, so that no application takes the load's core.
fn answering_envoy(grpc: u16) -> Setup {
    let route = json!({"match": {"prefix": "/"}, "direct_response": {"status": 200}});
    let manager = json!({"access_log": null, "route_config": {"virtual_hosts": [{"name": "all", "domains": ["*"], "routes": [route]}]}});
    Setup {
        manager,
        ..Setup::new(grpc, free_port())
    }
}

pub fn behind_envoy(grpc: u16) -> Envoy {
    answering_envoy(grpc)
        .filter(json!({"failure_mode_allow": false, "status_on_error": {"code": 503}}))
        .start()
}

fn envoy_without_filter() -> Envoy {
    let mut setup = answering_envoy(free_port());
    setup.manager["http_filters"] = json!([typed(
        "router",
        "extensions.filters.http.router.v3.Router",
        json!({})
    )]);
    setup.start()
}

struct Contestant<'a> {
    name: &'static str,
    server: &'a Process,
    target: Target,
}

pub fn compare() {
    let (questions, key, scratch) = (
        workload::questions(TYPES, 5000),
        Key::new("k", "RS256"),
        Folder::new(),
    );
    let objects = [
        workload::policies(TYPES),
        routes(TYPES),
        provider("login", &[key.public()], json!({})),
    ]
    .concat();
    let quiet = Sidecar::with(load::sidegate(), &objects, &["--decision-log=none"], None);
    let logging = Sidecar::with(
        load::sidegate(),
        &objects,
        &[],
        Some(File::create(scratch.path("log")).unwrap().into()),
    );
    let (floor_http, floor_grpc) = (free_port(), free_port());
    let mut floor = load::on_server_core(std::env::current_exe().unwrap());
    let mut floor = Process::start(floor.args([
        "floor",
        &format!("127.0.0.1:{floor_http}"),
        &format!("127.0.0.1:{floor_grpc}"),
    ]));
    floor.wait_until(|| http::is_listening(floor_http) && http::is_listening(floor_grpc));
    let (cerbos, opa) = (
        rivals::cerbos(),
        rivals::opa(&json!({"keys": [key.public()]})),
    );
    let envoys: Vec<Envoy> = [floor_grpc, quiet.grpc, logging.grpc]
        .into_iter()
        .chain(opa.as_ref().map(|opa| opa.grpc))
        .map(behind_envoy)
        .collect();

    let checks = |port: u16| {
        over_http(
            port,
            posts(CHECK, questions.iter().map(Question::json)),
            says_allow,
        )
    };
    let through = |envoy: &Envoy| {
        over_http(envoy.port, edge_requests(&questions, &key), |answer| {
            answer.status() == 200
        })
    };
    let for_cerbos = posts(
        "/api/check/resources",
        questions.iter().map(rivals::cerbos_request),
    );
    let mut field = vec![
        (FLOOR_JSON, &floor, checks(floor_http)),
        (JSON, &quiet.process, checks(quiet.http)),
        (JSON_LOGGING, &logging.process, checks(logging.http)),
        (
            CERBOS_HTTP,
            &cerbos.process,
            over_http(cerbos.http, for_cerbos, |answer| {
                answer.text().contains("EFFECT_ALLOW")
            }),
        ),
        (
            CERBOS_GRPC,
            &cerbos.process,
            rivals::cerbos_over_grpc(cerbos.grpc, &questions),
        ),
        (FLOOR_EDGE, &floor, through(&envoys[0])),
        (EDGE, &quiet.process, through(&envoys[1])),
        (EDGE_LOGGING, &logging.process, through(&envoys[2])),
    ];
    if let Some(opa) = &opa {
        let inputs = posts(
            "/v1/data/checks/allow",
            questions
                .iter()
                .map(|question| json!({"input": question.json()})),
        );
        field.push((
            "OPA-Envoy, JSON",
            &opa.process,
            over_http(opa.http, inputs, |answer| answer.text().contains("true")),
        ));
        field.push((
            "OPA-Envoy, behind Envoy with a JWT",
            &opa.process,
            through(&envoys[3]),
        ));
    }
    let mut field: Vec<_> = field
        .into_iter()
        .map(|(name, server, target)| Contestant {
            name,
            server,
            target,
        })
        .collect();
    for Contestant { name, target, .. } in field
        .iter()
        .filter(|contestant| !contestant.name.contains("floor"))
    {
        let mut ask = (target.connect)();
        questions.iter().enumerate().for_each(|(number, question)| {
            assert_eq!(
                ask(number),
                question.is_allowed,
                "{name}: {}",
                question.json()
            )
        });
    }
    println!(
        "All agree on {} decisions, of which {} allow.\n",
        questions.len(),
        questions
            .iter()
            .filter(|question| question.is_allowed)
            .count()
    );

    let batches = posts(
        BATCH,
        questions
            .chunks(100)
            .map(|chunk| json!({"checks": chunk.iter().map(Question::json).collect::<Value>()})),
    );
    field.push(Contestant {
        name: HUNDRED,
        server: &quiet.process,
        target: over_http(quiet.http, batches, |_| true),
    });
    let plain_envoy = envoy_without_filter();
    field.push(Contestant {
        name: "Envoy with no filter",
        server: &plain_envoy.process,
        target: through(&plain_envoy),
    });
    report(&field, 1, ROUNDS / 2);
    let costs = report(&field, load::CONNECTIONS, ROUNDS);
    let cost_of = |name: &str| &costs[field.iter().position(|own| own.name == name).unwrap()];
    header("Processor time at 32 connections, round by round | Measured | Target");
    for (name, above, below, target) in RATIOS {
        println!(
            "| {name} | {} | {target} |",
            cost_of(above).over(cost_of(below))
        );
    }
}

/// Prints a table, and returns each contestant's costs.
fn report(field: &[Contestant<'_>], connections: usize, count: usize) -> Vec<Samples> {
    let take_turns = |_| {
        Vec::from_iter(
            field
                .iter()
                .map(|own| load::round(own.server, &own.target, connections, ROUND)),
        )
    };
    let rounds: Vec<Vec<Round>> = (0..count).map(take_turns).collect();
    header(&format!(
        "Connections: {connections} | Processor time a call, µs | p50, µs | p99, µs | Peak memory, MiB"
    ));
    let mut costs = Vec::new();
    for (position, Contestant { name, server, .. }) in field.iter().enumerate() {
        let own = || rounds.iter().map(|round| &round[position]);
        let [median, slow] = [0, 1].map(|which| {
            let times: Option<Vec<f64>> = own().map(|round| Some(round.latency?[which])).collect();
            times.map_or(String::new(), |times| {
                format!("{:.0}", Samples(times).median())
            })
        });
        let cost = Samples(own().map(|round| round.cost).collect());
        println!(
            "| {name} | {cost} | {median} | {slow} | {:.1} |",
            load::mebibytes(server, "VmHWM")
        );
        costs.push(cost);
    }
    println!();
    costs
}
