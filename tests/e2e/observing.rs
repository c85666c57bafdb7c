//! Metrics under promtool, spans at a collector, and the OpenAPI document under schemathesis.

use std::{
    process::Command,
    sync::{Arc, Mutex},
};

use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use prost::Message;
use serde_json::json;

use crate::support::{
    Folder, always,
    envoy::{Setup, typed},
    eventually, http,
    process::{run, sidegate},
    read, repository, request,
    sidecar::Sidecar,
};

#[test]
fn metrics_and_alerts_pass_promtool_and_all_that_are_named_exist() {
    let sidecar = Sidecar::start(&always("allow", "docs", "doc"), &[]);
    assert_eq!(
        ["doc", "bill", ""].map(|kind| sidecar.decision(&request("a", "read", kind))),
        ["allow", "deny", "validation_error"]
    );
    assert_eq!(
        [
            "decisions_total",
            "check_duration_seconds_count",
            "refusals_total"
        ]
        .map(|name| sidecar.metric(name)),
        [2.0, 2.0, 1.0]
    );
    let metrics = http::get(sidecar.admin, "/metrics").text();
    run(
        Command::new("promtool").args(["check", "metrics"]),
        &metrics,
    )
    .ok();

    let dashboard: serde_json::Value =
        serde_json::from_str(&read("charts/sidegate/files/dashboard.json")).unwrap();
    let queries = dashboard["panels"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|panel| panel["targets"].as_array().unwrap());
    let rules = queries.enumerate().map(|(number, query)| json!({"record": format!("r{number}"), "expr": query["expr"].as_str().unwrap().replace("$__rate_interval", "5m")}));
    let folder = Folder::new();
    let as_rules = folder.write(
        "rules.yaml",
        json!({"groups": [{"name": "dashboard", "rules": rules.collect::<Vec<_>>()}]}).to_string(),
    );
    run(
        Command::new("promtool").args([
            "check",
            "rules",
            &repository("charts/sidegate/files/alerts.yaml"),
            &as_rules,
        ]),
        "",
    )
    .ok();

    let name = regex::Regex::new(r"\bsidegate_[a-z_]+").unwrap();
    for file in [
        "charts/sidegate/files/dashboard.json",
        "charts/sidegate/files/alerts.yaml",
        "docs/operations.md",
    ] {
        let text = read(file);
        assert!(name.find_iter(&text).count() > 5);
        name.find_iter(&text).for_each(|found| {
            assert!(
                metrics.contains(&format!("\n{}", found.as_str())),
                "{file} names {}",
                found.as_str()
            )
        });
    }
}

#[test]
fn a_collector_receives_a_span_in_envoys_trace() {
    let received = Arc::new(Mutex::new(Vec::new()));
    let spans = received.clone();
    let collector = http::serve(None, move |request| {
        assert_eq!(
            (request.second_word(), request.header("content-type")),
            ("/v1/traces", Some("application/x-protobuf"))
        );
        let resources = ExportTraceServiceRequest::decode(&*request.body)
            .unwrap()
            .resource_spans;
        spans.lock().unwrap().extend(
            resources
                .into_iter()
                .flat_map(|resource| resource.scope_spans)
                .flat_map(|scope| scope.spans),
        );
        (200, String::new())
    });
    let sidecar = Sidecar::start(
        &always("allow", "all", "*"),
        &["--otlp-endpoint", &format!("http://127.0.0.1:{collector}")],
    );
    let exporter = json!({"service_name": "envoy", "http_service": {"http_uri": {"uri": "http://collector/v1/traces", "cluster": "collector", "timeout": "5s"}}});
    let manager = json!({"tracing": {"provider": typed("otel", "config.trace.v3.OpenTelemetryConfig", exporter)}});
    let envoy = Setup {
        manager,
        ..Setup::new(sidecar.grpc, http::application())
    }
    .with_cluster("collector", collector)
    .start();

    // Envoy starts the trace, and tells the application its id.
    let seen = http::get(envoy.port, "/").text();
    let trace = seen
        .lines()
        .find_map(|line| line.strip_prefix("traceparent: 00-"))
        .unwrap()[..32]
        .to_owned();
    let own = || {
        received
            .lock()
            .unwrap()
            .iter()
            .find(|span| span.name == "sidegate.check")
            .cloned()
    };
    eventually(true, || own().is_some());
    let span = own().unwrap();
    assert_eq!(
        span.trace_id
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<String>(),
        trace
    );
    eventually(true, || {
        received
            .lock()
            .unwrap()
            .iter()
            .any(|parent| parent.span_id == span.parent_span_id)
    });
}

#[test]
fn schemathesis_finds_no_server_error_and_no_answer_outside_the_document() {
    let policies = [
        read("tests/program/authzen.yaml"),
        read("examples/expenses/policies/policies.yaml").replace(
            "  target:\n    resources: [expense]\n    actions: [read]\n",
            "",
        ),
    ];
    let mut command = sidegate(&[]);
    command.env("SIDEGATE_API_KEYS", "key");
    let sidecar = Sidecar::with(
        command,
        &policies.join("---\n"),
        &["--decision-log=none"],
        None,
    );
    let checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,ignored_auth";
    let mut command = Command::new("schemathesis");
    command.args([
        "run",
        &format!("http://127.0.0.1:{}/openapi.json", sidecar.http),
        "--header=Authorization: Bearer key",
        "--checks",
        checks,
    ]);
    command.args([
        "--seed=1",
        "--max-examples=25",
        "--phases=coverage,fuzzing",
        "--suppress-health-check=all",
    ]);
    let scratch = Folder::new();
    let report = run(command.current_dir(scratch.root()), "").ok();
    assert!(sidecar.metric("decisions_total") > 100.0, "{report}");
}
