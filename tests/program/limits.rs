//! Each limit, just under and just over, with the program under caps on memory and time. And overload.

use std::{
    io::{Read, Write},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use serde_json::json;

use crate::support::{
    Folder, always, eventually,
    http::{self, Client, Message},
    object,
    process::{CONTROLLER_MIB, SIDECAR_MIB, capped, run},
    request,
    sidecar::{BATCH, CHECK, Sidecar},
};

const MIB: usize = 1 << 20;

fn start(flags: &[&str]) -> Sidecar {
    Sidecar::with(
        capped(SIDECAR_MIB, &[]),
        &always("allow", "all", "*"),
        flags,
        None,
    )
}

fn good() -> String {
    request("a", "read", "doc").to_string()
}

#[test]
fn requests_are_bounded_and_the_server_keeps_serving() {
    let sidecar = start(&[]);
    let padded = |length: usize| good() + &" ".repeat(length - good().len());
    let nested = |levels: usize| {
        good().replace(
            "\"action\"",
            &format!(
                r#""context": {}1{}, "action""#,
                r#"{"a":"#.repeat(levels - 1),
                "}".repeat(levels - 1)
            ),
        )
    };
    let batch =
        |count: usize, item: &str| format!(r#"{{"checks": [{}]}}"#, vec![item; count].join(","));
    let evaluations = |count: usize| json!({"subject": {"type": "u", "id": "a"}, "action": {"name": "a"}, "resource": {"type": "t", "id": "1"}, "evaluations": vec![json!({}); count]});
    // The other defaults are ten values.
    let with_defaults = |values: usize| {
        let mut body = evaluations(1000);
        body["context"] = json!({"a": vec![0; values - 10]});
        body.to_string()
    };
    for (path, under, over, status, code) in [
        (
            "/access/v1/evaluations",
            with_defaults(2097),
            with_defaults(2098),
            413,
            json!(null),
        ),
        (
            CHECK,
            padded(4 * MIB),
            padded(4 * MIB + 1),
            413,
            json!("payload_too_large"),
        ),
        (CHECK, nested(64), nested(65), 400, json!("invalid_request")),
        (
            CHECK,
            good(),
            "[".repeat(4 * MIB),
            400,
            json!("invalid_request"),
        ),
        (
            BATCH,
            batch(1000, &good()),
            batch(1001, &good()),
            400,
            json!("validation_error"),
        ),
        (
            BATCH,
            batch(1, &nested(64)),
            batch(MIB, "[0]"),
            413,
            json!("payload_too_large"),
        ),
        (
            "/access/v1/evaluations",
            evaluations(1000).to_string(),
            evaluations(1001).to_string(),
            400,
            json!(null),
        ),
    ] {
        let refused = sidecar.post(path, over);
        assert_eq!(
            (refused.status(), &refused.json()["code"]),
            (status, &code),
            "{path}"
        );
        let answered = sidecar.post(path, under);
        assert!(
            answered.status() == 200 && !answered.text().contains("error"),
            "{:.300}",
            answered.text()
        );
    }
    let chunk = format!("100000\r\n{}\r\n", " ".repeat(MIB));
    assert_eq!(
        http::send(
            sidecar.http,
            format!("POST {CHECK}\ntransfer-encoding: chunked"),
            chunk.repeat(5) + "0\r\n\r\n"
        )
        .status(),
        413
    );
    assert_eq!(
        http::send(
            sidecar.http,
            format!("POST {CHECK}\ncontent-length: 99999999999"),
            ""
        )
        .status(),
        413
    );
    let with_header = |length: usize| {
        http::send(
            sidecar.http,
            format!("POST {CHECK}\nx: {}", "a".repeat(length)),
            good(),
        )
        .status()
    };
    assert_eq!([with_header(127 << 10), with_header(256 << 10)], [200, 431]);
    // A head that ends within the read that crosses the limit is still taken, so this one does not end.
    let endless = format!("POST {CHECK} HTTP/1.1\r\nx: {}", "a".repeat(128 << 10));
    assert_eq!(
        Client::local(sidecar.http)
            .exchange(endless.as_bytes())
            .unwrap()
            .status(),
        431
    );
}

#[test]
fn a_filter_is_bounded_in_parameters() {
    let spec = "{effect: allow, conditions: {attribute: resource.team, operator: in, valueFrom: subject.teams}}";
    let sidecar = Sidecar::with(
        capped(SIDECAR_MIB, &[]),
        &object("AccessPolicy", "teams", spec),
        &[],
        None,
    );
    let status = |count: usize| {
        let sql = json!({"dialect": "sqlite", "columns": {"resource.team": {"column": "team", "type": "integer"}}});
        let subject = json!({"id": "a", "attributes": {"teams": (0..count).collect::<Vec<_>>()}});
        sidecar
            .post(
                "/api/v1/abac/filter",
                json!({"subject": subject, "action": "a", "resource": {"type": "t"}, "sql": sql}),
            )
            .status()
    };
    assert_eq!([status(30_000), status(30_001)], [200, 422]);
}

#[test]
fn files_are_bounded() {
    let folder = Folder::new();
    let validate = |content: &str| {
        run(
            &mut capped(
                CONTROLLER_MIB,
                &["validate", &folder.write("p.yaml", content)],
            ),
            "",
        )
    };
    let stored = |attributes: &str| {
        object(
            "AttributeSet",
            "s",
            format!("{{subjects: [{{type: u, id: a, attributes: {attributes}}}]}}"),
        )
    };
    let text = |length: usize| stored(&format!("{{a: {}}}", "x".repeat(length)));
    let aliases = |count: usize| {
        stored(&format!(
            "{{a: &a [{}], b: [{}]}}",
            ["1"; 999].join(","),
            vec!["*a"; count].join(", ")
        ))
    };
    let nested = |levels: usize| {
        stored(&format!(
            "{{a: {}1{}}}",
            "[".repeat(levels - 5),
            "]".repeat(levels - 5)
        ))
    };
    let laughs: String = (1..40)
        .map(|level| format!("l{level}: &l{level} [*l{0}, *l{0}, *l{0}]\n", level - 1))
        .collect();
    let condition = |text: String| {
        object(
            "AccessPolicy",
            "p",
            format!("{{effect: allow, conditions: {text}}}"),
        )
    };
    let regex = |pattern: &str| {
        condition(format!(
            "{{attribute: subject.a, operator: matches, value: '{pattern}'}}"
        ))
    };
    for (under, over, cause) in [
        (text(3 * MIB - 200), text(3 * MIB), "larger than 3 MiB"),
        (aliases(200), aliases(201), "aliases expand"),
        (text(1), format!("l0: &l0 x\n{laughs}"), "aliases expand"),
        (nested(100), nested(101), "deeper than 100"),
        (text(1), nested(MIB), "p.yaml"),
        (
            regex("(a{100}){100}"),
            regex("((a{1000}){1000}){1000}"),
            "size limit",
        ),
        (
            condition("{expression: '((true))'}".into()),
            condition(format!("{{expression: '{}'}}", "(".repeat(4000))),
            "CEL",
        ),
    ] {
        validate(&under).ok();
        validate(&over).fails(1, cause);
    }
    // Sparse files. The smaller is read, and then refused for what it holds.
    for (length, cause) in [
        (256 * MIB, "is UTF-32"),
        (256 * MIB + 1, "larger than 256 MiB"),
    ] {
        let path = folder.write("p.yaml", [0xff, 0xfe, 0, 0]);
        std::fs::File::options()
            .write(true)
            .open(&path)
            .unwrap()
            .set_len(length as u64)
            .unwrap();
        run(&mut capped(CONTROLLER_MIB, &["validate", &path]), "").fails(1, cause);
    }
}

#[test]
fn a_costly_expression_denies_its_request() {
    let spec = "{effect: allow, conditions: {expression: 'subject.a.all(x, subject.a.all(y, subject.a.all(z, true)))'}}";
    let sidecar = Sidecar::with(
        capped(SIDECAR_MIB, &[]),
        &object("AccessPolicy", "p", spec),
        &[],
        None,
    );
    let decide = |count: usize| {
        sidecar.decision(&json!({"subject": {"id": "a", "attributes": {"a": vec![0; count]}}, "action": "a", "resource": {"type": "t"}}))
    };
    assert_eq!(
        [decide(1_000_000), decide(100_000), decide(10)],
        ["deny", "deny", "allow"]
    );
    assert_eq!([decide(63), decide(62)], ["deny", "allow"]);
}

#[test]
fn a_function_whose_result_would_fill_the_memory_denies_its_request() {
    for expression in [
        "size(subject.t.replace('', subject.t)) > 0",
        "size(subject.t.split('').join(subject.t)) > 0",
        "size(lists.range(size(subject.t)).map(n, subject.t + 'x')) > 0",
        "size(lists.range(size(subject.t) * size(subject.t))) > 0",
    ] {
        let spec = json!({"effect": "allow", "conditions": {"expression": expression}});
        let policy = object("AccessPolicy", "p", spec);
        let sidecar = Sidecar::with(capped(SIDECAR_MIB, &[]), &policy, &[], None);
        let decisions = [100_000, 100].map(|length| {
            let subject = json!({"id": "a", "attributes": {"t": "x".repeat(length)}});
            sidecar.decision(&json!({"subject": subject, "action": "a", "resource": {"type": "t"}}))
        });
        assert_eq!(decisions, ["deny", "allow"], "{expression}");
    }
}

/// A request whose body lacks its last byte.
fn stall(port: u16, body: &str) -> Client {
    let (mut client, request) = (
        Client::local(port),
        http::encode(format!("POST {CHECK}"), body),
    );
    client
        .0
        .get_mut()
        .write_all(&request[..request.len() - 1])
        .unwrap();
    client
}

#[test]
fn overload_is_shed_with_503_and_passes() {
    let sidecar = start(&["--max-requests=4", "--max-connections=8"]);
    let status = || sidecar.post(CHECK, good()).status();
    let mut stalled: Vec<Client> = (0..3).map(|_| stall(sidecar.http, &good())).collect();
    assert_eq!(status(), 200);
    eventually(503, || {
        stalled.push(stall(sidecar.http, &good()));
        status()
    });
    assert_eq!(http::get(sidecar.admin, "/healthz").status(), 200);
    drop(stalled);
    eventually(200, status);

    let mut open: Vec<Client> = (0..8).map(|_| Client::local(sidecar.forward)).collect();
    assert!(
        open.iter_mut()
            .all(|client| client.send("GET /", "").status() == 200)
    );
    assert_eq!(http::get(sidecar.forward, "/").status(), 429);
    drop(open);
    eventually(200, || http::get(sidecar.forward, "/").status());
}

#[test]
fn large_bodies_share_a_budget_that_small_ones_never_wait_for() {
    let (sidecar, large) = (start(&[]), good() + &" ".repeat(4 * MIB - 100));
    let mut stalled: Vec<Client> = (0..7).map(|_| stall(sidecar.http, &large)).collect();
    assert_eq!(sidecar.post(CHECK, &large).status(), 200);
    // Of two bodies that race for the last room, either may be the one that is refused.
    eventually(503, || {
        stalled.push(stall(sidecar.http, &large));
        sidecar.post(CHECK, &large).status()
    });
    assert_eq!(sidecar.post(CHECK, good()).status(), 200);
    drop(stalled);
    eventually(200, || sidecar.post(CHECK, &large).status());
}

#[test]
fn slow_and_idle_clients_are_let_go() {
    let sidecar = start(&["--idle-timeout=2s"]);
    let (mut slow_body, mut brief, mut slow_head, mut idle) = (
        stall(sidecar.http, &good()),
        stall(sidecar.http, &good()),
        Client::local(sidecar.http),
        Client::local(sidecar.http),
    );
    slow_head.0.get_mut().write_all(b"POST /").unwrap();
    assert_eq!(idle.send(format!("POST {CHECK}"), good()).status(), 200);
    assert_eq!(brief.exchange(b"}").unwrap().status(), 200);
    assert_eq!(Message::read(&mut slow_body.0, true).unwrap().status(), 408);
    assert_eq!(
        [slow_head, idle].map(|mut client| client.0.read(&mut [0]).unwrap()),
        [0, 0]
    );
}

#[test]
fn sigterm_under_load_answers_every_request_that_was_sent() {
    let mut sidecar = start(&["--drain-delay=1s"]);
    let (port, answered) = (sidecar.http, AtomicUsize::new(0));
    let mut in_flight = stall(port, &good());
    std::thread::scope(|scope| {
        for _ in 0..8 {
            let mut client = Client::local(port);
            let answered = &answered;
            scope.spawn(move || {
                loop {
                    let answer = client.send(format!("POST {CHECK}"), good());
                    assert_eq!(answer.json()["decision"], "allow");
                    if answered.fetch_add(1, Relaxed) > 1_000_000
                        || answer.header("connection") == Some("close")
                    {
                        break;
                    }
                }
            });
        }
        eventually(true, || answered.load(Relaxed) > 100);
        sidecar.process.signal("TERM");
        eventually("Not ready: shutting down\n", || sidecar.readiness());
    });
    eventually(false, || http::is_listening(port));
    assert_eq!(
        in_flight.exchange(b"}").unwrap().json()["decision"],
        "allow"
    );
    assert_eq!(sidecar.process.child.wait().unwrap().code(), Some(0));
}
