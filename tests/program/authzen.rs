//! The four levels of the AuthZEN certification scenario, on its fixture.

use serde_json::{Value, json};

use crate::support::{http, sidecar::Sidecar};

const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";

fn start() -> Sidecar {
    Sidecar::start(include_str!("authzen.yaml"), &[])
}

fn user(id: &str) -> Value {
    json!({"type": "user", "id": id})
}

fn record(number: u32) -> Value {
    json!({"type": "record", "id": format!("record-{number}")})
}

fn action(name: &str) -> Value {
    json!({"name": name})
}

fn with(mut entity: Value, properties: Value) -> Value {
    entity["properties"] = properties;
    entity
}

fn asking(subject: Value, action: Value, resource: Value) -> Value {
    json!({"subject": subject, "action": action, "resource": resource})
}

fn changed(mut body: Value, more: Value) -> Value {
    json_patch::merge(&mut body, &more);
    body
}

fn archived() -> Value {
    with(record(2), json!({"status": "archived"}))
}

fn admin() -> Value {
    with(user("bob"), json!({"role": "admin"}))
}

fn context() -> Value {
    json!({"context": {"time": "2025-06-27T18:03-07:00", "ip": "192.168.1.1"}})
}

#[test]
fn basic() {
    let sidecar = start();
    let reading = asking(user("alice"), action("read"), record(1));
    let deleting = |soft: bool| {
        asking(
            user("alice"),
            with(action("delete"), json!({"soft": soft})),
            record(1),
        )
    };
    let more_properties = json!({"subject": {"properties": {"role": "manager"}}, "action": {"properties": {"method": "GET"}}});
    for (body, expected) in [
        (reading.clone(), true),
        (asking(user("alice"), action("write"), record(1)), true),
        (asking(user("bob"), action("read"), record(1)), true),
        (asking(user("bob"), action("write"), record(1)), false),
        (asking(user("alice"), action("write"), archived()), false),
        (asking(admin(), action("write"), archived()), true),
        (deleting(true), true),
        (deleting(false), false),
        (changed(reading.clone(), context()), true),
        (changed(reading.clone(), more_properties), true),
        (
            changed(
                reading.clone(),
                json!({"foo": "bar", "subject": {"future": {"nested": true}}}),
            ),
            true,
        ),
    ] {
        for _ in 0..3 {
            let answer = sidecar.post(EVALUATION, &body);
            assert_eq!(
                (answer.status(), answer.header("content-type")),
                (200, Some("application/json"))
            );
            assert_eq!(
                (
                    &answer.json()["decision"],
                    answer.json()["context"].is_object()
                ),
                (&json!(expected), true),
                "{body}"
            );
        }
    }
    let mut faults = vec![
        json!({"subject": "alice"}),
        json!({"action": {"name": 123}}),
        json!({"action": {"name": null}}),
    ];
    faults.extend(["subject", "action", "resource"].map(|member| json!({member: null})));
    faults.extend(["subject", "resource"].into_iter().flat_map(|member| {
        [
            json!({member: {"type": null}}),
            json!({member: {"id": null}}),
        ]
    }));
    let bodies = faults
        .into_iter()
        .map(|fault| changed(reading.clone(), fault).to_string())
        .chain(["".into(), "{".into()]);
    for body in bodies {
        let answer = sidecar.post(EVALUATION, &body);
        assert_eq!(
            (answer.status(), answer.json().is_string()),
            (400, true),
            "{body}"
        );
    }
    for (content_type, status) in [
        ("text/plain", 400),
        ("Application/JSON; charset=utf-8", 200),
    ] {
        let answer = http::send(
            sidecar.http,
            format!("POST {EVALUATION}\ncontent-type: {content_type}\nX-Request-ID: r-1"),
            reading.to_string(),
        );
        assert_eq!(
            (answer.status(), answer.header("x-request-id")),
            (status, Some("r-1"))
        );
    }
}

#[test]
fn batch() {
    let sidecar = start();
    let each = |key: &str, values: &[Value]| {
        values
            .iter()
            .map(|value| json!({key: value}))
            .collect::<Value>()
    };
    let alice_writes = json!({"subject": user("alice"), "action": action("write")});
    let three = json!({"evaluations": each("resource", &[record(1), archived(), record(1)])});
    let semantic = |name: &str| {
        changed(
            changed(alice_writes.clone(), three.clone()),
            json!({"options": {"evaluations_semantic": name}}),
        )
    };
    for (body, expected) in [
        (
            json!({"subject": user("bob"), "resource": record(1), "evaluations": each("action", &[action("read"), action("write")])}),
            &[true, false][..],
        ),
        (
            json!({"action": action("write"), "resource": archived(), "evaluations": each("subject", &[user("alice"), admin()])}),
            &[false, true],
        ),
        (
            json!({"evaluations": [asking(user("alice"), action("read"), record(1)), asking(user("bob"), action("write"), record(1))]}),
            &[true, false],
        ),
        (
            changed(
                changed(alice_writes.clone(), context()),
                json!({"evaluations": [{"resource": record(1), "context": {"source": "own"}}]}),
            ),
            &[true],
        ),
        (
            changed(
                alice_writes.clone(),
                json!({"resource": record(1), "evaluations": [{}, {"resource": archived()}]}),
            ),
            &[true, false],
        ),
        // An entity replaces the default whole, so this one has no status.
        (
            changed(
                alice_writes.clone(),
                json!({"resource": with(record(3), json!({"status": "active"})), "evaluations": [{}, {"resource": record(3)}]}),
            ),
            &[true, false],
        ),
        (
            changed(
                alice_writes.clone(),
                json!({"evaluations": [{"resource": record(1)}, {}, 3]}),
            ),
            &[true, false, false],
        ),
        (semantic("execute_all"), &[true, false, true]),
        (semantic("deny_on_first_deny"), &[true, false]),
        (semantic("permit_on_first_permit"), &[true]),
    ] {
        let answer = sidecar.post(EVALUATIONS, &body).json();
        let decisions: Vec<bool> = answer["evaluations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item["decision"].as_bool().unwrap())
            .collect();
        assert_eq!(
            (&decisions[..], answer.get("decision")),
            (expected, None),
            "{body}"
        );
    }
    for more in [json!({}), json!({"evaluations": []})] {
        assert_eq!(
            sidecar
                .post(
                    EVALUATIONS,
                    changed(asking(user("alice"), action("read"), record(1)), more)
                )
                .json()["decision"],
            true
        );
    }
    assert_eq!(
        [semantic("fastest"), alice_writes].map(|body| sidecar.post(EVALUATIONS, body).status()),
        [400, 400]
    );
}

#[test]
fn search() {
    let sidecar = start();
    let search =
        |what: &str, body: &Value| sidecar.post(&format!("/access/v1/search/{what}"), body);
    let (users, records) = (json!({"type": "user"}), json!({"type": "record"}));
    let readers = asking(users.clone(), action("read"), record(1));
    for (what, body, expected) in [
        (
            "subject",
            readers.clone(),
            json!([user("alice"), user("bob")]),
        ),
        (
            "subject",
            asking(user("alice"), action("read"), record(1)),
            json!([user("alice"), user("bob")]),
        ),
        (
            "subject",
            asking(users.clone(), action("write"), archived()),
            json!([user("bob")]),
        ),
        (
            "subject",
            asking(json!({"type": "spaceship"}), action("read"), record(1)),
            json!([]),
        ),
        (
            "resource",
            asking(user("alice"), action("read"), records.clone()),
            json!([record(1), record(2)]),
        ),
        (
            "resource",
            asking(user("alice"), action("read"), record(1)),
            json!([record(1), record(2)]),
        ),
        (
            "resource",
            asking(admin(), action("write"), records.clone()),
            json!([record(2)]),
        ),
        (
            "action",
            json!({"subject": user("alice"), "resource": record(1)}),
            json!([action("read"), action("write")]),
        ),
        (
            "action",
            json!({"subject": admin(), "resource": archived()}),
            json!([action("read"), action("write")]),
        ),
        (
            "action",
            json!({"subject": user("nonexistent-user"), "resource": record(1)}),
            json!([]),
        ),
    ] {
        for body in [body.clone(), changed(body, context())] {
            assert_eq!(search(what, &body).json()["results"], expected, "{body}");
        }
    }
    for (what, body) in [
        ("subject", json!({"subject": users, "resource": record(1)})),
        (
            "resource",
            json!({"action": action("read"), "resource": records}),
        ),
        ("action", json!({"subject": user("alice")})),
        (
            "subject",
            asking(users.clone(), action("read"), records.clone()),
        ),
        (
            "resource",
            asking(users.clone(), action("read"), records.clone()),
        ),
        ("action", json!({"subject": users, "resource": record(1)})),
    ] {
        assert_eq!(search(what, &body).status(), 400, "{body}");
    }

    let first = search(
        "subject",
        &changed(readers.clone(), json!({"page": {"limit": 1}})),
    )
    .json();
    let next = changed(
        readers,
        json!({"page": {"token": first["page"]["next_token"]}}),
    );
    assert_eq!(first["results"], json!([user("alice")]));
    assert_eq!(
        search("subject", &next).json(),
        json!({"page": {"next_token": "", "count": 1}, "results": [user("bob")]})
    );
    for other in [
        json!({"action": {"name": "write"}}),
        json!({"page": {"limit": 2}}),
        json!({"page": {"token": "x"}}),
    ] {
        assert_eq!(
            search("subject", &changed(next.clone(), other)).status(),
            400
        );
    }
}

#[test]
fn discovery() {
    let sidecar = Sidecar::start(
        include_str!("authzen.yaml"),
        &["--public-url", "https://pdp.example.com"],
    );
    let answer = http::get(sidecar.http, "/.well-known/authzen-configuration");
    assert_eq!(
        (answer.status(), answer.header("content-type")),
        (200, Some("application/json"))
    );
    let metadata = answer.json();
    assert_eq!(metadata["policy_decision_point"], "https://pdp.example.com");
    for name in [
        "access_evaluation",
        "access_evaluations",
        "search_subject",
        "search_resource",
        "search_action",
    ] {
        let path = metadata[format!("{name}_endpoint")]
            .as_str()
            .unwrap()
            .strip_prefix("https://pdp.example.com")
            .unwrap();
        assert_eq!(
            sidecar
                .post(path, asking(user("alice"), action("read"), record(1)))
                .status(),
            200,
            "{name}"
        );
    }
}
