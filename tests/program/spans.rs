//! The standard OTEL_* variables.

use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use prost::Message;

use crate::support::process::sidegate;
use crate::support::sidecar::{CHECK, Sidecar};
use crate::support::{always, eventually, free_port, http, request};

const SAMPLED: &str = "traceparent: 00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
const UNSAMPLED: &str = "traceparent: 00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-00";

/// What a collector received in one export.
#[derive(Clone)]
struct Export {
    tenant: Option<String>,
    /// The message, in its debug form.
    spans: String,
}

fn start(collector: u16, variables: &[(&str, &str)]) -> Sidecar {
    let mut command = sidegate(&[]);
    command.env(
        "OTEL_EXPORTER_OTLP_ENDPOINT",
        format!("http://127.0.0.1:{collector}"),
    );
    command.envs(variables.iter().copied());
    Sidecar::with(command, &always("allow", "all", "*"), &[], None)
}

fn check(sidecar: &Sidecar, header: &str) {
    let answer = http::send(
        sidecar.http,
        format!("POST {CHECK}\n{header}"),
        request("a", "read", "doc").to_string(),
    );
    assert_eq!(answer.status(), 200);
}

/// All that one check exports, up to the sidecar's end.
fn exports(variables: &[(&str, &str)], header: &str) -> Vec<Export> {
    let received = Arc::new(Mutex::new(Vec::new()));
    let sink = received.clone();
    let collector = http::serve(None, move |request| {
        assert_eq!(request.second_word(), "/v1/traces");
        sink.lock().unwrap().push(Export {
            tenant: request.header("x-tenant").map(String::from),
            spans: format!(
                "{:?}",
                ExportTraceServiceRequest::decode(&*request.body).unwrap()
            ),
        });
        (200, String::new())
    });
    let mut sidecar = start(collector, variables);
    check(&sidecar, header);
    sidecar.finish();
    received.lock().unwrap().clone()
}

#[test]
fn the_variables_name_the_collector_the_service_and_the_headers() {
    let variables = [
        ("OTEL_SERVICE_NAME", "shop-authz"),
        ("OTEL_EXPORTER_OTLP_HEADERS", "x-tenant=shop"),
    ];
    let exports = exports(&variables, SAMPLED);
    assert_eq!(exports.len(), 1);
    assert_eq!(exports[0].tenant.as_deref(), Some("shop"));
    assert!(
        exports[0].spans.contains(r#"StringValue("shop-authz")"#)
            && exports[0].spans.contains("sidegate.check")
    );
}

#[test]
fn the_service_is_called_sidegate_by_default() {
    assert!(
        exports(&[], SAMPLED)[0]
            .spans
            .contains(r#"StringValue("sidegate")"#)
    );
}

#[test]
fn only_a_sampled_trace_gets_a_span_unless_a_sampler_is_named() {
    assert_eq!(exports(&[], UNSAMPLED).len(), 0);
    assert_eq!(exports(&[], "x-no-trace: 1").len(), 0);
    assert_eq!(
        exports(&[("OTEL_TRACES_SAMPLER", "always_on")], "x-no-trace: 1").len(),
        1
    );
}

#[test]
fn the_sdk_can_be_turned_off() {
    assert_eq!(exports(&[("OTEL_SDK_DISABLED", "true")], SAMPLED).len(), 0);
}

#[test]
fn spans_that_no_collector_takes_are_counted() {
    let sidecar = start(free_port(), &[]);
    check(&sidecar, SAMPLED);
    eventually(1.0, || sidecar.metric("dropped_spans_total"));
}
