//! Sidegate beside the floor and its rivals: processor time a check, latency, and memory.

use std::{fs::File, time::Duration};

use serde_json::{Value, json};

use crate::{
    load::{self, Connect, Samples, header, over_http},
    rivals,
    support::{
        Folder,
        envoy::{Envoy, Setup},
        free_port,
        http::{self, Message, encode},
        issuer::{ISSUER, Key, claims, provider},
        object,
        process::Process,
        sidecar::{BATCH, CHECK, Sidecar},
    },
    workload::{self, Question, TYPES, USERS},
};

const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_secs(3);
const FIXED_RATE: u32 = 500;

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
pub fn behind_envoy(grpc: u16) -> Envoy {
    let route = json!({"match": {"prefix": "/"}, "direct_response": {"status": 200}});
    let manager = json!({"access_log": null, "route_config": {"virtual_hosts": [{"name": "all", "domains": ["*"], "routes": [route]}]}});
    Setup {
        manager,
        ..Setup::new(grpc, free_port())
    }
    .filter(json!({"failure_mode_allow": false, "status_on_error": {"code": 503}}))
    .start()
}

struct Contestant<'a> {
    name: &'static str,
    server: &'a Process,
    connect: Connect,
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
        ("the floor, JSON", &floor, checks(floor_http)),
        ("Sidegate, JSON", &quiet.process, checks(quiet.http)),
        (
            "Sidegate, JSON, logging denials",
            &logging.process,
            checks(logging.http),
        ),
        (
            "Cerbos, HTTP",
            &cerbos.process,
            over_http(cerbos.http, for_cerbos, |answer| {
                answer.text().contains("EFFECT_ALLOW")
            }),
        ),
        (
            "Cerbos, gRPC",
            &cerbos.process,
            rivals::cerbos_over_grpc(cerbos.grpc, &questions),
        ),
        ("the floor, behind Envoy", &floor, through(&envoys[0])),
        (
            "Sidegate, behind Envoy with a JWT",
            &quiet.process,
            through(&envoys[1]),
        ),
        (
            "Sidegate, the same, logging denials",
            &logging.process,
            through(&envoys[2]),
        ),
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
        .map(|(name, server, connect)| Contestant {
            name,
            server,
            connect,
        })
        .collect();
    for Contestant { name, connect, .. } in field
        .iter()
        .filter(|contestant| !contestant.name.contains("floor"))
    {
        let mut ask = connect();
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
        name: "Sidegate, a batch of 100",
        server: &quiet.process,
        connect: over_http(quiet.http, batches, |_| true),
    });
    let costs = load::alternate(ROUNDS, &mut field, |contestant| {
        load::cost(contestant.server, &contestant.connect, ROUND)
    });
    header(&format!(
        "Server | Processor time a call, µs | p50 at {FIXED_RATE}/s, ms | p99, ms | Peak memory, MiB"
    ));
    for (
        Contestant {
            name,
            server,
            connect,
        },
        cost,
    ) in field.iter().zip(&costs)
    {
        let (times, peak) = (
            load::latencies(connect, FIXED_RATE, 5),
            load::mebibytes(server, "VmHWM"),
        );
        println!(
            "| {name} | {cost} | {:.2} | {:.2} | {peak:.0} |",
            times.median(),
            times.quantile(0.99)
        );
    }
    println!();
    header("Ratio, round by round | Measured | Target");
    for (name, above, below, target) in [
        ("JSON check to the floor", 1, 0, "at most 1.5"),
        ("ext_authz with a JWT to the floor", 6, 5, "at most 1.4"),
        ("Logging denials to not, JSON", 2, 1, "at most 1.15"),
        ("Logging denials to not, ext_authz", 7, 6, "at most 1.15"),
        ("Cerbos's HTTP API to ours", 3, 1, "at least 30"),
        ("Cerbos's gRPC API to ours", 4, 1, ""),
        (
            "A batch of 100 to one call",
            field.len() - 1,
            1,
            "at most 25",
        ),
    ] {
        let ratios = costs[above]
            .0
            .iter()
            .zip(&costs[below].0)
            .map(|(above, below)| above / below);
        println!("| {name} | {} | {target} |", Samples(ratios.collect()));
    }
}
