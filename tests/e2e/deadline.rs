//! A check that runs long is denied before Envoy gives up and allows it.
//!
//! `tests/run` runs these alone, because they fill the cores.

use crate::support::costly::{Costly, in_both_modes};
use crate::support::sidecar::Sidecar;

/// This leaves the answer a second for its way. Envoy's default leaves 50 ms, and a busy host stalls a machine for
/// longer than that. The benchmark's section `deadline` measures the default.
const ENVOY_TIMEOUT: &str = "4s";
const OUT_OF_TIME: &str = "The call did not finish in time";

/// In each mode, Sidegate must deny every client, and log exactly those denials. `cause` must be among their reasons.
fn assert_denied(request: &Costly, cause: &str) {
    let mut sidecar = Sidecar::start(&request.objects, &["--decision-log=all"]);
    let sent_in_each_mode = in_both_modes(&sidecar, ENVOY_TIMEOUT).map(|envoy| {
        let ids = request.send(&envoy).into_iter().map(|(answer, _)| {
            let status = answer.status();
            assert!(status >= 400, "it was let through with {status}");
            answer.header("x-sidegate-decision-id").unwrap().to_owned()
        });
        ids.collect::<Vec<_>>()
    });
    let log = sidecar.finish();
    let mut logged: Vec<&str> = log
        .iter()
        .map(|line| line["decisionId"].as_str().unwrap())
        .collect();
    let mut sent = sent_in_each_mode.concat();
    logged.sort();
    sent.sort();
    assert_eq!(logged, sent);
    let reason = |id: &String| {
        let line = log.iter().find(|line| line["decisionId"] == **id).unwrap();
        line["reason"].as_str().unwrap()
    };
    for sent in sent_in_each_mode {
        let reasons: Vec<&str> = sent.iter().map(reason).collect();
        assert!(reasons.contains(&cause), "{reasons:?}");
    }
}

#[test]
fn slow_regexes_on_a_long_header() {
    assert_denied(&Costly::regexes_on_a_long_header(), OUT_OF_TIME);
}

#[test]
fn slow_loops_on_a_small_body() {
    assert_denied(&Costly::loops_on_a_small_body(), OUT_OF_TIME);
}

#[test]
fn a_body_that_is_slow_to_parse() {
    assert_denied(&Costly::body_that_is_slow_to_parse(), OUT_OF_TIME);
}

#[test]
fn a_body_past_the_largest_message() {
    assert_denied(
        &Costly::body_past_the_largest_message(),
        "The body is larger than 16 MiB",
    );
}

#[test]
fn a_request_that_cannot_be_read() {
    let head = "POST /%ff/../\ncontent-type: application/json";
    assert_denied(
        &Costly::against_loops(8, head, b"{\xff".into()),
        "The path is not UTF-8 once decoded",
    );
}
