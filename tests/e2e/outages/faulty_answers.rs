//! How a sidecar treats an API server that is overloaded or broken.

use std::time::Duration;

use serde_json::{Value, json};

use super::fake_api_server::{Answer, Call, FakeApiServer};
use crate::support::sidecar::Sidecar;
use crate::support::{eventually, request};

/// The first back-off alone is at most half a second.
const RETRY_AFTER: Duration = Duration::from_secs(3);

fn policy(effect: &str) -> Value {
    json!({
        "metadata": {"name": effect, "namespace": "shop", "resourceVersion": "2"},
        "spec": {"effect": effect, "conditions": {"always": true}},
    })
}

fn decision(sidecar: &Sidecar) -> String {
    sidecar.decision(&request("a", "read", "doc"))
}

fn wait_for_calls(server: &FakeApiServer, count: usize) -> Vec<Call> {
    eventually(true, || server.calls().len() >= count);
    server.calls()
}

fn error_event(code: u16) -> String {
    let status = json!({"code": code, "details": {"retryAfterSeconds": 3}});
    format!("{}\n", json!({"type": "ERROR", "object": status}))
}

#[test]
fn a_list_obeys_the_retry_after_header() {
    let server = FakeApiServer::start(|call| match call.number {
        0 => Answer::Complete("429 Busy\r\nretry-after: 3", "slow down".into()),
        _ => Answer::healthy(call, &[]),
    });
    let sidecar = server.sidecar(&[]).ready();
    let calls = server.calls();
    assert!(calls[1].time - calls[0].time >= RETRY_AFTER);
    eventually(true, || {
        sidecar.process.errors().contains("answered 429: slow down")
    });
}

#[test]
fn a_watch_obeys_the_delay_in_a_status_and_then_resumes() {
    let server = FakeApiServer::start(|call| match call.number {
        1 => {
            let status = json!({"code": 503, "details": {"retryAfterSeconds": 3}});
            Answer::Complete("503 Starting", status.to_string())
        }
        _ => Answer::healthy(call, &[]),
    });
    let sidecar = server.sidecar(&[]).ready();
    let calls = wait_for_calls(&server, 3);
    assert!(calls[2].time - calls[1].time >= RETRY_AFTER);
    assert!(calls[2].is_watch());
    eventually(0.0, || sidecar.metric("staleness_seconds"));
}

#[test]
fn a_watch_obeys_the_delay_in_an_error_event() {
    let server = FakeApiServer::start(|call| match call.number {
        1 => Answer::OpenWatch(error_event(429)),
        _ => Answer::healthy(call, &[]),
    });
    let _sidecar = server.sidecar(&[]);
    let calls = wait_for_calls(&server, 3);
    assert!(calls[2].time - calls[1].time >= RETRY_AFTER);
}

#[test]
fn a_lasting_403_slows_the_retries_and_is_logged_once() {
    let server = FakeApiServer::start(|call| {
        if call.is_watch() {
            Answer::Complete("403 Forbidden", json!({"code": 403}).to_string())
        } else {
            Answer::list(&[])
        }
    });
    let sidecar = server.sidecar(&[]);
    // Lists and watches alternate. The fourth delay is between two and four seconds.
    let calls = wait_for_calls(&server, 9);
    assert!(calls[8].time - calls[7].time >= Duration::from_secs(2));
    let log = sidecar.process.errors();
    assert_eq!(log.matches("WARN").count(), 1, "{log}");
}

#[test]
fn watches_that_end_at_once_count_as_an_outage() {
    let server = FakeApiServer::start(|call| {
        if call.is_watch() {
            Answer::Complete("200 OK", String::new())
        } else {
            Answer::list(&[policy("allow")])
        }
    });
    let sidecar = server.sidecar(&["--max-staleness=1s"]);
    let calls = wait_for_calls(&server, 5);
    assert!(calls[4].time - calls[3].time >= Duration::from_secs(1));
    eventually("not_ready", || decision(&sidecar));
    assert!(sidecar.process.errors().contains("ended the watch"));
}

#[test]
fn a_watch_that_never_opens_is_stale_since_the_list() {
    let server = FakeApiServer::start(|call| {
        if call.is_watch() {
            Answer::Silence
        } else {
            Answer::list(&[])
        }
    });
    let sidecar = server.sidecar(&[]).ready();
    eventually(true, || sidecar.metric("staleness_seconds") > 0.0);
    assert!(sidecar.metric("staleness_seconds") >= 10.0);
    eventually(true, || {
        sidecar.process.errors().contains("does not answer")
    });
}

#[test]
fn an_unreadable_event_leads_to_a_new_list() {
    let server = FakeApiServer::start(|call| match call.number {
        0 => Answer::list(&[policy("allow")]),
        1 => Answer::OpenWatch("{\"type\": \"NOVEL\", \"object\": {}}\n".into()),
        _ => Answer::healthy(call, &[]),
    });
    let sidecar = server.sidecar(&[]).ready();
    eventually("deny", || decision(&sidecar));
    assert!(!server.calls()[2].target.contains("resourceVersion"));
}

#[test]
fn an_event_that_is_cut_short_leads_to_a_new_list() {
    let server = FakeApiServer::start(|call| match call.number {
        0 => Answer::list(&[policy("allow")]),
        1 => Answer::OpenWatch("{\"type\": \"DELETED\", \"object\": {\n".into()),
        _ => Answer::healthy(call, &[]),
    });
    let sidecar = server.sidecar(&[]).ready();
    eventually("deny", || decision(&sidecar));
}

#[test]
fn part_of_a_list_never_takes_effect() {
    let server = FakeApiServer::start(|call| match call.number {
        0 => Answer::list(&[policy("allow"), policy("deny")]),
        1 => Answer::OpenWatch(error_event(410)),
        _ if call.target.contains("continue=") => Answer::Complete("500 Broken", String::new()),
        _ => {
            let page = json!({"metadata": {"continue": "more"}, "items": [policy("allow")]});
            Answer::Complete("200 OK", page.to_string())
        }
    });
    let sidecar = server.sidecar(&[]).ready();
    eventually(true, || sidecar.process.errors().contains("answered 500"));
    assert_eq!(decision(&sidecar), "deny");
}

#[test]
fn an_unparsable_object_does_not_fail_its_list() {
    let server = FakeApiServer::start(|call| {
        if call.is_watch() {
            return Answer::OpenWatch(String::new());
        }
        let repeated_key =
            r#"{"metadata": {"name": "twice", "namespace": "shop"}, "spec": {}, "spec": {}}"#;
        let items = format!("[{}, {repeated_key}]", policy("allow"));
        let list = format!(r#"{{"metadata": {{"resourceVersion": "1"}}, "items": {items}}}"#);
        Answer::Complete("200 OK", list)
    });
    let sidecar = server.sidecar(&[]).ready();
    assert_eq!(sidecar.metric("invalid_objects"), 1.0);
    assert_eq!(decision(&sidecar), "deny");
}

#[test]
fn an_unreadable_list_stays_out_of_the_log() {
    let server = FakeApiServer::start(|_| {
        Answer::Complete("200 OK", json!({"items": "confidential"}).to_string())
    });
    let sidecar = server.sidecar(&["--log-level=trace"]);
    eventually(true, || sidecar.process.errors().contains("is unreadable"));
    assert!(!sidecar.process.errors().contains("confidential"));
    assert!(!sidecar.readiness().contains("confidential"));
}
