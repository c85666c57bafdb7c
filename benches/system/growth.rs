//! How time and memory grow: with policies, with distinct requests, with input, and with a log.

use std::{
    io::Write,
    process::Stdio,
    thread,
    time::{Duration, Instant},
};

use serde_json::{Value, json};

use crate::{
    load::{self, Samples, header, mebibytes, over_http},
    servers::{self, posts, says_allow},
    support::{
        Folder, always,
        http::{self, Client, encode},
        issuer::{ISSUER, Key, claims, provider},
        object, request,
        sidecar::{BATCH, CHECK, Sidecar},
    },
    workload::{self, Question, TYPES},
};

fn quiet(objects: &str) -> Sidecar {
    Sidecar::with(load::sidegate(), objects, &["--decision-log=none"], None)
}

/// One changed policy among 10,000, from the rename of its file to the first changed answer.
pub fn reload() {
    let checks = posts(
        CHECK,
        workload::questions(1000, 5000).iter().map(Question::json),
    );
    header(
        "10,000 policies in | Live after, ms | Checks meanwhile, p99, ms | Slowest, ms | Without changes, p99, ms | Peak memory, MiB",
    );
    for (name, is_one_file) in [("100 files", false), ("one file", true)] {
        let (sidecar, rules) = (
            quiet(""),
            workload::rules(1000)
                .map(|rule| rule.policies())
                .collect::<Vec<_>>(),
        );
        let mut files: Vec<String> = rules
            .chunks(if is_one_file { rules.len() } else { 50 })
            .map(<[_]>::concat)
            .collect();
        let own = files.pop().unwrap();
        files
            .iter()
            .enumerate()
            .for_each(|(number, text)| drop(sidecar.folder.write(&format!("{number}.yaml"), text)));
        sidecar.reload(&own);
        // Files newer than this are read again with each reload.
        thread::sleep(Duration::from_secs(5));
        let target = over_http(sidecar.http, checks.clone(), says_allow);
        let calm = load::latencies(&target, 1000, 3);
        let (times, meanwhile) = thread::scope(|scope| {
            let checking = scope.spawn(|| load::latencies(&target, 1000, 5));
            let (mut client, probe) = (
                Client::local(sidecar.http),
                encode(
                    format!("POST {CHECK}"),
                    request("a", "a", "probe").to_string(),
                ),
            );
            let times = (0..20).map(|round| {
                thread::sleep(Duration::from_millis(200));
                sidecar.folder.write(
                    "policies.yaml",
                    own.clone()
                        + &always(
                            if round % 2 == 0 { "allow" } else { "deny" },
                            "probe",
                            "probe",
                        ),
                );
                let start = Instant::now();
                while says_allow(&client.exchange(&probe).unwrap()) != (round % 2 == 0) {
                    assert!(start.elapsed().as_secs() < 10);
                    thread::sleep(Duration::from_micros(500));
                }
                start.elapsed().as_secs_f64() * 1e3
            });
            (Samples(times.collect()), checking.join().unwrap())
        });
        let (p99, slowest, peak) = (
            meanwhile.quantile(0.99),
            meanwhile.quantile(1.0),
            mebibytes(&sidecar.process, "VmHWM"),
        );
        println!(
            "| {name} | {times} | {p99:.1} | {slowest:.1} | {:.1} | {peak:.0} |",
            calm.quantile(0.99)
        );
    }
}

/// Every request has a token of its own, and a costly policy that reads its id, so that both caches fill.
pub fn memory() {
    let (questions, key) = (workload::questions(TYPES, 5000), Key::new("k", "EdDSA"));
    let costly = object(
        "AccessPolicy",
        "costly",
        "{effect: deny, conditions: {expression: \"subject.id.endsWith('x')\"}}",
    );
    let sidecar = quiet(
        &[
            workload::policies(TYPES),
            servers::routes(TYPES),
            provider("login", &[key.public()], json!({})),
            costly,
        ]
        .concat(),
    );
    header("Distinct requests and tokens | Resident memory, MiB");
    for step in 0..5 {
        load::on_each_connection(load::CONNECTIONS, |numbers| {
            let mut client = Client::local(sidecar.forward);
            for number in numbers.take_while(|number| *number < 200_000) {
                let question = &questions[number % questions.len()];
                let token = key.sign(&claims(
                    ISSUER,
                    &format!("user{step}-{number}"),
                    workload::user(question.user),
                ));
                assert_eq!(
                    client
                        .exchange(&servers::edge_request(question, &token))
                        .unwrap()
                        .status(),
                    if question.is_allowed { 200 } else { 403 }
                );
            }
        });
        println!(
            "| {} | {:.1} |",
            (step + 1) * 200_000,
            mebibytes(&sidecar.process, "VmRSS")
        );
    }
}

/// Milliseconds for a job and the sidecar's peak memory, at a usual size and at ten times that.
pub fn tenfold() {
    fn loading(objects: String) -> (f64, Sidecar) {
        let (mut command, folder) = (load::sidegate(), Folder::new());
        let path = folder.write("policies.yaml", objects);
        let start = Instant::now();
        crate::support::process::run(
            load::sidegate().args(["check", "--policies", &path]),
            request("a", "a", "a").to_string(),
        )
        .fails(1, "deny");
        (
            start.elapsed().as_secs_f64() * 1e3,
            Sidecar::launch(command.args(["serve", "--policies", &path]), folder, None),
        )
    }
    fn asking(objects: &str, send: impl Fn(&Sidecar) -> http::Message) -> (f64, Sidecar) {
        let sidecar = Sidecar::with(
            load::sidegate(),
            objects,
            &["--decision-log=none", "--cache-size=0"],
            None,
        );
        let times = (0..31).map(|_| {
            let start = Instant::now();
            assert!([200, 403].contains(&send(&sidecar).status()));
            start.elapsed().as_secs_f64() * 1e3
        });
        (Samples(times.collect()).median(), sidecar)
    }
    fn with_lists(conditions: &str, size: usize) -> (f64, Sidecar) {
        let list = |prefix: &str| {
            (0..size)
                .map(|number| format!("{prefix}{number}"))
                .collect::<Value>()
        };
        let body = json!({"subject": {"id": "a", "attributes": {"a": list("a"), "b": list("b")}}, "action": "a", "resource": {"type": "t"}}).to_string();
        asking(
            &object(
                "AccessPolicy",
                "p",
                format!("{{effect: allow, conditions: {conditions}}}"),
            ),
            |sidecar| sidecar.post(CHECK, &body),
        )
    }
    type Job = fn(usize) -> (f64, Sidecar);
    let jobs: [(&str, usize, Job); 7] = [
        ("Load policies", 1000, |size| {
            loading(workload::policies(size / 10))
        }),
        ("Load stored entities", 3000, |size| {
            let entities = (0..size)
                .map(|id| json!({"type": "user", "id": id, "attributes": workload::user(id)}));
            loading(object(
                "AttributeSet",
                "s",
                json!({"subjects": entities.collect::<Value>()}),
            ))
        }),
        ("One request among routes", 500, |size| {
            asking(&servers::routes(size / 5), |sidecar| {
                http::get(
                    sidecar.forward,
                    "/type77/1/action3?department=a&amount=1&status=open",
                )
            })
        }),
        ("A batch of checks", 100, |size| {
            let body = json!({"checks": workload::questions(TYPES, size).iter().map(Question::json).collect::<Value>()}).to_string();
            asking(&workload::policies(TYPES), |sidecar| {
                sidecar.post(BATCH, &body)
            })
        }),
        ("`contains_any` of two lists", 10_000, |size| {
            with_lists(
                "{attribute: subject.a, operator: contains_any, valueFrom: subject.b}",
                size,
            )
        }),
        ("A CEL loop over a list", 2000, |size| {
            with_lists("{expression: \"subject.a.exists(x, x == 'z')\"}", size)
        }),
        ("Nested CEL loops, past the work limit", 1000, |size| {
            with_lists(
                "{expression: 'subject.a.exists(x, subject.b.exists(y, x == y))'}",
                size,
            )
        }),
    ];
    header("Job | Size | ms | MiB | Ten times the size, ms | MiB");
    for (name, size, job) in jobs {
        let [usual, large] = [size, size * 10].map(job).map(|(time, sidecar)| {
            format!("{time:.1} | {:.0}", mebibytes(&sidecar.process, "VmHWM"))
        });
        println!("| {name} | {size} | {usual} | {large} |");
    }
}

/// `sidegate diff` on a stream of real log lines.
pub fn replay() {
    let policies = workload::policies(TYPES);
    let mut sidecar = Sidecar::with(
        load::sidegate(),
        &policies,
        &["--decision-log=all", "--decision-log-attributes"],
        None,
    );
    workload::questions(TYPES, 5000)
        .iter()
        .for_each(|question| drop(sidecar.post(CHECK, question.json())));
    assert_eq!(sidecar.finish().len(), 5000);
    let (log, changed) = (
        sidecar.process.out(),
        sidecar.folder.write(
            "policies.yaml",
            policies.replace("value: locked", "value: closed"),
        ),
    );
    let mut command = load::sidegate();
    command
        .args(["diff", "--policies", &changed, "--log", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let (mut child, start) = (command.spawn().unwrap(), Instant::now());
    header("Lines | Seconds | Peak memory, MiB");
    for (repeats, total) in [(20, 100_000), (180, 1_000_000)] {
        (0..repeats).for_each(|_| {
            child
                .stdin
                .as_mut()
                .unwrap()
                .write_all(log.as_bytes())
                .unwrap()
        });
        println!(
            "| {total} | {:.1} | {:.1} |",
            start.elapsed().as_secs_f64(),
            crate::support::process::memory(child.id(), "VmHWM")
        );
    }
    println!(
        "\n{}",
        String::from_utf8(child.wait_with_output().unwrap().stdout)
            .unwrap()
            .lines()
            .last()
            .unwrap()
    );
}
